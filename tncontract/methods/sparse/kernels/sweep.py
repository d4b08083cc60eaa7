"""The sparse sweep of one network, step after step."""

import math
from typing import Any, NamedTuple

import numpy as np

from tncontract.methods.sparse.kernels.records import BOOKMARKS, Found, Limits, Steps, Trellis
from tncontract.methods.sparse.kernels.rewind import History, bookmark, restore, widen
from tncontract.methods.sparse.kernels.space import Space
from tncontract.methods.sparse.kernels.states import keep_largest, lead_with_the_best, meets, unite
from tncontract.methods.sparse.kernels.step import Step, branch, merge, prefetch_step, step_of
from tncontract.methods.sparse.kernels.trails import record
from tncontract.support.jit.decorators import helper, inlined, integer, shared
from tncontract.support.vectors.lanes import Pointer, advance

_REACH = 1e-4  # how far the best score may fall in a step; if nothing closes, it tries further
_FUTILE = 256  # children per state, none of which closes, after which it gives up
_SCORE_RANGE, _LEAST_CUT = 1e20, 1e-240
_AHEAD = 12  # steps between fetching a table and using it
_LEAST_STATES = 8  # that a sweep in a hurry keeps
ARENA_FULL = -1


class Crossing(NamedTuple):
    states: int  # how many are left, or ARENA_FULL
    log_scale: float
    pruned_ratio: float
    work: int


@inlined
def _start(trellis: Trellis, parities: Pointer, space: Space, words: Any) -> float:
    """Set up the first state, and the bits that each step opens as set. Returns its log-scale."""
    steps, reference, key = trellis.steps, trellis.odds.reference, space.states.keys
    log_scale, checks = 0.0, len(steps.opens)
    for i in range(len(steps.lanes) * len(words)):
        space.fired[i] = 0
    for word in range(len(words)):
        key[word] = 0
    for check in range(checks):
        if parities[check] != reference[check]:
            slot, step = trellis.groups.slots[check], steps.opens[check]
            if step < 0:  # no possible fault flips it
                return -np.inf
            space.fired[step * len(words) + (slot >> 6)] |= 1 << (slot & 63)
            log_scale += math.log(steps.opening[check])
    for output in range(len(reference) - checks):
        key[output >> 6] |= np.int64(reference[checks + output]) << (output & 63)
    space.states.scores[0] = 1.0
    space.states.trails[0] = 0
    return log_scale


@helper
def _advance(
    step: Step, count: int, best: float, cut: float, room: int, space: Space, words: Any
) -> tuple[int, float, int]:
    """Take a step, and return the number of states, the score of any pruning, and the work."""
    threshold, work = best * cut * _REACH, 0
    while True:
        outcome = branch(
            step, space.states, count, space.children, space.kept, threshold, cut, room,
            space.vector, words,
        )  # fmt: skip
        work += count + outcome.visited
        futile = outcome.visited > min(_FUTILE * count, room // 3)
        if outcome.best > 0 or not outcome.lost or threshold == 0 or futile:
            break
        threshold *= _REACH
    count, lost = merge(
        step, space.states, count, space.children, space.kept, outcome, space.table, space.merged,
        space.dice, words,
    )  # fmt: skip
    return count, max(outcome.threshold, 1e-300) if lost or outcome.lost else 0.0, work


@inlined
def _affordable(limits: Limits, work: int, steps_left: int) -> tuple[int, int]:
    """Return the states and children to allow.

    Past half of its work, a sweep spreads out the rest.
    """
    if 2 * work < limits.work:
        return limits.states, limits.children
    per_step = int((limits.work - work) / steps_left)
    states = min(max(per_step // 4, _LEAST_STATES), limits.states)
    return states, min(max(8 * states, _FUTILE), limits.children)


@helper
def _cross(
    steps: Steps, limits: Limits, space: Space, history: History, arena: np.ndarray, words: Any
) -> Crossing:
    states, width, total = space.states, len(words), len(steps.lanes)
    count, number, work, nodes = integer(1), integer(0), integer(0), integer(1)
    best, pruned_score, pruned_ratio, log_scale = 1.0, 0.0, 0.0, 0.0
    furthest, next_mark = number, number if limits.pruned_ratio < np.inf else total
    history.bests[0] = 1.0
    unite(states, count, space.union, words)
    for i in range(total):
        history.cuts[i] = limits.cut
    while number < total:
        if number == next_mark:
            bookmark(history, number, states, count, pruned_score, pruned_ratio, limits, words)
            next_mark, furthest = number + limits.stride, max(furthest, number)
        step, fired = step_of(steps, number, words), advance(space.fired, number * width)
        cut, pruned_score, history.least_cuts[number] = (
            history.cuts[number],
            pruned_score * limits.fading,
            _LEAST_CUT,
        )
        if meets(fired, fired, words):
            for i in range(count):
                for word in range(width):
                    states.keys[i * width + word] ^= fired[word]
        elif steps.likeliest[number] < cut and not meets(space.union, step.touched, words):
            if step.lanes:
                pruned_score, pruned_ratio = max(pruned_score, best * cut), max(pruned_ratio, cut)
            number += 1
            history.bests[number] = best
            continue
        prefetch_step(step_of(steps, min(number + _AHEAD, total - 1), words), words)
        most, room = _affordable(limits, work, total - number)
        count, pruned, visits = _advance(step, count, best, cut, room, space, words)
        if count > most:
            count, _, dropped = keep_largest(states, count, most, count, words)
            pruned, history.least_cuts[number] = max(pruned, dropped), 1.0
        pruned_score, work = max(pruned_score, pruned), work + visits
        if len(arena):
            if nodes + count > len(arena):
                return Crossing(integer(ARENA_FULL), 0.0, 0.0, work)
            nodes = record(states.trails, count, number, arena, nodes)
        if count:
            best = lead_with_the_best(states, integer(0), count, words)
        history.bests[number + 1] = best
        is_in_danger = pruned_score > limits.pruned_ratio * best or (not count and pruned_score > 0)
        if is_in_danger and limits.pruned_ratio < np.inf and 2 * work < limits.work:
            oldest = max(furthest - (BOOKMARKS - 1) * limits.stride, 0)
            back = widen(history, oldest, number, best if count else best * cut, limits)
            if back >= 0:
                count, pruned_score, pruned_ratio = restore(history, back, states, limits, words)
                best = lead_with_the_best(states, integer(0), count, words)
                unite(states, count, space.union, words)
                number, next_mark = back, back + limits.stride
                continue
        if not count:
            return Crossing(
                count, 0.0, np.inf if pruned_ratio > 0 or pruned_score > 0 else 0.0, work
            )
        unite(states, count, space.union, words)
        if pruned_score > pruned_ratio * best:
            pruned_ratio = pruned_score / best
        number += 1
        if not 1 / _SCORE_RANGE < best < _SCORE_RANGE:
            for i in range(count):
                states.scores[i] /= best
            for i in range(max(number - BOOKMARKS * limits.stride, 0), number + 1):
                history.bests[i] = min(history.bests[i] / best, 1e300)
            log_scale, pruned_score, best = log_scale + math.log(best), pruned_score / best, 1.0
    return Crossing(count, log_scale, pruned_ratio, work)


@shared
def sweep_one(
    trellis: Trellis,
    parities: Pointer,
    limits: Limits,
    space: Space,
    history: History,
    arena: np.ndarray,
    words: Any,
) -> Crossing:
    """Sweep one network.

    The states that are left are the table's entries, but for the reference's probability.
    """
    log_start = _start(trellis, parities, space, words)
    if log_start == -np.inf:
        return Crossing(integer(0), 0.0, 0.0, integer(0))
    count, log_scale, pruned_ratio, work = _cross(
        trellis.steps, limits, space, history, arena, words
    )
    return Crossing(count, log_start + log_scale, pruned_ratio, work)


@helper
def report(crossing: Crossing, space: Space, found: Found, network: int, words: Any) -> int:
    """Put the best two states first, and copy them and the rest. Returns how many there are."""
    states, count, pruned_ratio = space.states, crossing.states, crossing.pruned_ratio
    if count > len(found.scores):
        best = lead_with_the_best(states, integer(0), count, words)
        count, _, dropped = keep_largest(states, count, len(found.scores), count, words)
        pruned_ratio = max(pruned_ratio, dropped / best)
    for first in range(min(count - 1, 2)):
        lead_with_the_best(states, first, count, words)
    for i in range(count):
        found.scores[i, network] = states.scores[i]
        for word in range(found.keys.shape[2]):
            found.keys[i, network, word] = states.keys[i * len(words) + word]
    found.counts[network] = count
    found.log_scale[network] = crossing.log_scale
    found.pruned_ratio[network] = pruned_ratio
    found.work[network] = crossing.work
    return count
