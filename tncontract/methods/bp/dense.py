"""Messages as dense vectors: vanilla BP and fused blockBP."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from tncontract.methods.bp.convergence import Messages, Terms
from tncontract.methods.bp.dense_plan import DensePlan, Programs
from tncontract.methods.bp.derivatives import Surrounded
from tncontract.methods.bp.kernels.records import BOARD_SIZE, DISMISSED, HELP, SEND, TRACE
from tncontract.methods.bp.loop_correction import LoopPlan
from tncontract.methods.uncertainty import NOISE_ULPS
from tncontract.networks import NetworkBatch
from tncontract.support.options import RequireMemory
from tncontract.support.threads import in_background, thread_count
from tncontract.support.vectors.memory import lane_count, vectors

_OPERATIONS_PER_THREAD = 2**18  # with less work in a round, a helper arrives too late to help


class DenseMessages(Messages):
    def __init__(
        self, plan: DensePlan, batch: NetworkBatch, dtype: np.dtype, loops: LoopPlan | None
    ) -> None:
        self.graph, self.count = plan.graph, len(batch)
        self._plan, self._batch, self._dtype, self._loops = plan, batch, dtype, loops
        self.rows = np.empty((self.count, 2 * plan.half), dtype)
        self.rows[:] = plan.start_row(batch.hint)
        self._results = np.zeros((self.count, 2, len(self.graph.blocks)), dtype)
        self.changes, self.noise = self._results[:, SEND].real, float(np.finfo(dtype).eps)
        self.changes[:] = np.inf
        self._active = np.empty(self.count, np.int64)
        self._damping, self._board = np.zeros(1), np.zeros(BOARD_SIZE, np.int64)
        self._kernel = self._worker(plan.programs, self._results, self._board)
        work = plan.programs.operations * self.count
        for _ in range(1, min(thread_count(), work // _OPERATIONS_PER_THREAD)):
            helper = self._worker(plan.programs, self._results, self._board)
            in_background(helper, HELP, 0, 0, 0)

    def _worker(
        self, programs: Programs, results: np.ndarray, board: np.ndarray
    ) -> Callable[[int, int, int, int], None]:
        from tncontract.methods.bp.kernels import blocks

        (kinds, pool, size), dtype = programs.compiled, self._dtype
        shared = self._batch.values(dtype), self.rows, results, self._active, self._damping, board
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

    def loop_factors(self, terms: Terms) -> tuple[np.ndarray, np.ndarray] | None:
        if self._loops is None or not len(self._loops.blocks):
            return None
        results = np.zeros((self.count, 2, len(self._loops.blocks)), self._dtype)
        self._active[:] = np.arange(self.count)
        programs = self._loops.programs
        kernel = self._worker(programs, results, np.zeros_like(self._board))
        kernel(TRACE, 0, programs.first_kinds[-1], self.count)
        return self._loops.factors(terms, results[:, TRACE].astype(terms.traces.dtype))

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

    def get(self, network: int, sender: int, receiver: int) -> np.ndarray:
        size = math.prod(self.graph.sizes[x] for x in self.graph.labels(sender, receiver))
        return self.rows[network, self._plan.offset(sender, receiver) :][:size].copy()

    def surroundings(self, require_memory: RequireMemory) -> Iterator[Surrounded]:
        for block, others in enumerate(self.graph.neighbours):
            messages = [self.get(0, other, block) for other in others]
            labels = [self.graph.labels(other, block) for other in others]
            yield Surrounded(self.graph.blocks[block], messages, labels)
