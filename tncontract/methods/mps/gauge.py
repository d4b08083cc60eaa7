"""Balancing the bonds of a grid, so that a boundary MPS does not depend on how they were scaled.

Multiplying one value of a bond by x in one tensor, and by 1/x in the other, changes no value. But
an MPS judges by size what it may drop. So each value of a bond is scaled until its largest
entry is as large a share of one tensor's largest as of the other's.
"""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from tncontract.methods.uncertainty import HIGH_CONTRAST
from tncontract.networks import NetworkBatch
from tncontract.networks.network import DOWN, LEFT, RIGHT, UP
from tncontract.networks.structure import Pattern, Structure, fill
from tncontract.networks.tables import Tables

_MOST_SWEEPS = 50
_WORTH_IT, _BALANCED = 2.0, 0.25  # in bits, the largest step of the first sweep and of the last
_LEGS = (UP, RIGHT, DOWN, LEFT)


class Balanced(NamedTuple):
    """These are the same networks in another gauge.

    Attributes:
        exponents: For each site, the powers of two by which its cell's entries were multiplied.
            It is empty if none were.
        log_scale: The values of the given networks are larger by this.
    """

    batch: NetworkBatch
    exponents: list[np.ndarray]
    log_scale: float


def balanced(batch: NetworkBatch) -> Balanced:
    """Choose one gauge for all networks of a batch. Powers of two keep their digits."""
    if not (found := batch.tables.plan(_balance, batch.structure)):
        return Balanced(batch, [], 0.0)
    structure, tables, exponents, log_scale = found
    return Balanced(NetworkBatch.assemble(structure, tables, batch.choices), exponents, log_scale)


def scaled(array: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """Multiply by powers of two, which may themselves be out of range."""
    real = np.ldexp(array.real, exponents)
    return real + 1j * np.ldexp(array.imag, exponents) if np.iscomplexobj(array) else real


def _balance(
    tables: Tables, structure: Structure
) -> tuple[Structure, Tables, list[np.ndarray], float] | None:
    assert structure.grid is not None
    if tables.highest_contrast <= HIGH_CONTRAST:
        return None
    cells = structure.plan(Structure.cells)
    sizes = [fill(x.slots, abs(tables.table(site)).max(axis=0)) for site, x in enumerate(cells)]
    with np.errstate(divide="ignore"):
        logs = [np.log2(size) for size in sizes]
    if (gauge := _find_gauge(logs, structure.grid)) is None:
        return None
    patterns, rows, exponents, shift, gain = [], [], [], 0, 0.0
    for site, (cell, legs) in enumerate(zip(cells, np.rint(gauge).astype(int))):
        own = reduce(np.add.outer, (legs[leg, :size] for leg, size in enumerate(cell.slots.shape)))
        before, after = np.nan_to_num([logs[site].max(), (logs[site] + own).max()], neginf=0)
        largest = int(after)
        is_used = cell.slots >= 0
        patterns.append(Pattern.of_support(is_used))
        rows.append(scaled(tables.table(site)[:, cell.slots[is_used]], own[is_used] - largest))
        exponents.append(own)
        shift += largest
        gain += before - after
    if gain * np.log(2) < HIGH_CONTRAST:  # the largest entries of neighbours already meet
        return None
    return Structure.of_grid(patterns, *structure.grid), Tables(rows), exponents, shift * np.log(2)


def _find_gauge(logs: list[np.ndarray], grid: tuple[int, int]) -> np.ndarray | None:
    """Return the exponent of each (site, leg, value), or nothing if the grid is near balance.

    The bonds take turns in four sets, so that no tensor has two that move at once.
    """
    alike, sites = defaultdict(list), np.arange(len(logs)).reshape(grid)
    for site, log in enumerate(logs):
        alike[log.shape].append(site)
    stacks = [(own, np.array([logs[site] for site in own])) for own in alike.values()]
    turns = [(RIGHT, sites[:, first:-1:2], LEFT, sites[:, first + 1 :: 2]) for first in (0, 1)]
    turns += [(DOWN, sites[first:-1:2], UP, sites[first + 1 :: 2]) for first in (0, 1)]
    gauge = np.zeros((len(logs), len(_LEGS), max(map(max, alike))))
    for sweep in range(_MOST_SWEEPS):
        largest = 0.0
        for leg, senders, opposite, receivers in turns:
            shares = _log_shares(stacks, gauge)
            with np.errstate(invalid="ignore"):
                step = (shares[receivers, opposite] - shares[senders, leg]) / 2
            step[~np.isfinite(step)] = 0  # a value that one of the two tensors never takes
            gauge[senders, leg] += step
            gauge[receivers, opposite] -= step
            largest = max(largest, abs(step).max(initial=0))
        if largest < (_BALANCED if sweep else _WORTH_IT):
            return gauge if sweep else None
    return gauge


def _log_shares(stacks: list[tuple[list[int], np.ndarray]], gauge: np.ndarray) -> np.ndarray:
    """Return log2 of each (site, leg, value)'s largest entry, over that of the whole tensor."""
    shares = np.full(gauge.shape, -np.inf)
    for sites, logs in stacks:
        others = [tuple(1 + other for other in _LEGS if other != leg) for leg in _LEGS]
        for leg, size in enumerate(logs.shape[1:]):
            logs = logs + np.expand_dims(gauge[sites, leg, :size], others[leg])
        for leg, size in enumerate(logs.shape[1:]):
            largest = logs.max(axis=others[leg])
            with np.errstate(invalid="ignore"):
                shares[sites, leg, :size] = largest - largest.max(axis=1, keepdims=True)
    return shares
