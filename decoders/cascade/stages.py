"""Choosing the stages of `AutoDecoder`, from what contractors say of a problem's networks."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codes.problem import DecodingProblem
from decoders.cascade.beams import Beams, sharp_beams, tune_beams, tune_screen
from decoders.cascade.bonds import Ladder, exact_stage, tune_bonds
from decoders.cascade.pilot import Pilot
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.verdicts import Verdict, is_trusted
from tncontract import BoundaryMPSContractor, SparseContractor, TooLargeError

_LEAST_RATE = 1e-4  # no effort is spent on telling smaller failure rates apart
_MARGIN_OVER_GAP = 5.5  # a sweep's margin must exceed a gap by this much to resolve it
_SHARP_STAGES = 3
# A grid is given up, as on a torus, if its first stage passes on this share and a sweep is cheaper.
_STRUGGLING, _FAR_CHEAPER = 0.5, 10
_DEAR_PER_SOURCE, _BEARABLE_EXACT = 3e6, 3e9  # or if it costs the first, and exactness the second
_FEW_SOURCES, _CHEAP_EXACT = 40, 2e6


class Step(NamedTuple):
    stage: DQMLDecoder
    settles: Callable[[Verdict], np.ndarray]  # which shots go no further


class CosetCascade:
    """One ladder that estimates every class, for deciding and for sharpening alike.

    In front may stand a *screen*: a sparse sweep that settles the shots that are beyond doubt.
    """

    def __init__(self, pilot: Pilot, ladder: Ladder, screen: DQMLDecoder | None = None) -> None:
        made = {rung: pilot.stage(rung) for rung in {*ladder.contractors, *ladder.careful}}
        self.stages, self.screen = tuple(map(made.__getitem__, ladder.contractors)), screen
        self._careful = dict(zip(self.stages, map(made.__getitem__, ladder.careful)))

    def deciding(self, stages: tuple[DQMLDecoder, ...], own_priors: bool) -> list[Step]:
        screens = [self.screen] if self.screen and not own_priors else []
        return [Step(stage, is_trusted) for stage in (*screens, *stages)]

    def sharpening(self, stages: tuple[DQMLDecoder, ...], gap: float) -> list[DQMLDecoder]:
        return [self._careful.get(stage, stage) for stage in stages]


class SparseCascade:
    """Narrow beams that are tuned to decide, and wide ones that make gaps accurate."""

    def __init__(self, pilot: Pilot, beams: Beams) -> None:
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


Cascade = CosetCascade | SparseCascade


def choose_cascade(problem: DecodingProblem) -> Cascade:
    pilots = [Pilot(problem, picture.compact()) for picture in problem.pictures]
    parities = next(pilot for pilot in pilots if pilot.suits(SparseContractor))
    for pilot in (pilot for pilot in pilots if pilot is not parities):
        with contextlib.suppress(TooLargeError):
            if pilot.suits(BoundaryMPSContractor):
                rungs, _, cost, passed = ladder = tune_bonds(pilot)
                struggles = passed > _STRUGGLING or cost > _DEAR_PER_SOURCE * len(problem.priors)
                if (
                    struggles
                    and exact_stage(pilot)[1] > _BEARABLE_EXACT
                    and (beams := tune_beams(parities, _LEAST_RATE, cost / _FAR_CHEAPER))
                ):
                    return SparseCascade(parities, beams)
                if rungs:
                    return CosetCascade(pilot, ladder, _screen(parities, cost))
            elif len(problem.priors) <= _FEW_SOURCES:
                rungs, cost = exact_stage(pilot)
                if cost < _CHEAP_EXACT:
                    return CosetCascade(pilot, Ladder(rungs, rungs, cost, 0))
    beams = tune_beams(parities, _LEAST_RATE)
    assert beams is not None
    return SparseCascade(parities, beams)


def _screen(pilot: Pilot, cost_behind: float) -> DQMLDecoder | None:
    with contextlib.suppress(TooLargeError):
        if contractor := tune_screen(pilot, cost_behind):
            return pilot.stage(contractor)
    return None
