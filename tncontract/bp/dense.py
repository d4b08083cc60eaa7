"""Messages as dense vectors: vanilla BP and fused blockBP."""

import functools
from collections.abc import Callable

import numpy as np

from tncontract.bp.dense_plan import DensePlan
from tncontract.bp.loop import Messages, Terms
from tncontract.kernels.memory import lane_count, vectors
from tncontract.networks import NetworkBatch
from tncontract.threads import in_background, thread_count
from tncontract.uncertainty import NOISE_ULPS

_OPERATIONS_PER_THREAD = 2**18  # with less work in a round, a helper arrives too late to help


class DenseMessages(Messages):
    def __init__(
        self, plan: DensePlan, batch: NetworkBatch, dtype: np.dtype, damping: float
    ) -> None:
        from tncontract.kernels import blocks

        self.graph, self.count = plan.graph, len(batch)
        self._plan, self._batch, self._dtype = plan, batch, dtype
        kinds, pool, size = plan.compiled
        tables = batch.values(dtype)
        self._messages = np.empty((self.count, 2 * plan.half), dtype)
        self._messages[:] = plan.start_row(batch.hint)
        self._results = np.zeros(
            (self.count, self.graph.colour_count + 1, len(self.graph.blocks)), dtype
        )
        self._active, self._board = (
            np.empty(self.count, np.int64),
            np.zeros(blocks.BOARD_SIZE, np.int64),
        )
        self._dismissed = blocks.DISMISSED

        def worker() -> Callable[[int, int], None]:
            shared = (
                kinds,
                pool,
                tables,
                self._messages,
                self._results,
                self._active,
                float(damping),
                self._board,
            )
            own = vectors(size, dtype), np.empty(blocks.JOB_FIELDS * lane_count(dtype), np.int64)
            return functools.partial(blocks.update_blocks, *shared, *own)

        self._kernel = worker()
        for _ in range(
            1, min(thread_count(), plan.operations * self.count // _OPERATIONS_PER_THREAD)
        ):
            in_background(worker(), blocks.HELP, 0)

    def close(self) -> None:
        self._board[self._dismissed] = 1

    def _run(self, colour: int, active: np.ndarray) -> np.ndarray:
        self._active[: len(active)] = active
        self._kernel(colour, len(active))
        return self._results[:, colour]

    def update(self, colour: int, active: np.ndarray) -> np.ndarray:
        return np.add.reduce(self._run(colour, active).real, axis=1)[active]

    def terms(self, active: np.ndarray) -> Terms:
        wide, limits = np.result_type(self._dtype, float), np.finfo(self._dtype)
        traces = self._run(self.graph.colour_count, active)[active].astype(wide)
        messages = self._messages if len(active) == self.count else self._messages[active]
        half = self._plan.half
        products = np.multiply(messages[:, :half], messages[:, half:], dtype=wide)
        overlaps = np.add.reduceat(products, self._plan.edge_starts, axis=1)

        tables, choices = self._batch.tables, self._batch.choices[active]
        log_scale = tables.log_scale(choices)
        floor = float(limits.tiny / limits.eps)
        # A vanishing trace is a true zero only if products of the block's entries cannot underflow.
        deep = tables.contrast(choices) * self._plan.largest_block > -np.log(floor)
        unusable = deep & (np.abs(traces).min(axis=1) < floor) & (log_scale > -np.inf)
        if tables.is_signed:
            sizes = np.add.reduceat(np.abs(products), self._plan.edge_starts, axis=1)
            unusable |= (np.abs(overlaps) < NOISE_ULPS * limits.eps * sizes).any(axis=1)
        return Terms(
            traces, overlaps, log_scale, np.zeros(len(active)), np.where(unusable, np.inf, 0)
        )

    def get(self, network: int, sender: int, receiver: int) -> np.ndarray:
        size = np.prod([self.graph.sizes[x] for x in self.graph.labels(sender, receiver)])
        return self._messages[network, self._plan.offset(sender, receiver) :][:size].copy()
