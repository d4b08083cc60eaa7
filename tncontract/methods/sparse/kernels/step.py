"""One step of the sparse sweep. A lane is one of the step's faults.

A state's key has a bit per output and a bit per open check: the parity still to be explained. Its
score is its probability times the weight of each set check. A step gives each state a child for
every likely subset of its faults, keeps those whose closing checks are 0, and adds up equal ones.
"""

from typing import Any, NamedTuple

from tncontract.methods.sparse.kernels.records import LANES, MAXIMISE, Steps
from tncontract.methods.sparse.kernels.states import States, find, keep_largest, key_of, meets, put
from tncontract.methods.sparse.kernels.trails import takes_over
from tncontract.support.jit.decorators import inlined, integer
from tncontract.support.vectors.cpu import count_bits, lowest_bit, prefetch
from tncontract.support.vectors.lanes import (
    Pointer,
    advance,
    constant,
    greater_lanes,
    load,
    pointer,
    scale_lanes,
    store,
)

_PER_CACHE_LINE = 8


class Step(NamedTuple):
    """A step is one row of `Steps`."""

    base: Pointer
    lanes: int
    exclusive: Pointer
    flips: Pointer
    touched: Pointer
    closing: Pointer
    first_touch: Pointer
    touch_lanes: Pointer
    touch_ratio: Pointer
    touch_gain: Pointer


class Outcome(NamedTuple):
    children: int
    visited: int  # those, and the ones that had to make room
    best: float  # among the states and children that close
    threshold: float
    lost: bool  # whether a possible child was passed over


@inlined
def _score_children(step: Step, key: Pointer, words: Any) -> tuple[Any, Any, float]:
    """Return what each fault multiplies a state's score by, and what the step's new weights do."""
    low, high, ratio = load(step.base, 0), load(step.base, 1), 1.0
    for word in range(len(words)):
        touched = step.touched[word]
        bits = key[word] & touched
        while bits:
            touch = step.first_touch[word] + count_bits(touched & (bits - 1) & ~bits)
            lanes, gain = step.touch_lanes[touch], constant(step.base, step.touch_gain[touch])
            low, high = scale_lanes(low, lanes, gain), scale_lanes(high, lanes >> 8, gain)
            ratio *= step.touch_ratio[touch]
            bits &= bits - 1
    return low, high, ratio


@inlined
def branch(
    step: Step,
    states: States,
    count: int,
    children: States,
    kept: Pointer,
    threshold: float,
    cut: float,
    room: int,
    vector: Pointer,
    words: Any,
) -> Outcome:
    """Visit the states, the best one first, and then their children, theirs, and so on.

    ``kept`` gets each state's new score without any fault, or 0 if it cannot close that way.
    """
    made, visit, best, passed_over, visited = integer(0), -count, 0.0, 0, 0
    while visit < made:
        if made + LANES > room:
            visited += made
            made, cursor, dropped = keep_largest(children, made, made // 2, max(visit, 0), words)
            visit, threshold, passed_over = min(visit, cursor), max(threshold, dropped), 1
            continue
        if visit < 0:
            key, allowed = key_of(states, visit + count, words), step.lanes
            low, high, ratio = _score_children(step, key, words)
            score, trail = states.scores[visit + count] * ratio, states.trails[visit + count]
            closed = kept[visit + count] = 0.0 if meets(key, step.closing, words) else score
            best, threshold = max(best, closed), max(threshold, closed * cut)
        else:
            key, allowed = key_of(children, visit, words), children.lanes[visit]
            low, high, _ = _score_children(step, key, words)
            score, trail = children.scores[visit], children.trails[visit]
        visit += 1
        factor, bar = constant(vector, score), constant(vector, threshold)
        low, high = low * factor, high * factor
        passing = (greater_lanes(low, bar) | greater_lanes(high, bar) << 8) & allowed
        passed_over |= passing ^ allowed
        store(vector, 0, low)
        store(vector, 1, high)
        while passing:  # a lane is masked off once visited, so each subset is met once
            lane = lowest_bit(passing)
            passing, allowed = passing & (passing - 1), allowed & ~(1 << lane)
            child = key_of(children, made, words)
            for word in range(len(words)):
                child[word] = key[word] ^ step.flips[lane * len(words) + word]
            children.scores[made] = vector[lane]
            children.trails[made] = trail | 1 << lane
            children.lanes[made] = allowed & ~step.exclusive[lane]
            closed = 0.0 if meets(child, step.closing, words) else vector[lane]
            best, threshold, made = max(best, closed), max(threshold, closed * cut), made + 1
    return Outcome(made, visited + made, best, threshold, passed_over != 0)


@inlined
def _add(merged: States, index: int, score: float, trail: int, dice: Pointer) -> None:
    if dice[0] == MAXIMISE:
        if score > merged.scores[index]:
            merged.scores[index], merged.trails[index] = score, trail
        return
    total = merged.scores[index] + score
    merged.scores[index] = total
    merged.trails[index] = trail if takes_over(score, total, dice) else merged.trails[index]


@inlined
def merge(
    step: Step,
    states: States,
    count: int,
    children: States,
    kept: Pointer,
    outcome: Outcome,
    table: Pointer,
    merged: States,
    dice: Pointer,
    words: Any,
) -> tuple[int, bool]:
    """Add up equal states, and return how many are left and whether any was pruned."""
    size, mask = integer(0), integer(15)
    if not outcome.children:
        lost = False
        for i in range(count):
            put(states, size, states, i, kept[i], words)
            size += kept[i] > 0 and kept[i] >= outcome.threshold
            lost |= 0 < kept[i] < outcome.threshold
        return size, lost
    while mask < 4 * outcome.children:
        mask = 2 * mask + 1
    for cell in range(mask + 1):
        table[cell] = -1
    for i in range(outcome.children):
        key = key_of(children, i, words)
        if not meets(key, step.closing, words):
            cell = find(table, mask, merged, key, words)
            if table[cell] < 0:
                put(merged, size, children, i, children.scores[i], words)
                table[cell], size = size, size + 1
            else:
                _add(merged, table[cell], children.scores[i], children.trails[i], dice)
    for i in range(count):  # these differ from each other, so they need not enter the table
        key, score = key_of(states, i, words), kept[i]
        index = table[find(table, mask, merged, key, words)]
        if index >= 0:
            _add(merged, index, score, states.trails[i], dice)
        else:
            put(merged, size, states, i, score, words)
            size += score > 0
    count = integer(0)
    for i in range(size):
        put(states, count, merged, i, merged.scores[i], words)
        count += merged.scores[i] >= outcome.threshold
    return count, count < size


@inlined
def step_of(steps: Steps, number: int, words: Any) -> Step:
    return Step(
        base=advance(pointer(steps.base), number * LANES),
        lanes=steps.lanes[number],
        exclusive=advance(pointer(steps.exclusive), number * LANES),
        flips=advance(pointer(steps.flips), number * LANES * len(words)),
        touched=advance(pointer(steps.touched), number * len(words)),
        closing=advance(pointer(steps.closing), number * len(words)),
        first_touch=advance(pointer(steps.first_touch), number * len(words)),
        touch_lanes=pointer(steps.touch_lanes),
        touch_ratio=pointer(steps.touch_ratio),
        touch_gain=pointer(steps.touch_gain),
    )


@inlined
def prefetch_step(step: Step, words: Any) -> None:
    """Prefetch a step's tables.

    The tables of a long experiment do not fit in the cache, and a sweep skips through them.
    """
    for line in range(0, LANES, _PER_CACHE_LINE):
        prefetch(step.base, line)
        prefetch(step.exclusive, line)
        touch = step.first_touch[0] + line
        prefetch(step.touch_lanes, touch)
        prefetch(step.touch_ratio, touch)
        prefetch(step.touch_gain, touch)
        for word in range(len(words)):
            prefetch(step.flips, word * LANES + line)
