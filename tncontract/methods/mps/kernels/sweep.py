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
from typing import Any, NamedTuple

import numpy as np

from tncontract.methods.mps.kernels.records import Buffers, Sharing, Site, Totals
from tncontract.networks.tables import Values
from tncontract.support.jit.decorators import helper, inlined, kernel
from tncontract.support.vectors.cpu import flush_denormals, restore_denormals
from tncontract.support.vectors.indexing import gather
from tncontract.support.vectors.lanes import (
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
from tncontract.support.vectors.linalg import fill, orthonormalise, rescale
from tncontract.support.vectors.tiles import sum_multiples, sum_products

DOWNWARD, UPWARD = 0, 1
_GUESS, _ROUGH, _FINAL = range(3)
# Gram-Schmidt drops a column whose squared norm is below a cutoff. In units of rounding noise:
_ROUGH_CUTOFF, _FINAL_CUTOFF = 4.0, 1e-4
_REPEAT_CUTOFF = 0.01  # of a unit column: what a second pass nearly cancels was only noise


class _Space(NamedTuple):
    guesses: Pointer
    values: Pointer  # of the column's tensors
    environments: Pointer
    first: Pointer  # two scratch buffers
    second: Pointer


@inlined
def _meet_old_first(site: Site, block: int, integers: Pointer, space: _Space, old: Pointer) -> None:
    """Do `_meet_near_first` in another order, for a = 1."""
    b, x, r, one = site.b, site.x, site.r, np.int64(1)
    # first[u d][r, b] = T[u, r, d, l] old[l][b]
    sum_products(
        r, b, site.dense_l, (space.first, r * b, b),
        (at(space.values, site.values), one, site.tensor_r, site.tensor_l),
        (at(old, site.old), one, site.old_b, site.old_l), advance(integers, site.with_old),
    )  # fmt: skip
    # second[d r][x, b] = near[u][x] first[u d][r, b]
    sum_products(
        x, b, site.thin_u, (space.second, block, b),
        (at(space.environments, site.near), one, one, x), (space.first, b, one, site.d * r * b),
        advance(integers, site.with_tensor),
    )  # fmt: skip


@inlined
def _meet_near_first(
    site: Site, block: int, integers: Pointer, space: _Space, old: Pointer
) -> None:
    """Set ``second`` to the near environment times the old tensor and the column's."""
    a, b, x, r, one = site.a, site.b, site.x, site.r, np.int64(1)
    first, second = space.first, space.second
    # first[u l][x, b] = near[u][x, a] old[l][a, b]
    sum_products(
        x, b, a, (first, block, b), (at(space.environments, site.near), x * a, a, one),
        (at(old, site.old), site.old_l, site.old_b, site.old_a), advance(integers, site.with_old),
    )  # fmt: skip
    # second[d r][x, b] = T[u, r, d, l] first[u l][x, b], over the non-zero entries of T
    tensor, terms = at(space.values, site.values), advance(integers, site.with_tensor)
    if site.dense_l:
        sum_products(
            r, x * b, site.dense_l, (second, r * block, block),
            (tensor, one, site.tensor_r, site.tensor_l), (first, site.dense_l * block, one, block),
            terms,
        )  # fmt: skip
    else:
        sum_multiples(x * b, block, second, tensor, first, terms)


@helper
def _visit(
    site: Site, stage: int, integers: Pointer, space: _Space, old: Pointer, new: Pointer
) -> tuple[Vector, Vector]:
    """Move the environment past one row. Returns the exponent taken out, and the weakest weight."""
    guesses, _, environments, first, second = space
    b, x, y, r, one = site.b, site.x, site.y, site.r, np.int64(1)
    far = at(environments, site.far)
    block = x * b | 1  # an odd stride keeps the matrices in different cache sets
    if site.thin_u:
        _meet_old_first(site, block, integers, space, old)
    else:
        _meet_near_first(site, block, integers, space, old)

    weakest = constant(old, 0.0)
    basis = at(guesses, site.guess)
    # Any basis fits a complete site. Until the end the random one is kept: Gram-Schmidt needs its
    # columns mixed, or a dependent one could come first and turn into noise.
    if stage == _FINAL and site.complete:
        basis = at(new, site.new)
        for i in range(y * y):
            fill(basis, i, 1.0 if i % (y + 1) == 0 else 0.0)
    elif stage != _GUESS and not site.complete:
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
        weakest = orthonormalise(
            basis, r * x, y, noise * (_FINAL_CUTOFF if stage == _FINAL else _ROUGH_CUTOFF)
        )
        if stage == _FINAL:  # twice is enough
            orthonormalise(basis, r * x, y, _REPEAT_CUTOFF)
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
    passes: int,
    integers: Pointer,
    space: _Space,
    old: Pointer,
    new: Pointer,
    totals: Pointer,
) -> None:
    """Fit ``new``, left-canonical and of unit norm, to one column times ``old``.

    The three vectors at ``totals`` get the factor that is left over, as a mantissa and a binary
    exponent, and the estimate of the discarded weight. With no passes and no open legs, that
    factor is the value of the column times ``old``.
    """
    environments, rows = space.environments, sites.shape[1]
    top, bottom = sites[DOWNWARD, 0].near, sites[UPWARD, 0].near
    exponent = discarded = constant(old, 0.0)
    for remaining in range(passes, -1, -1):
        stage = _GUESS if remaining == passes else _ROUGH if remaining else _FINAL
        fill(environments, top, 1.0)
        fill(environments, bottom, 1.0)
        for row in range(rows):
            site = sites[remaining & 1, row]
            if remaining and site.needless:
                break
            taken, weakest = _visit(site, stage, integers, space, old, new)
            if remaining == 0:
                exponent = exponent + taken
                if site.truncated:
                    discarded = discarded + weakest
    store(totals, 0, load(environments, bottom))
    store(totals, 1, exponent)
    store(totals, 2, discarded)


@helper
def _load_column(sites: Any, batch: Values, networks: Pointer, values: Pointer) -> None:
    table_values, table_starts, choices = batch
    starts = advance(networks, lanes(values))
    for site in sites:
        width, choice = site.width, advance(pointer(choices), site.number)
        for lane in range(lanes(values)):
            starts[lane] = choice[networks[lane] * choices.shape[1]] * width
        table = advance(pointer(table_values), table_starts[site.number])
        gather(at(values, site.values), width, table, starts)


@helper
def _record(totals: Pointer, lane: int, source: int, target: int, results: Totals) -> None:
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
    buffers: Buffers,
    batch: Values,
    sharing: Sharing,
    passes: int,
    workspace: np.ndarray,
    indices: np.ndarray,
    results: Totals,
    boundaries: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Do steps ``start`` to ``stop``; step ``v * columns + c`` is column c for the v-th vector.

    A lane sweeps for a group of networks that differ in the last column only: see `Sharing`.
    If ``boundaries`` has room, the last column is open and
    each network's final MPS is copied there.
    """
    mode = flush_denormals()
    members, bounds = sharing
    memory, networks, integers = pointer(workspace), pointer(indices), pointer(pool)
    space = _Space(
        memory,
        at(memory, buffers.values),
        at(memory, buffers.environments),
        at(memory, buffers.first),
        at(memory, buffers.second),
    )
    totals, width, columns = at(memory, buffers.totals), lanes(memory), len(sites)
    for step in range(start, stop):
        first, column = step // columns * width, step % columns
        used = min(width, len(bounds) - 1 - first)
        old, new = at(memory, buffers.even_mps), at(memory, buffers.odd_mps)
        if column % 2:
            old, new = new, old
        if column == 0:
            for row in range(sites.shape[2]):
                fill(old, row, 1.0)
        last, turns = column == columns - 1, 1
        if last:
            for group in range(first, first + used):
                turns = max(turns, bounds[group + 1] - bounds[group])
        # The first member holds the group's running results, so its turn comes last.
        for turn in range(turns - 1, -1, -1):
            for lane in range(width):
                group = first + min(lane, used - 1)
                networks[lane] = members[min(bounds[group] + turn, bounds[group + 1] - 1)]
            _load_column(sites[column, DOWNWARD], batch, networks, space.values)
            closed = last and boundaries.shape[1] == 0
            _absorb(sites[column], 0 if closed else passes, integers, space, old, new, totals)
            for lane in range(used):
                if bounds[first + lane] + turn < bounds[first + lane + 1]:
                    _record(totals, lane, members[bounds[first + lane]], networks[lane], results)
                    for i in range(boundaries.shape[1] if last else 0):
                        boundaries[networks[lane], i] = at(new, i)[lane]
    restore_denormals(mode)
