"""Messages as dense vectors: vanilla BP and fused blockBP."""

import functools
from collections.abc import Callable

import numpy as np

from tncontract.methods.bp.convergence import Terms
from tncontract.methods.bp.dense_plan import DensePlan
from tncontract.methods.bp.kernels.records import BOARD_SIZE, DISMISSED, HELP, SEND, TRACE
from tncontract.methods.bp.vectors import VectorMessages
from tncontract.methods.uncertainty import NOISE_ULPS
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import fill
from tncontract.support.threads import in_background, thread_count
from tncontract.support.vectors.memory import lane_count, vectors

_CHEAP_OPERATIONS = 2**22
_OPERATIONS_PER_THREAD = 2**18  # with less work in a round, a helper arrives too late to help


class DenseMessages(VectorMessages):
    def __init__(self, plan: DensePlan, batch: NetworkBatch, dtype: np.dtype) -> None:
        self.layout, self.graph, self.count = plan, plan.graph, len(batch)
        self._plan, self._batch, self._dtype = plan, batch, dtype
        self.rows = np.empty((self.count, 2 * plan.half), dtype)
        self.rows[:] = plan.start_row(batch.hint)
        self._results = np.zeros((self.count, 2, len(self.graph.blocks)), dtype)
        self.changes, self.noise = self._results[:, SEND].real, float(np.finfo(dtype).eps)
        self.changes[:] = np.inf
        self._active = np.empty(self.count, np.int64)
        self._damping, self._board = np.zeros(1), np.zeros(BOARD_SIZE, np.int64)
        self._kernel = self._worker()
        work = plan.programs.operations * self.count
        for _ in range(1, min(thread_count(), work // _OPERATIONS_PER_THREAD)):
            helper = self._worker()
            in_background(helper, HELP, 0, 0, 0)

    def _worker(self) -> Callable[[int, int, int, int], None]:
        from tncontract.methods.bp.kernels import blocks

        (kinds, pool, size), dtype = self._plan.programs.compiled, self._dtype
        state = self.rows, self._results, self._active, self._damping, self._board
        shared = self._batch.values(dtype), *state
        own = vectors(size, dtype), np.empty(blocks.JOB_FIELDS * lane_count(dtype), np.int64)
        return functools.partial(blocks.update_blocks, kinds, pool, *shared, *own)

    def close(self) -> None:
        self._board[DISMISSED] = 1

    def _run(self, task: int, first_team: int, end_team: int, active: np.ndarray) -> None:
        self._active[: len(active)] = active
        first_kinds = self._plan.programs.first_kinds
        self._kernel(task, first_kinds[first_team], first_kinds[end_team], len(active))

    def update(self, team: int, active: np.ndarray, damping: float) -> None:
        self._damping[0] = damping
        self._run(SEND, team, team + 1, active)

    def tensor(self, site: int) -> np.ndarray:
        values = self._batch.tables.rows(site, self._batch.choices[:, site], self._dtype)
        return fill(self._batch.structure.patterns[site].slots, values)

    def probe(self, networks: np.ndarray) -> "DenseMessages":
        probe = DenseMessages(self._plan, self._batch[networks], np.result_type(self._dtype, float))
        probe.rows[:] = self.rows[networks]
        return probe

    @property
    def cheap_copies(self) -> int:
        return _CHEAP_OPERATIONS // (self._plan.programs.operations + 1)

    def terms(self, active: np.ndarray) -> Terms:
        wide, limits = np.result_type(self._dtype, float), np.finfo(self._dtype)
        self._run(TRACE, 0, self.graph.colour_count, active)
        traces = self._results[active, TRACE].astype(wide)
        messages = self.rows if len(active) == self.count else self.rows[active]
        half = self._plan.half
        products = np.multiply(messages[:, :half], messages[:, half:], dtype=wide)
        overlaps = np.add.reduceat(products, self._plan.edge_starts, axis=1)

        tables, choices = self._batch.tables, self._batch.choices[active]
        log_scale = tables.log_scale(choices)
        least = float(limits.tiny / limits.eps)
        # A vanishing trace is a true zero only if products of the block's entries cannot underflow.
        deep = tables.contrast(choices) * self._plan.largest_block > -np.log(least)
        unusable = deep & (np.abs(traces).min(axis=1) < least) & (log_scale > -np.inf)
        unusable |= (np.abs(overlaps) < least).any(axis=1) & (log_scale > -np.inf)
        rounding = np.full(len(active), float(limits.eps) * traces.shape[1])
        if tables.is_signed:
            sizes = np.add.reduceat(np.abs(products), self._plan.edge_starts, axis=1)
            unusable |= (np.abs(overlaps) < NOISE_ULPS * limits.eps * sizes).any(axis=1)
            rounding += limits.eps * (sizes / np.maximum(np.abs(overlaps), least)).sum(axis=1)
        return Terms(
            traces, overlaps, log_scale, np.zeros(len(active)), np.where(unusable, np.inf, rounding)
        )
