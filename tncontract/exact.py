"""Exact contraction of a network on any graph."""

import functools
from dataclasses import KW_ONLY, dataclass

import numpy as np

from tncontract.batched import BatchContractor
from tncontract.contraction import Contractions
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import Structure
from tncontract.options import check_integer
from tncontract.pairwise.backward import derivatives
from tncontract.pairwise.forward import COPIES, Plan, plan_pairs, values
from tncontract.planning.order import HOPELESS, require_cotengra, search_order
from tncontract.threads import parallel_map, slices

_CHUNK_ENTRIES, _MOST_NETWORKS = 2**19, 4096
_NUMPY_COST, _STEP_COST = 50, 5000  # of a multiply-add here, and of rescaling a result
_REMEDY = (
    "BoundaryMPSContractor (bmps) on a grid, FusedBlockBPContractor (fused), or on an irregular "
    "graph more cotengra_trials"
)


@dataclass(frozen=True)
class ExactContractor(BatchContractor):
    """Contracts pairs of tensors in the best of some greedy orders and sweeps, with rescaling.

    Args:
        cotengra_trials: Also try so many of cotengra's orders, at about a second each. On an
            irregular graph they can be far better. It needs the extra ``cotengra``.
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
        if check_integer("cotengra_trials", self.cotengra_trials, least=0):
            require_cotengra()

    def _cost(self, batch: NetworkBatch) -> float:
        order = batch.structure.plan(plan_exact, self.cotengra_trials).order
        return len(batch) * (
            _NUMPY_COST * min(order.operations, HOPELESS) + _STEP_COST * len(order.steps)
        )

    def _contract(self, batch: NetworkBatch) -> Contractions:
        plan = batch.structure.plan(plan_exact, self.cotengra_trials)
        peak, dtype = plan.order.peak, batch.tables.values.dtype
        self._require_memory(COPIES * peak * dtype.itemsize, _REMEDY)
        chunks = slices(len(batch), max(min(_CHUNK_ENTRIES // peak, _MOST_NETWORKS), 1))
        each = map if peak > _CHUNK_ENTRIES else parallel_map  # threads multiply the memory
        parts = [batch[chunk] for chunk in chunks]
        return Contractions.concatenate(list(each(lambda part: values(part, plan, dtype), parts)))

    def _derivatives(self, batch: NetworkBatch, at_zeros: bool) -> list[np.ndarray]:
        stacks = [tensor[None] for tensor in batch.tensors(0)]
        find_order = functools.partial(search_order, cotengra_trials=self.cotengra_trials)
        require_memory = functools.partial(self._require_memory, remedy=_REMEDY)
        found = derivatives(stacks, batch.structure.indices, at_zeros, find_order, require_memory)
        return [stack[0] for stack in found]


def plan_exact(structure: Structure, cotengra_trials: int) -> Plan:
    return plan_pairs(structure, functools.partial(search_order, cotengra_trials=cotengra_trials))
