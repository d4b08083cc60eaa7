"""Drawing the faults of each shot from their posterior, and scoring a model on shots."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from codes import ErrorModel
from decoders.calibration.pooling import Pooling
from decoders.cascade.auto import AutoDecoder
from decoders.cascade.run import Run
from decoders.cascade.stages import Contraction
from decoders.cascade.tools import Tools
from decoders.likelihood.words import pack_words
from tncontract import SparseContractor
from tncontract.kernels.sparse.records import TRACED
from tncontract.networks.explanations import Explanations
from tncontract.networks.parity import ParityBatch
from tncontract.networks.parity_structure import ParityStructure, column_hashes
from tncontract.threads import parallel_map, slices

_WIDER = 2.0  # nats over the beam that decodes, so that rare faults get their turn
_STEPS = 32  # of Metropolis, per fault
_CHUNK = 1024


class Posterior:
    """Where the cascade would sweep a shot whole, a sweep draws its explanation. Elsewhere the
    cascade's first stages give a likely one. Either way, Metropolis steps then explore near it.

    The plan is made once, since the model changes little during a fit.
    """

    def __init__(self, model: ErrorModel, pooling: Pooling) -> None:
        from tncontract.kernels.triangles import Neighbourhood, fill_table

        plan, self._pooling = AutoDecoder(model).plan, pooling
        first, self._sweep = plan.careful[0], None
        if isinstance(first, Contraction) and isinstance(first.contractor, SparseContractor):
            beam = first.contractor.beam + _WIDER * (first.contractor.margin is not None)
            self._sweep = replace(first.contractor, beam=beam, margin=None)
        self._route = plan.stages[: len(plan.stages) - len(plan.careful) + 1]
        self._tolerance, self._tools = plan.tolerance, Tools(model)

        by_check, by_fault = pooling.checks.sorted_indices(), pooling.checks.tocsc()
        hashes = column_hashes(sparse.vstack([pooling.checks, pooling.observables], format="csc"))
        pull = (
            1
            / np.maximum(np.diff(by_check.indptr), 1)
            @ by_check
            / np.maximum(np.diff(by_fault.indptr), 1)
        )
        indices = (x.astype(np.int64) for m in (by_fault, by_check) for x in (m.indptr, m.indices))
        table = np.full(4 << len(hashes).bit_length(), -1)
        self._near = Neighbourhood(*indices, hashes.view(np.int64), table, pull)  # type: ignore[call-arg]
        fill_table(self._near)

    @property
    def sums_over_faults(self) -> bool:
        """Whether `log_likelihoods` counts all likely explanations, or only one."""
        return self._sweep is not None

    def counts(
        self, chances: np.ndarray, rows: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        """How often each effect occurs in these shots, and in how many shots any faults were found.

        A row has the detection events, and then perhaps the flips.
        """
        from tncontract.kernels.triangles import count_faults

        model, seeds = self._model_with(chances), generator.integers(1, 2**62, len(rows))
        found = self._explain(model, rows, seeds)[0]
        found = found.take(np.flatnonzero(found.counts[:, 0] >= 0))
        effects = self._pooling.counted(model.fault_bits(found))
        bounds, faults = effects.indptr.astype(np.int64), effects.indices.astype(np.int64)
        counts = count_faults(self._near, chances / (1 - chances), bounds, faults, _STEPS, seeds[0])
        return counts, len(found.counts)

    def log_likelihoods(self, chances: np.ndarray, events: np.ndarray) -> np.ndarray:
        """Per shot, a lower bound on the log-probability of its detection events."""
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
            if self._tools.problem is not model:
                self._tools = Tools(model)
            run = Run(
                self._tools, np.ascontiguousarray(rows[:, : model.num_detectors]), seeds=0 * seeds
            )
            run.climb(self._route, np.flatnonzero(run.feasibility.possible), self._tolerance)
            return _in_true_classes(run, rows[:, model.num_detectors :]), None
        sweep = replace(self._sweep, beam=self._sweep.beam + wider)
        kind = (
            ParityStructure.closed
            if rows.shape[1] > model.num_detectors
            else ParityStructure.summed
        )
        batch = ParityBatch(
            self._tools.problem.parity_structure.plan(kind).with_priors(model.priors), rows
        )
        parts = parallel_map(
            lambda part: sweep.trace_open(batch[part], seeds[part]), slices(len(rows), _CHUNK)
        )
        found = Explanations.stacked([part.explanations for part in parts if part.explanations])
        return found, np.concatenate([part.log_values[0] for part in parts])


def _in_true_classes(run: Run, flips: np.ndarray) -> Explanations:
    """Where the flips are known and the decoder's class is wrong, its rival's explanation."""
    found = run.explanations()
    if not flips.shape[1]:
        return found
    wrong, problem = np.flatnonzero((run.words != pack_words(flips)).any(axis=1)), run.tools.problem
    for findings in run.findings.values():
        rivals = findings.explanations(wrong, TRACED).take(np.arange(len(wrong)), slice(1, 2))
        classes = (problem.fault_bits(rivals) @ problem.logicals.T).toarray() & 1
        is_true = (classes == flips[wrong]).all(axis=1) & (rivals.counts[:, 0] >= 0)
        found = found.replaced(wrong[is_true], rivals.take(np.flatnonzero(is_true)))
    return found
