"""From the facts about a problem to its stages. docs/cascade.md has the same table in words.

The row depends on the problem alone. The goal and the effort set only how wide its stages are.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from codes.formulations.base import Formulation
from decoders.cascade.facts import RUNG, STATES, Facts
from decoders.cascade.rehearsals import rehearse_bposd, rehearse_focus
from decoders.cascade.stages import Contract, Focus, Propose, Stage
from decoders.likelihood.risk import STEEPNESS, Goal
from decoders.proposers.bposd import NOISY, AvoidingProposer, BPOSDProposer
from decoders.proposers.matching import GapProposer, MatchingProposer, RivalProposer
from decoders.proposers.own import OwnProposer
from tncontract import BoundaryMPSContractor, Contractor, ExactContractor, SparseContractor
from tncontract.methods.focus.contract import Settings
from tncontract.methods.uncertainty import PRUNED_CROWD
from tncontract.support.jit import ahead

# Costs in the unit of `hooks.estimate_cost`, past which another row of the table is faster.
TINY = 3e5  # exact contraction, per shot
OPEN_GRID = 4e5  # the first boundary MPS, per qubit; a seam across a torus costs far more
# benchmarks/fit_cascade.py fits the rest, but for the last two.
SWEEPABLE, MATCHING = 5e5, 1e4  # a narrow sweep and one plain matching, per detection event
SWEEP_VOTE = 2.7  # nats, for a class that a sweep has found alone
STRETCH = 16  # detection events
PADDING = 64  # a focus's neighbours
RUNS, FREE_RUNS = 32, 2  # of BP: for any shot in doubt, and for each one that avoids
MISSES = 0.03  # the share of shots that n runs miss is about this over n
_SMALL = 4096  # outcomes of all sources
_WORK = 2**22  # of a sweep or a focus, which takes about a tenth of a second


@dataclass(frozen=True)
class Table:
    """The table gives the stages that suit one problem.

    Attributes:
        usual_tolerance: That of decoding at an effort of 1, which tells how rare failures are.
    """

    facts: Facts
    goal: Goal
    effort: float
    usual_tolerance: float = 1.0

    def stages(self) -> list[Stage]:
        if exact := self._exact:
            return [self._contract(exact)]
        if self._is_open_grid:
            return self._gate(self.facts.cost(_bmps(0))) + self._bonds()
        ahead.expect(rehearse_focus, rehearse_bposd)
        if self._can_sweep:
            sweep = self.facts.narrowest_sweep[0] * self.facts.mean_events
            return self._gate(sweep) + self._sweeps() + (self._full_sweep() or self.proposals())
        return self._gate(math.inf) + self.proposals()

    def stages_after(self, own: OwnProposer) -> list[Stage]:
        """List the stages when a user's proposer takes the place of ours.

        It goes before the contractions.
        """
        attempts, focus = range(max(round(3 * self.effort**0.5), 1)), self.focus(len(own.decoders))
        lots = [stage for n in attempts for stage in (Propose(own, range(n, n + 1)), focus)]
        return lots + [stage for stage in self.stages() if isinstance(stage, Contract)]

    @property
    def formulation(self) -> Formulation:
        """Return the formulation whose members of the classes are the answers."""
        is_dense = isinstance(self._exact, ExactContractor) or self._is_open_grid
        return self.facts.formulations[0] if is_dense else self.facts.parities

    @property
    def _exact(self) -> Contractor | None:
        """Return an exact contractor, if one is the cheapest.

        A sweep is one if it can keep all states.
        """
        facts, problem = self.facts, self.facts.problem
        if problem.has_own_networks and not self._is_open_grid:  # no later row contracts those
            return ExactContractor()
        if facts.exact_cost < (facts.cost(_bmps(0)) if self._is_open_grid else TINY):
            return ExactContractor()
        is_tiny = self._all_states <= STATES
        return SparseContractor(math.inf) if is_tiny and not self._is_open_grid else None

    @property
    def _all_states(self) -> int:
        """Return the most states that a sweep can have."""
        return 2 ** (self.facts.problem.num_detectors + self.facts.problem.num_logical_bits)

    @property
    def _is_open_grid(self) -> bool:
        limit = OPEN_GRID * len(self.facts.problem.priors)
        return self.facts.has_grid and self.facts.cost(_bmps(0)) < limit

    @property
    def _can_sweep(self) -> bool:
        """Tell whether a sweep is affordable.

        Each logical bit is one more way in which a sweep can lose a rival.
        """
        bits = max(self.facts.problem.num_logical_bits, 1)
        return self.facts.narrowest_sweep[0] * bits < SWEEPABLE * max(self.effort, 1) ** 0.5

    def _gate(self, next_cost: float) -> list[Stage]:
        """Match in each class, unless that costs more than it spares of the next stage.

        The fewer shots the gate settles, the longer each matching takes.
        """
        facts, matchers = self.facts, self.facts.matchers
        if not matchers or not matchers.boundary_nodes:
            return []
        cost = matchers.boundary_nodes.settings_per_component * MATCHING * facts.mean_events
        if facts.settled_share**2 < cost / next_cost:
            return []
        return [Propose(GapProposer(matchers, self.goal.evidence, facts.gate_error))]

    def _bonds(self) -> list[Stage]:
        """List stages of boundary MPS with a growing chi, until exact contraction is cheaper."""
        limit = min(self.facts.exact_cost, 1e11 * self.effort)
        first, *rest = map(_bmps, range(6 + int(math.log(max(self.effort, 1), 5))))
        rungs = [first, *itertools.takewhile(lambda rung: self.facts.cost(rung) < limit, rest)]
        if limit == self.facts.exact_cost:
            rungs.append(ExactContractor())
        return list(map(self._contract, rungs))

    def _sweeps(self) -> list[Stage]:
        """List a narrow sweep in the cheaper direction, and a wider one back."""
        problem, resolve_gap = self.facts.problem, self.goal.resolve_gap
        # One that costs less than a matching saves no time worth a risk, and starts a rung up.
        beam, room = self._least_beam + RUNG * (self.facts.narrowest_sweep[0] < MATCHING), 1
        if resolve_gap is not None:
            beam, room = max(min(resolve_gap, 200) + PRUNED_CROWD + RUNG, beam), 16
        directions = sorted(["forward", "backward"], key=self.facts.narrowest_sweep[1].__ne__)
        # A long experiment may keep half of the states throughout.
        work = room * round(self.effort * max(_WORK, STATES // 2 * len(problem.priors)))
        sweeps = [
            SparseContractor(
                beam=beam + RUNG * rung,
                max_states=room * STATES * 2**rung,
                margin=beam + RUNG * (rung - 1),
                direction=direction,
                max_work=work // 4 ** (2 - rung),
            )
            for rung, direction in enumerate(directions)
        ]
        vote = SWEEP_VOTE / max(problem.num_logical_bits, 1)
        return [self._contract(sweep, vote, proposes=sweep is sweeps[-1]) for sweep in sweeps]

    def _full_sweep(self) -> list[Stage]:
        """List a sweep that drops no state, if that is affordable."""
        if self._all_states * len(self.facts.problem.priors) > _WORK * self.effort:
            return []
        return [self._contract(SparseContractor(math.inf, max_states=self._all_states))]

    def proposals(self) -> list[Stage]:
        """List the last row: matching, and then runs of BP in growing lots with a focus after each.

        Where failures are rare, further lots serve the shots for which votes are still lacking.
        """
        facts, enough, stages = self.facts, self.goal.evidence, self._matching()
        usual_runs = RUNS * self.effort**0.5
        runs_per_avoiding = FREE_RUNS * max(facts.problem.num_logical_bits, 1)
        for lot in _lots(max(usual_runs, MISSES / self.usual_tolerance * self.effort**0.5)):
            if avoiding := lot[: lot.start // runs_per_avoiding]:
                away = AvoidingProposer(facts.parities, facts.fault_cost)
                stages.append(Propose(away, avoiding, enough=enough))
            if lot.start < usual_runs:
                runs = BPOSDProposer(facts.parities, facts.agreement)
                stages += [Propose(runs, lot), self.focus(lot.stop + bool(facts.matchers))]
            else:
                runs = BPOSDProposer(facts.parities, facts.agreement, NOISY)
                stages += [Propose(runs, lot, enough=enough), self.focus(lot.stop, enough)]
        return stages

    def _matching(self) -> list[Stage]:
        """List the stages of matching.

        Its own faults are all that analysis needs of a shot that the gate has settled.
        """
        problem, matchers = self.facts.problem, self.facts.matchers
        if not matchers:
            return []
        stages = [Propose(MatchingProposer(problem, matchers)), self.focus(1)]
        if matchers.boundary_nodes:
            evidence = max(self.goal.evidence, STEEPNESS + RUNG)
            stages.append(Propose(RivalProposer(problem, matchers, evidence)))
        return stages

    def focus(self, attempts: int, enough: float = math.inf) -> Focus:
        resolve_gap = self.goal.resolve_gap
        beam = max(self._least_beam + RUNG, min(2.5 * self.facts.fault_cost, 4 * RUNG))
        if resolve_gap is not None:
            beam = max(beam, min(resolve_gap, 100) + 4 * RUNG)
        # In a small code without a geometry, the neighbours of a string are most of the code.
        is_crowded = self.facts.problem.priors.size < _SMALL and not self.facts.matchers
        padding = round((PADDING / 4 if is_crowded else PADDING) * attempts**0.25)
        settings = Settings(beam, STATES, 2.0 * _WORK, padding)
        needs_value = resolve_gap is not None
        return Focus(self.facts.parities, settings, attempts, needs_value, enough=enough)

    @property
    def _least_beam(self) -> float:
        """Return the narrowest useful beam.

        The beam must hold a typical fault until its detectors are seen, and meet the goal. Each
        stretch of a long shot is one more chance to prune the true faults.
        """
        evidence = math.log(0.5 / self.goal.tolerance) - SWEEP_VOTE
        margin = PRUNED_CROWD * evidence / STEEPNESS - self.goal.tie
        margin += math.log(max(self.facts.mean_events / STRETCH, 1))
        return math.ceil(2 * min(max(self.facts.fault_cost, margin + RUNG), 60)) / 2

    def _contract(self, contractor: Contractor, vote: float = 0.0, proposes: bool = False) -> Stage:
        return Contract(contractor, self.facts.decoder, vote, proposes)


def _lots(runs: float) -> Iterator[range]:
    """Yield the lots of BP's runs.

    Lots double while many shots are left, and then grow fourfold, which spares focuses.
    """
    lot = range(2)
    while lot.start < runs:
        yield lot
        lot = range(lot.stop, lot.stop * (2 if lot.stop < 8 else 4))


def _bmps(rung: int) -> Contractor:
    """Return the boundary MPS of one rung.

    Chi goes 4, 6, 10, 16, 26, 42 and so on, and each costs about five times the last.
    """
    chi, precision = round(3.8 * 1.618**rung), "double" if rung >= 5 else "single"
    return BoundaryMPSContractor(chi, "both", precision=precision, cross_check=False)
