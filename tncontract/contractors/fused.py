"""Fused blockBP: BP between blocks of tensors, with dense messages."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

from tncontract.contractors.bp_base import Setup
from tncontract.contractors.dense_bp import DenseBeliefPropagation
from tncontract.methods.bp.graph import BlockGraph
from tncontract.methods.bp.partition import as_labels, find_partition, numbered
from tncontract.networks import NetworkBatch, NormNetwork, TensorNetwork
from tncontract.networks.lattice import find_grid, is_lattice
from tncontract.networks.on_grids import on_a_grid
from tncontract.networks.structure import Structure
from tncontract.support.options import check_integer


@dataclass(frozen=True)
class FusedBlockBPContractor(DenseBeliefPropagation):
    """This is BP between blocks of tensors on any graph, with dense messages and no truncation.

    Args:
        block_size: The side of a square block on a grid (the paper's k). Any other graph is cut
            into blocks of at most ``block_size ** 2`` tensors that hold its short loops. Cost grows
            exponentially with it.
        partition: Your own blocks, in place of those: a label for each tensor, in the order of
            ``network.tensors``. Or a function that gives them, from the first network of a batch.

    The other options are those of `BPContractor`. Here ``loops`` counts blocks.
    """

    block_size: int = 4
    _: KW_ONLY
    partition: Sequence[Hashable] | Callable[[TensorNetwork], Sequence[Hashable]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("block_size", self.block_size)
        if self.partition is not None and not callable(self.partition):
            object.__setattr__(self, "partition", as_labels(self.partition))
        if self.partition is not None and self._needs_grid():
            raise ValueError(
                "loops=True is for grids, not for a partition; give a size, as loops=4"
            )

    @property
    def _wants_shallow_graphs(self) -> bool:  # type: ignore[override]
        return self.partition is None  # which is of the tensors that users see

    def _rewired(self, batch: NetworkBatch, first: TensorNetwork | None = None) -> NetworkBatch:
        if self.partition is None:
            if self._needs_grid() or batch.structure.plan(is_lattice):
                return on_a_grid(self, batch)
            owners = batch.structure.plan(find_partition, int(self.block_size) ** 2)
        elif callable(self.partition):
            owners = numbered(self.partition(first or batch.example()), batch.choices.shape[1])
        else:
            owners = numbered(self.partition, batch.choices.shape[1])
        structure = batch.structure.plan(Structure.partitioned, owners)
        cut = NetworkBatch.assemble(structure, batch.tables, batch.choices, batch.hint)
        return super()._rewired(cut)

    def _owners(self, network: NormNetwork) -> Sequence[int]:
        bonds = network.layers.bonds
        if self.partition is not None:
            labels = self.partition(network) if callable(self.partition) else self.partition
            owners = numbered(labels, bonds.given)
            added = range(len(bonds.patterns) - bonds.given)
            return [*owners, *(max(owners) + 1 + number for number in added)]
        if not bonds.plan(is_lattice):
            return bonds.plan(find_partition, int(self.block_size) ** 2)
        grid, sites, _ = bonds.plan(find_grid)
        blocks = BlockGraph(grid, int(self.block_size)).blocks
        owner_of = {sites[place]: block for block, own in enumerate(blocks) for place in own}
        return [owner_of[site] for site in range(len(sites))]

    def _prepare(self, batch: NetworkBatch) -> Setup:
        if batch.structure.partition:
            remedy = "a smaller block_size" if self.partition is None else "smaller blocks"
            return self._prepare_dense(batch, 1, remedy)
        size = min(int(self.block_size), max(batch.grid))
        return self._prepare_dense(
            batch, size, "a smaller block_size, or MPSBlockBPContractor (blockbp)"
        )
