"""The sparse sweep: step after step, for one network after another."""

import math
from typing import Any, NamedTuple

import numpy as np

from tncontract.kernels.cpu import flush_denormals, restore_denormals
from tncontract.kernels.jit import helper, inlined, kernel
from tncontract.kernels.lanes import Pointer, advance, pointer
from tncontract.kernels.sparse_records import BOOKMARKS, LANES, Found, Limits, Steps
from tncontract.kernels.sparse_rewind import History, bookmark, restore, widen
from tncontract.kernels.sparse_states import States, keep_largest, meets
from tncontract.kernels.sparse_step import (
    Step,
    branch,
    lead_with_the_best,
    merge,
    prefetch_step,
    step_of,
)

_REACH = 1e-4  # how far the best score may fall in a step; if nothing closes, it tries further
_FUTILE = 256  # children per state, none of which closes, after which it gives up
_SCORE_RANGE, _LEAST_CUT = 1e20, 1e-240
_AHEAD = 12  # steps between fetching a table and using it
_WORK_PER_CALL = 2**21  # a twentieth of a second or so, after which Ctrl-C gets its turn
_integer: Any = np.int64  # numba would compile each helper once more for a plain literal


class _Space(NamedTuple):
    states: States
    children: States
    merged: States
    kept: Pointer  # per state, its score if it takes no fault
    vector: Pointer  # a score per lane
    table: Pointer  # for finding equal keys
    union: Pointer  # the bits that are set in some state
    fired: Pointer  # per step, the bits that open as set


@inlined
def _start(
    steps: Steps, parities: Pointer, fired: Pointer, key: Pointer, words: Any
) -> tuple[int, float]:
    """Note which bits each step opens as set. Returns the number of states, and their scale."""
    count, log_scale, checks = 1, steps.log_frame, len(steps.opens)
    for i in range(len(steps.lanes) * len(words)):
        fired[i] = 0
    for word in range(len(words)):
        key[word] = 0
    for check in range(checks):
        if parities[check] != steps.frame[check]:
            slot, step = steps.slots[check], steps.opens[check]
            if step < 0:  # no possible fault flips it
                count = 0
            else:
                fired[step * len(words) + (slot >> 6)] |= 1 << (slot & 63)
                log_scale += steps.log_opening[check]
    for output in range(len(steps.frame) - checks):
        key[output >> 6] |= np.int64(steps.frame[checks + output]) << (output & 63)
    return count, log_scale


@helper
def _advance(
    step: Step, count: int, best: float, cut: float, limits: Limits, space: _Space, words: Any
) -> tuple[int, float, int]:
    """Take a step. Returns the new number of states, the score below which any were pruned (or
    0), and the work."""
    threshold, work = best * cut * _REACH, 0
    while True:
        outcome = branch(
            step, space.states, count, space.children, space.kept, threshold, cut,
            limits.children, space.vector, words,
        )  # fmt: skip
        work += count + outcome.children
        futile = outcome.children > min(_FUTILE * count, limits.children // 3)
        if outcome.best > 0 or not outcome.lost or threshold == 0 or futile:
            break
        threshold *= _REACH
    count, lost = merge(
        step, space.states, count, space.children, space.kept, outcome, space.table, space.merged,
        words,
    )  # fmt: skip
    return count, max(outcome.threshold, 1e-300) if lost or outcome.lost else 0.0, work


@helper
def _cross(
    steps: Steps, limits: Limits, space: _Space, history: History, words: Any
) -> tuple[int, float, float, int]:
    """Sweep from one state. Returns the states left, their log-scale, exposure and the work."""
    states, width, total = space.states, len(words), len(steps.lanes)
    count, number = _integer(1), _integer(0)
    best, ghost, exposure, log_scale, work = 1.0, 0.0, 0.0, 0.0, 0
    furthest, next_mark = number, number if limits.exposure < np.inf else total
    states.scores[0] = history.bests[0] = 1.0
    lead_with_the_best(states, count, space.union, words)
    for i in range(total):
        history.cuts[i] = limits.cut
    while number < total:
        if number == next_mark:
            bookmark(history, number, states, count, ghost, exposure, limits, words)
            next_mark, furthest = number + limits.stride, max(furthest, number)
        step, fired = step_of(steps, number, words), advance(space.fired, number * width)
        cut, ghost, history.floors[number] = history.cuts[number], ghost * limits.fading, _LEAST_CUT
        if meets(fired, fired, words):
            for i in range(count):
                for word in range(width):
                    states.keys[i * width + word] ^= fired[word]
        elif steps.likeliest[number] < cut and not meets(space.union, step.touched, words):
            ghost, exposure = max(ghost, best * cut), max(exposure, cut)
            number += 1
            history.bests[number] = best
            continue
        prefetch_step(step_of(steps, min(number + _AHEAD, total - 1), words), words)
        count, pruned, visits = _advance(step, count, best, cut, limits, space, words)
        if count > limits.states:
            count, _, pruned = keep_largest(states, count, limits.states, count, words)
            history.floors[number] = 1.0
        ghost, work = max(ghost, pruned), work + visits
        if count:
            best = lead_with_the_best(states, count, space.union, words)
        history.bests[number + 1] = best
        if ghost > limits.exposure * best or (not count and ghost > 0):
            oldest = max(furthest - (BOOKMARKS - 1) * limits.stride, 0)
            aim = best if count else best * cut
            back = widen(history, oldest, number, aim, limits) if limits.exposure < np.inf else -1
            if back >= 0:
                count, ghost, exposure = restore(history, back, states, limits, words)
                best = lead_with_the_best(states, count, space.union, words)
                number, next_mark = back, back + limits.stride
                continue
        if not count:
            return 0, 0.0, np.inf if exposure > 0 or ghost > 0 else 0.0, work
        if ghost > exposure * best:
            exposure = ghost / best
        number += 1
        if not 1 / _SCORE_RANGE < best < _SCORE_RANGE:
            for i in range(count):
                states.scores[i] /= best
            for i in range(max(number - BOOKMARKS * limits.stride, 0), number + 1):
                history.bests[i] = min(history.bests[i] / best, 1e300)
            log_scale, ghost, best = log_scale + math.log(best), ghost / best, 1.0
    return count, log_scale, exposure, work


@inlined
def _lay_out(
    integers: Pointer, reals: Pointer, table: Pointer, limits: Limits, steps: int, width: int
) -> tuple[_Space, History]:
    """Divide the memory whose size `Limits.sizes` gives."""
    room = limits.children + limits.states + 1
    lanes, keys = integers, advance(integers, room)
    kept, scores = advance(reals, LANES), advance(reals, LANES + room)
    saved = States(advance(keys, 3 * room * width), advance(scores, 3 * room), lanes)
    counts = advance(saved.keys, BOOKMARKS * limits.states * width)
    ghosts = advance(saved.scores, BOOKMARKS * limits.states)
    cuts, union = advance(ghosts, 2 * BOOKMARKS), advance(counts, BOOKMARKS)
    space = _Space(
        states=States(keys, scores, lanes),
        children=States(advance(keys, room * width), advance(scores, room), lanes),
        merged=States(advance(keys, 2 * room * width), advance(scores, 2 * room), lanes),
        kept=kept,
        vector=reals,
        table=table,
        union=union,
        fired=advance(union, width),
    )
    floors, bests, exposures = (
        advance(cuts, steps),
        advance(cuts, 2 * steps),
        advance(ghosts, BOOKMARKS),
    )
    return space, History(cuts, bests, floors, saved, counts, ghosts, exposures)


@kernel
def sweep_states(
    steps: Steps,
    parities: np.ndarray,
    limits: Limits,
    integers: np.ndarray,
    reals: np.ndarray,
    table: np.ndarray,
    found: Found,
    words: Any,
    start: int,
) -> int:
    """Sweep networks from ``start`` on until enough work is done, and return the next one."""
    mode, total, width = flush_denormals(), len(steps.lanes), len(words)
    space, history = _lay_out(
        pointer(integers), pointer(reals), pointer(table), limits, total, width
    )
    states, network, all_work = space.states, start, 0
    while network < len(parities) and all_work < _WORK_PER_CALL:
        own = advance(pointer(parities), network * parities.shape[1])
        count, log_start = _start(steps, own, space.fired, states.keys, words)
        log_scale, exposure, work = 0.0, 0.0, 0
        if count:
            count, log_scale, exposure, work = _cross(steps, limits, space, history, words)
        if count > len(found.scores):
            best = states.scores[0]
            count, _, dropped = keep_largest(states, count, len(found.scores), count, words)
            exposure = max(exposure, dropped / best)
            lead_with_the_best(states, count, space.union, words)
        for i in range(count):
            found.scores[i, network] = states.scores[i]
            for word in range(found.keys.shape[2]):
                found.keys[i, network, word] = states.keys[i * width + word]
        found.counts[network], found.log_scale[network] = count, log_start + log_scale
        below = (
            steps.log_usual - found.log_scale[network] - math.log(states.scores[0] if count else 1)
        )
        found.surprise[network] = min(max(below, 0.0), 2 * steps.fault_cost)
        found.exposure[network], found.work[network] = exposure, work
        network, all_work = network + 1, all_work + work + total // 8
    restore_denormals(mode)
    return network
