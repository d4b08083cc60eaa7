"""The faults behind each state of a sweep.

A state's *trail* is a node of the arena, shifted left by `LANES`, plus a bit for each lane that it
took in this step. A node is a finished trail, with the number of its step above it::

    node = step << 42 | earlier node << 16 | lanes          node 0 is the empty history
"""

from typing import Any

import numpy as np

from tncontract.methods.sparse.kernels.records import LANES, Trellis
from tncontract.support.jit.decorators import helper, inlined
from tncontract.support.vectors.cpu import lowest_bit
from tncontract.support.vectors.lanes import Pointer

NODE_BITS = 26
_STEP_SHIFT = NODE_BITS + LANES
_TAKEN, _NODE = 2**LANES - 1, 2**NODE_BITS - 1
_MULTIPLIER, _INCREMENT = 0x5851F42D4C957F2D, 0x14057B7EF767814F  # of Knuth's generator


@inlined
def takes_over(score: float, total: float, dice: Pointer) -> bool:
    """Tell whether a state that is part of a merged ``total`` gives it its history."""
    if not dice[0]:
        return 2 * score > total
    dice[0] = dice[0] * _MULTIPLIER + _INCREMENT
    return score > total * (dice[0] >> 33 & 2**31 - 1) / 2**31


@inlined
def record(trails: Pointer, count: int, step: int, arena: Any, used: int) -> int:
    """Give a node to each state that took a fault in this step. Returns the nodes in use."""
    for i in range(count):
        if trails[i] & _TAKEN:
            arena[used] = step << _STEP_SHIFT | trails[i]
            trails[i] = used << LANES
            used += 1
    return used


@helper
def trace(trellis: Trellis, arena: np.ndarray, trail: int, faults: np.ndarray, end: int) -> int:
    """Write from ``end`` on the faults of the reference and of a trail. Returns the new end."""
    odds, schedule = trellis.odds, trellis.schedule
    outcomes = len(odds.odds) // max(len(odds.reference_chances), 1) + 1
    for source in range(len(odds.likeliest)):
        if odds.likeliest[source]:
            faults[end] = source * outcomes + odds.likeliest[source]
            end += 1
    node = trail >> LANES
    while node:
        step, lanes = arena[node] >> _STEP_SHIFT, arena[node] & _TAKEN
        fault = schedule.step_bounds[step]
        while lanes:
            while schedule.lane_of[fault] != lowest_bit(lanes):
                fault += 1
            faults[end] = odds.numbers[fault]
            end += 1
            lanes &= lanes - 1
        node = arena[node] >> LANES & _NODE
    return end
