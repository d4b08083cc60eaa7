"""Messages as matrix product states: the paper's blockBP."""

import math
from collections.abc import Sequence

import numpy as np

from tncontract.bp.loop import Messages, Terms, start_vector
from tncontract.bp.mps_plan import SIDES, FramedBlock, MPSPlan, Shape, plan_compression
from tncontract.contraction import log_and_phase
from tncontract.mps.algebra import MPS, add, overlap
from tncontract.mps.sweep import sweep
from tncontract.networks import NetworkBatch
from tncontract.networks.coarse import Coarsening
from tncontract.networks.network import DOWN, RIGHT
from tncontract.networks.tables import Values
from tncontract.uncertainty import NOISE_ULPS, mps_log_error


class MPSMessages(Messages):
    """A job is one block of one network; the jobs of a kind are swept together, one per lane."""

    def __init__(
        self, plan: MPSPlan, batch: NetworkBatch, dtype: np.dtype, coarsening: Coarsening | None
    ) -> None:
        self._contrast = batch.tables.contrast(batch.choices)
        self._log_scale = batch.tables.log_scale(batch.choices)
        if coarsening:
            batch = coarsening.apply(batch)
            self._log_scale += batch.tables.log_scale(batch.choices)
        self.graph, self.count = plan.graph, len(batch)
        self._plan, self._batch, self._dtype = plan, batch, dtype
        self.rows = np.empty((len(batch), plan.entries), dtype)
        self._discarded = np.zeros((len(batch), len(plan.colours), 4))
        for framed, blocks in plan.groups:
            for side, shapes in enumerate(framed.shapes):
                tensors = [np.zeros((1, *shape)) for shape in shapes]
                for tensor in tensors:
                    tensor[0, 0, :, 0] = start_vector(tensor.shape[2], batch.hint)
                self._write(np.arange(len(batch)), blocks, side, tensors)

    def update(self, colour: int, active: np.ndarray, damping: float) -> np.ndarray:
        changes = np.zeros((len(active), *self._discarded.shape[1:]))
        for framed, blocks in self._plan.groups:
            blocks = blocks[self._plan.colours[blocks] == colour]
            if not len(blocks):
                continue
            values, starts, choices = self._frame(framed, active, blocks)
            for side in SIDES:
                sends = self._plan.beside[blocks, side] >= 0
                senders, shapes = blocks[sends], framed.shapes[side]
                if len(senders) and max(map(math.prod, shapes)) > 1:
                    receivers, opposite = self._plan.beside[senders, side], (side + 2) % 4
                    jobs = _read_only(choices[np.tile(sends, len(active))])
                    sent = sweep(framed.send[side], Values(values, starts, jobs))
                    old = self._read(active, receivers, opposite, shapes)
                    new, change = self._damp(sent.boundary[1:-1], old, damping)
                    self._write(active, receivers, opposite, new)
                    changes[:, senders, side] = change.reshape(len(active), -1)
                    self._discarded[active[:, None], senders, side] = sent.discarded.reshape(
                        len(active), -1
                    )
        return changes.reshape(len(active), -1).sum(axis=1)

    def _damp(self, new: MPS, old: MPS, damping: float) -> tuple[MPS, np.ndarray]:
        """(1 - damping) new + damping old, aligned and recompressed, and its distance from old."""
        # A zero message has no direction, so the old one stays.
        weight = np.where(overlap(new, new).real > 0.5, 1 - damping, 0)
        total = add(new, weight * log_and_phase(overlap(new, old))[1], old, 1 - weight)
        plan = plan_compression(tuple(tensor.shape[1:] for tensor in total), self._plan.chi)
        mixed = sweep(plan, _one_job_per_row(total)).boundary
        fidelity = (
            np.abs(overlap(mixed, old)) ** 2 / (overlap(mixed, mixed) * overlap(old, old)).real
        )
        return mixed, 2 * np.maximum(1 - fidelity, 0)

    def terms(self, active: np.ndarray) -> Terms:
        plan, wide = self._plan, np.result_type(self._dtype, float)
        shape = (len(active), len(plan.colours))
        log_abs, discarded, phases = np.empty(shape), np.empty(shape), np.empty(shape, wide)
        overlaps = [np.ones((len(active), 0), wide)]
        for framed, blocks in plan.groups:
            traces = sweep(framed.trace, self._frame(framed, active, blocks))
            for whole, part in zip((log_abs, phases, discarded), traces[:3]):
                whole[:, blocks] = part.reshape(len(active), -1)
            for side in (RIGHT, DOWN):
                inner = blocks[plan.beside[blocks, side] >= 0]
                if len(inner):
                    received = self._read(active, inner, side, framed.shapes[side])
                    sent = self._read(
                        active, plan.beside[inner, side], (side + 2) % 4, framed.shapes[side]
                    )
                    overlaps.append(
                        overlap(received, sent, conjugate=False).reshape(len(active), -1)
                    )
        edges = np.concatenate(overlaps, axis=1)
        # An MPS holds small entries only to rounding error, so a smaller overlap is noise.
        noise = np.finfo(self._dtype).eps / np.maximum(np.abs(edges), 1e-300)
        unusable = (NOISE_ULPS * noise > 1).any(axis=1)
        truncation = discarded.sum(axis=1) + self._discarded[active].reshape(len(active), -1).sum(
            axis=1
        )
        log_error = mps_log_error(truncation, self._dtype, self._contrast[active]) + noise.sum(
            axis=1
        )
        log_scale = log_abs.sum(axis=1) + self._log_scale[active]
        return Terms(phases, edges, log_scale, truncation, np.where(unusable, np.inf, log_error))

    def get(self, network: int, sender: int, receiver: int) -> MPS:
        side = self._plan.beside[receiver].tolist().index(sender)
        framed = next(framed for framed, blocks in self._plan.groups if receiver in blocks)
        tensors = self._read(np.array([network]), np.array([receiver]), side, framed.shapes[side])
        return [tensor[0] for tensor in tensors]

    def _frame(self, framed: FramedBlock, active: np.ndarray, blocks: np.ndarray) -> Values:
        sites = np.array([self.graph.blocks[block] for block in blocks])
        tables, choices = self._batch.tables, self._batch.choices[active]
        parts = [tables.rows(column, choices[:, column], self._dtype) for column in sites.T]
        parts = [part.reshape(len(active) * len(blocks), -1) for part in parts]
        for side, shapes in enumerate(framed.shapes):
            parts += self._read(active, blocks, side, shapes)
        return _one_job_per_row([*parts, np.ones(len(parts[0]), self._dtype)])

    def _places(
        self, active: np.ndarray, blocks: np.ndarray, side: int, length: int
    ) -> tuple[np.ndarray, np.ndarray]:
        return active[:, None, None], self._plan.starts[blocks, side][:, None] + np.arange(length)

    def _read(
        self, active: np.ndarray, blocks: np.ndarray, side: int, shapes: Sequence[Shape]
    ) -> MPS:
        """The messages that blocks receive on a side, stacked network by network."""
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        rows = self.rows[self._places(active, blocks, side, ends[-1])].reshape(-1, ends[-1])
        return [
            part.reshape(-1, *shape)
            for part, shape in zip(np.split(rows, ends[:-1], axis=1), shapes)
        ]

    def _write(self, active: np.ndarray, blocks: np.ndarray, side: int, tensors: MPS) -> None:
        rows = np.concatenate([tensor.reshape(len(tensor), -1) for tensor in tensors], axis=1)
        shape = (len(active), len(blocks), -1) if len(rows) > 1 else (-1,)
        self.rows[self._places(active, blocks, side, rows.shape[1])] = rows.reshape(shape)


def _one_job_per_row(tables: Sequence[np.ndarray]) -> Values:
    """The kernels' form of a batch in which network j takes row j of every site's table."""
    sizes = np.array([table.size for table in tables])
    jobs = np.arange(len(tables[0]), dtype=np.int32)
    choices = _read_only(np.repeat(jobs[:, None], len(tables), axis=1))
    return Values(np.concatenate([t.ravel() for t in tables]), sizes.cumsum() - sizes, choices)


def _read_only(choices: np.ndarray) -> np.ndarray:
    choices.flags.writeable = False  # like a batch's, or numba would compile the kernel again
    return choices
