"""The tables of a sparse sweep. They depend on the priors, and not on the parities."""

import math

import numpy as np

from tncontract.kernels.cpu import lowest_bit
from tncontract.kernels.jit import helper, kernel
from tncontract.kernels.sparse_records import LANES, Faults, Schedule, Steps

_EXPONENT = 0.8  # below 1, since one fault to come may clear several open checks
_LEAST_WEIGHT, _LEAST_PRODUCT = 1e-30, 1e-200  # keep the products of weights within a double
# A step enumerates subsets of its faults, so it gets fewer the more of them fit in the beam.
_STEP_LOAD, _FULL_DEPTH = 4.0, 7.5


@helper
def _merge_members(faults: Faults, group: int, priors: np.ndarray, room: np.ndarray) -> None:
    """The distribution of the sum of a group's sources, into the start of ``room``."""
    outcomes = priors.shape[1]
    for outcome in range(outcomes):
        room[outcome] = outcome == 0
    for place in range(faults.member_bounds[group], faults.member_bounds[group + 1]):
        for outcome in range(outcomes):
            total = 0.0
            for own in range(outcomes):
                total += room[outcome ^ own] * priors[faults.members[place], own]
            room[outcomes + outcome] = total
        for outcome in range(outcomes):
            room[outcome] = room[outcomes + outcome]


@kernel
def divide_into_steps(
    faults: Faults, priors: np.ndarray, beam: float, schedule: Schedule, room: np.ndarray
) -> tuple[int, float]:
    """Fill the schedule. Returns the number of steps, and the log-probability of the frame."""
    size, steps, log_frame = priors.shape[1] - 1, 0, 0.0
    owner, lanes, load = -1, 0, 0.0
    for group in range(len(faults.owners)):
        _merge_members(faults, group, priors, room)
        usual = 0
        for outcome in range(1, size + 1):
            usual = outcome if room[outcome] > room[usual] else usual
        log_frame += math.log(room[usual])
        first, needed, own_load = group * size, 0, 0.0
        if usual:
            for entry in range(
                faults.row_bounds[first + usual - 1], faults.row_bounds[first + usual]
            ):
                schedule.frame[faults.rows[entry]] ^= 1
        for fault in range(first, first + size):
            odds = schedule.odds[fault] = room[(fault - first + 1) ^ usual] / room[usual]
            if odds > 0:
                needed += 1
                own_load += min(beam / (_FULL_DEPTH * (1e-9 - math.log(odds))), 1.0)
        full = lanes + needed > LANES or load + own_load > _STEP_LOAD
        if needed and (faults.owners[group] != owner or full):
            schedule.step_bounds[steps] = first
            steps, owner, lanes, load = steps + 1, faults.owners[group], 0, 0.0
        load += own_load
        for fault in range(first, first + size):
            schedule.lane_of[fault] = lanes if schedule.odds[fault] > 0 else -1
            lanes += schedule.odds[fault] > 0
    schedule.step_bounds[steps] = len(schedule.odds)
    return steps, log_frame


@helper
def _mark_lanes(
    faults: Faults, schedule: Schedule, steps: Steps, step: int, check_at: np.ndarray
) -> None:
    """What each lane of a step flips, and which check holds each slot meanwhile."""
    size = len(schedule.odds) // len(faults.owners)
    for fault in range(schedule.step_bounds[step], schedule.step_bounds[step + 1]):
        lane = schedule.lane_of[fault]
        if lane < 0:
            continue
        steps.lanes[step] |= 1 << lane
        steps.base[step, lane] = schedule.odds[fault]
        for other in range(fault - fault % size, fault - fault % size + size):
            if schedule.lane_of[other] >= 0:
                steps.exclusive[step, lane] |= 1 << schedule.lane_of[other]
        for entry in range(faults.row_bounds[fault], faults.row_bounds[fault + 1]):
            row = faults.rows[entry]
            slot = faults.slots[row]
            steps.flips[step, lane, slot >> 6] |= 1 << (slot & 63)
            if row < faults.checks:
                steps.touched[step, slot >> 6] |= 1 << (slot & 63)
                check_at[slot] = row


@kernel
def tabulate_steps(
    faults: Faults, schedule: Schedule, steps: Steps, room: np.ndarray, check_at: np.ndarray
) -> None:
    """Go through the steps backward, since a check's weight comes from the faults still to come.

    The weight is ``(q / (1 - q)) ** _EXPONENT``, where q is the chance that those flip the check.
    """
    odds_to_come, weights, first_touches, raw = room[0], room[1], room[2], room[3]
    heaviest = 1
    for fault in range(len(schedule.odds)):
        heaviest = max(heaviest, faults.row_bounds[fault + 1] - faults.row_bounds[fault])
    least = max(_LEAST_WEIGHT, _LEAST_PRODUCT ** (1 / heaviest))
    touches = 0
    for step in range(len(steps.lanes) - 1, -1, -1):
        _mark_lanes(faults, schedule, steps, step, check_at)
        first = touches
        for word in range(steps.touched.shape[1]):
            steps.first_touch[step, word], bits = touches, steps.touched[step, word]
            while bits:
                place = lowest_bit(bits)
                check, bits = check_at[64 * word + place], bits & (bits - 1)
                closes = steps.opens[check] < 0
                odds, lanes, flip, keep = 0.0 if closes else odds_to_come[check], 0, 0.0, 1.0
                for lane in range(LANES):
                    if steps.flips[step, lane, word] >> place & 1:
                        lanes, flip = lanes | 1 << lane, flip + steps.base[step, lane]
                    else:
                        keep += steps.base[step, lane]
                    if not steps.exclusive[step, lane] >> (lane + 1):  # the last of its group
                        odds = (odds * keep + flip) / (keep + odds * flip)
                        flip, keep = 0.0, 1.0
                before = min(max(odds**_EXPONENT, least), 1.0)
                after = before if closes else weights[check]  # a closing check keeps its weight
                steps.closing[step, word] |= closes << place
                steps.touch_lanes[touches], steps.touch_gain[touches] = lanes, after
                steps.touch_ratio[touches] = after / before
                odds_to_come[check], weights[check], raw[check] = odds, before, after
                steps.opens[check], first_touches[check] = step, touches
                touches += 1
        for touch in range(first, touches):
            weight, lanes = steps.touch_gain[touch], steps.touch_lanes[touch]
            steps.touch_gain[touch] = 1 / (weight * weight)
            while lanes:
                steps.base[step, lowest_bit(lanes)] *= weight
                lanes &= lanes - 1
        for lane in range(LANES):
            steps.likeliest[step] = max(steps.likeliest[step], steps.base[step, lane])
    # A check that opens with its bit set does so in every state, so that weight is kept aside.
    for check in range(faults.checks):
        if steps.opens[check] >= 0:
            steps.touch_ratio[int(first_touches[check])] = 1.0
            steps.log_opening[check] = math.log(raw[check])
