"""MPS blockBP, the paper's method: BP between square blocks, with MPS messages."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from tncontract.contractors.bp_base import MOST_NETWORKS, BeliefPropagation, Setup, Start
from tncontract.contractors.fused import FusedBlockBPContractor
from tncontract.methods.bp.mps import MPSMessages
from tncontract.methods.bp.mps_plan import MPSPlan
from tncontract.methods.uncertainty import with_enough_digits
from tncontract.networks import GridNetwork, NetworkBatch, NormNetwork
from tncontract.networks.coarse import Coarsening
from tncontract.support.options import TooLargeError, check_choice, check_integer
from tncontract.support.vectors.memory import VECTOR_BYTES

_CHUNK_ENTRIES = 2**25
_DENSE_ADVANTAGE = 4  # dense messages are faster even with this many times the multiply-adds


@dataclass(frozen=True)
class MPSBlockBPContractor(BeliefPropagation):
    """This is BP between square blocks of a grid, with MPS messages and boundary-MPS updates.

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
                dense = self._prepare_dense(batch, size, "")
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

    def density_matrices(
        self, network: NormNetwork, groups: Iterable[Iterable[Hashable]], *, start: Start = None
    ) -> list[np.ndarray]:
        """Do `Contractor.density_matrices` with dense messages between the same blocks.

        Those are its own without truncation. They cannot begin at an MPS, so ``start`` is refused.
        """
        if start is not None:
            raise ValueError("blockbp's density matrices take no start; use fused")
        shared = {field.name: getattr(self, field.name) for field in fields(BeliefPropagation)}
        dense = FusedBlockBPContractor(self.block_size * self.fuse, **shared)
        return dense.density_matrices(network, groups)

    def _plans(self, batch: NetworkBatch) -> tuple[MPSPlan, Coarsening | None]:
        side, structure, coarsening = max(batch.grid), batch.structure, None
        if self.fuse > 1:
            coarsening = structure.plan(Coarsening, min(int(self.fuse), side))
            self._require_memory(
                VECTOR_BYTES * coarsening.entries + 8 * coarsening.peak, "a smaller fuse"
            )
            structure = coarsening.structure
        return structure.plan(MPSPlan, min(int(self.block_size), side), int(self.chi)), coarsening
