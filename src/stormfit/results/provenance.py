"""What is needed to repeat a run. It holds no time, so that a repeat gives the same file."""

import platform
from functools import cache
from importlib import metadata

from stormfit import __version__


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "lmfit", "emcee")}
    return {"stormfit": __version__, "python": platform.python_version(), **libraries}
