"""Drawing the faults of each shot from their posterior, and scoring a model on shots."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from codes import ErrorModel
from decoders.calibration.metropolis import Metropolis
from decoders.calibration.pooling import Pooling
from decoders.cascade.auto import AutoDecoder
from decoders.cascade.facts import Facts
from decoders.cascade.run import climb
from decoders.cascade.stages import Batch, Contract, Propose, Stage
from decoders.cascade.table import Table
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import STEEPNESS, Goal
from decoders.likelihood.words import pack_words
from decoders.proposers.bposd import BPOSDProposer
from decoders.proposers.matching import MatchingProposer, RivalProposer
from tncontract import SparseContractor
from tncontract.hooks import trace_open
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.threads import parallel_map, slices

_WIDER = 2.0  # nats over the beam that decodes, so that rare faults get their turn
_EFFORT = 2.0  # a fit gains more from a sweep than decoding does, since it draws from the sum
_STEPS = 32  # of Metropolis, per fault
_CHUNK = 1024


class Posterior:
    """This draws the faults of shots from their posterior.

    Where the cascade would sweep a shot whole, a sweep draws its explanation. Elsewhere the
    cascade's first stages give a likely one. Either way, Metropolis steps then explore near it. The
    plan is made once, since the model changes little during a fit.
    """

    def __init__(self, model: ErrorModel, pooling: Pooling) -> None:
        decoder, self._pooling = AutoDecoder(model, effort=_EFFORT), pooling
        self._proposing: Facts | None = None
        self._goal, self._facts = decoder.goal(), decoder.facts
        self._sweep = next(_wider_sweeps(decoder), None)
        self._metropolis = Metropolis(pooling.checks, pooling.observables)

    @property
    def sums_over_faults(self) -> bool:
        """Tell whether `log_likelihoods` counts all likely explanations, or only one."""
        return self._sweep is not None

    def counts(
        self, chances: np.ndarray, rows: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        """Count each effect in these shots, and the shots in which any faults were found.

        A row has the detection events, and then perhaps the flips.
        """
        model, seeds = self._model_with(chances), generator.integers(1, 2**62, len(rows))
        found = self._explain(model, rows, seeds)[0]
        found = found.take(np.flatnonzero(found.counts[:, 0] >= 0))
        effects = self._pooling.counted(model.fault_bits(found))
        counts = self._metropolis.counts(effects, chances / (1 - chances), _STEPS, seeds[0])
        return counts, len(found.counts)

    def log_likelihoods(self, chances: np.ndarray, events: np.ndarray) -> np.ndarray:
        """Return, per shot, a lower bound on the log-probability of its detection events."""
        model = self._model_with(chances)
        found, totals = self._explain(model, events, np.zeros(len(events), np.int64), _WIDER)
        if totals is not None:
            return totals
        effects = self._pooling.counted(model.fault_bits(found))
        logs = np.log1p(-chances).sum() + effects @ np.log(chances / (1 - chances))
        return np.where(found.counts[:, 0] < 0, -np.inf, logs)

    def _model_with(self, chances: np.ndarray) -> ErrorModel:
        if chances is not getattr(self, "_chances", None):
            self._chances, self._model = chances, self._pooling.model_with(chances)
        return self._model

    def _explain(
        self, model: ErrorModel, rows: np.ndarray, seeds: np.ndarray, wider: float = 0.0
    ) -> tuple[Explanations, np.ndarray | None]:
        if self._sweep is None:
            return self._propose(model, rows), None
        sweep = replace(self._sweep, beam=self._sweep.beam + wider)
        kind = (
            ParityStructure.closed
            if rows.shape[1] > model.num_detectors
            else ParityStructure.summed
        )
        batch = ParityBatch(
            self._facts.problem.parity_structure.plan(kind).with_priors(model.priors), rows
        )
        parts = parallel_map(
            lambda part: trace_open(sweep, batch[part], seeds[part]), slices(len(rows), _CHUNK)
        )
        found = Explanations.stacked([part.explanations for part in parts if part.explanations])
        return found, np.concatenate([part.log_values[0] for part in parts])

    def _propose(self, model: ErrorModel, rows: np.ndarray) -> Explanations:
        """Explain each shot, by the rival class if known flips show the decoder's to be wrong."""
        if self._proposing is None or self._proposing.problem is not model:
            self._proposing = Facts(model)
        events, flips = np.split(rows, [model.num_detectors], axis=1)
        feasibility = model.feasibility(np.ascontiguousarray(events), None)
        blank = Findings.blank(feasibility.possible, model.num_logical_bits)
        stages = _first_look(self._proposing, self._goal)
        batch = Batch(feasibility, seeds=np.zeros(len(rows), np.int64))
        history = climb(stages, blank.take(np.flatnonzero(blank.possible)), batch, Goal(0.0))
        found = blank.updated(history).explanations
        if not flips.shape[1] or found.counts.shape[1] < 2:
            return found.first()
        classes = found.sums(model.parity_structure.plan(ParityStructure.fault_outputs))
        is_true = (classes[:, 1] == pack_words(flips)).all(axis=1) & (found.counts[:, 1] >= 0)
        return found.picked(1 * is_true)


def _wider_sweeps(decoder: AutoDecoder) -> Iterator[SparseContractor]:
    for stage in decoder.stages_for():
        if isinstance(stage, Contract) and isinstance(sweep := stage.contractor, SparseContractor):
            yield replace(sweep, beam=sweep.beam + _WIDER, margin=None)


def _first_look(facts: Facts, goal: Goal) -> list[Stage]:
    """List stages that give a likely explanation of every shot, for little more than a proposal."""
    problem, matchers, table = facts.problem, facts.matchers, Table(facts, goal, effort=1.0)
    if not matchers:
        return [Propose(BPOSDProposer(facts.parities), range(2)), table.focus(2)]
    stages: list[Stage] = [Propose(MatchingProposer(problem, matchers))]
    if matchers.boundary_nodes:
        stages += [Propose(RivalProposer(problem, matchers, STEEPNESS)), table.focus(1)]
    return stages
