"""What vanilla BP and fused blockBP share: loop corrections, error bars, and two layers."""

import functools
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from tncontract.contraction import Contractions
from tncontract.contractors.bp_base import BeliefPropagation
from tncontract.methods.bp.convergence import Messages, Schedule, bethe, converge
from tncontract.methods.bp.dense import DenseMessages
from tncontract.methods.bp.error_bar import STEPS_PER_BLOCK, omitted
from tncontract.methods.bp.loop_correction import LoopPlan
from tncontract.methods.bp.two_layers import TwoLayerMessages
from tncontract.methods.bp.vectors import Layout, VectorMessages
from tncontract.methods.pairwise.density import density_rows
from tncontract.methods.uncertainty import distance
from tncontract.networks import NormNetwork, TensorNetwork
from tncontract.networks.derivatives import warn_unless_converged
from tncontract.networks.lattice import find_grid, is_lattice
from tncontract.networks.norm import ZERO_STATE
from tncontract.networks.on_grids import needing_a_grid
from tncontract.networks.structure import Structure
from tncontract.support.blas import one_blas_thread
from tncontract.support.options import TooLargeError, check_integer

_SQUARES = 4  # the clusters of loops=True, and the least that an error bar contracts
_MOST_STEPS = 2**22  # of the search for the clusters that a user asks for, on a small graph
_CHEAP_PIECE = 2**16  # entries; larger pieces are not worth contracting for an error bar
_UNTIL_FIXED = Schedule(None, None, None, None)


@dataclass(frozen=True, kw_only=True)
class DenseBeliefPropagation(BeliefPropagation):
    loops: bool | int = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.loops, bool | np.bool_) and self.loops not in (0, 1):
            check_integer("loops, if it is not True or False,", self.loops, least=2)

    def _needs_grid(self) -> bool:
        return self.loops == 1  # True

    @property
    def _cluster_size(self) -> int:
        return _SQUARES if self._needs_grid() else int(self.loops)

    def _propagate(self, messages: Messages) -> Contractions:
        assert isinstance(messages, VectorMessages)
        results, weights = super()._propagate(messages), None
        if not messages.graph.has_loops:
            return results
        if self.loops:
            weights = self._weights(messages, self._plan_loops(messages.layout))
            _correct(results, weights.sum(axis=1))
        # On a grid a sweep checks the value. A decoder has no time for either.
        is_swept = isinstance(messages, DenseMessages) and messages.layout.structure.plan(
            is_lattice
        )
        if self.estimate_error and not (is_swept or self._is_in_a_decoder):
            with closing(messages.probe(np.arange(messages.count))) as probe:
                self._estimate_error(probe, results, weights)
        return results

    def _plan_loops(self, layout: Layout) -> LoopPlan:
        steps = _MOST_STEPS + 20 * STEPS_PER_BLOCK * len(layout.graph.blocks)
        return layout.plan(LoopPlan, self._cluster_size, steps)

    @one_blas_thread()
    def _weights(self, messages: VectorMessages, plan: LoopPlan) -> np.ndarray:
        remedy = "fewer loops, or loops=False"
        return plan.weights(messages, functools.partial(self._require_memory, remedy=remedy))

    @one_blas_thread()
    def _estimate_error(
        self, probe: VectorMessages, results: Contractions, weights: np.ndarray | None
    ) -> None:
        """Add what the best value at hand lacks to the distance from it.

        That value is at a fixed point, in double precision, and holds at least the short loops.
        """
        is_fixed = results.converged
        if self._schedule != _UNTIL_FIXED or self.precision != "double":
            is_fixed, weights = converge(probe, _UNTIL_FIXED).converged, None
        if not len(active := np.flatnonzero(is_fixed & (results.log_abs > -np.inf))):
            return
        plan = self._plan_loops(probe.layout)
        if self._cluster_size < _SQUARES:
            with suppress(TooLargeError):
                steps = STEPS_PER_BLOCK * len(probe.graph.blocks)
                squares = probe.layout.plan(LoopPlan, _SQUARES, steps)
                if squares.largest <= _CHEAP_PIECE:
                    plan, weights = squares, self._weights(probe, squares)
        weights = self._weights(probe, plan) if weights is None else weights
        terms = probe.terms(active)
        log_abs, phase = bethe(terms)
        correction = np.nan_to_num(weights[active].sum(axis=1), posinf=0, neginf=0)
        best = log_abs + correction.real, phase * np.exp(1j * correction.imag)
        errors = distance((results.log_abs[active], results.phase[active]), best)
        errors += terms.log_error + omitted(probe, active, terms, plan, weights)
        results.log_error[active] = np.where(results.residual[active] < np.inf, errors, np.inf)

    @abstractmethod
    def _owners(self, network: NormNetwork) -> Sequence[int]:
        """Return the block of each ket of the network's layers."""

    def _own_messages(self, network: TensorNetwork) -> Messages:
        if isinstance(network, NormNetwork):
            return self._two_layer_messages(network)
        return super()._own_messages(network)

    def _two_layer_messages(self, network: NormNetwork) -> TwoLayerMessages:
        layers = network.layers
        if self._needs_grid():
            with needing_a_grid(self):
                layers.bonds.plan(find_grid)
        blocks = layers.flat.plan(Structure.partitioned, 2 * tuple(self._owners(network)))
        require_memory = functools.partial(self._require_memory, remedy="smaller blocks, or bmps")
        dtype = layers.dtype_in(self.precision)
        messages = TwoLayerMessages(blocks.plan(Layout, 1), layers, dtype, require_memory)
        messages.start_from(self._start)
        return messages

    @one_blas_thread()
    def _contract_norm(self, network: NormNetwork) -> Contractions:
        return self._propagate(self._two_layer_messages(network))

    @one_blas_thread()
    def _density_rows(
        self, network: NormNetwork, groups: list[tuple[int, ...]]
    ) -> list[np.ndarray]:
        """Contract the blocks of each group, and those between them, with their messages."""
        messages = self._two_layer_messages(network)
        progress = converge(messages, self._schedule)
        if self.max_iter is None:
            warn_unless_converged(self, progress.converged)
        if bethe(messages.terms(np.arange(1)))[0][0] == -np.inf:
            raise ValueError(ZERO_STATE)
        owners, by_region, found = (
            messages.layout.structure.partition,
            defaultdict(list),
            dict[tuple[int, ...], np.ndarray](),
        )
        for group in groups:
            blocks = (owners[network.layers.site_of[x]] for x in group)
            by_region[tuple(messages.graph.between(blocks))].append(group)
        remedy = "smaller groups of nearby sites, smaller blocks, or bmps"
        require_memory = functools.partial(self._require_memory, remedy=remedy)
        for region, members in by_region.items():
            rows = density_rows(*messages.region(region), members, require_memory)
            found |= dict(zip(members, rows))
        return [found[group] for group in groups]


def _correct(results: Contractions, correction: np.ndarray) -> None:
    """Multiply by the exponential of a correction. Where that is undefined, BP has failed."""
    is_defined = np.isfinite(correction)
    has_failed = ~is_defined & (results.log_abs > -np.inf)
    results.residual[has_failed], results.converged[has_failed] = np.inf, False
    correction = np.where(is_defined, correction, 0)
    turn = np.exp(1j * correction.imag)
    results.log_abs += correction.real
    results.phase *= turn if results.phase.dtype.kind == "c" else np.sign(turn.real)
