"""From the facts about a problem to its stages. docs/cascade.md has the same table in words."""

import functools
import itertools
import math
from dataclasses import dataclass

from codes.problems.formulations import Formulation
from decoders.cascade.facts import RUNG, STATES, Facts
from decoders.cascade.stages import Contract, Focus, Propose, Stage
from decoders.likelihood.risk import STEEPNESS, TRUSTED, Goal
from decoders.proposers.base import Proposer
from decoders.proposers.bposd import BPOSDProposer, ForcedBPOSDProposer
from decoders.proposers.matching import PLAIN_ERROR, GapProposer, MatchingProposer, plain_error
from decoders.proposers.own import OwnProposer
from tncontract import BoundaryMPSContractor, Contractor, ExactContractor, SparseContractor
from tncontract.focus.contract import Settings
from tncontract.uncertainty import PRUNED_CROWD

# Limits in the unit of `hooks.estimate_cost`, past which another row of the table is faster.
# benchmarks/fit_cascade.py times the rows of sweeps and of proposals, and fits the sweep's vote.
TINY = 3e5  # exact contraction, per shot
OPEN_GRID = 2e5  # the first boundary MPS, per qubit; a seam across a torus costs far more
NARROW, SWEEPABLE = 8e4, 3e5  # the first sweep, per detection event
BUSY = 0.01  # the tolerance at which those two double
QUIET = 0.13  # on a grid, the share of detectors that fire
SWEEP_VOTE = 2.7
_BONDS = (4, 6, 10, 16, 26, 42, 70, 116, 192)  # each costs about five times the last
_WORK = 2**22  # of a sweep or a focus, which takes about a tenth of a second
_PADDING, _RUNS = 64, 32  # a focus's neighbours, and the runs of BP that the hardest shots get
# Where forced matching has found the rival's string, a focus that is so many times wider ends the
# shot. The runs before it go with the share of detectors that fire, as matching's cost does and
# theirs does not. benchmarks/fit_cascade.py tries both.
WIDENING, RUNS_PER_DENSITY = 4, 600
_FORCED_RUN, _MOST_FORCED_BITS = 6, 2  # before that run, only shots on which BP converges stop
_MOST_DOUBT = 0.6  # a stage that passes on more shots than this costs more than it saves
_SMALL = 4096  # outcomes of all sources
_FEW_SOURCES = 40  # with so few, a sweep need prune nothing


@dataclass(frozen=True)
class Table:
    """The stages that suit one problem. ``own`` proposes in place of ours."""

    facts: Facts
    goal: Goal
    effort: float
    own: OwnProposer | None = None

    def stages(self, is_usual: bool = True, has_priors: bool = False) -> list[Stage]:
        """Short cuts are for usual shots: under the problem's priors, with about as many events."""
        is_unlike_sample, is_analysis = not is_usual, self.goal.resolve_gap is not None
        is_usual = is_usual and not has_priors
        takes_short_cuts = is_usual and not is_analysis
        if self.own:
            return self._own_proposals(self.own) + self._whole()
        if self._is_tiny:
            return self._whole()
        if self._is_open_grid and takes_short_cuts:
            return self._gate() + self._whole() if self._is_quiet else self._bonds("columns")
        if self._is_open_grid or (self._sweeps_suffice and takes_short_cuts):
            return self._whole()
        if has_priors and not is_analysis:
            return self._proposals(has_priors, is_unlike_sample)
        if self._strings_decide and not is_analysis:
            return (self._screen() if is_usual else []) + self._proposals()
        sweeps = self._whole()
        is_gated = is_usual and not (sweeps and (is_analysis or self._trusts_sweeps))
        return (
            (self._gate() if is_gated else []) + sweeps + self._proposals(has_priors, bool(sweeps))
        )

    def first_look(self) -> list[Stage]:
        """A likely explanation of every shot, for little more than one proposal."""
        problem, matchers = self.facts.problem, self.facts.matchers
        if not matchers:
            return [Propose(BPOSDProposer(self.facts.parities), range(2)), self._focus(2)]
        return [Propose(MatchingProposer(problem, matchers, STEEPNESS)), self._focus(1)]

    def last_resort(self) -> list[Stage]:
        """For shots in which no stage has found anything."""
        return [Propose(self._bposd, range(4)), self._focus(4)]

    @property
    def formulation(self) -> Formulation:
        """The one whose members of the classes are the answers."""
        is_dense = self._is_tiny or self._is_open_grid
        return self.facts.formulations[0] if is_dense else self.facts.parities

    @property
    def _is_tiny(self) -> bool:
        limit = self.facts.cost(_bmps(_BONDS[1], "both")) if self._is_open_grid else TINY
        return self.facts.exact_cost < limit

    @property
    def _is_open_grid(self) -> bool:
        limit = OPEN_GRID * len(self.facts.problem.priors)
        return self.facts.has_grid and self.facts.cost(_bmps(_BONDS[0], "columns")) < limit

    @property
    def _is_small(self) -> bool:
        """Whether a run of BP costs far less than a focus."""
        return self.facts.problem.priors.size < _SMALL

    @property
    def _is_quiet(self) -> bool:
        """Whether a usual shot may have no events, or matching is the cheaper first look."""
        least, most = self.facts.usual_events
        is_sparse = least + most < 2 * QUIET * self.facts.problem.num_detectors
        return least <= 0 or (is_sparse and self._has_gate)

    @property
    def _has_gate(self) -> bool:
        """Whether matching applies, and can be forced into each class."""
        return bool(self.facts.matchers and self.facts.matchers.boundary_nodes)

    @property
    def _width(self) -> float:
        """A sweep's cost. It counts for less where close calls make proposals costly too."""
        return self.facts.narrowest_sweep[0] / (1 + self.goal.tolerance * self.effort / BUSY)

    @property
    def _trusts_sweeps(self) -> bool:
        """Whether they go first. They may lose a little, which must not be all that they gain."""
        return self._width < NARROW and self.facts.gain_over_matching > 1 / 2

    @property
    def _sweeps_suffice(self) -> bool:
        """Where failures are rare, sweeps of a large problem overlook too many of them."""
        is_covered = not self._is_rare or (self._has_gate and self._is_small)
        return is_covered and self._trusts_sweeps

    @property
    def _strings_decide(self) -> bool:
        """Rare failures are half strings. Those widen a sweep, but forced matching finds them."""
        is_correlated = self.facts.gain_over_matching > 1 / 2
        return self._is_rare and self._has_gate and is_correlated and not self._is_small

    @property
    def _can_sweep(self) -> bool:
        """Past narrow, BP is faster if there are several logical bits, or matching has no gate."""
        bits = max(self.facts.problem.num_logical_bits, 1)
        limit = SWEEPABLE * max(self.effort, 1) ** 0.5
        if self.goal.resolve_gap is not None:
            limit *= 3 / bits
        elif bits > 1 or (self.facts.matchers and not self._has_gate):
            limit = 0
        return self._width < max(NARROW, limit)

    @property
    def _is_rare(self) -> bool:
        """Whether failures are so rare that the few strings one method overlooks are a floor."""
        return self.goal.tolerance <= TRUSTED

    def _gate(self) -> list[Stage]:
        """Settles clear shots for about what matching costs. Analysis needs their faults too."""
        problem, matchers = self.facts.problem, self.facts.matchers
        if not matchers or not self._has_gate:
            return []
        error = plain_error(self.facts.usual_gap * self.facts.gain_over_matching)
        gate: list[Stage] = [Propose(GapProposer(problem, matchers, self.goal.evidence, error))]
        if self.goal.resolve_gap is None:
            return gate
        return [*gate, Propose(MatchingProposer(problem, matchers, None)), self._focus(1)]

    def _screen(self) -> list[Stage]:
        """A narrow sweep settles clear shots faster than the gate, but overlooks long strings."""
        is_short = plain_error(self.facts.usual_gap) == PLAIN_ERROR
        return self._sweeps()[:1] if is_short and self._trusts_sweeps else self._gate()

    def _proposals(self, has_priors: bool = False, are_hard: bool = False) -> list[Stage]:
        """Ever more runs of BP, with a focus after each lot. Matching joins the first lot.

        But it is slow to take new priors, and then gets only the shots that the last one leaves.
        """
        problem, matchers = self.facts.problem, self.facts.matchers
        is_forced = self._has_gate and not has_priors
        # The sample tells what agreement is worth on usual shots, and not on harder ones.
        runs = BPOSDProposer(self.facts.parities) if is_forced or are_hard else self._bposd
        # Fewer and larger lots do where the rival is known from the start, or runs are cheap.
        growth, counts = 4 if is_forced or (self._is_small and not has_priors) else 1.65, [0, 2]
        while len(counts) < 3 or counts[-1] < _RUNS * self.effort**0.5:
            counts.append(round(growth * counts[-1]))
        if ends_wide := is_forced and self._is_rare:
            affordable = RUNS_PER_DENSITY * self.facts.event_density * self.effort
            counts = [count for count in counts if count <= max(affordable, 2)]
        matching_lot = (len(counts) - 2 if has_priors else 0) if matchers else math.inf
        has_few_classes = 0 < problem.num_logical_bits <= _MOST_FORCED_BITS
        forces_bp = self._is_rare and has_few_classes and not matchers
        stages: list[Stage] = []
        for lot, (start, stop) in enumerate(itertools.pairwise(counts)):
            if forces_bp and start < _FORCED_RUN <= stop:
                stages.append(Propose(ForcedBPOSDProposer(self.facts.parities), range(1, 3)))
            stages.append(Propose(runs, range(start, stop)))
            if matchers and lot == matching_lot:
                evidence = max(self.goal.evidence, STEEPNESS + RUNG)
                floor = Propose(MatchingProposer(problem, matchers, evidence), is_floor=True)
                stages.insert(len(stages) if has_priors else 0, floor)
            stages.append(self._focus(stop + is_forced, has_floor=lot >= matching_lot))
        if ends_wide:
            stages.append(self._focus(counts[-1] + 1, has_floor=True, widening=WIDENING))
        return stages

    def _own_proposals(self, own: OwnProposer) -> list[Stage]:
        attempts, focus = range(max(round(3 * self.effort**0.5), 1)), self._focus(len(own.decoders))
        return [stage for n in attempts for stage in (Propose(own, range(n, n + 1)), focus)]

    @property
    def _bposd(self) -> Proposer:
        return BPOSDProposer(self.facts.parities, self.facts.agreement)

    def _focus(self, attempts: int, has_floor: bool = False, widening: int = 1) -> Focus:
        resolve_gap = self.goal.resolve_gap
        beam = max(self._least_beam + RUNG, min(2.5 * self.facts.fault_cost, 4 * RUNG))
        if resolve_gap is not None:
            beam = max(beam, min(resolve_gap, 100) + 4 * RUNG)
        # In a small code without a geometry, the neighbours of a string are most of the code.
        padding = _PADDING / 4 if self._is_small and not self.facts.matchers else _PADDING
        settings = Settings(beam, STATES, 2.0 * _WORK, round(widening * padding * attempts**0.25))
        return Focus(
            self.facts.parities, settings, widening * attempts, resolve_gap is None, has_floor
        )

    def _whole(self) -> list[Stage]:
        """The contractions of the whole network that are affordable."""
        if self._is_tiny:
            return [self._contract(ExactContractor())]
        if self._is_open_grid:
            return self._bonds("both")
        if self.goal.resolve_gap is not None and len(self.facts.problem.priors) <= _FEW_SOURCES:
            return [self._contract(SparseContractor(math.inf, margin=math.inf, max_work=_WORK))]
        return self._sweeps() if self._can_sweep else []

    def _sweeps(self) -> list[Stage]:
        """Ever wider, to and fro. Going back does not pay where the best state often falls."""
        problem, resolve_gap = self.facts.problem, self.goal.resolve_gap
        beam, room, rewinds = self._least_beam, 1, self._trusts_sweeps or resolve_gap is not None
        if resolve_gap is not None:
            beam, room = max(min(resolve_gap, 200) + PRUNED_CROWD + RUNG, beam), 16
        elif not rewinds:
            beam += RUNG / 2
        directions = sorted(["forward", "backward"], key=self.facts.narrowest_sweep[1].__ne__)
        # A long experiment may keep half of the states throughout.
        work = round(self.effort * max(_WORK, STATES // 2 * len(problem.priors)))
        sweeps = [
            SparseContractor(
                beam=beam + RUNG * rung,
                max_states=room * STATES * 2**rung,
                margin=beam + RUNG * (rung - 1) if rewinds else None,
                direction=directions[rung % 2],
                max_work=min(room * work // 4 ** (2 - rung), 4 * work),
            )
            for rung in range(3)
        ]
        vote = SWEEP_VOTE / max(problem.num_logical_bits, 1)
        return [self._contract(sweep, vote, proposes=sweep is sweeps[-1]) for sweep in sweeps]

    @property
    def _least_beam(self) -> float:
        """A narrower beam would prune a typical fault before its detectors are seen."""
        evidence = math.log(0.5 / self.goal.tolerance) - SWEEP_VOTE
        margin = PRUNED_CROWD * evidence / STEEPNESS - self.goal.tie
        return math.ceil(2 * min(max(self.facts.fault_cost, margin + RUNG), 60)) / 2

    def _bonds(self, direction: str) -> list[Stage]:
        """Boundary MPS with a growing chi, until exact contraction is cheaper."""
        bonds = [chi for chi in _BONDS if chi < 45 * max(self.effort, 1) ** (1 / 3)]
        sweeps = [_bmps(chi, direction, is_last=chi == bonds[-1]) for chi in bonds]
        limit = min(self.facts.exact_cost, 1e11 * self.effort)
        cheaper = itertools.takewhile(lambda sweep: self.facts.cost(sweep) < limit, sweeps)
        stages = [self._contract(sweep) for sweep in cheaper]
        can_skip = direction == "columns" and len(stages) > 1
        if can_skip and self.facts.doubt(stages[0], self.goal) > _MOST_DOUBT:
            del stages[0]
        if limit == self.facts.exact_cost:
            return [*stages, self._contract(ExactContractor())]
        return stages or self._proposals()

    def _contract(self, contractor: Contractor, vote: float = 0.0, proposes: bool = False) -> Stage:
        decoder = functools.partial(self.facts.decoder, contractor)
        return Contract(contractor, decoder, vote, proposes)


def _bmps(chi: int, direction: str, is_last: bool = False) -> Contractor:
    precision = "double" if is_last else "single"
    return BoundaryMPSContractor(chi, direction, precision=precision, cross_check=False)
