"""A ladder of boundary-MPS contractors for a grid, ending in exact contraction where affordable."""

import contextlib
import math

from decoders.cascade.pilot import Pilot
from tncontract import BoundaryMPSContractor, Contractor, ExactContractor, TooLargeError

_FIRST_CHIS = (2, 3, 4, 6, 8, 12, 16)
_LAST_CHI = 24  # the ladder doubles chi until it is at least this
_PILOT_COST, _LEAST_SHOTS, _MOST_SHOTS = 4e9, 32, 256
_EXACT_SOURCES = 200  # with more, exact contraction is not worth planning
_DEAREST_STAGE = 1e11


def tune_bonds(pilot: Pilot) -> tuple[list[Contractor], float]:
    """The ladder whose first chi makes a shot cheapest on average, and that cost."""
    exact, exact_cost = exact_stage(pilot)

    def ladder(chi: int) -> list[Contractor]:
        rungs: list[Contractor] = []
        while chi < 2 * _LAST_CHI:
            rung = BoundaryMPSContractor(chi, precision="double" if chi >= _LAST_CHI else "single")
            if pilot.cost(rung, 1) >= min(exact_cost, _DEAREST_STAGE):
                break
            rungs.append(rung)
            chi *= 2
        return [*rungs, *exact]

    best: tuple[list[Contractor], float] = exact, exact_cost
    for chi in _FIRST_CHIS:
        rungs = ladder(chi)
        if not rungs or (first := pilot.cost(rungs[0], 1)) >= best[1]:
            break
        shots = int(min(max(_PILOT_COST / first, _LEAST_SHOTS), _MOST_SHOTS))
        passed = (shots - pilot.run(rungs[0], shots).trusted.sum() + 0.25) / shots
        # Each later stage is taken to pass on the same share of what it gets.
        cost = sum(pilot.cost(rung, 1) * passed**number for number, rung in enumerate(rungs))
        best = min(best, (rungs, cost), key=lambda option: option[1])
    return best


def exact_stage(pilot: Pilot) -> tuple[list[Contractor], float]:
    """Exact contraction, if it is affordable, and its cost."""
    if len(pilot.problem.priors) <= _EXACT_SOURCES:
        with contextlib.suppress(TooLargeError):
            exact = pilot.stage(ExactContractor()).contractor
            if pilot.cost(exact, 1) < _DEAREST_STAGE:
                return [exact], pilot.cost(exact, 1)
    return [], math.inf
