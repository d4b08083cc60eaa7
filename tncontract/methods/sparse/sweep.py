"""Running a sparse sweep over a batch."""

import math
import threading
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tncontract.methods.sparse.kernels.records import (
    TRACED,
    Changes,
    Found,
    Limits,
    Odds,
    Traces,
    Trellis,
)
from tncontract.methods.sparse.plan import SparsePlan
from tncontract.networks.parity.explanations import MISSING, Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import SparsePriors, fault_cost
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.options import require_memory
from tncontract.support.threads import checkpoint

MOST_ENTRIES = 4096
_MOST_WIDENED = 2**16
_UNROLLED_WORDS = 2  # up to here, each number of words has a kernel of its own
_FIRST_NODES, _SPARE_MOVES = 2**18, 2**16
_CHEAP_FAULT, _COSTLY_FAULT = 2.3, 4.1  # nats; fading sets in fully between these
_REMEDY = "a smaller max_states or model"

_local = threading.local()


class Beam(NamedTuple):
    nats: float
    margin: float | None
    states: int
    backward: bool
    axis: int
    work: float
    max_memory: float
    maximises: bool = False  # keep the best history of each state, in place of the sum of all

    def widened(self, nats: float) -> "Beam":
        states = max(self.states, min(2 * self.states + 64, _MOST_WIDENED))
        return self._replace(nats=self.nats + nats, states=states)


class Prepared(NamedTuple):
    trellis: Trellis
    limits: Limits
    sizes: tuple[int, int, int]
    memory: int


class Swept(NamedTuple):
    found: Found
    explanations: Explanations | None


def sweep(batch: ParityBatch, beam: Beam, seeds: np.ndarray | None, owner: object) -> Swept:
    """Sweep a batch and, with ``seeds``, also find explanations.

    The tables live as long as ``owner``.
    """
    from tncontract.methods.sparse.kernels.batch import Patches, sweep_states

    structure, count, priors = batch.structure, len(batch), batch.priors
    plan = structure.plan(SparsePlan, beam.backward, beam.axis)
    found = Found.empty(
        min(2**batch.open_bits, beam.states, MOST_ENTRIES), count, plan.output_words
    )
    patches = Patches(changes_of(None), np.empty((0, 0)), plan.group_of)
    if not isinstance(priors, np.ndarray):
        prepared = _kept(structure, beam, priors is not None, owner)
    if isinstance(priors, SparsePriors):
        prepared = prepared._replace(trellis=_own_copy(prepared.trellis))
        patches = Patches(changes_of(priors), np.array(structure.priors), plan.group_of)
    tracer, done = Tracer(seeds, len(structure.priors), _FIRST_NODES), 0
    while done < count:
        checkpoint()
        parities = batch.parities
        if isinstance(priors, np.ndarray):
            prepared = _prepare(structure, beam, priors[done], reserve=False)
            parities = parities[: done + 1]
        trellis, limits, sizes, memory = prepared
        reached, faults = sweep_states(
            trellis, parities, patches, limits, _workspace(sizes), found, tracer.traces,
            state_words(plan.words), done,
        )  # fmt: skip
        tracer.collect(faults)
        if reached == done:
            tracer.enlarge(beam.max_memory - memory)
        done = reached
    return Swept(trimmed(found), tracer.explanations())


class Tracer:
    """A tracer collects the explanations that a kernel finds, call after call."""

    def __init__(self, seeds: np.ndarray | None, sources: int, nodes: int) -> None:
        self._is_wanted, self._faults = seeds is not None, [np.empty(0, np.int64)]
        self.traces = _NO_TRACES
        if seeds is not None:
            self.traces = Traces(
                arena=np.empty(nodes, np.int64),
                seeds=np.array(seeds, np.int64),
                faults=np.empty(2 * TRACED * sources + _SPARE_MOVES, np.int64),
                counts=np.full((len(seeds), TRACED), MISSING),
            )

    def collect(self, faults: int) -> None:
        if faults:
            self._faults.append(self.traces.faults[:faults].copy())

    def enlarge(self, spare_memory: float) -> None:
        from tncontract.methods.sparse.kernels.trails import NODE_BITS

        nodes = 4 * len(self.traces.arena)
        most = max(min(spare_memory, 8 * 2**NODE_BITS), 1)
        require_memory("Tracing the faults of this sweep", 8 * nodes, most, _REMEDY)
        self.traces = self.traces._replace(arena=np.empty(nodes, np.int64))

    def explanations(self) -> Explanations | None:
        if not self._is_wanted:
            return None
        return Explanations(self.traces.counts, np.concatenate(self._faults))


_NOTHING = np.empty(0, np.int64)
_NO_TRACES = Traces(_NOTHING, _NOTHING, _NOTHING, np.empty((0, TRACED), np.int64))
_NO_CHANGES = Changes(_NOTHING, _NOTHING, np.empty((0, 0)))


def changes_of(priors: SparsePriors | None) -> Changes:
    """Return the networks' own priors as the kernels read them.

    The chances are copied, since kernels swap them in and out.
    """
    if priors is None:
        return _NO_CHANGES
    sources = np.ascontiguousarray(priors.sources, np.int64)
    return Changes(priors.bounds, sources, np.array(priors.chances, order="C"))


def state_words(count: int) -> Any:
    """Return what tells a kernel how many words a state has."""
    return (0,) * count if count <= _UNROLLED_WORDS else np.empty(count)


def log_values(batch: ParityBatch, found: Found) -> np.ndarray:
    """Return the log of each entry, as (entries, networks)."""
    with np.errstate(divide="ignore"):
        logs = np.log(found.scores) + found.log_scale
    return logs if batch.log_factors is None else logs + batch.log_factors


def trimmed(found: Found) -> Found:
    if len(found.scores) <= TRACED:
        return found
    used = max(found.counts.max(initial=0), 1)
    return found._replace(scores=found.scores[:used], keys=found.keys[:used])


def _kept(structure: ParityStructure, beam: Beam, reserve: bool, owner: object) -> Prepared:
    """Return the tables, of which one set is kept for each kind of priors.

    Those of a widened beam have no owner.
    """
    kept = {} if owner is None else structure.plan(_owners).setdefault(owner, {})
    if (beam, reserve) not in kept:
        kept[beam, reserve] = _prepare(structure, beam, structure.priors, reserve)
    return kept[beam, reserve]


def _owners(_: ParityStructure) -> WeakKeyDictionary[Any, dict[tuple[Beam, bool], Prepared]]:
    return WeakKeyDictionary()


def _prepare(structure: ParityStructure, beam: Beam, priors: np.ndarray, reserve: bool) -> Prepared:
    from tncontract.methods.sparse.kernels.space import WIDEST, make_limits, space_sizes
    from tncontract.methods.sparse.kernels.tables import make_schedule, make_trellis

    plan = structure.plan(SparsePlan, beam.backward, beam.axis)
    nats = float(min(beam.nats, WIDEST))
    priors = np.array(priors, order="C", copy=None if priors.flags.writeable else True)
    groups = plan.groups._replace(maximises=beam.maximises)
    odds, schedule, log_reference = make_schedule(groups, priors, nats, reserve)
    steps = len(schedule.step_bounds) - 1
    limits = make_limits(
        beam=nats,
        margin=-math.inf if beam.margin is None else float(beam.margin),
        states=int(min(beam.states, 2**plan.state_bits)),
        lifetime=max(plan.lifetime * steps, 1),
        work=float(beam.work),
    )
    # A state that lacks the true faults puts its debt off at the cost of one fault per lifetime.
    # Where faults are cheap it falls that slowly, so what was pruned must be remembered longer.
    memory_span = np.clip(
        (fault_cost(priors) - _CHEAP_FAULT) / (_COSTLY_FAULT - _CHEAP_FAULT), 1 / 3, 1
    )
    limits = limits._replace(fading=float(limits.fading**memory_span))
    sizes = space_sizes(limits, steps, plan.words)
    memory = 8 * sum(sizes) + plan.table_bytes(steps)
    require_memory("SparseContractor", memory, beam.max_memory, _REMEDY)
    trellis = make_trellis(groups, odds, schedule, log_reference, plan.words)
    return Prepared(trellis, limits, sizes, memory)


def _own_copy(trellis: Trellis) -> Trellis:
    """Copy all of a trellis that depends on the priors."""
    fields = trellis.steps._fields
    weighted = {
        name: getattr(trellis.steps, name).copy() for name in fields[fields.index("base") :]
    }
    odds = Odds(*map(np.copy, trellis.odds))
    return trellis._replace(odds=odds, steps=trellis.steps._replace(**weighted))


def _workspace(sizes: tuple[int, int, int]) -> tuple[np.ndarray, ...]:
    """Return this thread's own workspace.

    It is kept, since fresh memory costs more than a quiet shot does.
    """
    arrays = getattr(_local, "arrays", None)
    if arrays is None or any(len(array) < size for array, size in zip(arrays, sizes)):
        largest = np.maximum(sizes, list(map(len, arrays)) if arrays else 0)
        arrays = _local.arrays = tuple(map(np.empty, largest, (np.int64, float, np.int32)))
    return arrays
