"""Moving runs of adjacent numbers between scattered places in memory and the lanes of vectors.

Each lane's run is read in one piece, and the pieces are transposed in registers. That beats the
CPU's gather instructions, which microcode updates have made slow on many machines.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tncontract.support.jit.decorators import helper
from tncontract.support.vectors.lanes import (
    Pointer,
    VectorType,
    advance,
    at,
    emit_address,
    emit_load,
)

_index = cgutils.intp_t


def _pick(builder: Any, a: Any, b: Any, mask: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(mask))(mask))


def _transpose(builder: Any, rows: list[Any], parts: int) -> list[Any]:
    """Transpose a matrix whose rows are vectors, and whose entries are ``parts`` reals each."""
    count, length = len(rows), rows[0].type.count
    while len(rows) > 1:
        rows = [
            _pick(builder, a, b, [*range(2 * a.type.count)]) for a, b in zip(rows[::2], rows[1::2])
        ]
    return [
        _pick(
            builder,
            rows[0],
            rows[0],
            [i * length + j + part for i in range(count) for part in range(parts)],
        )
        for j in range(0, length, parts)
    ]


def _mover(run: int, into_lanes: bool) -> Any:
    @intrinsic
    def move(_: Any, vectors: Any, memory: Any, starts: Any) -> Any:
        kind = VectorType(vectors.dtype)
        parts = kind.count // kind.lanes
        piece = ir.VectorType(kind.llvm.element, run * parts).as_pointer()

        def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
            offsets = [
                builder.load(builder.gep(args[2], [_index(lane)])) for lane in range(kind.lanes)
            ]
            places = [builder.bitcast(builder.gep(args[1], [offset]), piece) for offset in offsets]
            if into_lanes:
                sources = [builder.load(place, align=4) for place in places]
                places = [emit_address(builder, kind, args[0], _index(i)) for i in range(run)]
            else:
                sources = [emit_load(builder, kind, args[0], _index(i)) for i in range(run)]
            for value, place in zip(_transpose(builder, sources, parts), places):
                builder.store(value, place, align=4)

        return types.none(vectors, memory, starts), emit

    return move


def _copier(into_lanes: bool) -> Any:
    four, two, one = (_mover(run, into_lanes) for run in (4, 2, 1))

    def copy(vectors: Pointer, count: int, memory: Pointer, starts: Pointer) -> None:
        for i in range(0, count - 3, 4):
            four(at(vectors, i), advance(memory, i), starts)
        if count & 2:
            two(at(vectors, count & ~3), advance(memory, count & ~3), starts)
        if count & 1:
            one(at(vectors, count - 1), advance(memory, count - 1), starts)

    copy.__qualname__ = "gather" if into_lanes else "scatter"  # numba names machine code by this
    return helper(copy)


gather = _copier(into_lanes=True)  # vectors[i][lane] = memory[starts[lane] + i] for i < count
scatter = _copier(into_lanes=False)  # the reverse
