"""Running a sparse sweep over a batch."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from tncontract.kernels.sparse_records import LANES, Found, Limits, Steps
from tncontract.networks.parity import ParityBatch
from tncontract.networks.parity_structure import ParityStructure
from tncontract.options import require_memory
from tncontract.sparse.plan import SparsePlan
from tncontract.threads import checkpoint

_WIDEST = 550.0  # nats; a double holds no more
_CHILDREN_PER_STATE, _SPARE_CHILDREN = 6, 2048
_NEARLY_EXACT = 30.0  # nats; in a wider beam, all the subsets of a step need room
_MOST_ENTRIES, _MOST_WIDENED = 4096, 2**16
_UNROLLED_WORDS = 2  # up to here, each number of words has a kernel of its own
# A lifetime is the number of steps for which a check stays open.
_FADING, _BOOKMARKS_PER_LIFETIME = 3.0, 5  # the first in nats per lifetime
_REACH = 1.6  # lifetimes

_local = threading.local()


class Beam(NamedTuple):
    nats: float
    margin: float | None
    states: int
    backward: bool
    max_memory: float

    def widened(self, nats: float) -> "Beam":
        states = max(self.states, min(2 * self.states + 64, _MOST_WIDENED))
        return self._replace(nats=self.nats + nats, states=states)


def sweep(batch: ParityBatch, beam: Beam) -> Found:
    from tncontract.kernels.sparse_sweep import sweep_states

    structure, count, priors = batch.structure, len(batch), batch.priors
    plan = structure.plan(SparsePlan, beam.backward)
    words: Any = (0,) * plan.words if plan.words <= _UNROLLED_WORDS else np.empty(plan.words)
    most = min(2**batch.open_bits, beam.states, _MOST_ENTRIES)
    found = Found(
        scores=np.zeros((most, count)),
        keys=np.zeros((most, count, plan.output_words), np.int64),
        counts=np.empty(count, np.int64),
        log_scale=np.empty(count),
        exposure=np.empty(count),
        surprise=np.empty(count),
        work=np.empty(count, np.int64),
    )
    if priors is None:
        steps, limits, sizes = structure.plan(_prepare, beam)
    done = 0
    while done < count:
        checkpoint()
        if priors is not None:
            steps, limits, sizes = _prepare(structure, beam, priors[done])
        parities = batch.parities if priors is None else batch.parities[: done + 1]
        done = sweep_states(steps, parities, limits, *_workspace(sizes), found, words, done)
    if most <= 2:
        return found
    used = max(found.counts.max(initial=0), 1)
    return found._replace(scores=found.scores[:used], keys=found.keys[:used])


def _prepare(
    structure: ParityStructure, beam: Beam, priors: np.ndarray | None = None
) -> tuple[Steps, Limits, tuple[int, int, int]]:
    plan, nats = structure.plan(SparsePlan, beam.backward), float(min(beam.nats, _WIDEST))
    schedule = plan.schedule(structure.priors if priors is None else priors, nats)
    steps, states = len(schedule.step_bounds) - 1, int(min(beam.states, 2**plan.state_bits))
    lifetime = max(plan.lifetime * steps, 1)
    limits = Limits(
        cut=math.exp(-nats),
        exposure=math.inf if beam.margin is None else math.exp(-min(beam.margin, _WIDEST)),
        fading=math.exp(-_FADING / lifetime),
        states=states,
        children=(_CHILDREN_PER_STATE if nats < _NEARLY_EXACT else LANES) * states
        + _SPARE_CHILDREN,
        reach=int(lifetime * _REACH),
        stride=math.ceil(lifetime / _BOOKMARKS_PER_LIFETIME),
    )
    sizes = limits.sizes(steps, plan.words)
    needed = 8 * sum(sizes) + plan.table_bytes(schedule)
    require_memory("SparseContractor", needed, beam.max_memory, "a smaller max_states or model")
    return plan.tabulate(schedule), limits, sizes


def _workspace(sizes: tuple[int, int, int]) -> list[np.ndarray]:
    """This thread's own. It is kept, since fresh memory costs more than a quiet shot does."""
    arrays = getattr(_local, "arrays", None)
    if arrays is None or any(len(array) < size for array, size in zip(arrays, sizes)):
        largest = np.maximum(sizes, list(map(len, arrays)) if arrays else 0)
        arrays = _local.arrays = list(map(np.empty, largest, (np.int64, float, np.int32)))
    return arrays
