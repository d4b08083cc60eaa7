"""A 64-byte vector as a numba type. `tiles` and `indexing` build on it.

LLVM lowers these vectors to whatever the CPU has. A complex vector interleaves real and imaginary
parts. A real result of one, such as `abs2`, repeats each number in both places, so it can scale a
complex vector but must not be added to one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tncontract.support.vectors.memory import VECTOR_BYTES

Pointer = Any  # to scalars: p[i] is the i-th scalar, load(p, i) the i-th vector
Vector = Any
_I32 = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        self.is_complex = isinstance(scalar, types.Complex)
        self.bits = scalar.bitwidth // (2 if self.is_complex else 1)
        self.count = 8 * VECTOR_BYTES // self.bits
        self.lanes = 8 * VECTOR_BYTES // scalar.bitwidth
        super().__init__(name=f"Vector({scalar})")

    @property
    def real(self) -> "VectorType":
        return VectorType(self.scalar.underlying_float) if self.is_complex else self

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), self.count)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


def _call(builder: Any, name: str, kind: VectorType, *args: Any) -> Any:
    signature = ir.FunctionType(kind.llvm, [kind.llvm] * len(args))
    full_name = f"llvm.{name}.v{kind.count}f{kind.bits}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), args)


def _shuffle(builder: Any, v: Any, source: Callable[[int], int]) -> Any:
    mask = [source(i) for i in range(v.type.count)]
    return builder.shuffle_vector(v, v, ir.Constant(ir.VectorType(_I32, len(mask)), mask))


def _signs(builder: Any, v: Any, real: float, imag: float) -> Any:
    return builder.fmul(v, ir.Constant(v.type, [real, imag] * (v.type.count // 2)))


def emit_fma(builder: Any, kind: VectorType, a: Any, b: Any, c: Any) -> Any:
    """Emit a * b + c; ``kind`` is complex only if both a and b are."""
    if kind.is_complex:
        i_times_b = _signs(builder, _shuffle(builder, b, lambda i: i ^ 1), -1.0, 1.0)
        c = _call(builder, "fmuladd", kind, _shuffle(builder, a, lambda i: i | 1), i_times_b, c)
        a = _shuffle(builder, a, lambda i: i & ~1)
    return _call(builder, "fmuladd", kind, a, b, c)


def emit_address(builder: Any, kind: VectorType, base: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(base, kind.llvm.as_pointer()), [index], inbounds=True)


def emit_load(builder: Any, kind: VectorType, base: Any, index: Any) -> Any:
    return builder.load(emit_address(builder, kind, base, index), align=4)


# Memory


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """Return the start of a contiguous array."""
    if array.layout != "C":
        return None
    return types.CPointer(array.dtype)(
        array
    ), lambda context, builder, _, args: context.make_array(array)(context, builder, args[0]).data


@intrinsic
def advance(_: Any, p: Any, scalars: Any) -> Any:
    return p(p, types.intp), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def at(_: Any, p: Any, index: Any) -> Any:
    """Return a pointer to the index-th vector."""
    return p(p, types.intp), lambda _, builder, __, args: builder.bitcast(
        emit_address(builder, VectorType(p.dtype), *args), args[0].type
    )


def _property(result: Any, value: Callable[[VectorType], Any]) -> Any:
    """Make a compile-time constant that depends on a pointer's scalar type."""

    @intrinsic
    def constant_of(_: Any, p: Any) -> Any:
        return result(p), lambda context, *_: context.get_constant(
            result, value(VectorType(p.dtype))
        )

    return constant_of


lanes = _property(types.intp, lambda kind: kind.lanes)  # how many problems a vector holds
is_complex = _property(types.boolean, lambda kind: kind.is_complex)
epsilon = _property(types.float64, lambda kind: 6e-8 if kind.bits == 32 else 1.1e-16)


@intrinsic
def load(_: Any, p: Any, index: Any) -> Any:
    kind = VectorType(p.dtype)
    return kind(p, types.intp), lambda _, builder, __, args: emit_load(builder, kind, *args)


@intrinsic
def store(_: Any, p: Any, index: Any, v: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        builder.store(args[2], emit_address(builder, v, args[0], args[1]), align=4)

    return types.none(p, types.intp, v), emit


@intrinsic
def zero(_: Any, p: Any) -> Any:
    kind = VectorType(p.dtype)
    return kind(p), lambda *_: ir.Constant(kind.llvm, None)


@intrinsic
def constant(_: Any, p: Any, x: Any) -> Any:
    """Return a real vector with x in every lane, in the precision of p."""
    kind = VectorType(p.dtype).real

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(kind.llvm, None), args[1], _I32(0))
        return _shuffle(builder, first, lambda _: 0)

    return kind(p, kind.scalar), emit


# Arithmetic


def _operator(symbol: Any, emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def _type(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            both = isinstance(a, VectorType) and isinstance(b, VectorType)
            return (a if a.is_complex else b) if both else None

        return result

    @lower_builtin(symbol, VectorType, VectorType)
    def _lower(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *signature.args, *args)


def _emit_product(builder: Any, left: VectorType, right: VectorType, a: Any, b: Any) -> Any:
    if left.is_complex and right.is_complex:
        return emit_fma(builder, left, a, b, ir.Constant(left.llvm, None))
    return builder.fmul(a, b)


_operator(operator.add, lambda builder, _, __, a, b: builder.fadd(a, b))
_operator(operator.sub, lambda builder, _, __, a, b: builder.fsub(a, b))
_operator(operator.truediv, lambda builder, _, __, a, b: builder.fdiv(a, b))  # by a real vector
_operator(operator.mul, _emit_product)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c."""
    kind = a if b.is_complex else b
    return c(a, b, c), lambda _, builder, __, args: emit_fma(builder, kind, *args)


@intrinsic
def conj(_: Any, v: Any) -> Any:
    return v(
        v
    ), lambda _, builder, __, args: _signs(builder, args[0], 1.0, -1.0) if v.is_complex else args[0]


@intrinsic
def add_abs2(_: Any, v: Any, total: Any) -> Any:
    """Return total + |v|^2."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        if not v.is_complex:
            return emit_fma(builder, v, args[0], args[0], args[1])
        squares = builder.fmul(args[0], args[0])
        return builder.fadd(
            args[1], builder.fadd(squares, _shuffle(builder, squares, lambda i: i ^ 1))
        )

    return total(v, total), emit


@intrinsic
def max_abs(_: Any, v: Any, largest: Any) -> Any:
    """Return the larger of ``largest`` and the size of v's real and imaginary parts."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        size, result = _call(builder, "fabs", v, args[0]), args[1]
        for part in [size, _shuffle(builder, size, lambda i: i ^ 1)][: 1 + v.is_complex]:
            result = builder.select(builder.fcmp_ordered(">", part, result), part, result)
        return result

    return largest(v, largest), emit


@intrinsic
def sqrt(_: Any, v: Any) -> Any:
    return v(v), lambda _, builder, __, args: _call(builder, "sqrt", v, *args)


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return, per lane, ``then if a > b else otherwise``."""
    return then(a, b, then, otherwise), lambda _, builder, __, args: builder.select(
        builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3]
    )


@intrinsic
def greater_lanes(_: Any, a: Any, b: Any) -> Any:
    """Return the lanes in which a > b, as the bits of an integer."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(a.count))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), emit


@intrinsic
def scale_lanes(_: Any, v: Any, bits: Any, factor: Any) -> Any:
    """Return v times a factor in the lanes whose bits are set, and v in the others."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        low = builder.trunc(args[1], ir.IntType(v.count))
        chosen = builder.bitcast(low, ir.VectorType(ir.IntType(1), v.count))
        return builder.select(chosen, builder.fmul(args[0], args[2]), args[0])

    return v(v, types.int64, factor), emit


@intrinsic
def binary_scale(_: Any, v: Any) -> Any:
    """For v >= 0, return the pair (2^-e, e) with e = floor(log2(v)). Scaling by it is exact."""
    mantissa, bias = (23, 127) if v.bits == 32 else (52, 1023)
    integers = ir.VectorType(ir.IntType(v.bits), v.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shift, offset = (ir.Constant(integers, [x] * v.count) for x in (mantissa, bias))
        exponent = builder.sub(builder.lshr(builder.bitcast(args[0], integers), shift), offset)
        inverse = builder.bitcast(builder.shl(builder.sub(offset, exponent), shift), v.llvm)
        pair = [inverse, builder.sitofp(exponent, v.llvm)]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(v, 2)(v), emit
