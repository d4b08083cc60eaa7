"""The three BP contractors. They differ only in their blocks and their kind of message."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

from tncontract.bp.dense import DenseMessages
from tncontract.bp.dense_plan import DensePlan
from tncontract.bp.loop import Messages, iterate, propagate
from tncontract.bp.mps import MPSMessages
from tncontract.bp.mps_plan import MPSPlan
from tncontract.contraction import Contractions
from tncontract.contractor import VectorisedContractor
from tncontract.kernels.memory import VECTOR_BYTES
from tncontract.networks import GridNetwork, NetworkBatch, TensorNetwork
from tncontract.networks.coarse import Coarsening
from tncontract.options import check_integer, check_number
from tncontract.threads import parallel_map, slices


class _Setup(NamedTuple):
    start: Callable[[NetworkBatch], Messages]
    chunk: int  # how many networks to start at a time
    operations: int  # multiply-adds for one update of every block of one network


_FEWEST_PER_THREAD = 16  # with fewer networks, threads share the blocks of each round instead
# Limits on a chunk of networks
_MOST_NETWORKS, _CACHE_BYTES, _ROUND_OPERATIONS, _CHUNK_ENTRIES = 1024, 2**20, 2**29, 2**23


@dataclass(frozen=True, kw_only=True)
class _BeliefPropagation(VectorisedContractor):
    _wants_shallow_graphs = True

    max_iter: int = 20
    tol: float = 1e-4
    trust_tol: float = 1e-2
    damping: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol, 0, math.inf)
        check_number("trust_tol", self.trust_tol, 0, math.inf)
        check_number("damping", self.damping, 0, 0.999)

    @abstractmethod
    def _prepare(self, batch: NetworkBatch) -> _Setup:
        """Plan for the batch's structure, and refuse it if it is too large."""

    def _cost(self, batch: NetworkBatch) -> float:
        updates = len(batch) * self.max_iter / 2  # a round updates about half of the blocks
        return updates * self._prepare(batch).operations * self._dtype(batch).itemsize / 4

    def _contract(self, batch: NetworkBatch) -> Contractions:
        start, most, _ = self._prepare(batch)

        def run(chunk: slice) -> Contractions:
            part = batch[chunk]
            contrast = part.tables.contrast(part.choices)
            with closing(start(part)) as messages:
                return propagate(messages, contrast, self.max_iter, self.tol, self.trust_tol)

        chunks = slices(len(batch), most, multiple=min(most, _FEWEST_PER_THREAD))
        return Contractions.concatenate(parallel_map(run, chunks))

    def messages(self, network: TensorNetwork) -> dict[tuple[int, int], Any]:
        """The unit-norm messages at which BP stops, keyed by (sender, receiver).

        Vanilla BP numbers its senders like ``network.tensors``; blocks are numbered row by row.
        A dense message is one vector over all the bonds between the two, the first bond of the
        lower-numbered one being most significant. An MPS message is a list of tensors with the
        legs (left bond, physical, right bond), running left to right or top to bottom.
        """
        batch = NetworkBatch.from_networks([network])
        with closing(self._prepare(batch).start(batch)) as state:
            iterate(state, self.max_iter, self.tol)
        pairs = [pair for edge in state.graph.edges for pair in (edge, edge[::-1])]
        return {pair: state.get(0, *pair) for pair in pairs}

    def _prepare_dense(self, batch: NetworkBatch, block_size: int, remedy: str) -> _Setup:
        plan, dtype = batch.structure.plan(DensePlan, block_size), self._dtype(batch)
        row = needed = 2 * plan.half * dtype.itemsize
        self._require_memory(needed, remedy)
        for block in plan.blocks():
            needed += block.memory
            self._require_memory(needed, remedy)
        # Keep a chunk's messages near the cache, and its rounds short enough for Ctrl-C.
        most = min(
            max(_CACHE_BYTES // (row + 1), 4),
            _ROUND_OPERATIONS // (plan.operations + 1),
            _MOST_NETWORKS,
        )
        return _Setup(
            lambda chunk: DenseMessages(plan, chunk, dtype, self.damping),
            max(most, 1),
            plan.operations,
        )


@dataclass(frozen=True, kw_only=True)
class BPContractor(_BeliefPropagation):
    """Vanilla belief propagation on any graph. Exact on trees, once it has converged.

    Args:
        max_iter: The most rounds. A round updates the tensors of one colour of the graph.
        tol: Stop when the residual Delta is below this (the paper's delta_0).
        trust_tol: ``converged`` means that Delta is below this (the paper's delta_1).
        damping: The share of the old message that an update keeps (the paper's eta).
        precision: ``"double"`` or ``"single"``.
        max_memory: Bytes per thread; a larger need is refused.
    """

    def _prepare(self, batch: NetworkBatch) -> _Setup:
        return self._prepare_dense(batch, 1, "smaller tensors")


@dataclass(frozen=True)
class FusedBlockBPContractor(_BeliefPropagation):
    """BP between square blocks of a grid, with dense messages and no truncation.

    Args:
        block_size: The side of a block (the paper's k). Cost grows exponentially with it.

    The other options are those of `BPContractor`.
    """

    network_type = GridNetwork

    block_size: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("block_size", self.block_size)

    def _prepare(self, batch: NetworkBatch) -> _Setup:
        size = min(int(self.block_size), max(self._require_grid(batch)))
        return self._prepare_dense(
            batch, size, "a smaller block_size, or MPSBlockBPContractor (blockbp)"
        )


@dataclass(frozen=True)
class MPSBlockBPContractor(_BeliefPropagation):
    """BP between square blocks of a grid, with MPS messages and boundary-MPS updates.

    Args:
        block_size: The side of a block, counted after fusing.
        chi: The largest bond of a message, and of the boundary inside a block.
        fuse: First contract squares of this side into single tensors. The paper's k=6 is
            ``block_size=2, fuse=3``.

    The other options are those of `BPContractor`.
    """

    network_type = GridNetwork

    block_size: int = 2
    chi: int = 16
    fuse: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("block_size", "chi", "fuse"):
            check_integer(name, getattr(self, name))

    def _prepare(self, batch: NetworkBatch) -> _Setup:
        side, dtype = max(self._require_grid(batch)), self._dtype(batch)
        structure, coarsening, entries = batch.structure, None, int(batch.structure.widths.sum())
        if self.fuse > 1:
            coarsening = structure.plan(Coarsening, min(int(self.fuse), side))
            self._require_memory(VECTOR_BYTES * coarsening.entries, "a smaller fuse")
            structure, entries = coarsening.structure, coarsening.entries
        plan = structure.plan(MPSPlan, min(int(self.block_size), side), int(self.chi))
        for needed in plan.memory():
            self._require_memory(needed, "a smaller chi or block_size")
        most = max(min(_CHUNK_ENTRIES // (entries + plan.entries), _MOST_NETWORKS), 1)
        return _Setup(
            lambda chunk: MPSMessages(plan, chunk, dtype, self.damping, coarsening),
            most,
            plan.operations,
        )
