"""How the cascade's kernels are compiled.

They call each other across the files of ``CASCADE_FILES``, so the checksum of all of those is part of every
cached name. They allocate nothing, which lets them do without numba's reference counts.
"""

import zlib
from pathlib import Path
from typing import Any, cast

import numba

from stormfit.jit import SHARED_FILES, Function
from stormfit.jit_cache import keep_on_disk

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
    """Compile on first use, and keep the result on disk wherever a folder can be written."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        keep_on_disk(compiled)
    return cast(Function, compiled)


def part(function: Function) -> Function:
    """A part of a kernel, compiled with it. Its plain Python form is its ``py_func``."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
