"""The sparse contractor."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from tncontract.contraction import Contraction, Contractions, LargestEntries
from tncontract.contractor import Contractor
from tncontract.kernels.sparse_records import Found
from tncontract.networks import ParityNetwork, TensorNetwork
from tncontract.networks.open import OpenBatch
from tncontract.networks.parity import ParityBatch
from tncontract.options import check_choice, check_integer, check_number
from tncontract.sparse.sweep import Beam, sweep
from tncontract.threads import parallel_map, slices
from tncontract.uncertainty import sparse_log_error, sparse_log_missing

_WIDENINGS = (3, 6, 12, 24, 48, 450)  # nats, added one after another to a beam that dies
_CHUNK = 1024
_STATE_COST, _STEP_COST = 700, 100  # of a visit, in multiply-adds


@dataclass(frozen=True)
class SparseContractor(Contractor):
    """Sweeps across a `ParityNetwork`, keeping only the likeliest states of the boundary.

    Every value is a sum over some of the ways to meet the parities, and so a lower bound. It is
    exact if nothing was pruned. A beam in which no state survives is widened.

    Args:
        beam: In nats, how far behind the best state another may be.
        max_states: The most states to keep.
        margin: In nats. Where the best state falls so far that it leads what was lately pruned
            by less than this, the sweep goes back and widens the beam for that stretch only.
        direction: ``"forward"`` or ``"backward"`` through the order that it finds for the checks.
        max_memory: Bytes per thread; a larger need is refused.
    """

    network_type = ParityNetwork

    beam: float = 10.0
    max_states: int = 8192
    _: KW_ONLY
    margin: float | None = None
    direction: str = "forward"
    max_memory: float = 2**30

    def __post_init__(self) -> None:
        check_number("beam", self.beam, 0, math.inf)
        if self.margin is not None:
            check_number("margin", self.margin, -math.inf, self.beam)
        check_integer("max_states", self.max_states)
        check_choice("direction", self.direction, ("forward", "backward"))
        check_number("max_memory", self.max_memory, 1, math.inf)

    def contract(self, network: TensorNetwork) -> Contraction:
        return self.contract_batch([network])[0]

    def contract_batch(self, networks: Sequence[TensorNetwork]) -> Contractions:
        batches = [networks] if isinstance(networks, ParityBatch) else self._pack(networks)
        parts = [batch[chunk] for batch in batches for chunk in slices(len(batch), _CHUNK)]
        return Contractions.concatenate(parallel_map(self._totals, parts))

    def contract_open(self, batch: OpenBatch) -> LargestEntries:
        found = self._sweep(batch)
        with np.errstate(divide="ignore"):
            logs = np.log(found.scores) + found.log_scale
            floor = np.log(found.exposure) + np.maximum(logs[0], -1e300)
        return LargestEntries(
            logs, found.keys, floor, sparse_log_missing(floor, found.work, found.surprise)
        )

    def estimate_cost(self, batch: OpenBatch) -> float:
        """The work depends on the parities, so this sweeps the batch and counts."""
        work = self._sweep(batch).work
        assert isinstance(batch, ParityBatch)
        return _STATE_COST * work.sum() / max(len(work), 1) + _STEP_COST * batch.parities.shape[1]

    def _totals(self, batch: ParityBatch) -> Contractions:
        found = self._sweep(batch, summed=True)
        with np.errstate(divide="ignore"):
            log_abs = np.log(found.scores.sum(axis=0)) + found.log_scale
        return Contractions(
            log_abs,
            converged=found.exposure < np.inf,
            truncation_error=np.minimum(found.exposure, 1),
            log_error=sparse_log_error(
                found.exposure * np.exp(np.minimum(found.surprise, 600)),
                found.work + batch.structure.checks.shape[1],
            ),
        )

    def _sweep(self, batch: OpenBatch, summed: bool = False) -> Found:
        if not isinstance(batch, ParityBatch):
            raise self._refusal(batch)
        if summed and batch.open_bits:
            batch = batch.summed()
        beam = Beam(
            self.beam, self.margin, self.max_states, self.direction == "backward", self.max_memory
        )
        found = sweep(batch, beam)
        for nats in _WIDENINGS:
            if found.counts.all() or not len(dead := np.flatnonzero(found.exposure == np.inf)):
                break
            beam = beam.widened(nats)
            found = found.replaced(dead, sweep(batch[dead], beam))
        return found

    def _pack(self, networks: Sequence[TensorNetwork]) -> list[ParityBatch]:
        """Batches of one, which share their plans where neighbours have equal structures."""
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
