"""The lists of stages that the pilot chooses from. docs/cascade.md explains each."""

import contextlib
import itertools
import math
from dataclasses import dataclass, replace

from decoders.cascade.fitted import CONTESTED_RATE, FORCED_ERROR, GATE_ERROR, UNSEEN
from decoders.cascade.focus import MatchingFocus, SweepFocus
from decoders.cascade.plan import Route
from decoders.cascade.risk import RESOLVE_GAP, clearance_at
from decoders.cascade.stages import Contraction, Gate, Stage, Vote, typical_cost
from decoders.cascade.tools import Tools
from tncontract import BoundaryMPSContractor, ExactContractor, SparseContractor, TooLargeError
from tncontract.kernels.sparse.records import LANES
from tncontract.uncertainty import PRUNED_CROWD

RUNG = 3.0  # nats between sweeps; each such step costs about five times as much
_GROWTH, _LAST_CHI = 1.65, 36  # so does each step of chi, whose cost is cubic
_STATES, _NARROW_STATES = 256, 128
_WORK = 2**22  # states that a sweep may visit for a shot, about a tenth of a second
_CORRELATED = 0.1  # the share of faults with several edges; surface codes have 0.2 to 0.3
_PADDING = 128
_PROPOSING_SWEEPS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))  # axis, and how much wider
_PROPOSERS, _VOTERS = 9, 4
_EXACT_SOURCES = 200  # with more, exact contraction is not worth planning
_TINY_SOURCES = 40  # with so few, a sweep need prune nothing


@dataclass(frozen=True)
class Routes:
    """The routes that suit one problem, tolerance and effort."""

    tools: Tools
    tolerance: float
    failure_rate: float
    effort: float

    @property
    def matching_is_faithful(self) -> bool:
        """Whether matching applies, and its weights can be believed."""
        return bool(self.tools.ensemble and self.tools.ensemble.is_faithful)

    @property
    def can_force(self) -> bool:
        ensemble = self.tools.ensemble
        return bool(self.matching_is_faithful and ensemble and ensemble.boundary_nodes)

    @property
    def headroom(self) -> float:
        """From 1 down to 1/4: how much there is to gain over matching, and so to give away.

        If few faults have several edges, as in a repetition code, matching is nearly optimal.
        """
        ensemble = self.tools.ensemble
        share = ensemble.correlated_share if ensemble and ensemble.is_faithful else 1.0
        return min(max(share / _CORRELATED, 0.25), 1.0)

    @property
    def least_beam(self) -> float:
        """A narrower beam would prune a typical fault before its detectors are seen."""
        margin = PRUNED_CROWD * clearance_at(self.tolerance) - UNSEEN
        return round(2 * min(max(self.tools.once(typical_cost), margin + RUNG), 60) + 0.49) / 2

    def screen(self) -> Route:
        """Settles the clear shots for little more than matching costs."""
        if self.can_force:
            return (Gate(math.ceil(2 * GATE_ERROR * clearance_at(self.tolerance) + 0.01) / 2),)
        return (Vote(self._voters, self.failure_rate),) * self.matching_is_faithful

    def exact(self) -> Route:
        """Empty if that is out of reach."""
        if len(self.tools.problem.priors) <= _EXACT_SOURCES and len(self.tools.formulations) > 1:
            with contextlib.suppress(TooLargeError):
                if self.cost_of(stage := Contraction(ExactContractor())) < self._most_cost:
                    return (stage,)
        return ()

    def bonds(self, chi: int, direction: str) -> Route:
        """Boundary MPS with a growing chi, until exact contraction is cheaper."""
        exact, stages = self.exact(), list[Stage]()
        most_cost = min([self._most_cost, *map(self.cost_of, exact)])
        last, chis = _LAST_CHI * max(self.effort, 1) ** (1 / 3), [chi]
        while chis[-1] < last:
            chis.append(2 * round(_GROWTH * chis[-1] / 2))
        with contextlib.suppress(TooLargeError):
            for bond in chis:
                precision = "double" if _GROWTH * bond >= last else "single"
                sweep = BoundaryMPSContractor(
                    bond, direction, precision=precision, cross_check=False
                )
                if self.cost_of(Contraction(sweep)) >= most_cost:
                    break
                stages.append(Contraction(sweep))
        if direction != "both" and stages and self.matching_is_faithful:
            return (stages[0], Vote(1, self.failure_rate), *stages[1:], *exact)
        return (*stages, *(exact or self.matching_focus()[:1] * bool(stages)))

    def sweeps(
        self, beam: float, backward: bool = False, rewinds: bool = True, room: int = 1
    ) -> Route:
        """Ever wider sweeps, to and fro. Rewinding does not pay if the best state often falls."""
        directions = ["backward", "forward"] if backward else ["forward", "backward"]
        beams = [beam + RUNG * rung for rung in range(3)]
        return tuple(
            Contraction(
                SparseContractor(
                    beam=nats,
                    max_states=room * _STATES * 2**rung,
                    margin=nats - RUNG if rewinds else None,
                    direction=directions[rung % 2],
                    max_work=min(room * self._work // 4 ** (2 - rung), 4 * self._work),
                )
            )
            for rung, nats in enumerate(beams)
        )

    def focus(self, resolve_gap: float = 0.0, across: bool = True) -> Route:
        """What decides the shots that no whole sweep can, and keeps matching's answers in play.

        On a very long string a focus is less precise than matching, whose answer then stands.
        """
        if self.matching_is_faithful:
            first, *later = self.matching_focus(resolve_gap)
            return first, Vote(1, CONTESTED_RATE), *later
        return self.matching_focus()[:1] + self.sweep_focus(resolve_gap, across)

    def matching_focus(self, resolve_gap: float = 0.0) -> Route:
        """Two more proposers at each stage."""
        if not self.tools.ensemble:
            return ()
        max_gap = None
        if self.can_force:
            max_gap = float(math.ceil(min(max(resolve_gap, RESOLVE_GAP), 100) + FORCED_ERROR + 1))
        rate = self.failure_rate if self.matching_is_faithful else 1.0  # then agreement says little
        first = 1 if self.can_force else self._voters
        counts = [0, *range(first, max(round(_PROPOSERS * self.effort**0.5), first) + 1, 2)]
        return tuple(
            MatchingFocus(
                self._focus(resolve_gap),
                _PADDING * round((stop / first) ** 0.5 + 0.01),
                range(start, stop),
                max_gap,
                rate,
            )
            for start, stop in itertools.pairwise(counts)
        )

    def sweep_focus(self, resolve_gap: float = 0.0, across: bool = True) -> Route:
        """Two more sweeps at each stage, to and fro: along another axis, or with more states.

        Without ``across`` the other axes come last, since a code in many dimensions has only one.
        """
        stages, steps = [], max(len(self.tools.problem.priors) // LANES, _STATES)
        for axis, wider in _PROPOSING_SWEEPS if across else sorted(_PROPOSING_SWEEPS):
            # Never fewer: sweeps that are cruder still can agree on having lost the error.
            states = round(_NARROW_STATES * 4**wider * max(self.effort, 1) ** 0.5)
            beam = self.least_beam + RUNG * (1 + wider / 2)
            there = SparseContractor(beam, states, axis=axis, max_work=2 * states * steps)
            back = replace(there, direction="backward")
            stages.append(SweepFocus(self._focus(resolve_gap), _PADDING, (there, back)))
        return tuple(stages)

    def analysis(self, careful: Route, resolve_gap: float) -> Route:
        """The stages that make gaps below ``resolve_gap`` accurate, given those that decode."""
        first = careful[0]
        if isinstance(first, Contraction) and not isinstance(first.contractor, SparseContractor):
            return careful
        if len(self.tools.problem.priors) <= _TINY_SOURCES:
            return (Contraction(SparseContractor(math.inf, margin=math.inf, max_work=self._work)),)
        if not isinstance(first, Contraction) and self.can_force:
            return self.focus(resolve_gap)
        beam = max(min(resolve_gap, 200) + PRUNED_CROWD + RUNG, self.least_beam)
        return self.sweeps(beam, room=16) + self.focus(resolve_gap)

    def cost_of(self, stage: Stage) -> float:
        """Per shot, of a contraction whose work does not depend on the shot."""
        return self.tools.fixed_cost(self.tools.decoder(stage.contractors()[0]))

    def _focus(self, resolve_gap: float) -> SparseContractor:
        beam = max(self.least_beam + RUNG, min(resolve_gap, 100) + 4 * RUNG)
        return SparseContractor(beam, _STATES, max_work=self._work)

    @property
    def _voters(self) -> int:
        return max(round(_VOTERS * self.effort**0.5), 2)

    @property
    def _work(self) -> float:
        """A long experiment may keep as many states as a narrow sweep, at any length."""
        return round(self.effort * max(_WORK, _NARROW_STATES * len(self.tools.problem.priors)))

    @property
    def _most_cost(self) -> float:
        return 1e11 * self.effort
