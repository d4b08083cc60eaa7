"""Choosing the stages of `AutoDecoder` from what contractors say of a problem's networks."""

import contextlib
import math

import numpy as np

from codes.problem import DecodingProblem
from decoders.likelihood.single import DQMLDecoder
from tncontract import GridNetwork, get_contractor

_FIRST_CHIS, _LAST_CHI = (4, 6, 8, 12, 16), 24
_PILOT_SHOTS, _PILOT_TRUNCATION = 48, 4e-3
_EXACT_SOURCES, _AFFORDABLE = 200, 1e10


def choose_stages(problem: DecodingProblem) -> tuple[DQMLDecoder, ...]:
    picture = problem.pictures[0].compact()
    pilot = picture.networks(problem.sample_shots(0, 0, _PILOT_SHOTS)[0], None)

    def stage(spec: str) -> DQMLDecoder:
        return DQMLDecoder(problem.drawn_as(picture), spec, rule="likelihood")

    on_grid, exact, exact_cost = picture.network_type is GridNetwork, [], math.inf
    if not on_grid or len(problem.priors) <= _EXACT_SOURCES:
        with contextlib.suppress(ValueError):
            exact = [stage("exact")]
            exact_cost = exact[0].contractor.estimate_cost(pilot)
    if not on_grid:
        return tuple(exact or [stage("bp:max_iter=100")])
    for chi in _FIRST_CHIS:
        values = get_contractor(f"bmps:chi={chi},precision=single").contract_open(pilot).values
        likeliest = values.log_abs.reshape(_PILOT_SHOTS, -1).argmax(axis=1)
        discarded = values.truncation_error.reshape(_PILOT_SHOTS, -1)[
            range(_PILOT_SHOTS), likeliest
        ]
        if np.median(discarded) < _PILOT_TRUNCATION:
            break
    stages = []
    while chi < 2 * _LAST_CHI:
        following = stage(f"bmps:chi={chi},precision={'double' if chi >= _LAST_CHI else 'single'}")
        if exact_cost <= following.contractor.estimate_cost(pilot):
            break
        stages.append(following)
        chi *= 2
    return (*stages, *exact) if exact_cost < _AFFORDABLE else tuple(stages)
