"""Sums of small matrix products, with each tile of the result held in registers.

Where the left factors are single numbers, `sum_multiples` is faster.

A stack of matrices is described by a tuple, with strides counted in vectors:

    operand   (pointer, stride between matrices, stride along the kept axis, along the summed axis)
    result    (pointer, stride between matrices, stride between rows); columns are adjacent

``terms`` points at integers: the number of results, then for each result the number of its
products and, for each of those, which matrix of ``a`` and which of ``b``.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tncontract.support.jit.decorators import helper, inlined
from tncontract.support.vectors.cpu import has_wide_registers
from tncontract.support.vectors.lanes import (
    Pointer,
    Vector,
    VectorType,
    advance,
    at,
    emit_address,
    emit_fma,
    emit_load,
    fma,
    load,
    store,
    zero,
)

Stack = Any
_index = cgutils.intp_t

# The most columns that leave a tile's sums in registers, for a tile of 1 row, of 2 rows, and so on.
Tiling = tuple[int, ...]
WIDE = (4, 4, 4, 4)  # for 32 registers that hold a vector each
NARROW = (4, 3, 2)  # for CPUs with room for 8 vectors or fewer


@contextmanager
def _short_loop(builder: Any, count: Any) -> Iterator[Any]:
    """Open a loop that LLVM must not unroll: its trip counts are too small to repay that."""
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
    shapes = [(m, n + 1) for m, most in enumerate(tiling, 1) for n in range(most)]

    @intrinsic
    def tile(_: Any, rows: Any, cols: Any, depth: Any, c: Any, a: Any, b: Any, terms: Any) -> Any:
        """Compute one tile of every result."""

        def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
            done = builder.append_basic_block()
            switch = builder.switch(builder.add(builder.mul(args[0], _index(16)), args[1]), done)
            for m, n in shapes:
                case = builder.append_basic_block()
                switch.add_case(_index(16 * m + n), case)
                builder.position_at_end(case)
                _emit_tile(builder, VectorType(c[0].dtype), m, n, *args[2:])
                builder.branch(done)
            builder.position_at_end(done)

        return types.none(types.intp, types.intp, types.intp, c, a, b, terms), emit

    return tile


@inlined
def _side(remaining: int, most: int) -> int:
    """Return the next tile's side. Two nearly equal tiles beat a full one and a sliver."""
    return most - 1 if most < remaining <= 2 * (most - 1) else min(remaining, most)


def products_with(tiling: Tiling) -> Callable[..., None]:
    tile = _tile_for(tiling)

    def sum_products(
        rows: int, cols: int, depth: int, c: Stack, a: Stack, b: Stack, terms: Pointer
    ) -> None:
        """Set c[r][i, j] to the sum over r's terms (s, t) and all k of a[s][i, k] * b[t][j, k]."""
        i = 0
        while i < rows:
            m, j = _side(rows - i, len(tiling)), 0
            while j < cols:
                n = _side(cols - j, tiling[m - 1])
                c_tile = (at(c[0], i * c[2] + j), c[1], c[2])
                a_rows = (at(a[0], i * a[2]), a[1], a[2], a[3])
                b_cols = (at(b[0], j * b[2]), b[1], b[2], b[3])
                tile(m, n, depth, c_tile, a_rows, b_cols, terms)
                j += n
            i += m

    sum_products.__qualname__ += f"_{len(tiling)}"  # numba names machine code by this
    return helper(sum_products)


sum_products = products_with(WIDE if has_wide_registers() else NARROW)


@inlined
def _term(weights: Pointer, b: Pointer, stride: int, terms: Pointer, i: int) -> tuple[Vector, Any]:
    return load(weights, terms[2 * i]), at(b, terms[2 * i + 1] * stride)


@helper
def sum_multiples(
    count: int, stride: int, c: Pointer, weights: Pointer, b: Pointer, terms: Pointer
) -> None:
    """Compute c[r][i] = the sum, over r's terms (s, t), of weights[s] * b[t][i].

    Every r has a term. The rows of c and b have ``count`` vectors, and start ``stride`` apart.
    """
    results, terms = terms[0], advance(terms, 1)
    for result in range(results):
        length, terms, row = terms[0], advance(terms, 1), at(c, result * stride)
        done = 0
        while done < length:
            w, p = _term(weights, b, stride, terms, done)
            x, q = _term(weights, b, stride, terms, min(done + 1, length - 1))
            if done + 4 <= length:
                y, r = _term(weights, b, stride, terms, done + 2)
                z, s = _term(weights, b, stride, terms, done + 3)
                for i in range(count):
                    total = fma(w, load(p, i), load(row, i) if done else zero(c))
                    total = fma(y, load(r, i), fma(x, load(q, i), total))
                    store(row, i, fma(z, load(s, i), total))
                done += 4
            else:
                x = x if done + 1 < length else zero(c)
                for i in range(count):
                    total = fma(w, load(p, i), load(row, i) if done else zero(c))
                    store(row, i, fma(x, load(q, i), total))
                done += 2
        terms = advance(terms, 2 * length)
