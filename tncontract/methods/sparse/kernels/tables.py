"""The tables of a sparse sweep. They depend on the priors, and not on the parities."""

import math

import numpy as np

from tncontract.methods.sparse.kernels.odds import divide_into_steps, find_odds
from tncontract.methods.sparse.kernels.records import LANES, Groups, Odds, Schedule, Steps, Trellis
from tncontract.support.jit.decorators import allocating, allocating_kernel, filled, helper
from tncontract.support.vectors.cpu import count_bits, lowest_bit

_LEAST_WEIGHT, _LEAST_PRODUCT = 1e-30, 1e-200  # keep the products of weights within a double


@helper
def _mark_lanes(
    groups: Groups,
    schedule: Schedule,
    steps: Steps,
    step: int,
    check_at: np.ndarray,
    users: np.ndarray,
) -> None:
    """Note what each lane of a step flips.

    Per slot: which check holds it, and which lanes flip it.
    """
    size = len(schedule.lane_of) // len(groups.owners)
    for fault in range(schedule.step_bounds[step], schedule.step_bounds[step + 1]):
        lane = schedule.lane_of[fault]
        if lane < 0:
            continue
        for other in range(fault - fault % size, fault - fault % size + size):
            if schedule.lane_of[other] >= 0:
                steps.exclusive[step, lane] |= 1 << schedule.lane_of[other]
        for entry in range(groups.row_bounds[fault], groups.row_bounds[fault + 1]):
            row = groups.rows[entry]
            slot = groups.slots[row]
            steps.flips[step, lane, slot >> 6] |= 1 << (slot & 63)
            if row < groups.checks:
                steps.touched[step, slot >> 6] |= 1 << (slot & 63)
                check_at[slot] = row
                users[slot] |= 1 << lane


@helper
def _mark_touches(
    groups: Groups, schedule: Schedule, steps: Steps, check_at: np.ndarray, users: np.ndarray
) -> None:
    """Go through the steps backward, so that a check closes where it is first met."""
    touch = 0
    for step in range(len(steps.lanes) - 1, -1, -1):
        _mark_lanes(groups, schedule, steps, step, check_at, users)
        for word in range(steps.touched.shape[1]):
            steps.first_touch[step, word] = touch
            bits = steps.touched[step, word]
            while bits:
                place = lowest_bit(bits)
                slot = 64 * word + place
                check = check_at[slot]
                steps.closing[step, word] |= (steps.opens[check] < 0) << place
                steps.opens[check] = step
                steps.touch_check[touch] = check
                steps.touch_lanes[touch] = users[slot]
                users[slot] = 0
                bits &= bits - 1
                touch += 1


@helper
def weigh(odds: Odds, schedule: Schedule, steps: Steps, least: float) -> None:
    """Go through the steps backward, since a check's weight comes from the faults still to come.

    The weight is their odds of flipping it, to the power 3/4. That is below 1 because one fault
    may clear several open checks.
    """
    to_come, touch = steps.to_come, 0
    for check in range(len(steps.opens)):
        to_come[0, check] = to_come[1, check] = 0.0
    for step in range(len(steps.lanes) - 1, -1, -1):
        possible, first, last = 0, touch, touch
        for fault in range(schedule.step_bounds[step], schedule.step_bounds[step + 1]):
            if schedule.lane_of[fault] >= 0:
                steps.base[step, schedule.lane_of[fault]] = odds.odds[fault]
                possible |= (odds.odds[fault] > 0) << schedule.lane_of[fault]
        steps.lanes[step] = possible
        for word in range(steps.touched.shape[1]):
            last += count_bits(steps.touched[step, word])
        for touch in range(first, last):
            check, lanes = steps.touch_check[touch], steps.touch_lanes[touch]
            total = to_come[0, check]
            while lanes:
                total += steps.base[step, lowest_bit(lanes)]
                lanes &= lanes - 1
            before = min(max(math.sqrt(total * math.sqrt(total)), least), 1.0)
            after = to_come[1, check] or before  # a closing check keeps its weight
            to_come[0, check], to_come[1, check] = total, before
            # A check that opens with its bit set does so in every state, so that is kept aside.
            steps.touch_ratio[touch] = 1.0 if steps.opens[check] == step else after / before
            steps.touch_gain[touch] = steps.opening[check] = after
        for touch in range(first, last):
            weight, lanes = steps.touch_gain[touch], steps.touch_lanes[touch]
            steps.touch_gain[touch] = 1 / (weight * weight)
            while lanes:
                steps.base[step, lowest_bit(lanes)] *= weight
                lanes &= lanes - 1
        likeliest, touch = 0.0, last
        for lane in range(LANES):
            likeliest = max(likeliest, steps.base[step, lane])
        steps.likeliest[step] = likeliest


@helper
def least_weight(groups: Groups) -> float:
    heaviest = 1
    for fault in range(len(groups.row_bounds) - 1):
        heaviest = max(heaviest, groups.row_bounds[fault + 1] - groups.row_bounds[fault])
    return max(_LEAST_WEIGHT, _LEAST_PRODUCT ** (1 / heaviest))


@allocating
def tabulate(groups: Groups, odds: Odds, schedule: Schedule, words: int) -> Steps:
    count, touches = len(schedule.step_bounds) - 1, len(groups.rows)
    steps = Steps(
        exclusive=filled((count, LANES), 0, np.int64),
        flips=filled((count, LANES, words), 0, np.int64),
        touched=filled((count, words), 0, np.int64),
        closing=filled((count, words), 0, np.int64),
        first_touch=filled((count, words), 0, np.int64),
        touch_lanes=np.empty(touches, np.int64),
        touch_check=np.empty(touches, np.int64),
        opens=filled(groups.checks, -1, np.int64),
        base=filled((count, LANES), 0, np.float64),
        likeliest=np.empty(count),
        lanes=np.empty(count, np.int64),
        touch_ratio=np.empty(touches),
        touch_gain=np.empty(touches),
        opening=np.empty(groups.checks),
        to_come=np.empty((2, groups.checks)),
    )
    slots = 64 * words
    _mark_touches(groups, schedule, steps, np.empty(slots, np.int64), filled(slots, 0, np.int64))
    weigh(odds, schedule, steps, least_weight(groups))
    return steps


@allocating_kernel
def make_schedule(
    groups: Groups, priors: np.ndarray, beam: float, reserve: bool
) -> tuple[Odds, Schedule, float]:
    """Make the cheap half of the tables, which tells how large the rest will be."""
    odds, log_reference = find_odds(groups, priors)
    return odds, divide_into_steps(groups, odds.odds, beam, reserve), log_reference


@allocating_kernel
def make_trellis(
    groups: Groups, odds: Odds, schedule: Schedule, log_reference: float, words: int
) -> Trellis:
    return Trellis(groups, odds, schedule, tabulate(groups, odds, schedule, words), log_reference)
