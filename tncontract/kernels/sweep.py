"""Boundary MPS. A lane is one grid; a column is absorbed by fitting a new MPS to column x old MPS.

A pass visits the rows in one direction. At each, with "near" the side already visited::

        [   near environment  ]          a, b   bonds of the old MPS
          |a       |u       |x           x, y   bonds of the new MPS
         old --l-- T --r-- new           u, d   vertical bonds of the column
          |b       |d       |y
        [   far environment   ]

The first pass only builds environments, from a fixed random MPS. Each later pass replaces ``new``
by an orthonormal basis for the contraction of everything else, which is the best fit.

Layouts: an MPS tensor is [lower bond, physical, upper bond]; an environment is [u, x, a]. The
records and integer lists that these kernels read are written by `tncontract.mps.plan`.
"""

import math
from typing import Any

import numpy as np

from tncontract.kernels.cpu import flush_denormals, restore_denormals
from tncontract.kernels.indexing import gather
from tncontract.kernels.jit import helper, kernel
from tncontract.kernels.lanes import (
    Pointer,
    Vector,
    advance,
    at,
    conj,
    constant,
    epsilon,
    is_complex,
    lanes,
    load,
    pointer,
    store,
)
from tncontract.kernels.linalg import fill, orthonormalise, rescale
from tncontract.kernels.tiles import sum_products

DOWNWARD, UPWARD = 0, 1
_GUESS, _ROUGH, _FINAL = range(3)


@helper
def _visit(
    site: Any, stage: int, integers: Pointer, space: Any, old: Pointer, new: Pointer
) -> tuple[Vector, Vector]:
    """Move the environment past one row. Returns the exponent taken out, and the weakest weight."""
    guesses, values, environments, first, second = space
    a, b, x, y, r = site.a, site.b, site.x, site.y, site.r
    near, far = at(environments, site.near), at(environments, site.far)
    block = x * b | 1  # an odd stride keeps the matrices in different cache sets
    one = np.int64(1)

    # first[u l][x, b] = near[u][x, a] old[l][a, b]
    old_site = (at(old, site.old), site.old_l, site.old_b, site.old_a)
    sum_products(
        x,
        b,
        a,
        (first, block, b),
        (near, x * a, a, one),
        old_site,
        advance(integers, site.with_old),
    )
    # second[d r][x, b] = T[u, r, d, l] first[u l][x, b], over the non-zero entries of T
    tensor = (at(values, site.values), one, one, one)
    sum_products(
        one,
        x * b,
        one,
        (second, block, one),
        tensor,
        (first, block, one, one),
        advance(integers, site.with_tensor),
    )

    weakest = constant(old, 0.0)
    basis = at(guesses, site.guess)
    if stage != _GUESS:
        # basis[y, r, x] = far[d][y, b] second[d r][x, b]
        basis = at(new, site.new) if stage == _FINAL else first
        sum_products(
            y,
            x,
            b,
            (basis, x, r * x),
            (far, y * b, b, one),
            (second, block, b, one),
            advance(integers, site.with_far),
        )
        rescale(basis, y * r * x)
        noise = epsilon(old) ** 2
        weakest = orthonormalise(basis, r * x, y, noise * (1e-4 if stage == _FINAL else 4.0))
        if stage == _FINAL:  # twice is enough; what a second pass nearly cancels was only noise
            orthonormalise(basis, r * x, y, 0.01)
        if is_complex(old):
            for i in range(y * r * x):
                store(first, i, conj(load(basis, i)))
            basis = first

    # far[d][y, b] = conj(basis)[y, r, x] second[d r][x, b], the next row's near environment
    sum_products(
        y,
        b,
        x,
        (far, y * b, b),
        (basis, x, r * x, one),
        (second, block, one, b),
        advance(integers, site.with_basis),
    )
    return rescale(far, site.d * y * b), weakest


@helper
def _absorb(
    sites: Any,
    sweeps: int,
    integers: Pointer,
    space: Any,
    old: Pointer,
    new: Pointer,
    totals: Pointer,
) -> None:
    """Fit ``new``, left-canonical and of unit norm, to one column times ``old``.

    The three vectors at ``totals`` get the factor that is left over, as a mantissa and a binary
    exponent, and the estimate of the discarded weight. With no sweeps and no open legs, that
    factor is the value of the column times ``old``.
    """
    environments, rows = space[2], sites.shape[1]
    top, bottom = sites[DOWNWARD, 0].near, sites[UPWARD, 0].near
    exponent = discarded = constant(old, 0.0)
    for remaining in range(sweeps, -1, -1):
        stage = _GUESS if remaining == sweeps else _ROUGH if remaining else _FINAL
        fill(environments, top, 1.0)
        fill(environments, bottom, 1.0)
        for row in range(rows):
            site = sites[remaining & 1, row]
            taken, weakest = _visit(site, stage, integers, space, old, new)
            if remaining == 0:
                exponent = exponent + taken
                if site.truncated:
                    discarded = discarded + weakest
    store(totals, 0, load(environments, bottom))
    store(totals, 1, exponent)
    store(totals, 2, discarded)


@helper
def _load_column(sites: Any, batch: Any, networks: Pointer, values: Pointer) -> None:
    table_values, table_starts, choices = batch
    starts = advance(networks, lanes(values))
    for site in sites:
        width, choice = site.width, advance(pointer(choices), site.index)
        for lane in range(lanes(values)):
            starts[lane] = choice[networks[lane] * choices.shape[1]] * width
        table = advance(pointer(table_values), table_starts[site.index])
        gather(at(values, site.values), width, table, starts)


@helper
def _record(totals: Pointer, lane: int, source: int, target: int, results: Any) -> None:
    """Set the results of network ``target`` to those of ``source`` times a column's factor."""
    log_abs, phase, discarded = results
    mantissa, exponent = totals[lane], at(totals, 1)[lane].real
    size = np.float64(abs(mantissa))
    log_abs[target] = log_abs[source] + np.log(size) + math.log(2) * exponent
    phase[target] = phase[source] * (mantissa / size if size > 0 else 1.0)
    discarded[target] = discarded[source] + at(totals, 2)[lane].real


@kernel
def sweep_columns(
    sites: np.ndarray,
    pool: np.ndarray,
    offsets: np.ndarray,
    batch: tuple[np.ndarray, np.ndarray, np.ndarray],
    families: tuple[np.ndarray, np.ndarray],
    sweeps: int,
    workspace: np.ndarray,
    indices: np.ndarray,
    results: tuple[np.ndarray, np.ndarray, np.ndarray],
    boundaries: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Do steps ``start`` to ``stop``; step ``v * columns + c`` is column c for the v-th vector.

    A lane sweeps for a family of networks that differ in the last column only: ``members`` from
    ``bounds[f]`` to ``bounds[f + 1]``. If ``boundaries`` has room, the last column is open and
    each network's final MPS is copied there.
    """
    mode = flush_denormals()
    members, bounds = families
    memory, networks, integers = pointer(workspace), pointer(indices), pointer(pool)
    space = (
        memory,
        at(memory, offsets[0]),
        at(memory, offsets[1]),
        at(memory, offsets[2]),
        at(memory, offsets[3]),
    )
    totals, width, columns = at(memory, offsets[6]), lanes(memory), len(sites)
    for step in range(start, stop):
        first, column = step // columns * width, step % columns
        used = min(width, len(bounds) - 1 - first)
        old, new = at(memory, offsets[4 + column % 2]), at(memory, offsets[5 - column % 2])
        if column == 0:
            for row in range(sites.shape[2]):
                fill(old, row, 1.0)
        last, turns = column == columns - 1, 1
        if last:
            for family in range(first, first + used):
                turns = max(turns, bounds[family + 1] - bounds[family])
        # The first member holds the family's running results, so its turn comes last.
        for turn in range(turns - 1, -1, -1):
            for lane in range(width):
                family = first + min(lane, used - 1)
                networks[lane] = members[min(bounds[family] + turn, bounds[family + 1] - 1)]
            _load_column(sites[column, DOWNWARD], batch, networks, space[1])
            closed = last and boundaries.shape[1] == 0
            _absorb(sites[column], 0 if closed else sweeps, integers, space, old, new, totals)
            for lane in range(used):
                if bounds[first + lane] + turn < bounds[first + lane + 1]:
                    _record(totals, lane, members[bounds[first + lane]], networks[lane], results)
                    for i in range(boundaries.shape[1] if last else 0):
                        boundaries[networks[lane], i] = at(new, i)[lane]
    restore_denormals(mode)
