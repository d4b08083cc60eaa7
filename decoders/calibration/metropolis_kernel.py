"""Metropolis steps between explanations of the same parities.

A *triangle* is three faults that add up to nothing. Toggling one changes no check and no output.
"""

from typing import NamedTuple

import numpy as np

from tncontract.support.jit.decorators import allocating_kernel, inlined

_MULTIPLIER, _INCREMENT = 0x5851F42D4C957F2D, 0x14057B7EF767814F  # of Knuth's generator


class Neighbourhood(NamedTuple):
    """This lists which faults meet in a check, among faults whose effects all differ."""

    check_bounds: np.ndarray  # fault f flips checks[check_bounds[f] : check_bounds[f + 1]]
    checks: np.ndarray
    fault_bounds: np.ndarray  # and likewise the faults of each check
    faults: np.ndarray
    hashes: np.ndarray  # per fault; that of a sum is the XOR
    table: np.ndarray  # the faults by their hashes, with open addressing; -1 is empty
    pull: np.ndarray  # per fault, the chance that it proposes any one of its triangles


@inlined
def _below(state: np.ndarray, count: int) -> int:
    state[0] = state[0] * _MULTIPLIER + _INCREMENT
    return (state[0] >> 33 & 2**31 - 1) * count >> 31


@inlined
def _cell_of(near: Neighbourhood, key: int) -> int:
    cell = key & len(near.table) - 1
    while near.table[cell] >= 0 and near.hashes[near.table[cell]] != key:
        cell = cell + 1 & len(near.table) - 1
    return cell


@allocating_kernel
def fill_table(near: Neighbourhood) -> None:
    for fault in range(len(near.hashes)):
        near.table[_cell_of(near, near.hashes[fault])] = fault


@allocating_kernel
def count_faults(
    near: Neighbourhood,
    odds: np.ndarray,
    bounds: np.ndarray,
    faults: np.ndarray,
    steps: int,
    seed: int,
) -> np.ndarray:
    """Take ``steps`` per fault from each explanation, and add up how often each fault is on.

    A fault that is on picks one of its checks, and another fault of that check. If their sum is a
    fault too, the three are toggled with the Metropolis-Hastings probability. The first half of
    the steps only settles in.
    """
    counts, state = np.zeros(len(odds)), np.full(1, seed, np.int64)
    active, places = np.empty(len(odds), np.int64), np.full(len(odds), -1, np.int64)
    for shot in range(len(bounds) - 1):
        size = bounds[shot + 1] - bounds[shot]
        for place in range(size):
            active[place] = faults[bounds[shot] + place]
            places[active[place]] = place
        per_round = size
        for number in range(steps):
            for _ in range(per_round if size else 0):
                first = active[_below(state, size)]
                width = near.check_bounds[first + 1] - near.check_bounds[first]
                if not width:
                    continue
                check = near.checks[near.check_bounds[first] + _below(state, width)]
                degree = near.fault_bounds[check + 1] - near.fault_bounds[check]
                second = near.faults[near.fault_bounds[check] + _below(state, degree)]
                third = near.table[_cell_of(near, near.hashes[first] ^ near.hashes[second])]
                if third in (-1, first, second):
                    continue
                ratio, there, back, new_size = 1.0, 0.0, 0.0, size
                for fault in (first, second, third):
                    if places[fault] >= 0:
                        ratio, there, new_size = (
                            ratio / odds[fault],
                            there + near.pull[fault],
                            new_size - 1,
                        )
                    else:
                        ratio, back, new_size = (
                            ratio * odds[fault],
                            back + near.pull[fault],
                            new_size + 1,
                        )
                if ratio * back * size * 2**30 <= there * new_size * _below(state, 2**30):
                    continue
                for fault in (first, second, third):
                    if places[fault] >= 0:
                        size -= 1
                        active[places[fault]], places[active[size]] = active[size], places[fault]
                        places[fault] = -1
                    else:
                        active[size], places[fault] = fault, size
                        size += 1
            for place in range(size if 2 * number >= steps else 0):
                counts[active[place]] += 1 / (steps // 2)
        for place in range(size):
            places[active[place]] = -1
    return counts
