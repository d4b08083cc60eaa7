"""Compiling each function only as far as the kernel at the top needs it.

numba optimises every function three times over, together with all that it calls, and turns the
result into machine code. For helpers that is wasted at each level of calls. Here they are only
tidied and linked, and each kernel is optimised once.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only take the variables out of memory, which makes the code several times smaller."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Of the module, only the pointers to numba's environments must have an address."""
        names = [v.name for v in self._final_module.global_variables if "NumbaEnv" in v.name]
        text = "\n".join(f'@"{name}" = common global ptr null' for name in names)
        self._codegen._add_module(binding.parse_assembly(text))
        self._finalized = True


class KernelCompiler(Compiler):
    _library: type[_KernelLibrary] = _KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self._library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


class HelperCompiler(KernelCompiler):
    _library = _HelperLibrary
