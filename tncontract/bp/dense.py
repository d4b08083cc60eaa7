"""Messages as dense vectors: vanilla BP and fused blockBP."""

import numpy as np

from tncontract.bp.dense_plan import DensePlan
from tncontract.bp.loop import Messages, Terms
from tncontract.kernels.memory import lane_count, vectors
from tncontract.networks import NetworkBatch
from tncontract.threads import parallel_map, thread_count

_OPERATIONS_PER_THREAD = 2**20  # a smaller share of a round does not repay waking a thread


class DenseMessages(Messages):
    def __init__(self, plan: DensePlan, batch: NetworkBatch, dtype: np.dtype) -> None:
        from tncontract.kernels.blocks import TRACES, update_blocks

        self.graph, self.count = plan.graph, len(batch)
        self._plan, self._batch, self._dtype = plan, batch, dtype
        self._kernel, self._traces = update_blocks, TRACES
        self._kinds, self._pool, size = plan.compiled
        self._arrays = batch.tables.normalised(dtype), batch.tables.starts, batch.choices
        self._messages = np.tile(plan.start_row(batch.hint).astype(dtype), (len(batch), 1))
        # One plane per colour, so that each holds the latest changes of that colour's blocks only.
        self._changes = np.zeros(
            (self.graph.colour_count, len(batch), len(self.graph.blocks)), dtype
        )
        threads = min(thread_count(), plan.operations * len(batch) // _OPERATIONS_PER_THREAD) or 1
        self._workspaces = [
            (vectors(size, dtype), np.empty(5 * lane_count(dtype), np.int64), share, threads)
            for share in range(threads)
        ]

    def _run(self, colour: int, active: np.ndarray, damping: float, results: np.ndarray) -> None:
        shared = (
            self._kinds,
            self._pool,
            self._arrays,
            self._messages,
            results,
            active,
            colour,
            damping,
        )
        if len(self._workspaces) == 1:
            self._kernel(*shared, *self._workspaces[0])
        else:
            parallel_map(lambda own: self._kernel(*shared, *own), self._workspaces)

    def update(self, colour: int, active: np.ndarray, damping: float) -> np.ndarray:
        changes = self._changes[colour]
        self._run(colour, active, float(damping), changes)
        return changes.real.sum(axis=1)[active]

    def terms(self, active: np.ndarray) -> Terms:
        traces = np.empty(self._changes.shape[1:], self._dtype)
        self._run(self._traces, active, 0.0, traces)
        wide, limits = np.result_type(self._dtype, float), np.finfo(self._dtype)
        traces = traces[active].astype(wide)
        messages, half = self._messages[active], self._plan.half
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
            unusable |= (np.abs(overlaps) < 16 * limits.eps * sizes).any(axis=1)
        return Terms(traces, overlaps, log_scale, np.zeros(len(active)), np.where(unusable, np.inf, 0))

    def get(self, network: int, sender: int, receiver: int) -> np.ndarray:
        size = np.prod([self.graph.sizes[x] for x in self.graph.labels(sender, receiver)])
        return self._messages[network, self._plan.offset(sender, receiver) :][:size].copy()
