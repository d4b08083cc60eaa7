"""Putting back the proposed classes that a focus's sweep has lost.

Along a long string, one class can fall far behind the other and then catch up. A sweep may prune
it on the way. Its value is then estimated from its one known explanation, on the assumption that
both classes have equally many explanations of about that weight.
"""

import math
from typing import Any

import numpy as np

from tncontract.methods.focus.kernels.records import Faults, Proposed
from tncontract.methods.focus.kernels.region import (
    LEAST_CHANCE,
    Marks,
    add_faults,
    add_outputs,
    pieces_between,
    source_and_outcome,
)
from tncontract.methods.sparse.kernels.records import Found, Traces
from tncontract.methods.sparse.kernels.space import WIDEST, Space
from tncontract.methods.sparse.kernels.sweep import Crossing
from tncontract.support.jit.decorators import allocating, helper, integer

THE_BEST = -1  # the trail of the best explanation, where the sweep has lost it


@helper
def log_probability(faults: np.ndarray, priors: np.ndarray) -> float:
    """Return the log-probability of an explanation, over that of no fault at all."""
    total = 0.0
    for fault in faults:
        source, outcome = source_and_outcome(fault, priors)
        total += math.log(
            max(priors[source, outcome], LEAST_CHANCE) / max(priors[source, 0], LEAST_CHANCE)
        )
    return total


@helper
def note_explanation(faults: np.ndarray, traces: Traces, shot: int, entry: int, end: int) -> int:
    """Add an explanation to the traced faults, and return their new end."""
    for fault in faults:
        traces.faults[end] = fault
        end += 1
    traces.counts[shot, entry] = len(faults)
    return end


@helper
def keep_the_best(crossing: Crossing, log_reference: float, space: Space, words: Any) -> Crossing:
    """Put the best explanation back if the sweep has lost it.

    The best explanation has the value 1 and the key 0. Put it back if the sweep has lost it.
    """
    states, count, width = space.states, max(crossing.states, 0), len(words)
    log_scale = crossing.log_scale + log_reference
    top, own = 0.0, count
    for i in range(count):
        top = max(top, math.log(states.scores[i]) + log_scale)
        bits = 0
        for word in range(width):
            bits |= states.keys[i * width + word]
        own = own if bits else i
    for i in range(count):
        states.scores[i] = math.exp(math.log(states.scores[i]) + log_scale - top)
    if own == count or states.scores[own] < math.exp(-top) * (1 - 1e-9):
        states.scores[own], states.trails[own] = math.exp(-top), THE_BEST
        for word in range(width):
            states.keys[own * width + word] = 0
    return Crossing(max(count, own + 1), top, min(crossing.pruned_ratio, 1.0), crossing.work)


@helper
def estimate_second(found: Found, shot: int, behind: float) -> None:
    """Estimate a second entry of which one explanation is known, so many nats behind the first's.

    If that is negative, it overtakes the first.
    """
    estimate = found.scores[0, shot] * math.exp(-min(max(behind, -WIDEST), WIDEST))
    found.scores[1, shot] = max(found.scores[1, shot], estimate)


@allocating
def _closest_string(
    network: Faults, priors: np.ndarray, best: np.ndarray, proposals: Proposed, shot: int,
    marks: Marks,
) -> tuple[np.ndarray, float]:  # fmt: skip
    """Find the likeliest of the proposals' pieces that flip an output, and its cost in nats."""
    string, cost = proposals.faults[:0], np.inf
    for i in range(proposals.counts.shape[1]):
        start, count = proposals.starts[shot, i], proposals.counts[shot, i]
        if count < 0:
            continue
        other = proposals.faults[start : start + count]
        faults, names, gains, flips_output = pieces_between(network, priors, best, other, marks)
        closest = -1
        for name in range(len(faults)):
            if flips_output[name] and -gains[name] < cost:
                closest, cost = name, -gains[name]
        if closest >= 0:
            length = 0
            for place in range(len(faults)):
                faults[length] = faults[place]
                length += names[place] == closest
            string = faults[:length]
    return string, cost


@allocating
def keep_the_rival(
    network: Faults, priors: np.ndarray, best: np.ndarray, proposals: Proposed, marks: Marks,
    found: Found, traces: Traces, shot: int, end: int,
) -> int:  # fmt: skip
    """Add the closest class proposed, where the sweep has left only the best explanation's.

    Returns the new end of the traced faults.
    """
    string, cost = _closest_string(network, priors, best, proposals, shot, marks)
    if cost == np.inf:
        return end
    traced = traces.faults[end - traces.counts[shot, 0] : end]
    behind = cost + max(log_probability(traced, priors) - log_probability(best, priors), 0.0)
    found.counts[shot] = 2
    estimate_second(found, shot, behind)
    for fault in string:
        add_outputs(network, fault, found.keys[1], shot)
    return note_explanation(
        add_faults(best, string, priors, marks.sums), traces, shot, integer(1), end
    )
