"""Choosing the stages of `AutoDecoder`, from what contractors say of a problem's networks."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codes.problem import DecodingProblem
from decoders.cascade.beams import sharp_beams, tune_beams
from decoders.cascade.bonds import tune_bonds
from decoders.cascade.pilot import Pilot
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.trust import Lead
from tncontract import BoundaryMPSContractor, SparseContractor, TooLargeError

_LEAST_RATE = 1e-4  # no effort is spent on telling smaller failure rates apart
_MARGIN_OVER_GAP = 5.5  # a sweep's margin must exceed a gap by this much to resolve it
_SHARP_STAGES = 3


class Step(NamedTuple):
    stage: DQMLDecoder
    settles: Callable[[Lead], np.ndarray]  # which shots go no further


def is_trusted(lead: Lead) -> np.ndarray:
    return lead.trusted


class GridCascade:
    """Boundary MPS with a growing chi, for deciding and for sharpening alike."""

    def __init__(self, pilot: Pilot) -> None:
        contractors, self.cost = tune_bonds(pilot)
        self.stages = tuple(map(pilot.stage, contractors))

    def deciding(self, stages: tuple[DQMLDecoder, ...], own_priors: bool) -> list[Step]:
        return [Step(stage, is_trusted) for stage in stages]

    def sharpening(self, stages: tuple[DQMLDecoder, ...], gap: float) -> list[DQMLDecoder]:
        return list(stages)


class SparseCascade:
    """Narrow beams that are tuned to decide, and wide ones that make gaps accurate."""

    def __init__(self, pilot: Pilot) -> None:
        beams = tune_beams(pilot, _LEAST_RATE)
        assert beams is not None
        self._pilot, self._beams = pilot, beams
        self._made: dict[SparseContractor, DQMLDecoder] = {}
        self.stages = tuple(map(pilot.stage, beams.contractors))

    def deciding(self, stages: tuple[DQMLDecoder, ...], own_priors: bool) -> list[Step]:
        if own_priors:  # the tuning holds for the problem's own priors only
            return [Step(stage, is_trusted) for stage in self.sharpening(stages, 0)]
        return [Step(stage, rule.settles) for stage, rule in zip(stages, self._beams.patience)]

    def sharpening(self, stages: tuple[DQMLDecoder, ...], gap: float) -> list[DQMLDecoder]:
        least = max(gap + _MARGIN_OVER_GAP, self._beams.contractors[0].margin or 0)
        able = [c for c in self._sharp if c.margin is not None and c.margin >= least]
        for contractor in (chosen := able[:_SHARP_STAGES] or self._sharp[-1:]):
            if contractor not in self._made:
                self._made[contractor] = self._pilot.stage(contractor)
        return [self._made[contractor] for contractor in chosen]

    @functools.cached_property
    def _sharp(self) -> list[SparseContractor]:
        return sharp_beams(self._pilot, self._beams.contractors[0])


Cascade = GridCascade | SparseCascade


def choose_cascade(problem: DecodingProblem) -> Cascade:
    def pilot_for(network_type: type) -> Pilot | None:
        pictures = [p for p in problem.pictures if issubclass(p.network_type, network_type)]
        return Pilot(problem, pictures[0].compact()) if pictures else None

    grid, parities = (pilot_for(c.network_type) for c in (BoundaryMPSContractor, SparseContractor))
    assert parities is not None
    with contextlib.suppress(TooLargeError):
        if grid is not None and (cascade := GridCascade(grid)).stages:
            return cascade
    return SparseCascade(parities)
