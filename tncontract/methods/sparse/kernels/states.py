"""Lists of states for the sparse sweep. A state is a key of some 64-bit words, and a score.

``words`` is any sequence with one item per word. If it is a tuple, its length is known at compile
time, and the loops over words disappear.
"""

import math
from typing import Any, NamedTuple

from tncontract.support.jit.decorators import helper, inlined, integer
from tncontract.support.vectors.lanes import Pointer, advance

_MIXER = 0x5851F42D4C957F2D
_BISECTIONS = 14


class States(NamedTuple):
    keys: Pointer
    scores: Pointer
    trails: Pointer  # see `trails`
    lanes: Pointer  # as bits, the faults of this step that may still be added


@inlined
def key_of(states: States, index: int, words: Any) -> Pointer:
    return advance(states.keys, index * len(words))


@inlined
def meets(key: Pointer, mask: Pointer, words: Any) -> bool:
    common = 0
    for word in range(len(words)):
        common |= key[word] & mask[word]
    return common != 0


@inlined
def put(states: States, index: int, origin: States, place: int, score: float, words: Any) -> None:
    """Copy a state from some list, with a new score."""
    states.scores[index] = score
    states.trails[index] = origin.trails[place]
    for word in range(len(words)):
        states.keys[index * len(words) + word] = origin.keys[place * len(words) + word]


@inlined
def lead_with_the_best(states: States, first: int, count: int, words: Any) -> float:
    """Swap the best of the states from ``first`` on into that place, and return its score."""
    best, place = 0.0, first
    for i in range(first, count):
        if states.scores[i] > best:
            best, place = states.scores[i], i
    put(states, count, states, first, states.scores[first], words)
    put(states, first, states, place, best, words)
    put(states, place, states, count, states.scores[count], words)
    return best


@inlined
def unite(states: States, count: int, union: Pointer, words: Any) -> None:
    """Find the bits that are set in some state."""
    for word in range(len(words)):
        bits = 0
        for i in range(count):
            bits |= states.keys[i * len(words) + word]
        union[word] = bits


@inlined
def find(table: Pointer, mask: int, states: States, key: Pointer, words: Any) -> int:
    """Return the cell of an open-addressing table with the key's index, or else an empty one."""
    mixed = 0
    for word in range(len(words)):
        mixed = (mixed ^ key[word] ^ key[word] >> 29) * _MIXER
    cell = mixed >> 39 & mask
    while table[cell] >= 0:
        other, difference = key_of(states, table[cell], words), 0
        for word in range(len(words)):
            difference |= other[word] ^ key[word]
        if not difference:
            break
        cell = (cell + 1) & mask
    return cell


@helper
def keep_largest(
    states: States, count: int, keep: int, cursor: int, words: Any
) -> tuple[int, int, float]:
    """Keep at most ``keep`` states, in order.

    Returns their number, how many were before ``cursor``, and the largest score that was dropped.
    """
    low, high = 1e300, 0.0
    for i in range(count):
        low, high = min(low, states.scores[i]), max(high, states.scores[i])
    low, spare = low / 2, keep
    for _ in range(_BISECTIONS):  # over ``keep`` scores exceed low, and no more than that high
        middle, above = math.sqrt(low) * math.sqrt(high), 0
        for i in range(count):
            above += states.scores[i] > middle
        if above > keep:
            low = middle
        else:
            high, spare = middle, keep - above
    kept, before, dropped = integer(0), 0, 0.0
    for i in range(count):
        score = states.scores[i]
        tied = low < score <= high and spare > 0
        if score > high or tied:
            put(states, kept, states, i, score, words)
            states.lanes[kept] = states.lanes[i]
            kept, before, spare = kept + 1, before + (i < cursor), spare - tied
        else:
            dropped = max(dropped, score)
    return kept, before, dropped
