"""What the three BP contractors share."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from tncontract.contraction import Contraction, Contractions, overwrite
from tncontract.contractors.base import VectorisedContractor
from tncontract.contractors.bmps import BoundaryMPSContractor
from tncontract.contractors.exact import ExactContractor
from tncontract.methods.bp.convergence import Messages, Schedule, converge, propagate, settle
from tncontract.methods.bp.dense import DenseMessages
from tncontract.methods.bp.dense_plan import DensePlan
from tncontract.methods.bp.derivatives import derivatives_within
from tncontract.methods.bp.graph import BlockGraph
from tncontract.methods.uncertainty import HIGH_CONTRAST, distance, doubting_zeros
from tncontract.networks import GridNetwork, NetworkBatch, NormNetwork, TensorNetwork
from tncontract.networks.derivatives import warn_unless_converged
from tncontract.networks.hyperedges import with_paired_legs
from tncontract.networks.lattice import as_grid, is_lattice
from tncontract.networks.on_grids import converts_lattices
from tncontract.networks.structure import Structure
from tncontract.support.blas import one_blas_thread
from tncontract.support.options import TooLargeError, check_integer, check_number
from tncontract.support.threads import parallel_map, slices

_FEWEST_PER_THREAD = 16  # with fewer networks, threads share the blocks of each round instead
MOST_NETWORKS, _CACHE_BYTES, _ROUND_OPERATIONS = 1024, 2**20, 2**29  # limits on a chunk
Start = Mapping[tuple[int, int], Any] | None


class Setup(NamedTuple):
    start: Callable[[NetworkBatch], Messages]
    chunk: int  # how many networks to start at a time
    operations: int  # multiply-adds for one update of every block of one network
    graph: BlockGraph


@dataclass(frozen=True, kw_only=True)
class BeliefPropagation(VectorisedContractor):
    _wants_shallow_graphs = True
    _start = None  # the messages that one call starts from

    # The paper's rule, which decoders keep for any option that is not given.
    decoding_defaults = MappingProxyType(
        {"max_iter": 20, "tol": 1e-4, "trust_tol": 1e-2, "damping": 0.1}
    )

    max_iter: int | None = None
    tol: float | None = None
    trust_tol: float | None = None
    damping: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_iter is not None:
            check_integer("max_iter", self.max_iter)
        for name, most in (("tol", math.inf), ("trust_tol", math.inf), ("damping", 0.999)):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, most)

    @abstractmethod
    def _prepare(self, batch: NetworkBatch) -> Setup:
        """Plan for the batch's structure, and refuse it if it is too large."""

    def _prepare_own_messages(self, batch: NetworkBatch) -> Setup:
        """Plan as `_prepare` does, with no shortcut through another kind of message."""
        return self._prepare(batch)

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self.max_iter, self.tol, self.trust_tol, self.damping)

    def _rewired(self, batch: NetworkBatch, first: TensorNetwork | None = None) -> NetworkBatch:
        return with_paired_legs(super()._rewired(batch))

    def _cost(self, batch: NetworkBatch) -> float:
        rounds = self.max_iter or self.decoding_defaults["max_iter"]
        updates = len(batch) * rounds / 2  # a round updates about half of the blocks
        return updates * self._prepare(batch).operations * self._dtype(batch).itemsize / 4

    def _for_decoding(self) -> Self:
        unset = {key: x for key, x in self.decoding_defaults.items() if getattr(self, key) is None}
        return super()._for_decoding()._with(**unset)

    @converts_lattices
    def contract(self, network: TensorNetwork, *, start: Start = None) -> Contraction:
        """Contract one network.

        Args:
            start: Begin at these `messages`, of a network of the same shape. That saves rounds in
                an optimisation, and follows one fixed point through a sweep of a parameter.
        """
        return self._with(_start=start).contract_batch([network])[0]

    def density_matrices(
        self, network: NormNetwork, groups: Iterable[Iterable[Hashable]], *, start: Start = None
    ) -> list[np.ndarray]:
        """Do `Contractor.density_matrices`, with ``start`` as for `contract`."""
        return VectorisedContractor.density_matrices(self._with(_start=start), network, groups)

    def _propagate(self, messages: Messages) -> Contractions:
        return propagate(messages, self._schedule, self.estimate_error)

    def _contract(self, batch: NetworkBatch) -> Contractions:
        prepare = self._prepare if self._start is None else self._prepare_own_messages
        start, most, _, graph = prepare(batch)

        def run(chunk: slice) -> Contractions:
            with closing(start(batch[chunk])) as messages:
                messages.start_from(self._start)
                return self._propagate(messages)

        chunks = slices(len(batch), most, multiple=min(most, _FEWEST_PER_THREAD))
        results = Contractions.concatenate(parallel_map(run, chunks))
        if not graph.has_loops and self.max_iter is None:
            self._replace_underflows(batch, results)
        if self.estimate_error:
            unsure = graph.has_loops | (results.truncation_error > 0)
            if self.network_type is GridNetwork:  # an MPS may round small entries away
                unsure |= batch.tables.contrast(batch.choices) > HIGH_CONTRAST
            unsure &= results.residual < np.inf
            self._compare_with_a_sweep(batch, results, np.flatnonzero(unsure))
        return results

    def _replace_underflows(self, batch: NetworkBatch, results: Contractions) -> None:
        """Contract exactly the trees whose messages have underflowed.

        A deep tree can span more than a message can hold. Exact contraction has more range.
        """
        with suppress(TooLargeError):
            if len(lost := np.flatnonzero(results.log_error == np.inf)):
                exact = ExactContractor(max_memory=self.max_memory).contract_batch(batch[lost])
                overwrite(results, lost, exact)

    def _compare_with_a_sweep(
        self, batch: NetworkBatch, results: Contractions, networks: np.ndarray
    ) -> None:
        """Estimate the error from the distance to a boundary MPS.

        BP can settle on a wrong fixed point that looks sound from within: every loop is weak, and
        the messages stand still. A sweep has no fixed points, so its errors are unrelated.
        """
        with suppress(TooLargeError):
            if len(networks) and batch.structure.plan(is_lattice):
                results.log_error[networks] = np.inf
                grid = as_grid(batch[networks])
                options: dict[str, Any] = {
                    "precision": self.precision,
                    "max_memory": self.max_memory,
                }
                other = BoundaryMPSContractor(
                    grid.structure.plan(_modest_chi), **options
                ).contract_batch(grid)
                own = results.log_abs[networks], results.phase[networks]
                errors = distance(own, (other.log_abs, other.phase)) + other.log_error
                results.log_error[networks] = doubting_zeros(own[0], errors)

    def messages(
        self, network: TensorNetwork, *, start: Start = None
    ) -> dict[tuple[int, int], Any]:
        """Return the unit-norm messages at which BP stops, keyed by (sender, receiver).

        Vanilla BP numbers its senders like ``network.tensors``, followed by the copy tensors of any
        hyper-edges. Blocks are numbered row by row on a grid, and otherwise by their first tensor.
        A dense message is one vector over all the bonds between the two, of which the one that is
        first in ``network.indices`` is most significant. An MPS message is a list of tensors with
        the legs (left bond, physical, right bond), running left to right or top to bottom.
        For a `NormNetwork`, a dense message is a Hermitian positive matrix, whose rows are the ket.

        Args:
            start: As for `contract`.
        """
        with one_blas_thread(), closing(self._own_messages(network)) as state:
            state.start_from(start)
            progress = converge(state, self._schedule)
        if self.max_iter is None:
            warn_unless_converged(self, progress.converged)
        return {pair: state.get(0, *pair) for pair in state.graph.pairs}

    def _own_messages(self, network: TensorNetwork) -> Messages:
        batch = self._rewired(NetworkBatch.from_networks([network]), network)
        return self._prepare_own_messages(batch).start(batch)

    def _derivatives(self, batch: NetworkBatch, at_zeros: bool) -> list[np.ndarray]:
        """Return the derivatives at BP's fixed point, which are exact on trees.

        The loop correction is left out.
        """
        start, _, _, graph = self._prepare(batch)
        with closing(start(batch)) as messages:
            if graph.has_loops:
                warn_unless_converged(self, converge(messages, self._schedule).converged)
            else:
                settle(messages)
                if messages.terms(np.arange(1)).log_error[0] == np.inf:
                    return ExactContractor(max_memory=self.max_memory)._derivatives(batch, at_zeros)
        require_memory = functools.partial(self._require_memory, remedy="smaller blocks")
        blocks = messages.surroundings(require_memory)
        return derivatives_within(batch, blocks, at_zeros, require_memory)

    def _prepare_dense(self, batch: NetworkBatch, block_size: int, remedy: str) -> Setup:
        plan, dtype = batch.structure.plan(DensePlan, block_size), self._dtype(batch)
        row = needed = 2 * plan.half * dtype.itemsize
        self._require_memory(needed, remedy)
        for block in plan.programs.blocks():
            needed += block.memory
            self._require_memory(needed, remedy)
        # Keep a chunk's messages near the cache, and its rounds short enough for Ctrl-C.
        operations = plan.programs.operations
        most = min(
            max(_CACHE_BYTES // (row + 1), 4), _ROUND_OPERATIONS // (operations + 1), MOST_NETWORKS
        )
        return Setup(
            lambda chunk: DenseMessages(plan, chunk, dtype), max(most, 1), operations, plan.graph
        )


def _modest_chi(structure: Structure) -> int:
    largest = max(max(pattern.slots.shape, default=1) for pattern in set(structure.patterns))
    return min(2 * largest + 2, 12)
