"""Going back to just before a fall of the best score, to prune less there.

A state that was pruned just below the best matters if the best then falls. The *pruned score* is
the largest one pruned lately, which fades as the sweep goes on. Over the best it is the *pruned
ratio*.
"""

from typing import Any, NamedTuple

from tncontract.methods.sparse.kernels.records import BOOKMARKS, Limits
from tncontract.methods.sparse.kernels.states import States, put
from tncontract.support.jit.decorators import helper, inlined
from tncontract.support.vectors.lanes import Pointer

_WIDENING = 0.05  # three nats at a time, since the fall may go away once the lost state is back


class History(NamedTuple):
    cuts: Pointer  # per step, the share of the best score below which it prunes
    bests: Pointer  # per step, the best score before it
    least_cuts: Pointer  # per step, the cut below which there is no room for more states
    states: States  # per bookmark, with scores over the best one
    counts: Pointer
    pruned_scores: Pointer
    pruned_ratios: Pointer


@inlined
def bookmark(
    history: History,
    number: int,
    states: States,
    count: int,
    pruned_score: float,
    pruned_ratio: float,
    limits: Limits,
    words: Any,
) -> None:
    mark, unit = number // limits.stride % BOOKMARKS, 1 / history.bests[number]
    for i in range(count):
        put(history.states, mark * limits.states + i, states, i, states.scores[i] * unit, words)
    history.counts[mark], history.pruned_scores[mark] = count, pruned_score * unit
    history.pruned_ratios[mark] = pruned_ratio


@inlined
def restore(
    history: History, number: int, states: States, limits: Limits, words: Any
) -> tuple[int, float, float]:
    """Restore the states of a bookmark.

    Returns their number, the pruned score and the pruned ratio.
    """
    mark, best = number // limits.stride % BOOKMARKS, history.bests[number]
    for i in range(history.counts[mark]):
        saved = mark * limits.states + i
        put(states, i, history.states, saved, history.states.scores[saved] * best, words)
    return history.counts[mark], history.pruned_scores[mark] * best, history.pruned_ratios[mark]


@helper
def widen(history: History, oldest: int, number: int, best: float, limits: Limits) -> int:
    """Lower the cuts that endanger the best score after step ``number``, and those near them.

    Returns the bookmark to go back to, or -1 if that cannot help.
    """
    first, allowed, widest = -1, best * limits.pruned_ratio, 0.0
    for step in range(number, oldest - 1, -1):
        if history.cuts[step] * history.bests[step + 1] > allowed:
            if history.cuts[step] <= history.least_cuts[step]:
                return -1
            first, widest = step, max(widest, history.cuts[step])
        allowed /= limits.fading
    if first < 0:
        return -1
    first = max(min(first, number - limits.reach) // limits.stride * limits.stride, oldest)
    for step in range(first, number + 1):
        history.cuts[step] = min(history.cuts[step], widest * _WIDENING)
    return first
