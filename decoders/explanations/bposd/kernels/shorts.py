"""A 64-byte vector of 16-bit integers as a numba type. Sums and differences saturate."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from decoders.explanations.bposd.kernels.records import LANES

_LLVM, _WIDE, _FLAGS = (ir.VectorType(ir.IntType(bits), LANES) for bits in (16, 32, 1))
_ZERO = ir.Constant(_LLVM, None)


class _ShortsType(types.Type):
    pass


_SHORTS = _ShortsType("Shorts")


@register_model(_ShortsType)
class _ShortsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _ShortsType) -> None:
        super().__init__(manager, kind, _LLVM)


def _operation(signature: Any, emit: Callable[..., Any]) -> Any:
    """Make a function for kernels, from one that takes an LLVM builder and the arguments."""

    def name() -> None: ...

    type_callable(name)(lambda _: lambda a, b=None, c=None, d=None: signature)
    lower_builtin(name, *signature.args)(lambda _, builder, __, args: emit(builder, *args))
    return name


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *args: Any) -> Any:
        kind = ir.FunctionType(_LLVM, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16")
        return builder.call(function, args)

    return emit


def _operator(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _SHORTS if a == b == _SHORTS else None)
    lower_builtin(symbol, _SHORTS, _SHORTS)(lambda _, builder, __, args: emit(builder, *args))


def _address(builder: Any, start: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(start, _LLVM.as_pointer()), [index], inbounds=True)


def _emit_store(builder: Any, start: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, start, index), align=2)


def _emit_everywhere(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_ZERO, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_WIDE, None))


def _emit_scaled(builder: Any, a: Any, b: Any) -> Any:
    product = builder.mul(builder.sext(a, _WIDE), builder.sext(b, _WIDE))
    return builder.trunc(builder.ashr(product, ir.Constant(_WIDE, [16] * LANES)), _LLVM)


def _emit_negative_lanes(builder: Any, a: Any) -> Any:
    bits = builder.bitcast(builder.icmp_signed("<", a, _ZERO), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


def _emit_in_lanes(builder: Any, bits: Any, then: Any, otherwise: Any) -> Any:
    flags = builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), _FLAGS)
    return builder.select(flags, then, otherwise)


def _emit_signed(builder: Any, size: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _ZERO), builder.sub(_ZERO, size), size)


_operator(operator.add, _llvm("sadd.sat"))
_operator(operator.sub, _llvm("ssub.sat"))
_operator(operator.mul, lambda builder, a, b: builder.mul(a, b))  # this one wraps around
_operator(operator.xor, lambda builder, a, b: builder.xor(a, b))
_operator(operator.and_, lambda builder, a, b: builder.and_(a, b))

_POINTER, _BINARY = types.CPointer(types.int16), _SHORTS(_SHORTS, _SHORTS)
read = _operation(
    _SHORTS(_POINTER, types.intp), lambda b, *place: b.load(_address(b, *place), align=2)
)
write = _operation(types.none(_POINTER, types.intp, _SHORTS), _emit_store)
everywhere = _operation(_SHORTS(types.int16), _emit_everywhere)
smaller, larger = _operation(_BINARY, _llvm("smin")), _operation(_BINARY, _llvm("smax"))
size_of = _operation(_SHORTS(_SHORTS), lambda b, a: _llvm("abs")(b, a, cgutils.false_bit))
signed = _operation(_BINARY, _emit_signed)  # (size, sign): -size where sign < 0, and else size
scaled = _operation(_BINARY, _emit_scaled)  # a * b // 65536
negative_lanes = _operation(types.int64(_SHORTS), _emit_negative_lanes)  # as bits
in_lanes = _operation(_SHORTS(types.int64, _SHORTS, _SHORTS), _emit_in_lanes)  # (bits, then, else)
if_equal = _operation(  # (a, b, then, else)
    _SHORTS(_SHORTS, _SHORTS, _SHORTS, _SHORTS),
    lambda builder, a, b, *choices: builder.select(builder.icmp_signed("==", a, b), *choices),
)
