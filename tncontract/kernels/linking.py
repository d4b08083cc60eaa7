"""Compiling a helper only as far as its callers need it.

numba optimises every function together with all that it calls, and turns the result into machine
code. For helpers that is wasted at each level of calls, since the kernel at the top does it again.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Of the module, only the pointers to numba's environments must have an address."""
        names = [v.name for v in self._final_module.global_variables if "NumbaEnv" in v.name]
        text = "\n".join(f'@"{name}" = common global ptr null' for name in names)
        self._codegen._add_module(binding.parse_assembly(text))
        self._finalized = True


class HelperCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "helper")
