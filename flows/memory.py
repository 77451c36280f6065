"""Keep the process's memory near what it uses, so that it can run under `ulimit -v`."""

import ctypes
import os
import platform

_M_ARENA_MAX = -8
_IS_GLIBC = platform.libc_ver()[0] == "glibc"


def reserve_less() -> None:
    """Call before numpy and pyarrow load. Left alone, these three reserve 2 GB between them."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Large pages mean fewer page faults, where the system gives them.
    os.environ.setdefault("POLARS_THP", "1")
    if _IS_GLIBC and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2 * (os.cpu_count() or 1))


def give_back() -> None:
    """Return to the system what arrays have freed. The C library would keep it."""
    if _IS_GLIBC:
        ctypes.CDLL(None).malloc_trim(0)
