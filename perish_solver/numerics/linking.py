"""Compile a kernel, and all that it calls, as one program.

Left to itself, numba optimises each function and makes machine code of it, and then does both
again in every caller on the way up to Python. Here a called function is kept as it was translated,
and that work is done once, on the whole. This takes about half the time.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Library):
    """The code of a function that only kernels call. It never runs by itself."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(_Library):
    """The code of a kernel that Python calls, with its parts."""

    def finalize(self) -> None:
        self._own = {function.name for function in self.get_defined_functions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Numba counts references by functions that it finds by name, so those stay as they are.

        The optimiser may change how any other is called. So it gets a name of its own, lest some
        other numba code in the process be bound to it.
        """
        for function in self.get_defined_functions():
            if function.name not in self._own and not function.name.startswith("NRT_"):
                function.linkage, function.name = Linkage.internal, f"part.{function.name}"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class AsOneProgram(Compiler):
    """Whatever is compiled on the way becomes a part, numba's own functions too."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _Whole(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        codegen._library_class = _Part  # numba compiles on one thread at a time
        try:
            return super().compile_extra(function)
        finally:
            del codegen._library_class
