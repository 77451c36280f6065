"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

# One element of a structured array. Kernels read its fields as attributes.
Record = Any


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Numba caches beside the source or, if that is read-only, in the user's cache folder.
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither can be written
        return numba.njit(**options)(function)


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def lean(function: F) -> F:
    """Compile a function that allocates nothing, so that it need not count references."""
    return _compile(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small `lean` function into each of its callers."""
    return _compile(function, _nrt=False, forceinline=True)
