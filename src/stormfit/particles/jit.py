"""How the cascade's kernels are compiled.

They call each other across the files of ``CASCADE_FILES``, so the checksum of all of those is part of every
cached name. They allocate nothing, which lets them do without numba's reference counts.
"""

import zlib
from pathlib import Path
from typing import Any

from stormfit import jit
from stormfit.jit import SHARED_FILES, Function

CASCADE_FILES = tuple(
    Path(__file__).parent / f"{name}.py"
    for name in (
        *("jit", "chance", "vectors", "air", "stack", "tracks"),
        *("cross_sections", "interactions", "hadrons"),
    )
)
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in (*SHARED_FILES, *CASCADE_FILES)))

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "nogil": True, "_nrt": False}


def kernel(function: Function) -> Function:
    return jit.kernel(function, _OPTIONS, _CHECKSUM)


def part(function: Function) -> Function:
    return jit.inlined(function, _OPTIONS)
