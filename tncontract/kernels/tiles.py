"""Sums of small matrix products, with each tile of the result held in registers.

A stack of matrices is described by a tuple, with strides counted in vectors:

    operand   (pointer, stride between matrices, stride along the kept axis, along the summed axis)
    result    (pointer, stride between matrices, stride between rows); columns are adjacent

``terms`` points at integers: the number of results, then for each result the number of its
products and, for each of those, which matrix of ``a`` and which of ``b``.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tncontract.kernels.cpu import has_wide_registers
from tncontract.kernels.jit import helper, inlined
from tncontract.kernels.lanes import Pointer, VectorType, at, emit_address, emit_fma, emit_load

Stack = Any
_index = cgutils.intp_t


class Tiling(NamedTuple):
    """The largest tiles whose sums stay in registers."""

    columns: tuple[int, ...]  # for a tile of 1 row, of 2 rows, and so on
    strip: int  # columns of the tile that scales and adds whole matrices


WIDE = Tiling((4, 4, 4, 4), 8)  # for 32 registers that hold a vector each
NARROW = Tiling((4, 3, 2), 5)  # for CPUs with room for 8 vectors or fewer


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


def _tile_for(tiling: Tiling) -> Any:
    shapes = [(m, n + 1) for m, most in enumerate(tiling.columns, 1) for n in range(most)]

    @intrinsic
    def tile(_: Any, rows: Any, cols: Any, depth: Any, c: Any, a: Any, b: Any, terms: Any) -> Any:
        """One tile of every result. A strip has depth 1."""

        def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
            done = builder.append_basic_block()
            switch = builder.switch(builder.add(builder.mul(args[0], _index(16)), args[1]), done)
            for m, n in [*shapes, (1, tiling.strip)]:
                case = builder.append_basic_block()
                switch.add_case(_index(16 * m + n), case)
                builder.position_at_end(case)
                k = _index(1) if n == tiling.strip else args[2]
                _emit_tile(builder, VectorType(c[0].dtype), m, n, k, *args[3:])
                builder.branch(done)
            builder.position_at_end(done)

        return types.none(types.intp, types.intp, types.intp, c, a, b, terms), emit

    return tile


@inlined
def _side(remaining: int, most: int) -> int:
    """The next tile's side. Two nearly equal tiles beat a full one and a sliver."""
    return most - 1 if most < remaining <= 2 * (most - 1) else min(remaining, most)


def products_with(tiling: Tiling) -> Callable[..., None]:
    tile, (columns, strip) = _tile_for(tiling), tiling

    def sum_products(
        rows: int, cols: int, depth: int, c: Stack, a: Stack, b: Stack, terms: Pointer
    ) -> None:
        """c[r][i, j] = the sum, over r's terms (s, t) and over k, of a[s][i, k] * b[t][j, k]."""
        i = 0
        while i < rows:
            m, j = _side(rows - i, len(columns)), 0
            while j < cols:
                is_strip = m == 1 and depth == 1 and cols - j >= strip
                n = strip if is_strip else _side(cols - j, columns[m - 1])
                c_tile = (at(c[0], i * c[2] + j), c[1], c[2])
                a_rows = (at(a[0], i * a[2]), a[1], a[2], a[3])
                b_cols = (at(b[0], j * b[2]), b[1], b[2], b[3])
                tile(m, n, depth, c_tile, a_rows, b_cols, terms)
                j += n
            i += m

    sum_products.__qualname__ += f"_{strip}"  # numba names machine code by this
    return helper(sum_products)


sum_products = products_with(WIDE if has_wide_registers() else NARROW)
