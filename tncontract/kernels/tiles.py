"""Sums of small matrix products, with each tile of the result held in registers.

A stack of matrices is described by a tuple, with strides counted in vectors:

    operand   (pointer, stride between matrices, stride along the kept axis, along the summed axis)
    result    (pointer, stride between matrices, stride between rows); columns are adjacent

``terms`` points at integers: the number of results, then for each result the number of its
products and, for each of those, which matrix of ``a`` and which of ``b``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tncontract.kernels.jit import helper, inlined
from tncontract.kernels.lanes import Pointer, VectorType, at, emit_address, emit_fma, emit_load

Stack = Any
_index = cgutils.intp_t
_STRIP = 8  # columns of the tile that scales and adds whole matrices


@contextmanager
def _short_loop(builder: Any, count: Any) -> Iterator[Any]:
    """A loop that LLVM must not unroll: its trip counts are too small to repay that."""
    with cgutils.for_range(builder, count) as loop:
        yield loop.index
        last_block = builder.block
    module = builder.module
    options = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    name = ir.values.MDValue(module, [options], name=str(len(module.metadata)))
    name.operands = (name, options)  # a loop's identifier refers to itself
    last_block.terminator.set_metadata("llvm.loop", name)


def _emit_tile(
    builder: Any, kind: VectorType, rows: int, cols: int, depth: Any, *args: Any
) -> None:
    (c, c_matrix, c_row), a, b = (cgutils.unpack_tuple(builder, stack) for stack in args[:3])
    cursor = cgutils.alloca_once_value(builder, args[3])
    sums = {ij: cgutils.alloca_once(builder, kind.llvm) for ij in product(range(rows), range(cols))}

    def next_integer() -> Any:
        here = builder.load(cursor)
        builder.store(builder.gep(here, [_index(1)]), cursor)
        return builder.sext(builder.load(here), _index)

    def step(base: Any, count: Any, stride: Any) -> Any:
        return emit_address(builder, kind, base, builder.mul(count, stride))

    def line(matrix: Any, stack: Any, k: Any, count: int) -> list[Any]:
        start = step(matrix, k, stack[3])
        return [
            emit_load(builder, kind, start, builder.mul(_index(i), stack[2])) for i in range(count)
        ]

    with _short_loop(builder, next_integer()) as result:
        for total in sums.values():
            builder.store(ir.Constant(kind.llvm, None), total)
        with _short_loop(builder, next_integer()):
            left, right = step(a[0], next_integer(), a[1]), step(b[0], next_integer(), b[1])
            with _short_loop(builder, depth) as k:
                x, y = line(left, a, k, rows), line(right, b, k, cols)
                for (i, j), total in sums.items():
                    builder.store(emit_fma(builder, kind, x[i], y[j], builder.load(total)), total)
        for (i, j), total in sums.items():
            row = step(step(c, result, c_matrix), _index(i), c_row)
            builder.store(builder.load(total), emit_address(builder, kind, row, _index(j)), align=4)


@intrinsic
def _tile(_: Any, rows: Any, cols: Any, depth: Any, c: Any, a: Any, b: Any, terms: Any) -> Any:
    """One tile of every result: up to 4 x 4, or a strip of 1 x 8 with depth 1."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        done = builder.append_basic_block()
        switch = builder.switch(builder.add(builder.mul(args[0], _index(16)), args[1]), done)
        for m, n in [*product(range(1, 5), repeat=2), (1, _STRIP)]:
            case = builder.append_basic_block()
            switch.add_case(_index(16 * m + n), case)
            builder.position_at_end(case)
            k = _index(1) if n == _STRIP else args[2]
            _emit_tile(builder, VectorType(c[0].dtype), m, n, k, *args[3:])
            builder.branch(done)
        builder.position_at_end(done)

    return types.none(types.intp, types.intp, types.intp, c, a, b, terms), emit


@inlined
def _tile_size(remaining: int) -> int:
    return 3 if remaining == 5 or remaining == 6 else min(remaining, 4)


@helper
def sum_products(
    rows: int, cols: int, depth: int, c: Stack, a: Stack, b: Stack, terms: Pointer
) -> None:
    """c[r][i, j] = the sum, over the terms (s, t) of r and over k, of a[s][i, k] * b[t][j, k]."""
    i = 0
    while i < rows:
        m, j = _tile_size(rows - i), 0
        while j < cols:
            strip = m == 1 and depth == 1 and cols - j >= _STRIP
            n = _STRIP if strip else _tile_size(cols - j)
            c_tile = (at(c[0], i * c[2] + j), c[1], c[2])
            a_rows = (at(a[0], i * a[2]), a[1], a[2], a[3])
            b_cols = (at(b[0], j * b[2]), b[1], b[2], b[3])
            _tile(m, n, depth, c_tile, a_rows, b_cols, terms)
            j += n
        i += m
