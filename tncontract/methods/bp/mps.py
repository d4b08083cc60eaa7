"""Messages as matrix product states: the paper's blockBP."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from tncontract.contraction import log_and_phase
from tncontract.methods.bp.convergence import Messages, Terms, checked_message, start_vector
from tncontract.methods.bp.derivatives import Surrounded
from tncontract.methods.bp.mps_plan import SIDES, FramedBlock, MPSPlan, Shape, plan_compression
from tncontract.methods.mps.algebra import MPS, add, mirror, overlap
from tncontract.methods.mps.derivatives import grid_derivatives
from tncontract.methods.mps.sweep import Swept, sweep
from tncontract.methods.uncertainty import NOISE_ULPS, mps_log_error
from tncontract.networks import NetworkBatch
from tncontract.networks.coarse import Coarsening, squares
from tncontract.networks.network import DOWN, RIGHT, grid_labels
from tncontract.networks.tables import Values
from tncontract.support.options import RequireMemory


class MPSMessages(Messages):
    """These messages are matrix product states.

    A job is one block of one network; the jobs of a kind are swept together, one per lane.
    """

    def __init__(
        self, plan: MPSPlan, batch: NetworkBatch, dtype: np.dtype, coarsening: Coarsening | None
    ) -> None:
        self._contrast = batch.tables.contrast(batch.choices)
        self._log_scale = batch.tables.log_scale(batch.choices)
        self._fine, self._fuse = batch, coarsening.size if coarsening else 1
        if coarsening:
            batch = coarsening.apply(batch)
            self._log_scale += batch.tables.log_scale(batch.choices)
        self.graph, self.count = plan.graph, len(batch)
        self._plan, self._batch, self._dtype = plan, batch, dtype
        self.rows = np.empty((len(batch), plan.entries), dtype)
        self.changes = np.full((len(batch), len(plan.graph.blocks)), np.inf)
        # A change is one minus a fidelity, which is rounded as a double.
        self.noise = float(np.sqrt(np.finfo(float).eps) + 10 * np.finfo(dtype).eps)
        self._blocks_of, self._frames = dict(plan.groups), dict[FramedBlock, Values]()
        self._discarded = np.zeros((len(batch), len(plan.graph.blocks), 4))
        for framed, blocks in plan.groups:
            for side, shapes in enumerate(framed.shapes):
                tensors = [np.zeros((1, *shape)) for shape in shapes]
                for tensor in tensors:
                    tensor[0, 0, :, 0] = start_vector(tensor.shape[2], batch.hint)
                self._write(np.arange(len(batch)), blocks, side, tensors)

    def update(self, team: int, active: np.ndarray, damping: float) -> None:
        for framed, blocks in self._plan.groups:
            blocks = blocks[(self.graph.teams[blocks] == team).any(axis=1)]
            if not len(blocks):
                continue
            self.changes[active[:, None], blocks] = 0
            values, starts, choices = self._frame(framed, active, blocks)
            for side in SIDES:
                sends = self._plan.beside[blocks, side] >= 0
                senders, shapes = blocks[sends], framed.shapes[side]
                if len(senders) and max(map(math.prod, shapes)) > 1:
                    receivers, opposite = self._plan.beside[senders, side], (side + 2) % 4
                    jobs = _read_only(choices[np.tile(sends, len(active))])
                    plan, mirrored = framed.send[side]
                    sent = sweep(plan, Values(values, starts, jobs), framed.passes)
                    if mirrored:
                        sent = sent._replace(boundary=mirror(sent.boundary))
                    old = self._read(active, receivers, opposite, shapes)
                    new, change = self._damp(sent, old, damping, framed.passes)
                    self._write(active, receivers, opposite, new)
                    self.changes[active[:, None], senders] += change.reshape(len(active), -1)
                    self._discarded[active[:, None], senders, side] = sent.discarded.reshape(
                        len(active), -1
                    )

    def _damp(self, sent: Swept, old: MPS, damping: float, passes: int) -> tuple[MPS, np.ndarray]:
        """Return (1 - damping) new + damping old, recompressed, and its distance from old."""
        # A zero message has no direction, so the old one stays.
        new, weight = sent.boundary[1:-1], np.where(sent.log_abs > -np.inf, 1 - damping, 0)
        total = add(new, weight * log_and_phase(overlap(new, old))[1], old, 1 - weight)
        plan = plan_compression(tuple(tensor.shape[1:] for tensor in total), self._plan.chi)
        mixed = sweep(
            plan, _as_values(total, [np.arange(len(weight))] * len(total)), passes
        ).boundary
        fidelity = (
            np.abs(overlap(mixed, old)) ** 2 / (overlap(mixed, mixed) * overlap(old, old)).real
        )
        return mixed, 2 * np.maximum(1 - fidelity, 0)

    def terms(self, active: np.ndarray) -> Terms:
        plan, wide = self._plan, np.result_type(self._dtype, float)
        shape = (len(active), len(plan.graph.blocks))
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
        tensors = self._read(np.array([network]), *self._port(sender, receiver))
        return [tensor[0] for tensor in tensors]

    def set(self, sender: int, receiver: int, message: Any) -> None:
        block, side, shapes = self._port(sender, receiver)
        if len(message) != len(shapes):
            raise ValueError(f"start has a message of {len(message)} tensors, not {len(shapes)}")
        given = zip(message, shapes)
        tensors = [checked_message(tensor, shape, self._dtype)[None] for tensor, shape in given]
        tensors[0] /= np.sqrt(overlap(tensors, tensors).real)
        self._write(np.arange(self.count), block, side, tensors)

    def _port(self, sender: int, receiver: int) -> tuple[np.ndarray, int, Sequence[Shape]]:
        side = self._plan.beside[receiver].tolist().index(sender)
        framed = next(framed for framed, blocks in self._plan.groups if receiver in blocks)
        return np.array([receiver]), side, framed.shapes[side]

    def surroundings(self, require_memory: RequireMemory) -> Iterator[Surrounded]:
        """Return the surroundings of every site.

        Each cell of a framed block has a derivative, which surrounds the sites fused in it.
        """
        fused = squares(self._fine.grid, self._fuse)
        bonds = [
            dict(zip((side for side in SIDES if legs[side] >= 0), labels))
            for legs, labels in zip(grid_labels(*self._fine.grid), self._fine.structure.indices)
        ]
        for framed, blocks in self._plan.groups:
            frames, chi = self._frame(framed, np.zeros(1, int), blocks), self._plan.chi
            found = grid_derivatives(framed.whole_frame, frames, chi, 2, require_memory)
            for job, block in enumerate(blocks):
                for place, cell in enumerate(self.graph.blocks[block]):
                    sites = fused[cell]
                    sides = sites[0], sites[:, -1], sites[-1], sites[:, 0]
                    outer = [bonds[site].get(side) for side in SIDES for site in sides[side]]
                    labels = [label for label in outer if label is not None]
                    yield Surrounded(sites.ravel().tolist(), [found[place][job]], [labels])

    def _frame(self, framed: FramedBlock, active: np.ndarray, blocks: np.ndarray) -> Values:
        """Return the framed blocks as a batch.

        Their own tensors are laid out once, for all jobs.
        """
        everyone = self._blocks_of[framed]
        if framed not in self._frames:
            self._frames[framed] = self._lay_out(framed, everyone)
        values, starts, choices = self._frames[framed]
        jobs = (active[:, None] * len(everyone) + np.searchsorted(everyone, blocks)).ravel()
        site = len(self.graph.blocks[blocks[0]])
        for side, shapes in enumerate(framed.shapes):
            for tensor in self._read(active, blocks, side, shapes):
                table = values[starts[site] : starts[site + 1]].reshape(-1, *tensor.shape[1:])
                table[jobs], site = tensor, site + 1
        return Values(values, starts, _read_only(choices[jobs]))

    def _lay_out(self, framed: FramedBlock, blocks: np.ndarray) -> Values:
        """Make a table for each place in the frame.

        Those of the messages have a row for each job.
        """
        tables, jobs = self._batch.tables, self.count * len(blocks)
        parts, chosen = [], []
        for sites in np.array([self.graph.blocks[block] for block in blocks]).T:
            parts.append(np.concatenate([tables.table(site, self._dtype) for site in sites]))
            firsts = tables.options[sites].cumsum() - tables.options[sites]
            chosen.append((self._batch.choices[:, sites] + firsts).ravel())
        parts += [np.empty((jobs, *shape), self._dtype) for side in framed.shapes for shape in side]
        chosen += [np.arange(jobs)] * (len(parts) - len(chosen))
        return _as_values([*parts, np.ones(1, self._dtype)], [*chosen, np.zeros(jobs)])

    def _windows(self, length: int) -> np.ndarray:
        """Return a view in which [network, start] is the run of that length, to copy it whole."""
        shape = (self.count, self.rows.shape[1] - length + 1, length)
        strides = (*self.rows.strides, self.rows.itemsize)
        return np.ndarray(shape, self._dtype, self.rows, strides=strides)

    def _read(
        self, active: np.ndarray, blocks: np.ndarray, side: int, shapes: Sequence[Shape]
    ) -> MPS:
        """Return the messages that blocks receive on a side, stacked network by network."""
        ends = list(accumulate(map(math.prod, shapes), initial=0))
        rows = self._windows(ends[-1])[active[:, None], self._plan.starts[blocks, side]]
        return [rows[..., a:b].reshape(-1, *shape) for a, b, shape in zip(ends, ends[1:], shapes)]

    def _write(self, active: np.ndarray, blocks: np.ndarray, side: int, tensors: MPS) -> None:
        rows = np.concatenate([tensor.reshape(len(tensor), -1) for tensor in tensors], axis=1)
        shape = (len(active), len(blocks), -1) if len(rows) > 1 else (-1,)
        places = active[:, None], self._plan.starts[blocks, side]
        self._windows(rows.shape[1])[places] = rows.reshape(shape)


def _as_values(tables: Sequence[np.ndarray], chosen: Sequence[np.ndarray]) -> Values:
    """Make the kernels' form of a batch, from each site's table and the rows that jobs take."""
    sizes = np.array([table.size for table in tables])
    choices = _read_only(np.stack(chosen, axis=1).astype(np.int32))
    return Values(np.concatenate([t.ravel() for t in tables]), sizes.cumsum() - sizes, choices)


def _read_only(choices: np.ndarray) -> np.ndarray:
    choices.flags.writeable = False  # like a batch's, or numba would compile the kernel again
    return choices
