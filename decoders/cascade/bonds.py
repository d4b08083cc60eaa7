"""A ladder of boundary-MPS contractors for a grid, ending in exact contraction where affordable."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decoders.cascade.beams import fault_cost
from decoders.cascade.pilot import Pilot, Trial
from decoders.cascade.referee import Referee
from decoders.likelihood.estimates import NEGLIGIBLE
from decoders.likelihood.trust import Lead
from decoders.likelihood.verdicts import Verdict
from tncontract import BoundaryMPSContractor, Contractor, ExactContractor, TooLargeError

_FIRST_CHIS = (3, 4, 5, 6, 8, 12, 16)
_GROWTH, _LAST_CHI = 1.65, 24  # chi grows by this factor until it is at least that
# A smaller chi can lose a class unnoticed, so it must save time and truncate only slightly.
_SAFE_CHI, _NEGLIGIBLE_COST, _SLIGHT = 4, 1e6, 0.7
_RARE_FAULTS, _LAST_CHI_IF_RARE = 5.0, 10  # the first in nats
_PILOT_COST, _LEAST_SHOTS, _MOST_SHOTS = 4e9, 32, 256
_EXACT_SOURCES = 200  # with more, exact contraction is not worth planning
_DEAREST_STAGE = 1e11
_SMALL_SOURCES, _MOST_WARINESS = 490, 3.0
_WIDEST_GAP = 30.0  # nats; a rival whose estimate is negative would make the gap infinite


class Clearance(NamedTuple):
    """When a rung that has others behind it settles a shot.

    On a large grid a small chi now and then loses a class by far more than its estimated error, so
    the lead must be several times that error. If matching gives the same class, less will do.
    """

    wariness: float = 1.0
    referee: Referee | None = None

    def at(self, rung: int) -> "Clearance":
        return self._replace(wariness=self.wariness ** (1 / (1 + rung)))

    def triage(self, lead: Lead) -> tuple[np.ndarray, np.ndarray]:
        """The shots that are clear, and those that the referee's agreement would settle."""
        with np.errstate(invalid="ignore"):
            gap = np.minimum(lead.gap, _WIDEST_GAP)
            gap, error = gap + NEGLIGIBLE, gap - lead.least
            clear = lead.trusted & ~(gap < self.wariness * error)
            backed = gap > (2 + self.wariness) / 4 * error
            return clear, ~clear & backed & (self.referee is not None)

    def settles(self, syndromes: np.ndarray, verdict: Verdict | Trial) -> np.ndarray:
        settled, asked = self.triage(verdict.lead)
        if self.referee and asked.any():
            shots = verdict.shots[asked]
            settled[asked] = self.referee.agrees(syndromes[shots], verdict.words[asked])
        return settled


class Ladder(NamedTuple):
    contractors: list[Contractor]
    careful: list[Contractor]  # the same, sweeping along both axes
    cost: float  # of an average shot
    passed: float  # the share of shots that its first rung leaves in doubt
    clearance: Clearance = Clearance()


def tune_bonds(pilot: Pilot, referee: Referee | None) -> Ladder:
    """The ladder whose first chi makes a shot cheapest on average."""
    best = exact = exact_ladder(pilot)
    wariness = np.clip((len(pilot.problem.priors) / _SMALL_SOURCES) ** 2, 1, _MOST_WARINESS)
    clearance = Clearance(float(wariness), referee)
    for chi in _FIRST_CHIS:
        sweeps = _sweeps(pilot, chi, min(exact.cost, _DEAREST_STAGE))
        if not sweeps or (first := pilot.cost(sweeps[0], 1)) >= best.cost:
            break
        shots = int(np.clip(_PILOT_COST / first, _LEAST_SHOTS, _MOST_SHOTS))
        trial = pilot.run(sweeps[0], shots)
        if chi < _SAFE_CHI and (
            first < _NEGLIGIBLE_COST or not np.median(trial.lead.error) < _SLIGHT
        ):
            continue
        settled = clearance.settles(pilot.syndromes(shots), trial)
        passed, rungs = (shots - settled.sum() + 0.25) / shots, [*sweeps, *exact.contractors]
        # A later rung passes on less of what it gets, unless the first one passes on nearly all.
        later = passed * (1 + passed) / 2
        cost = first + passed * sum(pilot.cost(r, 1) * later**i for i, r in enumerate(rungs[1:]))
        if referee:
            cost += referee.cost * clearance.triage(trial.lead)[1].mean()
        if cost < best.cost:
            careful = [replace(sweep, direction="both") for sweep in sweeps]
            best = Ladder(rungs, [*careful, *exact.contractors], cost, passed, clearance)
    return best


def exact_ladder(pilot: Pilot) -> Ladder:
    """Exact contraction alone or, if that is not affordable, nothing at an infinite cost."""
    if len(pilot.problem.priors) <= _EXACT_SOURCES:
        with contextlib.suppress(TooLargeError):
            exact = pilot.stage(ExactContractor()).contractor
            if pilot.cost(exact, 1) < _DEAREST_STAGE:
                return Ladder([exact], [exact], pilot.cost(exact, 1), 0.0)
    return Ladder([], [], math.inf, 0.0)


def _sweeps(pilot: Pilot, chi: int, dearest: float) -> list[BoundaryMPSContractor]:
    """Where faults are rare, what defeats a sweep is a chain of them along its front. A larger
    chi hardly helps with that, so then the ladder is short."""
    rare = fault_cost(pilot.problem.priors) > _RARE_FAULTS
    last, sweeps = _LAST_CHI_IF_RARE if rare else _LAST_CHI, list[BoundaryMPSContractor]()
    while not sweeps or sweeps[-1].chi < last:
        precision = "double" if chi >= last or (rare and sweeps) else "single"
        sweep = BoundaryMPSContractor(chi, precision=precision, cross_check=False)
        if pilot.cost(sweep, 1) >= dearest:
            break
        sweeps.append(sweep)
        chi = 2 * round(_GROWTH * chi / 2)
    return sweeps
