"""Vanilla BP: belief propagation between single tensors."""

from collections.abc import Sequence
from dataclasses import dataclass

from tncontract.contractors.bp_base import Setup
from tncontract.contractors.dense_bp import DenseBeliefPropagation
from tncontract.networks import NetworkBatch, NormNetwork


@dataclass(frozen=True, kw_only=True)
class BPContractor(DenseBeliefPropagation):
    """This contractor runs vanilla belief propagation on any graph.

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
            0.1, and 0.5 once the messages are slow to settle. A state begins without any.
        precision: ``"double"`` or ``"single"``.
        max_memory: Bytes per thread; a larger need is refused.
        estimate_error: Estimate ``log_error``. On a graph with loops it is infinite without this.
        loops: Multiply in the corrections from all clusters of loops of up to so many tensors, on
            any graph. ``True`` is for grids, where it means 4: each 2 x 2 group.
    """

    def _prepare(self, batch: NetworkBatch) -> Setup:
        return self._prepare_dense(batch, 1, "smaller tensors")

    def _owners(self, network: NormNetwork) -> Sequence[int]:
        return range(len(network.layers.kets))
