"""All that rests on numba's private parts. setup.cfg bounds its version for the sake of this file.

Linking: numba optimises every function three times over, together with all that it calls, and turns
the result into machine code. For helpers that is wasted at each level of calls. Here they are only
tidied and linked, and each kernel is optimised once.

Caching: its cache of machine code is made safe to share between processes, and to find damaged.
Processes that need the same kernel wait for the first, so each is compiled once.
"""

import functools
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numba
import portalocker
from llvmlite import binding
from numba.core import codegen, config
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from tncontract.support.jit import ahead

_log = logging.getLogger("tncontract")
# These rewrite closures, with-blocks and expressions of arrays, of which kernels have none.
_IDLE_PASSES = {"inline_closure_likes", "with_lifting", "nopython_rewrites", "inline_overloads"}
_PATIENCE = 120  # seconds; a process that compiles for longer has probably been stopped


def compiled(function: Callable[..., Any], is_cached: bool, is_kernel: bool, **options: Any) -> Any:
    """Wrap a function for numba. Python can call a kernel, and only kernels anything else."""
    dispatcher = numba.njit(
        pipeline_class=_KernelCompiler if is_cached else _HelperCompiler,
        no_cpython_wrapper=not is_kernel,
        no_cfunc_wrapper=True,
        _nrt=options.pop("allocates", False),  # what allocates must count references
        **options,
    )(function)
    if is_cached:
        with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
            dispatcher._cache = cache = _ForgivingCache(function)
            dispatcher.compile = functools.partial(_compile_once, dispatcher.compile, cache)
    return dispatcher


def _compile_once(load_or_compile: Callable[[Any], Any], cache: Any, signature: Any) -> Any:
    """Wait for any process that is compiling the same kernel, and then load what it has saved."""
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError, portalocker.LockException):
            lock = stack.push(cache.lock(signature))
            try:
                lock.acquire(timeout=0)
            except portalocker.AlreadyLocked:
                ahead.rehearse_the_rest()
                lock.acquire()
        return load_or_compile(signature)


def cpu_features() -> list[str]:
    """List the features of the CPU that numba compiles for."""
    chosen = config.CPU_FEATURES
    return (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")


class _KernelLibrary(codegen.JITCodeLibrary):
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
        """Give an address only to the module's pointers to numba's environments."""
        names = [v.name for v in self._final_module.global_variables if "NumbaEnv" in v.name]
        text = "\n".join(f'@"{name}" = common global ptr null' for name in names)
        self._codegen._add_module(binding.parse_assembly(text))
        self._finalized = True


class _KernelCompiler(Compiler):
    _library: type[_KernelLibrary] = _KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self._library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class _HelperCompiler(_KernelCompiler):
    _library = _HelperLibrary


class _ForgivingCache(FunctionCache):
    """A cache only saves time, so whatever goes wrong with it, the kernel is compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _FilesByKey(self.cache_path, function.__qualname__)

    def lock(self, signature: Any) -> Any:
        path = os.path.join(self.cache_path, f"{self._cache_file.name_for(signature)}.lock")
        return portalocker.Lock(path, timeout=_PATIENCE, check_interval=0.05)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # a damaged pickle can raise nearly anything
            _log.info("a cached kernel in %s cannot be read (%r)", self.cache_path, error)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _log.info("cannot keep the kernel in %s (%s)", self.cache_path, error.strerror)


class _FilesByKey:
    """This gives each signature of a kernel files of its own.

    numba numbers a function's files as they come, so two processes that compile different
    signatures can take the same one. Here each signature and CPU has files of its own.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = folder, name

    def name_for(self, key: Any) -> str:
        text = repr((key, sys.version, numba.__version__))
        return f"{self._name}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"

    def _files(self, key: Any) -> Any:
        return IndexDataCacheFile(self._folder, self.name_for(key), source_stamp=None)

    def load(self, key: Any) -> Any:
        return self._files(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        files = self._files(key)
        files.flush()  # the index may be damaged
        files.save(key, data)
