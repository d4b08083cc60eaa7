"""A ladder of boundary-MPS contractors for a grid, ending in exact contraction where affordable."""

import contextlib
import math
from typing import NamedTuple

from decoders.cascade.pilot import Pilot
from tncontract import BoundaryMPSContractor, Contractor, ExactContractor, TooLargeError

_FIRST_CHIS = (4, 6, 8, 12, 16)
_GROWTH, _LAST_CHI = 1.65, 24  # chi grows by this factor until it is at least that
_PILOT_COST, _LEAST_SHOTS, _MOST_SHOTS = 4e9, 32, 256
_EXACT_SOURCES = 200  # with more, exact contraction is not worth planning
_DEAREST_STAGE = 1e11


class Ladder(NamedTuple):
    contractors: list[Contractor]
    careful: list[Contractor]  # the same with cross-checks, which only analysis needs
    cost: float  # of an average shot
    passed: float  # the share of shots that its first rung leaves in doubt


def tune_bonds(pilot: Pilot) -> Ladder:
    """The ladder whose first chi makes a shot cheapest on average."""
    exact, exact_cost = exact_stage(pilot)

    def ladder(chi: int, cross_check: bool) -> list[Contractor]:
        rungs: list[BoundaryMPSContractor] = []
        while not rungs or rungs[-1].chi < _LAST_CHI:
            precision = "double" if chi >= _LAST_CHI else "single"
            rung = BoundaryMPSContractor(chi, precision=precision, cross_check=cross_check)
            if pilot.cost(rung, 1) >= min(exact_cost, _DEAREST_STAGE):
                break
            rungs.append(rung)
            chi = 2 * round(_GROWTH * chi / 2)
        return [*rungs, *exact]

    best = Ladder(exact, exact, exact_cost, 0.0)
    for chi in _FIRST_CHIS:
        rungs = ladder(chi, False)
        if not rungs or (first := pilot.cost(rungs[0], 1)) >= best.cost:
            break
        shots = int(min(max(_PILOT_COST / first, _LEAST_SHOTS), _MOST_SHOTS))
        passed = (shots - pilot.run(rungs[0], shots).trusted.sum() + 0.25) / shots
        # Each later stage is taken to pass on the same share of what it gets.
        cost = sum(pilot.cost(rung, 1) * passed**number for number, rung in enumerate(rungs))
        best = min(
            best, Ladder(rungs, ladder(chi, True), cost, passed), key=lambda option: option.cost
        )
    return best


def exact_stage(pilot: Pilot) -> tuple[list[Contractor], float]:
    """Exact contraction, if it is affordable, and its cost."""
    if len(pilot.problem.priors) <= _EXACT_SOURCES:
        with contextlib.suppress(TooLargeError):
            exact = pilot.stage(ExactContractor()).contractor
            if pilot.cost(exact, 1) < _DEAREST_STAGE:
                return [exact], pilot.cost(exact, 1)
    return [], math.inf
