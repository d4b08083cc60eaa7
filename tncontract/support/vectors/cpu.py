"""Instructions other than arithmetic: atomic counters, waiting, caches, bits, and denormals."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tncontract.support.jit.internals import cpu_features

_ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
_I32 = ir.IntType(32)


def has_wide_registers() -> bool:
    """Tell whether one register holds a whole vector, on the CPU that numba compiles for."""
    return "+avx512f" in cpu_features()


@intrinsic
def atomic_read(_: Any, p: Any, index: Any) -> Any:
    return types.int64(p, types.intp), lambda _, builder, __, args: builder.load_atomic(
        builder.gep(args[0], [args[1]]), "seq_cst", 8
    )


@intrinsic
def atomic_add(_: Any, p: Any, index: Any, amount: Any) -> Any:
    return types.int64(p, types.intp, types.int64), lambda _, builder, __, args: builder.atomic_rmw(
        "add", builder.gep(args[0], [args[1]]), args[2], "seq_cst"
    )


@intrinsic
def claim(_: Any, p: Any, index: Any, expected: Any) -> Any:
    """Add 1 to ``p[index]`` if it still equals ``expected``, and tell whether it did."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        following = builder.add(args[2], args[2].type(1))
        outcome = builder.cmpxchg(builder.gep(args[0], [args[1]]), args[2], following, "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(p, types.intp, types.int64), emit


@intrinsic
def pause(_: Any) -> Any:
    """Offer the core to another thread: the one that this one waits for may be sharing it."""

    def emit(_: Any, builder: Any, *__: Any) -> None:
        name = "SwitchToThread" if platform.system() == "Windows" else "sched_yield"
        builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(_I32, []), name), []
        )

    return types.none(), emit


@intrinsic
def prefetch(_: Any, p: Any, index: Any) -> Any:
    """Start to bring ``p[index]`` into the cache. It may lie outside the array."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])  # to read, to keep, data

    return types.none(p, types.intp), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest set bit, of which there must be one."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(
        args[0], cgutils.true_bit
    )


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


def _control_register(builder: Any, action: str, value: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, value)
    if _ON_X86:
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.x86.sse.{action}"
        )
        builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Treat denormals, which are very slow on x86, as zero. Returns the state to restore."""

    def emit(_: Any, builder: Any, *__: Any) -> Any:
        state = _control_register(builder, "stmxcsr", _I32(0))
        _control_register(builder, "ldmxcsr", builder.or_(state, _I32(0x8040)))
        return state

    return types.int32(), emit


@intrinsic
def restore_denormals(_: Any, state: Any) -> Any:
    return types.int32(state), lambda _, builder, __, args: _control_register(
        builder, "ldmxcsr", *args
    )
