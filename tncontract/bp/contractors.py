"""The three BP contractors. They differ only in their blocks and their kind of message."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass

from tncontract.bp.base import MOST_NETWORKS, BeliefPropagation, Setup
from tncontract.bp.mps import MPSMessages
from tncontract.bp.mps_plan import MPSPlan
from tncontract.bp.partition import as_labels, find_partition, numbered
from tncontract.kernels.memory import VECTOR_BYTES
from tncontract.networks import GridNetwork, NetworkBatch, TensorNetwork
from tncontract.networks.coarse import Coarsening
from tncontract.networks.lattice import is_lattice
from tncontract.networks.structure import Structure
from tncontract.on_grids import on_a_grid
from tncontract.options import TooLargeError, check_choice, check_integer
from tncontract.uncertainty import with_enough_digits

_CHUNK_ENTRIES = 2**25
_DENSE_ADVANTAGE = 4  # dense messages are faster even with this many times the multiply-adds


@dataclass(frozen=True, kw_only=True)
class BPContractor(BeliefPropagation):
    """Vanilla belief propagation on any graph.

    By default it is exact on any tree, in time linear in its size. On other graphs it runs until no
    message moves, or else gives ``converged=False``. The first four options replace parts of that
    rule with the blockBP paper's. In a decoder, those that are not given take the paper's values:
    20, 1e-4, 1e-2 and 0.1.

    Args:
        max_iter: The most rounds. A round updates the tensors of one colour of the graph. By
            default each tensor gets 1,000 updates, and more on a long graph.
        tol: Stop when the residual Delta is below this (the paper's delta_0). Delta is a mean over
            all messages, so it can be small while some still move.
        trust_tol: ``converged`` means that Delta is below this (the paper's delta_1). By default it
            means that the rule for stopping was met.
        damping: The share of the old message that an update keeps (the paper's eta). By default
            0.1, and 0.5 once the messages are slow to settle.
        precision: ``"double"`` or ``"single"``.
        max_memory: Bytes per thread; a larger need is refused.
        estimate_error: Measure ``log_error``: on a tree by running on, and on a grid with loops
            against a small boundary MPS. It is infinite on other graphs, and without this.
        loops: On a grid, multiply in the leading loop correction: that of each 2 x 2 group.
    """

    loops: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("loops", self.loops, (True, False))

    def _needs_grid(self) -> bool:
        return bool(self.loops)

    def _prepare(self, batch: NetworkBatch) -> Setup:
        return self._prepare_dense(batch, 1, self.loops, "smaller tensors")


@dataclass(frozen=True)
class FusedBlockBPContractor(BeliefPropagation):
    """BP between blocks of tensors on any graph, with dense messages and no truncation.

    Args:
        block_size: The side of a square block on a grid (the paper's k). Any other graph is cut
            into blocks of at most ``block_size ** 2`` tensors that hold its short loops. Cost grows
            exponentially with it.
        partition: Your own blocks, in place of those: a label for each tensor, in the order of
            ``network.tensors``. Or a function that gives them, from the first network of a batch.

    The other options are those of `BPContractor`.
    """

    block_size: int = 4
    _: KW_ONLY
    partition: Sequence[Hashable] | Callable[[TensorNetwork], Sequence[Hashable]] | None = None
    loops: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("block_size", self.block_size)
        check_choice("loops", self.loops, (True, False))
        if self.partition is not None and not callable(self.partition):
            object.__setattr__(self, "partition", as_labels(self.partition))
        if self.partition is not None and self.loops:
            raise ValueError("loops=True is for the square blocks of a grid, not for a partition")

    @property
    def _wants_shallow_graphs(self) -> bool:  # type: ignore[override]
        return self.partition is None  # which is of the tensors that users see

    def _needs_grid(self) -> bool:
        return bool(self.loops)

    def _rewired(self, batch: NetworkBatch, first: TensorNetwork | None = None) -> NetworkBatch:
        if self.partition is None:
            if self.loops or batch.structure.plan(is_lattice):
                return on_a_grid(self, batch)
            owners = batch.structure.plan(find_partition, int(self.block_size) ** 2)
        elif callable(self.partition):
            owners = numbered(self.partition(first or batch.example()), batch.choices.shape[1])
        else:
            owners = numbered(self.partition, batch.choices.shape[1])
        structure = batch.structure.plan(Structure.partitioned, owners)
        cut = NetworkBatch.assemble(structure, batch.tables, batch.choices, batch.hint)
        return super()._rewired(cut)

    def _prepare(self, batch: NetworkBatch) -> Setup:
        if batch.structure.partition:
            remedy = "a smaller block_size" if self.partition is None else "smaller blocks"
            return self._prepare_dense(batch, 1, False, remedy)
        size = min(int(self.block_size), max(batch.grid))
        return self._prepare_dense(
            batch, size, self.loops, "a smaller block_size, or MPSBlockBPContractor (blockbp)"
        )


@dataclass(frozen=True)
class MPSBlockBPContractor(BeliefPropagation):
    """BP between square blocks of a grid, with MPS messages and boundary-MPS updates.

    Args:
        block_size: The side of a block, counted after fusing.
        chi: The largest bond of a message, and of the boundary inside a block.
        fuse: First contract squares of this side into single tensors. The paper's k=6 is
            ``block_size=2, fuse=3``.
        shortcut: Where chi is so large that nothing could be truncated, get the same numbers from
            dense messages, which is far faster.

    The other options are those of `BPContractor`, but for ``loops``.
    """

    network_type = GridNetwork

    block_size: int = 2
    chi: int = 16
    fuse: int = 1
    _: KW_ONLY
    shortcut: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("block_size", "chi", "fuse"):
            check_integer(name, getattr(self, name))
        check_choice("shortcut", self.shortcut, (True, False))

    def _prepare(self, batch: NetworkBatch) -> Setup:
        own = self._prepare_own_messages(batch)
        if self.shortcut and not self._plans(batch)[0].truncates:
            with suppress(TooLargeError):
                size = min(int(self.block_size * self.fuse), max(batch.grid))
                dense = self._prepare_dense(batch, size, False, "")
                return dense if dense.operations < _DENSE_ADVANTAGE * own.operations else own
        return own

    def _prepare_own_messages(self, batch: NetworkBatch) -> Setup:
        plan, coarsening = self._plans(batch)
        dtype = with_enough_digits(self._dtype(batch), batch.tables.highest_contrast)
        for needed in plan.memory():
            self._require_memory(needed, "a smaller chi or block_size")
        entries = coarsening.entries if coarsening else int(batch.structure.widths.sum())
        most = max(min(_CHUNK_ENTRIES // (entries + plan.entries), MOST_NETWORKS // 4), 1)
        return Setup(
            lambda chunk: MPSMessages(plan, chunk, dtype, coarsening),
            most,
            plan.operations,
            plan.graph,
        )

    def _plans(self, batch: NetworkBatch) -> tuple[MPSPlan, Coarsening | None]:
        side, structure, coarsening = max(batch.grid), batch.structure, None
        if self.fuse > 1:
            coarsening = structure.plan(Coarsening, min(int(self.fuse), side))
            self._require_memory(
                VECTOR_BYTES * coarsening.entries + 8 * coarsening.peak, "a smaller fuse"
            )
            structure = coarsening.structure
        return structure.plan(MPSPlan, min(int(self.block_size), side), int(self.chi)), coarsening
