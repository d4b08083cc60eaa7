"""The sparse contractor."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from tncontract.contraction import Contraction, Contractions, LargestEntries
from tncontract.contractor import Contractor
from tncontract.methods.sparse.shortfall import shortfall
from tncontract.methods.sparse.sweep import Beam, Swept, log_values, sweep
from tncontract.methods.uncertainty import sparse_log_error, sparse_log_missing
from tncontract.networks import ParityNetwork, TensorNetwork
from tncontract.networks.open import OpenBatch
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.order import AXES
from tncontract.support.options import check_choice, check_integer, check_number
from tncontract.support.threads import parallel_map, slices

_WIDENINGS = (3, 6, 12, 24, 48, 450)  # nats, added one after another to a beam that dies
_CHUNK = 1024
_WEIGHING = 50  # times as long as skipping a step, for priors of a network's own
_STATE_COST, _STEP_COST = 700, 100  # of a visit, in multiply-adds


@dataclass(frozen=True)
class SparseContractor(Contractor):
    """This sweeps across a `ParityNetwork`, keeping only the likeliest states of the boundary.

    Every value is a sum over some of the ways to meet the parities, and so a lower bound. It is
    exact if nothing was pruned. A beam in which no state survives is widened.

    Args:
        beam: In nats, how far behind the best state another may be.
        max_states: The most states to keep.
        margin: In nats. Where the best state falls so far that it leads what was lately pruned
            by less than this, the sweep goes back and widens the beam for that stretch only.
        direction: ``"forward"`` or ``"backward"`` through the order that it finds for the checks.
        axis: 0, 1 or 2. It picks one of three orders of the checks, all found from the network's
            graph. Order 0 keeps the fewest checks on the boundary, so it is usually the cheapest.
            Orders 1 and 2 sweep in other directions where the graph has them, such as across
            space if order 0 runs along time.
        max_work: A rough limit on the states visited in the sweep of one network, added up over
            all steps, including those that ``margin`` repeats. Once half is spent, the sweep keeps
            fewer states, to spread the rest over the remaining steps. If no state survives, a
            wider beam is tried only if the limit has not been reached.
        max_memory: Bytes per thread; a larger need is refused.
    """

    network_type = ParityNetwork

    beam: float = 10.0
    max_states: int = 8192
    _: KW_ONLY
    margin: float | None = None
    direction: str = "forward"
    axis: int = 0
    max_work: float = math.inf
    max_memory: float = 2**30

    def __post_init__(self) -> None:
        check_number("beam", self.beam, 0, math.inf)
        if self.margin is not None:
            check_number("margin", self.margin, -math.inf, self.beam)
        check_integer("max_states", self.max_states)
        check_choice("direction", self.direction, ("forward", "backward"))
        check_integer("axis", self.axis, least=0)
        check_choice("axis", self.axis, range(AXES))
        check_number("max_work", self.max_work, 1, math.inf)
        check_number("max_memory", self.max_memory, 1, math.inf)

    def contract(self, network: TensorNetwork) -> Contraction:
        return self.contract_batch([network])[0]

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Contractions:
        batches = [networks] if isinstance(networks, ParityBatch) else self._pack(networks)
        parts = [batch[chunk] for batch in batches for chunk in slices(len(batch), _CHUNK)]
        return Contractions.concatenate(parallel_map(self._totals, parts))

    def _contract_open(self, batch: OpenBatch) -> LargestEntries:
        return self._entries(self._checked(batch), None)

    def _trace_open(self, batch: OpenBatch, seeds: np.ndarray) -> LargestEntries:
        return self._entries(self._checked(batch), seeds)

    def _estimate_cost(self, batch: OpenBatch) -> float:
        """Sweep the batch and count the work, since that depends on the parities."""
        return float(self._contract_open(batch).cost.sum()) / max(len(batch), 1)

    def _entries(self, batch: ParityBatch, seeds: np.ndarray | None) -> LargestEntries:
        found, explanations = self._sweep(batch, seeds)
        logs = log_values(batch, found)
        with np.errstate(divide="ignore"):
            pruned = np.log(found.pruned_ratio) + np.maximum(logs[0], -1e300)
        missing = sparse_log_missing(pruned, found.work, shortfall(batch, found))
        steps = batch.parities.shape[1] * (1 if batch.priors is None else _WEIGHING)
        cost = _STATE_COST * found.work + _STEP_COST * steps
        return LargestEntries(logs, found.keys, pruned, missing, cost, explanations)

    def _totals(self, batch: ParityBatch) -> Contractions:
        batch = batch.summed() if batch.open_bits else batch
        found = self._sweep(batch, None).found
        with np.errstate(divide="ignore"):
            log_abs = np.log(found.scores.sum(axis=0)) + found.log_scale
        return Contractions(
            log_abs,
            converged=found.pruned_ratio < np.inf,
            truncation_error=np.minimum(found.pruned_ratio, 1),
            log_error=sparse_log_error(
                found.pruned_ratio * np.exp(np.minimum(shortfall(batch, found), 600)),
                found.work + batch.structure.checks.shape[1],
            ),
        )

    def _sweep(self, batch: ParityBatch, seeds: np.ndarray | None) -> Swept:
        beam = Beam(
            nats=self.beam,
            margin=self.margin,
            states=self.max_states,
            backward=self.direction == "backward",
            axis=self.axis,
            work=self.max_work,
            max_memory=self.max_memory,
        )
        found, explanations = sweep(batch, beam, seeds, owner=self)
        for nats in _WIDENINGS:
            dead = np.flatnonzero((found.pruned_ratio == np.inf) & (found.work < self.max_work))
            if not len(dead):
                break
            beam = beam.widened(nats)
            again = sweep(batch[dead], beam, None if seeds is None else seeds[dead], owner=None)
            found = found.replaced(dead, again.found)
            if explanations and again.explanations:
                explanations = explanations.replaced(dead, again.explanations)
        return Swept(found, explanations)

    def _checked(self, batch: OpenBatch) -> ParityBatch:
        if not isinstance(batch, ParityBatch):
            raise self._refusal(batch)
        return batch

    def _pack(self, networks: Sequence[TensorNetwork]) -> list[ParityBatch]:
        """Pack networks into batches of one. Neighbours with equal structures share plans."""
        batches: list[ParityBatch] = []
        for network in networks:
            if not isinstance(network, ParityNetwork):
                raise self._refusal(network)
            own = network.batch
            if batches and batches[-1].structure.equals(own.structure):
                own = ParityBatch(batches[-1].structure, own.parities, own.priors)
            batches.append(own)
        return batches

    def _refusal(self, given: object) -> ValueError:
        return ValueError(
            f"SparseContractor needs a ParityNetwork and got {given!r}; "
            "use ExactContractor, BoundaryMPSContractor or BPContractor"
        )
