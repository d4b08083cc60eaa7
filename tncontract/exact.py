"""Exact contraction of a network on any graph."""

from dataclasses import dataclass

from tncontract.contraction import Contractions
from tncontract.contractor import BatchContractor
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import Structure
from tncontract.pairwise.forward import COPIES, Plan, plan_pairs, values
from tncontract.planning.order import HOPELESS, search_order
from tncontract.threads import parallel_map, slices

_CHUNK_ENTRIES, _MOST_NETWORKS = 2**19, 4096
_NUMPY_COST, _STEP_COST = 50, 5000  # of a multiply-add here, and of rescaling a result
_REMEDY = "BoundaryMPSContractor (bmps) on a grid, or else FusedBlockBPContractor (fused)"


@dataclass(frozen=True)
class ExactContractor(BatchContractor):
    """Contracts pairs of tensors in the best of some greedy orders and sweeps, with rescaling.

    Args:
        max_memory: Bytes. The need is estimated first, and a larger one is refused.

    >>> from tncontract import TensorNetwork
    >>> round(ExactContractor().contract(TensorNetwork([[1, 2], [3, 4]], ["a", "a"])).value, 9)
    11.0
    """

    def _cost(self, batch: NetworkBatch) -> float:
        order = batch.structure.plan(plan_exact).order
        return len(batch) * (
            _NUMPY_COST * min(order.operations, HOPELESS) + _STEP_COST * len(order.steps)
        )

    def _contract(self, batch: NetworkBatch) -> Contractions:
        plan, dtype = batch.structure.plan(plan_exact), batch.tables.values.dtype
        peak = plan.order.peak
        self._require_memory(COPIES * peak * dtype.itemsize, _REMEDY)
        chunks = slices(len(batch), max(min(_CHUNK_ENTRIES // peak, _MOST_NETWORKS), 1))
        each = map if peak > _CHUNK_ENTRIES else parallel_map  # threads multiply the memory
        parts = [batch[chunk] for chunk in chunks]
        return Contractions.concatenate(list(each(lambda part: values(part, plan, dtype), parts)))


def plan_exact(structure: Structure) -> Plan:
    return plan_pairs(structure, search_order)
