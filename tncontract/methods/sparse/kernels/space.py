"""The memory in which a sparse sweep works, and how long it remembers."""

import math
from typing import NamedTuple

from numba.extending import register_jitable

from tncontract.methods.sparse.kernels.records import BOOKMARKS, LANES, Limits
from tncontract.methods.sparse.kernels.rewind import History
from tncontract.methods.sparse.kernels.states import States
from tncontract.support.jit.decorators import inlined
from tncontract.support.vectors.lanes import Pointer, advance

WIDEST = 550.0  # nats; a double holds no more
_CHILDREN_PER_STATE, _SPARE_CHILDREN = 6, 2048
_NEARLY_EXACT = 30.0  # nats; in a wider beam, all the subsets of a step need room
# A lifetime is the number of steps for which a check stays open.
_FADING, _BOOKMARKS_PER_LIFETIME = 3.0, 5  # the first in nats per lifetime
_REACH = 1.6  # lifetimes


class Space(NamedTuple):
    states: States
    children: States
    merged: States
    kept: Pointer  # per state, its score if it takes no fault
    vector: Pointer  # a score per lane
    table: Pointer  # for finding equal keys
    dice: Pointer  # the state of the random generator, or 0
    union: Pointer  # the bits that are set in some state
    fired: Pointer  # per step, the bits that open as set


@register_jitable
def make_limits(beam: float, margin: float, states: int, lifetime: float, work: float) -> Limits:
    """Work out the limits of a sweep. A margin of minus infinity asks for no rewinding."""
    per_state = _CHILDREN_PER_STATE if beam < _NEARLY_EXACT else LANES
    return Limits(
        cut=math.exp(-beam),
        pruned_ratio=math.inf if margin < -WIDEST else math.exp(-min(margin, WIDEST)),
        fading=math.exp(-_FADING / lifetime),
        states=states,
        children=per_state * states + _SPARE_CHILDREN,
        stride=math.ceil(lifetime / _BOOKMARKS_PER_LIFETIME),
        reach=int(lifetime * _REACH),
        work=work,
    )


@register_jitable
def space_sizes(limits: Limits, steps: int, width: int) -> tuple[int, int, int]:
    """Return the sizes of the integers, the reals and the hash table."""
    room, saved = limits.children + limits.states + 1, BOOKMARKS * limits.states
    listed = 3 * room + saved
    integers = room + listed + (listed + 1 + steps) * width + BOOKMARKS + 1
    reals = LANES + room + listed + 2 * BOOKMARKS + 3 * steps + 1
    return integers, reals, 8 * limits.children


@inlined
def _after(states: States, count: int, width: int) -> States:
    keys, scores = advance(states.keys, count * width), advance(states.scores, count)
    return States(keys, scores, advance(states.trails, count), states.lanes)


@inlined
def lay_out(
    integers: Pointer, reals: Pointer, table: Pointer, limits: Limits, steps: int, width: int
) -> tuple[Space, History]:
    """Divide the memory whose size `space_sizes` gives."""
    room = limits.children + limits.states + 1
    listed = 3 * room + BOOKMARKS * limits.states
    trails = advance(integers, room)
    states = States(advance(trails, listed), advance(reals, LANES + room), trails, integers)
    counts = advance(states.keys, listed * width)
    pruned_scores = advance(states.scores, listed)
    cuts = advance(pruned_scores, 2 * BOOKMARKS)
    space = Space(
        states=states,
        children=_after(states, room, width),
        merged=_after(states, 2 * room, width),
        kept=advance(reals, LANES),
        vector=reals,
        table=table,
        dice=advance(counts, BOOKMARKS),
        union=advance(counts, BOOKMARKS + 1),
        fired=advance(counts, BOOKMARKS + 1 + width),
    )
    history = History(
        cuts=cuts,
        bests=advance(cuts, 2 * steps),
        least_cuts=advance(cuts, steps),
        states=_after(states, 3 * room, width),
        counts=counts,
        pruned_scores=pruned_scores,
        pruned_ratios=advance(pruned_scores, BOOKMARKS),
    )
    return space, history
