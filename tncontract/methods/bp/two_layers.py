"""Messages on the norm of a state: Hermitian positive matrices, whose rows are the ket.

A block holds the kets and the bras of its sites. It absorbs its messages into the ket one leg at a
time, and only then meets the bra (arXiv:2306.17837). So a site never needs more than its own size.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tncontract.contraction import log_and_phase
from tncontract.methods.bp.alike import Stacked, find_kinds
from tncontract.methods.bp.convergence import Terms, checked_message
from tncontract.methods.bp.vectors import Layout, VectorMessages
from tncontract.methods.uncertainty import NOISE_ULPS
from tncontract.networks.layers import Layers
from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Structure
from tncontract.support.options import RequireMemory

_LEAST_LOG = -500  # of a scale that a trace holds itself
_STACK_ENTRIES = 2**14  # of one layer of a stack, so that its products stay in the cache
_CHEAP_ENTRIES = 2**16  # up to these, the time of a round is mostly that of its calls


class TwoLayerMessages(VectorMessages):
    """These are the messages of one state. They start as identities, which keep every symmetry.

    Its copies, which only a probe has, are always updated together.
    """

    layers = 2
    undamped_sweeps = 12  # most states settle in these, and damping would set the pace

    def __init__(
        self,
        layout: Layout,
        layers: Layers,
        dtype: np.dtype,
        require_memory: RequireMemory,
        copies: int = 1,
    ) -> None:
        require_memory(8 * 2 * layout.half * 8)  # the rows, their copies, and lists of places
        self.layout, self.graph, self.count = layout, layout.graph, copies
        self._layers, self._tensors = layers, layers.both(dtype)
        self._require_memory, self._is_hermitian = require_memory, True
        sides = [math.isqrt(math.prod(shape)) for shape in 2 * layout.shapes]
        identities = [np.eye(side).ravel() / math.sqrt(side) for side in sides]
        self.rows = np.tile(np.concatenate([np.empty(0), *identities], dtype=dtype), (copies, 1))
        self.changes = np.full((copies, len(self.graph.blocks)), np.inf)
        self.noise = float(np.finfo(dtype).eps)
        self._teams: dict[int, list[Stacked]] = {}

    def _stacks(self, team: int) -> list[Stacked]:
        if team not in self._teams:
            self._teams[team] = []
            for kind in self.layout.plan(find_kinds):
                members = np.flatnonzero((self.graph.teams[kind.blocks] == team).any(axis=1))
                entries = math.isqrt(math.prod(map(math.prod, kind.shapes)))
                step = max(_STACK_ENTRIES // entries, 1)
                for first in range(0, len(members), step):
                    some = kind.only(members[first : first + step].tolist())
                    self._teams[team].append(Stacked(self, some))
        return self._teams[team]

    def update(self, team: int, active: np.ndarray, damping: float) -> None:
        for stacked in self._stacks(team):
            tree, kind = stacked.tree(self._require_memory), stacked.kind
            self.changes[:, kind.blocks] = 0
            for shape in set(kind.shapes):
                ports = [port for port, own in enumerate(kind.shapes) if own == shape]
                sent = np.hstack([tree.without([i + 1]).flat(kind.ports[i]) for i in ports])
                places = np.stack([stacked.outgoing[i] for i in ports], axis=1)
                changes = self._damp(sent.reshape(self.count, *places.shape), places, damping)
                self.changes[:, kind.blocks] += changes.sum(axis=2)

    def _damp(self, new: np.ndarray, places: np.ndarray, damping: float) -> np.ndarray:
        """Mix (copies, blocks, ports, entries) messages into the old, and return their moves."""
        old = self.rows[:, places]
        if self._is_hermitian:
            square = new.reshape(*new.shape[:-1], math.isqrt(new.shape[-1]), -1)
            new = (square + square.conj().mT).reshape(new.shape)
        else:
            new = new * log_and_phase(np.vecdot(new, old))[1][..., None]
        new = _unit(new, old)  # a zero message has no direction, so the old one stays
        if damping:
            new = _unit((1 - damping) * new + damping * old, old)
        self.rows[:, places] = new
        return np.asarray(2 * np.vecdot(new - old, new - old).real)

    def terms(self, active: np.ndarray) -> Terms:
        traces = np.empty((self.count, len(self.graph.blocks)), np.result_type(self.rows, float))
        logs = np.zeros(traces.shape)
        for colour in range(self.graph.colour_count):
            for stacked in self._stacks(colour):
                total, blocks = stacked.tree(self._require_memory).total(), stacked.kind.blocks
                traces[:, blocks] = total.array.reshape(self.count, -1)
                logs[:, blocks] = (total.log_scale + np.zeros(len(total.array))).reshape(
                    self.count, -1
                )
        held = np.maximum(logs, _LEAST_LOG)
        log_scale = self._layers.log_scale + (logs - held).sum(axis=1)
        products = np.multiply(*np.split(self.rows, 2, axis=1), dtype=traces.dtype)
        overlaps = np.add.reduceat(products, self.layout.edge_starts, axis=1)
        sizes = np.add.reduceat(np.abs(products), self.layout.edge_starts, axis=1)
        # Messages are held to rounding, so an overlap that is not far above that is mere noise.
        with np.errstate(divide="ignore", invalid="ignore"):
            rounding = self.noise * (traces.shape[1] + (sizes / np.abs(overlaps)).sum(axis=1))
        log_error = np.where(rounding < 1 / NOISE_ULPS, rounding, np.inf)
        log_error[log_scale == -np.inf] = 0  # a tensor of zeros is exact
        found = traces * np.exp(held), overlaps, log_scale, np.zeros(self.count), log_error
        return Terms(*(values[active] for values in found))

    def tensor(self, site: int) -> np.ndarray:
        return np.broadcast_to(self._tensors[site], (self.count, *self._tensors[site].shape))

    def probe(self, networks: np.ndarray) -> "TwoLayerMessages":
        dtype, copies = self._layers.dtype, len(networks)
        probe = TwoLayerMessages(self.layout, self._layers, dtype, self._require_memory, copies)
        probe.rows[:], probe._is_hermitian = self.rows, False
        if (dtype, copies) == (self.rows.dtype, self.count):
            probe._teams = {k: [x.on(probe.rows) for x in own] for k, own in self._teams.items()}
        return probe

    @property
    def cheap_copies(self) -> int:
        return _CHEAP_ENTRIES // sum(tensor.size for tensor in self._tensors)

    def shape(self, sender: int, receiver: int) -> tuple[int, ...]:
        return (math.isqrt(super().shape(sender, receiver)[0]),) * 2

    def get(self, network: int, sender: int, receiver: int) -> np.ndarray:
        """Return a message in the user's gauge."""
        message = super().get(network, sender, receiver)
        if not self._layers.gauges:
            return message
        back = np.linalg.inv(self._gauge(sender, receiver))
        message = back.T @ message @ back.conj()
        return np.asarray((message + message.conj().T) / 2 / np.linalg.norm(message))

    def set(self, sender: int, receiver: int, message: Any) -> None:
        matrix = checked_message(message, self.shape(sender, receiver), self.rows.dtype)
        least = np.linalg.eigvalsh(matrix)[0]
        if max(np.abs(matrix - matrix.conj().T).max(), -least) > math.sqrt(self.noise):
            raise ValueError(f"start's message {sender, receiver} is not Hermitian and positive")
        gauge = self._gauge(sender, receiver)
        super().set(sender, receiver, gauge.T @ matrix @ gauge.conj())

    def _gauge(self, sender: int, receiver: int) -> np.ndarray:
        """Return the matrix that balancing has put on the sender's kets, towards the receiver."""
        labels, gauge = self.graph.labels(sender, receiver), np.ones((1, 1))
        for label in labels[: len(labels) // 2]:
            own = self._layers.gauges.get(label, np.eye(self.graph.sizes[label]))
            first_end = self.layout.structure.plan(_bond_ends)[label][0][0]
            is_first = first_end in self.graph.blocks[sender]
            gauge = np.kron(gauge, own if is_first else np.linalg.inv(own).T)
        return gauge

    def region(self, blocks: Sequence[int]) -> tuple[list[np.ndarray], list[Sequence[int]]]:
        """Return the kets and bras of some blocks and the messages that enter them, with labels."""
        inside, graph = set(blocks), self.graph
        sites = sorted(site for block in inside for site in graph.blocks[block])
        entering = [(u, v) for v in blocks for u in graph.neighbours[v] if u not in inside]
        tensors = [self._tensors[site] for site in sites]
        tensors += [
            self.rows[0, self.layout.place(*x)].reshape(self.layout.shape(*x)) for x in entering
        ]
        indices: list[Sequence[int]] = [self.layout.structure.indices[site] for site in sites]
        return tensors, indices + [graph.labels(*pair) for pair in entering]


def _bond_ends(structure: Structure) -> dict[int, list[tuple[int, int]]]:
    return bond_ends(structure.indices)


def _unit(rows: np.ndarray, for_zeros: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.vecdot(rows, rows).real)[..., None]
    return np.asarray(np.divide(rows, norms, out=for_zeros.copy(), where=norms > 0))
