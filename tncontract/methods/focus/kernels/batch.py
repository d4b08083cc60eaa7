"""The focus: for one network after another, sweep only where its proposals differ."""

from typing import Any

import numpy as np

from tncontract.methods.focus.kernels.lost import (
    THE_BEST,
    estimate_second,
    keep_the_best,
    keep_the_rival,
    log_probability,
    note_explanation,
)
from tncontract.methods.focus.kernels.plan import Inside, plan_inside
from tncontract.methods.focus.kernels.records import Faults, Proposed, Settings
from tncontract.methods.focus.kernels.region import (
    Marks,
    add_faults,
    add_nearest,
    add_outputs,
    add_touching,
    apply_faults,
    compare,
    source_and_outcome,
)
from tncontract.methods.sparse.kernels.batch import WORK_PER_CALL, swap_priors
from tncontract.methods.sparse.kernels.records import TRACED, Changes, Found, Traces
from tncontract.methods.sparse.kernels.space import lay_out, make_limits, space_sizes
from tncontract.methods.sparse.kernels.sweep import report, sweep_one
from tncontract.methods.sparse.kernels.tables import make_schedule, make_trellis
from tncontract.methods.sparse.kernels.trails import trace
from tncontract.support.jit.decorators import (
    allocating,
    allocating_kernel,
    boolean,
    filled,
    integer,
    keep_alive,
)
from tncontract.support.vectors.cpu import flush_denormals, restore_denormals
from tncontract.support.vectors.lanes import pointer

_WORK_PER_FAULT = 4  # planning a fault takes as long as visiting this many states


@allocating
def _find_region(
    network: Faults,
    priors: np.ndarray,
    proposals: Proposed,
    shot: int,
    settings: Settings,
    marks: Marks,
) -> tuple[np.ndarray, int]:
    """Find the best explanation that the proposals' pieces make, and the size of the region."""
    best, size, is_first = proposals.faults[:0], integer(0), True
    for _ in range(2):  # the strings, and then the pieces next to them
        core = size
        for i in range(proposals.counts.shape[1]):
            start, count = proposals.starts[shot, i], proposals.counts[shot, i]
            other = proposals.faults[start : start + max(count, 0)]
            if count >= 0 and is_first:
                best, is_first = add_faults(best, other, priors, marks.sums), False
                apply_faults(best, priors, marks.outcomes)
            elif count >= 0:
                best, size = compare(network, priors, best, other, marks, size, core)
        if not size:
            break
    size = add_nearest(network, marks, size, settings.padding)
    return best, add_touching(network, best, marks, size, size)


@allocating
def _sweep_inside(
    inside: Inside, best: np.ndarray, priors: np.ndarray, marks: Marks, settings: Settings,
    found: Found, traces: Traces, shot: int, end: int, words: Any,
) -> int:  # fmt: skip
    """Fill in one network's entries and explanations. Returns the end of the traced faults."""
    groups, outcomes = inside.groups, priors.shape[1]
    odds, schedule, log_reference = make_schedule(
        groups, inside.priors, settings.beam, boolean(False)
    )
    trellis = make_trellis(groups, odds, schedule, log_reference, integer(len(words)))
    total = len(schedule.step_bounds) - 1
    lifetime = max(total * inside.state_bits / max(groups.checks, 1), 1.0)
    limits = make_limits(settings.beam, -np.inf, settings.states, lifetime, settings.work)
    sizes = space_sizes(limits, total, len(words))
    integers, reals, table = (
        np.empty(sizes[0], np.int64),
        np.empty(sizes[1]),
        np.empty(sizes[2], np.int32),
    )
    space, history = lay_out(
        pointer(integers), pointer(reals), pointer(table), limits, total, len(words)
    )
    space.dice[0] = 0
    parities = filled(groups.checks, 0, np.uint8)
    crossing = sweep_one(trellis, pointer(parities), limits, space, history, traces.arena, words)
    count = report(keep_the_best(crossing, log_reference, space, words), space, found, shot, words)
    changed = np.empty(2 * len(inside.sources), np.int64)
    first = best
    for entry in range(min(count, TRACED)):
        trail = space.states.trails[entry]
        length = (
            0 if trail == THE_BEST else trace(trellis, traces.arena, trail, changed, integer(0))
        )
        for i in range(length):
            source, outcome = source_and_outcome(changed[i], priors)
            changed[i] = inside.sources[source] * outcomes + outcome
        explanation = add_faults(best, changed[:length], priors, marks.sums)
        end = note_explanation(explanation, traces, shot, entry, end)
        if entry == 0:
            first = explanation
        elif trail == THE_BEST:
            behind = log_probability(first, priors) - log_probability(best, priors)
            estimate_second(found, shot, behind)
    keep_alive(integers, reals, table, parities)
    return end


@allocating_kernel
def focus_states(
    network: Faults,
    priors: np.ndarray,
    changes: Changes,
    proposals: Proposed,
    settings: Settings,
    found: Found,
    traces: Traces,
    words: Any,
    start: int,
) -> tuple[int, int]:
    """Focus on networks from ``start`` on until enough work is done, as `sweep_states` does.

    Values are over the probability of no fault at all. Where a region's states need more words, its
    count of entries is left at 0.
    """
    mode, is_patched = flush_denormals(), len(changes.bounds) > 0
    marks = Marks(
        outcomes=filled(len(priors), 0, np.uint8),
        sums=filled(len(priors), 0, np.uint8),
        users=filled(network.checks, -1, np.int64),
        places=filled(network.checks, -1, np.int64),
        region=np.empty(network.checks, np.int64),
    )
    shot, work, end = start, 0, integer(0)
    last_end = len(traces.faults) - TRACED * len(priors)
    while shot < len(found.counts) and work < WORK_PER_CALL and end <= last_end:
        if is_patched:
            swap_priors(changes, shot, priors)
        best, size = _find_region(network, priors, proposals, shot, settings, marks)
        inside = plan_inside(network, priors, marks, size)
        if inside.state_bits <= 64 * len(words):
            end = _sweep_inside(
                inside, best, priors, marks, settings, found, traces, shot, end, words
            )
        if found.counts[shot] == 1:
            end = keep_the_rival(network, priors, best, proposals, marks, found, traces, shot, end)
        found.log_scale[shot] += log_probability(best, priors)
        found.work[shot] += _WORK_PER_FAULT * (len(inside.sources) + len(best))
        for entry in range(found.counts[shot]):
            for fault in best:
                add_outputs(network, fault, found.keys[entry], shot)
        apply_faults(best, priors, marks.outcomes)
        for check in marks.region[:size]:
            marks.places[check] = -1
        if is_patched:
            swap_priors(changes, shot, priors)
        work += found.work[shot]
        shot += 1
    restore_denormals(mode)
    return shot, end
