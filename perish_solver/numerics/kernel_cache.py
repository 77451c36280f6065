"""Compiled kernels on disk. Processes take turns at each, so that only one of them compiles it."""

import fcntl
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

_LONGEST_TURN = 120  # seconds. A process that takes longer over one kernel has been stopped.
_MAY_COMPILE = ContextVar("may_compile", default=True)

# Each is called when a kernel is about to be compiled into a cache that other processes can read.
ON_COMPILING: list[Callable[[], object]] = []


class NotCompiled(Exception):
    """A kernel was called `without_compiling`, and no cache has it."""


@contextmanager
def without_compiling() -> Iterator[None]:
    token = _MAY_COMPILE.set(False)
    try:
        yield
    finally:
        _MAY_COMPILE.reset(token)


class _OnDisk(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load all that it needs to compile, which takes over half a second."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)


def _read_only(locator: type) -> type:
    """A kind of cache that looks where this locator does, though it may not write there."""
    unchecked = type("Locator", (locator,), {"ensure_cache_path": lambda self: None})
    impl = type("Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": [unchecked]})
    return type("ReadOnlyCache", (_OnDisk,), {"_impl_class": impl})


_WARMED = _read_only(
    caching.UserProvidedCacheLocator if config.CACHE_DIR else caching.InTreeCacheLocator
)


class KernelCache(caching.NullCache):
    """A cache can only save time. A file in it that is damaged is compiled and written again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._own = function, None
        # Numba writes to NUMBA_CACHE_DIR, beside the source, or in the user's cache folder.
        with suppress(RuntimeError):  # none can be written
            self._own = _OnDisk(function)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            if self._own and (found := self._own.load_overload(signature, context)):
                return found
        except Exception:
            with suppress(OSError):
                if self._own:
                    self._own.flush()
        with suppress(Exception):
            return _WARMED(self._function).load_overload(signature, context)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is None:
            if not _MAY_COMPILE.get():
                raise NotCompiled(self._function.__name__)
            for tell in ON_COMPILING if self._own else ():
                tell()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            if self._own:
                self._own.save_overload(signature, compiled)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """It comes before the turns of the kernels that it calls, so none waits for ever."""
        with ExitStack() as stack:
            with suppress(OSError):
                if self._own and _MAY_COMPILE.get():
                    path = Path(self._own.cache_path, f"{self._function.__qualname__}.lock")
                    _lock(stack.enter_context(path.open("a")).fileno())
            yield


def cache_folder() -> Path | None:
    """What all the kernels' files are written under, if anywhere."""
    with suppress(RuntimeError):
        own = Path(caching.FunctionCache(cache_folder).cache_path)
        return Path(__file__).parents[1] if own.name == "__pycache__" else own.parent
    return None


def _lock(file: int) -> None:
    deadline = time.monotonic() + _LONGEST_TURN
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(0.05)
