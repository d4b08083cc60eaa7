"""From the priors of the sources to the odds of the faults, and from those to steps."""

import math
from typing import Any

import numpy as np

from tncontract.methods.sparse.kernels.records import LANES, Groups, Odds, Schedule
from tncontract.support.jit.decorators import allocating, filled, helper, inlined, keep_alive
from tncontract.support.vectors.lanes import pointer

# A step enumerates subsets of its faults, so it gets fewer the more of them fit in the beam.
_STEP_LOAD, _FULL_DEPTH = 4.0, 7.5
ROOM = 8  # for two distributions over the outcomes of a source


@inlined
def _add_source(room: Any, priors: np.ndarray, source: int, maximises: bool) -> None:
    """Turn the distribution at the start of ``room`` into that of its sum with a source."""
    outcomes = priors.shape[1]
    for outcome in range(outcomes):
        total = 0.0
        for own in range(outcomes):
            term = room[outcome ^ own] * priors[source, own]
            total = max(total, term) if maximises else total + term
        room[outcomes + outcome] = total
    for outcome in range(outcomes):
        room[outcome] = room[outcomes + outcome]


@inlined
def _add_to_reference(groups: Groups, odds: Odds, fault: int) -> None:
    for entry in range(groups.row_bounds[fault], groups.row_bounds[fault + 1]):
        odds.reference[groups.rows[entry]] ^= 1


@helper
def update_group(groups: Groups, group: int, priors: np.ndarray, odds: Odds, room: Any) -> float:
    """Update a group from the priors. Returns the factor in the reference's probability."""
    outcomes = priors.shape[1]
    first = group * (outcomes - 1) - 1  # outcome k of the group is fault first + k
    for outcome in range(outcomes):
        room[outcome] = outcome == 0
    usual, before, leader, least_sure = 0, 0, 0, np.inf
    for place in range(groups.member_bounds[group], groups.member_bounds[group + 1]):
        source, likeliest = groups.members[place], 0
        _add_source(room, priors, source, groups.maximises)
        for outcome in range(1, outcomes):
            if priors[source, outcome] > priors[source, likeliest]:
                likeliest = outcome
        usual ^= likeliest
        before ^= odds.likeliest[source]
        odds.likeliest[source] = likeliest
        if priors[source, likeliest] <= least_sure:
            leader, least_sure = source, priors[source, likeliest]
    if usual != before:
        _add_to_reference(groups, odds, first + (usual ^ before))
    for outcome in range(1, outcomes):
        odds.odds[first + outcome] = min(room[outcome ^ usual] / room[usual], 1.0)
        odds.numbers[first + outcome] = leader * outcomes + outcome
    factor = room[usual] / odds.reference_chances[group]
    odds.reference_chances[group] = room[usual]
    return factor


@allocating
def find_odds(groups: Groups, priors: np.ndarray) -> tuple[Odds, float]:
    """Return the odds, and the log-probability of the reference."""
    count = len(groups.row_bounds) - 1
    odds = Odds(
        odds=np.empty(count),
        numbers=np.empty(count, np.int64),
        likeliest=filled(len(priors), 0, np.uint8),
        reference_chances=filled(len(groups.owners), 1, np.float64),
        reference=filled(len(groups.slots), 0, np.uint8),
    )
    log_reference, room = 0.0, np.empty(ROOM)
    for group in range(len(groups.owners)):
        log_reference += math.log(update_group(groups, group, priors, odds, pointer(room)))
    keep_alive(room)
    return odds, log_reference


@allocating
def divide_into_steps(groups: Groups, odds: np.ndarray, beam: float, reserve: bool) -> Schedule:
    """Divide the faults into the steps of a sweep.

    With ``reserve`` impossible faults get lanes too, since other priors may allow them.
    """
    count = len(groups.owners)
    size = len(odds) // max(count, 1)
    lane_of = filled(len(odds), -1, np.int64)
    step_bounds = np.empty(count + 1, np.int64)
    steps, owner, lanes, load = 0, -1, 0, 0.0
    for group in range(count):
        needed, own_load = 0, 0.0
        for fault in range(group * size, (group + 1) * size):
            needed += reserve or odds[fault] > 0
            if odds[fault] > 0:
                own_load += min(beam / (_FULL_DEPTH * (1e-9 - math.log(odds[fault]))), 1.0)
        full = lanes + needed > LANES or load + own_load > _STEP_LOAD
        if needed and (groups.owners[group] != owner or full):
            step_bounds[steps] = group * size
            steps, owner, lanes, load = steps + 1, groups.owners[group], 0, 0.0
        load += own_load
        for fault in range(group * size, (group + 1) * size):
            if reserve or odds[fault] > 0:
                lane_of[fault] = lanes
                lanes += 1
    step_bounds[steps] = len(odds)
    return Schedule(lane_of, step_bounds[: steps + 1])
