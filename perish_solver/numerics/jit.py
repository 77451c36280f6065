"""How kernels are compiled: without the GIL, and cached on disk wherever that is possible.

Numba drops a cached kernel when its own file changes, but not when a file that it calls does. So
each kernel is named after a checksum of its module and of all that the module imports from this
package, however indirectly. A change to any of them gives a new name, and a new compilation.

A kernel that Python calls is compiled and cached whole, with all that it calls. So calling one of
those from Python as well costs a second compilation.
"""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.extending import register_jitable

from perish_solver.garbage import without_collecting
from perish_solver.numerics.kernel_cache import KernelCache
from perish_solver.numerics.linking import AsOneProgram

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
INLINED = _OPTIONS | {"forceinline": True, "_nrt": False}
_ROOT = Path(__file__).parents[2]
# A module, and the names taken from it. Parsing each file in full would slow every start-up.
_IMPORT = re.compile(r"^\s*(?:from|import) (perish_solver[\w.]*)(?: import (\([^)]*|.*))?", re.M)
_WORD = re.compile(r"\w+")


def _file_of(module: str) -> Path:
    return _ROOT / f"{module.replace('.', '/')}.py"


@cache
def _imported_by(file: Path) -> frozenset[Path]:
    """The package's files that this one imports. A name taken from a folder may be a module."""
    modules = []
    for module, names in _IMPORT.findall(file.read_text("utf-8")):
        modules += [module, *(f"{module}.{name}" for name in ["__init__", *_WORD.findall(names)])]
    return frozenset(filter(Path.is_file, map(_file_of, modules)))


@cache
def _checksum(file: Path) -> int:
    found, waiting = {file}, [file]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(found)))


class _Called(CPUDispatcher):
    """A kernel as other kernels call it."""

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """Numba would compile a kernel anew for each constant that another passes to it."""
        return super().get_call_template([*map(unliteral, arguments)], named)


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it. Numba takes it for `called`, where a kernel names it."""

    called: _Called

    @property
    def _numba_type_(self) -> Any:
        return self.called._numba_type_

    def compile(self, signature: Any) -> Any:
        # Looking for garbage among the compiler's objects takes a tenth of its time.
        with global_compiler_lock, self._cache.turn(), without_collecting():
            return super().compile(signature)


def _compile(function: F, may_allocate: bool) -> F:
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):x}"
    options = _OPTIONS | {"nopython": True, "_nrt": may_allocate}
    compiled: Any = _Kernel(function, {}, options | {"nogil": True}, pipeline_class=AsOneProgram)
    compiled.called = _Called(function, {}, options | {"no_cpython_wrapper": True})
    compiled._cache = KernelCache(function)
    return compiled


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, may_allocate=True)


def kernel_no_alloc(function: F) -> F:
    """Compile a function that allocates nothing, so that it need not count references."""
    return _compile(function, may_allocate=False)


def inline(function: F) -> F:
    """Compile a small function that allocates nothing into each kernel that calls it.

    From Python it runs as it is written, so there it must use no vectors, and read a record's
    fields by key.
    """
    return register_jitable(**INLINED)(function)
