"""The three BP contractors. They differ only in their blocks and their kind of message."""

from contextlib import suppress
from dataclasses import KW_ONLY, dataclass

from tncontract.bp.base import MOST_NETWORKS, BeliefPropagation, Setup
from tncontract.bp.mps import MPSMessages
from tncontract.bp.mps_plan import MPSPlan
from tncontract.kernels.memory import VECTOR_BYTES
from tncontract.networks import GridNetwork, NetworkBatch
from tncontract.networks.coarse import Coarsening
from tncontract.options import TooLargeError, check_choice, check_integer

_CHUNK_ENTRIES = 2**25
_DENSE_ADVANTAGE = 4  # dense messages are faster even with this many times the multiply-adds


@dataclass(frozen=True, kw_only=True)
class BPContractor(BeliefPropagation):
    """Vanilla belief propagation on any graph. Exact on trees, once it has converged.

    Args:
        max_iter: The most rounds. A round updates the tensors of one colour of the graph.
        tol: Stop when the residual Delta is below this (the paper's delta_0).
        trust_tol: ``converged`` means that Delta is below this (the paper's delta_1).
        damping: The share of the old message that an update keeps (the paper's eta).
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
    """BP between square blocks of a grid, with dense messages and no truncation.

    Args:
        block_size: The side of a block (the paper's k). Cost grows exponentially with it.

    The other options are those of `BPContractor`.
    """

    network_type = GridNetwork

    block_size: int = 4
    _: KW_ONLY
    loops: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("block_size", self.block_size)
        check_choice("loops", self.loops, (True, False))

    def _prepare(self, batch: NetworkBatch) -> Setup:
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
        (plan, coarsening), dtype = self._plans(batch), self._dtype(batch)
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
