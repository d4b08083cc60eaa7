"""Exact contraction of a network on any graph."""

import functools
import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from tncontract.contraction import Contractions
from tncontract.contractors.base import BatchContractor
from tncontract.methods.pairwise.backward import derivatives
from tncontract.methods.pairwise.density import density_rows
from tncontract.methods.pairwise.forward import COPIES, plan_pairs, values
from tncontract.methods.planning.annealing import LongSearch
from tncontract.methods.planning.order import HOPELESS, FindOrder, search_order
from tncontract.networks import NetworkBatch, NormNetwork, TensorNetwork
from tncontract.networks.lattice import is_lattice
from tncontract.support.options import check_integer
from tncontract.support.threads import parallel_map, slices

_CHUNK_ENTRIES, _MOST_NETWORKS = 2**19, 4096
_NUMPY_COST, _STEP_COST = 50, 5000  # of a multiply-add here, and of rescaling a result
_REMEDY = (
    "BoundaryMPSContractor (bmps) on a grid, FusedBlockBPContractor (fused), or on an irregular "
    "graph more cotengra_trials"
)


@dataclass(frozen=True)
class ExactContractor(BatchContractor):
    """This multiplies pairs of tensors, with rescaling, in the best order that a search finds.

    It tries greedy orders and sweeps. Off the grid, a costly network also gets some seconds of
    cotengra's annealing, and is summed in slices if it would not fit otherwise.

    Args:
        cotengra_trials: So many more runs of annealing, at a second or two each. A decoder anneals
            only if there are some.
        max_memory: Bytes. The need is estimated first, and a larger one is refused.

    Examples:
        >>> from tncontract import TensorNetwork
        >>> round(ExactContractor().contract(TensorNetwork([[1, 2], [3, 4]], ["a", "a"])).value, 9)
        11.0
    """

    _: KW_ONLY
    cotengra_trials: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("cotengra_trials", self.cotengra_trials, least=0)

    def _cost(self, batch: NetworkBatch) -> float:
        order = batch.structure.plan(plan_pairs, search_order).order
        return len(batch) * (
            _NUMPY_COST * min(order.operations, HOPELESS) + _STEP_COST * len(order.steps)
        )

    def _contract(self, batch: NetworkBatch) -> Contractions:
        dtype = batch.tables.values.dtype
        most_peak = self.max_memory / (COPIES * dtype.itemsize)
        plan = batch.structure.plan(plan_pairs, self._search(batch, most_peak))
        peak = plan.order.peak
        self._require_memory(COPIES * peak * dtype.itemsize, _REMEDY)
        chunks = slices(len(batch), max(min(_CHUNK_ENTRIES // peak, _MOST_NETWORKS), 1))
        each = map if peak > _CHUNK_ENTRIES else parallel_map  # threads multiply the memory
        parts = [batch[chunk] for chunk in chunks]
        return Contractions.concatenate(list(each(lambda part: values(part, plan, dtype), parts)))

    def _derivatives(self, batch: NetworkBatch, at_zeros: bool) -> list[np.ndarray]:
        stacks = [tensor[None] for tensor in batch.tensors(0)]
        search = self._search(batch, most_peak=math.inf)
        require_memory = functools.partial(self._require_memory, remedy=_REMEDY)
        found = derivatives(stacks, batch.structure.indices, at_zeros, search, require_memory)
        return [stack[0] for stack in found]

    def _contract_norm(self, network: NormNetwork) -> Contractions:
        layers = network.layers
        flat = TensorNetwork(layers.both(layers.dtype), layers.flat.indices)
        found = self._contract(self._as_batch([flat]))
        found.log_abs += layers.log_scale
        return found

    def _density_rows(
        self, network: NormNetwork, groups: list[tuple[int, ...]]
    ) -> list[np.ndarray]:
        layers, search = network.layers, LongSearch(self.cotengra_trials, most_peak=math.inf)
        remedy = "groups of nearby sites, or " + _REMEDY
        require_memory = functools.partial(self._require_memory, remedy=remedy)
        tensors = layers.both(layers.dtype)
        return density_rows(tensors, layers.flat.indices, groups, require_memory, search)

    def _search(self, batch: NetworkBatch, most_peak: float) -> FindOrder:
        # Sweeps suit a grid, and what takes a search and slices is far too slow for every shot.
        is_brief = self._is_in_a_decoder or batch.structure.plan(is_lattice)
        if is_brief and not self.cotengra_trials:
            return search_order
        return LongSearch(self.cotengra_trials, most_peak)
