"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

# One element of a structured array. Kernels read its fields as attributes.
Record = Any

# Numba drops a cached kernel when its own file changes, but not when a file that it calls does.
# Naming each after all of the engines' source closes that gap.
_SOURCE = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_SOURCE:x}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Numba caches beside the source or, if that is read-only, in the user's cache folder.
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither can be written
        return numba.njit(**options)(function)


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def lean(function: F) -> F:
    """Compile a function that allocates nothing, so that it need not count references."""
    return _compile(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small `lean` function into each of its callers."""
    return _compile(function, _nrt=False, forceinline=True)
