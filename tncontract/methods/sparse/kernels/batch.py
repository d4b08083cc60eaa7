"""The sparse sweep of one network after another."""

import math
from typing import Any, NamedTuple

import numpy as np

from tncontract.methods.sparse.kernels.odds import update_group
from tncontract.methods.sparse.kernels.records import (
    MAXIMISE,
    TRACED,
    Changes,
    Found,
    Limits,
    Traces,
    Trellis,
)
from tncontract.methods.sparse.kernels.space import lay_out
from tncontract.methods.sparse.kernels.sweep import ARENA_FULL, report, sweep_one
from tncontract.methods.sparse.kernels.tables import least_weight, weigh
from tncontract.methods.sparse.kernels.trails import trace
from tncontract.support.jit.decorators import helper, integer, kernel
from tncontract.support.vectors.cpu import flush_denormals, restore_denormals
from tncontract.support.vectors.lanes import advance, pointer

WORK_PER_CALL = 2**21  # a twentieth of a second or so, after which Ctrl-C gets its turn


class Patches(NamedTuple):
    """Patches hold what it takes to change the tables for one network, and to change them back."""

    changes: Changes
    priors: np.ndarray  # (sources, outcomes) those in force
    group_of: np.ndarray  # per source


@helper
def swap_priors(changes: Changes, network: int, priors: np.ndarray) -> None:
    """Exchange a network's own priors with those in force. Doing so twice changes nothing."""
    for change in range(changes.bounds[network], changes.bounds[network + 1]):
        source = changes.sources[change]
        for outcome in range(priors.shape[1]):
            own = changes.chances[change, outcome]
            changes.chances[change, outcome] = priors[source, outcome]
            priors[source, outcome] = own


@helper
def _swap_odds(trellis: Trellis, patches: Patches, network: int, room: Any) -> float:
    """Exchange the odds of the groups that a network's own priors touch.

    Returns the change in the reference's log.
    """
    changes, product, log_product = patches.changes, 1.0, 0.0
    swap_priors(changes, network, patches.priors)
    for change in range(changes.bounds[network], changes.bounds[network + 1]):
        group = patches.group_of[changes.sources[change]]
        product *= update_group(trellis.groups, group, patches.priors, trellis.odds, room)
        if not 1e-200 < product < 1e200:
            log_product, product = log_product + math.log(product), 1.0
    return log_product + math.log(product)


@kernel
def sweep_states(
    trellis: Trellis,
    parities: np.ndarray,
    patches: Patches,
    limits: Limits,
    workspace: tuple[np.ndarray, np.ndarray, np.ndarray],
    found: Found,
    traces: Traces,
    words: Any,
    start: int,
) -> tuple[int, int]:
    """Sweep networks from ``start`` on until enough work is done.

    Returns the next network, which is ``start`` only if the arena is too small for it, and the
    number of faults that were traced.
    """
    mode, total = flush_denormals(), len(trellis.steps.lanes)
    integers, reals, table = pointer(workspace[0]), pointer(workspace[1]), pointer(workspace[2])
    space, history = lay_out(integers, reals, table, limits, total, len(words))
    is_patched, is_traced = len(patches.changes.bounds) > 0, len(traces.arena) > 0
    least = least_weight(trellis.groups) if is_patched else 0.0
    last_end = len(traces.faults) - 2 * TRACED * len(trellis.odds.likeliest)
    network, work, end = start, 0, integer(0)
    while network < len(parities) and work < WORK_PER_CALL and (end <= last_end or not is_traced):
        log_reference = trellis.log_reference
        if is_patched:
            log_reference += _swap_odds(trellis, patches, network, space.vector)
            weigh(trellis.odds, trellis.schedule, trellis.steps, least)
        seed = traces.seeds[network] if is_traced else 0
        space.dice[0] = MAXIMISE if trellis.groups.maximises else seed
        own = advance(pointer(parities), network * parities.shape[1])
        crossing = sweep_one(trellis, own, limits, space, history, traces.arena, words)
        if crossing.states != ARENA_FULL:
            count = report(crossing, space, found, network, words)
            found.log_scale[network] += log_reference
            for entry in range(min(count, TRACED) if is_traced else 0):
                before = end
                end = trace(trellis, traces.arena, space.states.trails[entry], traces.faults, end)
                traces.counts[network, entry] = end - before
        if is_patched:
            _swap_odds(trellis, patches, network, space.vector)
        if crossing.states == ARENA_FULL:
            break
        network += 1
        work += crossing.work + total // 8
    restore_denormals(mode)
    return network, end
