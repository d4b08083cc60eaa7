"""Choosing the stages of `AutoDecoder`, from what contractors say of a problem's networks."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.cascade.beams import Beams, sharp_beams, tune_beams
from decoders.cascade.bonds import Ladder, exact_ladder, tune_bonds
from decoders.cascade.pilot import Pilot
from decoders.cascade.referee import find_referee
from decoders.cascade.screen import Screen, tune_screen
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.verdicts import Verdict, is_trusted
from tncontract import BoundaryMPSContractor, SparseContractor, TooLargeError

_MARGIN_OVER_GAP = 5.5  # a sweep's margin must exceed a gap by this much to resolve it
_SHARP_STAGES = _CAREFUL_STAGES = 3
# A grid struggles, as on a torus, if its first stage passes on so many shots or it costs so much.
_STRUGGLING_SHARE, _STRUGGLING_COST = 0.5, 3e6  # the second per source
_FAR_CHEAPER = 10  # it is then given up for a sparse sweep that costs this many times less,
_BEARABLE_EXACT = 3e9  # unless exact contraction costs no more than this
_FEW_SOURCES, _CHEAP_EXACT = 40, 2e6  # without a grid, exact contraction must be this cheap
_QUIET_SHOTS, _QUIET_SHARE = 512, 0.015
_CHAIN_WEIGHT = 2.0  # detectors that a chain can fire, per detector of the grid's side
Stages = Sequence[DQMLDecoder]


class Step(NamedTuple):
    stage: DQMLDecoder
    settles: Callable[[Verdict], np.ndarray]  # which shots go no further
    takes: np.ndarray | None = None  # per shot of the batch; the others pass it by


class Cascade(ABC):
    """``stages`` is passed back to the methods, since a user may have changed the decoder's."""

    stages: tuple[DQMLDecoder, ...]

    @abstractmethod
    def deciding(self, stages: Stages, syndromes: np.ndarray, own_priors: bool) -> list[Step]:
        """The steps that find the classes. Tuning holds only for the problem's own priors."""

    @abstractmethod
    def sharpening(self, stages: Stages, gap: float) -> Stages:
        """The stages that make gaps below so many nats accurate."""

    def last_resort(self, syndromes: np.ndarray) -> np.ndarray | None:
        """Classes for shots that every step left in doubt, if there is a better guess."""
        return None


class CosetCascade(Cascade):
    """One ladder that estimates every class, perhaps behind a screen."""

    def __init__(self, pilot: Pilot, ladder: Ladder, screen: Screen | None = None) -> None:
        made = {rung: pilot.stage(rung) for rung in {*ladder.contractors, *ladder.careful}}
        self.stages, self.screen = tuple(map(made.__getitem__, ladder.contractors)), screen
        self._careful = dict(zip(self.stages, map(made.__getitem__, ladder.careful)))
        # Past the first few, rungs seldom settle an odd shot, unless they lead up to exactness.
        cheap = pilot.cost(ladder.careful[-1], 1) < _BEARABLE_EXACT
        self._careful_stages = None if cheap else _CAREFUL_STAGES
        self._clearance = ladder.clearance
        unusual = np.quantile(pilot.syndromes(_QUIET_SHOTS).sum(axis=1), _QUIET_SHARE)
        self._quiet_weight = min(unusual, _CHAIN_WEIGHT * pilot.problem.num_detectors**0.5)

    def deciding(self, stages: Stages, syndromes: np.ndarray, own_priors: bool) -> list[Step]:
        careful = self.sharpening(stages, 0)[: self._careful_stages]
        if self.screen and not own_priors:  # few shots get past it, and they are the odd ones
            first = Step(self.screen.stage, functools.partial(self.screen.settles, syndromes))
            return [first, *(Step(stage, is_trusted) for stage in careful)]
        # A quiet shot may be one long chain of faults, which a sweep along one axis can miss.
        quiet = syndromes.sum(axis=1) < self._quiet_weight
        clearance = self._clearance._replace(referee=None) if own_priors else self._clearance
        rules = [functools.partial(clearance.at(i).settles, syndromes) for i in range(len(stages))]
        return [
            *(Step(stage, rule, ~quiet) for stage, rule in zip(stages[:-1], rules)),
            *(Step(stage, is_trusted, ~quiet) for stage in stages[-1:]),
            *(Step(stage, is_trusted, quiet) for stage in careful),
        ]

    def sharpening(self, stages: Stages, gap: float) -> Stages:
        return [self._careful.get(stage, stage) for stage in stages]

    def last_resort(self, syndromes: np.ndarray) -> np.ndarray | None:
        """Where noise is low enough for a screen, the lightest error is nearly always right."""
        return self.screen.referee.classes(syndromes) if self.screen else None


class SparseCascade(Cascade):
    """Narrow beams that are tuned to decide, and wide ones that make gaps accurate."""

    def __init__(self, pilot: Pilot, beams: Beams) -> None:
        self._pilot, self._beams = pilot, beams
        self._made: dict[SparseContractor, DQMLDecoder] = {}
        self.stages = tuple(map(pilot.stage, beams.contractors))

    def deciding(self, stages: Stages, syndromes: np.ndarray, own_priors: bool) -> list[Step]:
        if own_priors:
            return [Step(stage, is_trusted) for stage in self.sharpening(stages, 0)]
        return [Step(stage, rule.settles) for stage, rule in zip(stages, self._beams.patience)]

    def sharpening(self, stages: Stages, gap: float) -> Stages:
        least = max(gap + _MARGIN_OVER_GAP, self._beams.contractors[0].margin or 0)
        able = [c for c in self._sharp if c.margin is not None and c.margin >= least]
        for contractor in (chosen := able[:_SHARP_STAGES] or self._sharp[-1:]):
            if contractor not in self._made:
                self._made[contractor] = self._pilot.stage(contractor)
        return [self._made[contractor] for contractor in chosen]

    @functools.cached_property
    def _sharp(self) -> list[SparseContractor]:
        return sharp_beams(self._pilot, self._beams.contractors[0])


def choose_cascade(problem: DecodingProblem) -> Cascade:
    pilots = [Pilot(problem, picture.compact()) for picture in problem.pictures]
    parities = next(pilot for pilot in pilots if pilot.suits(SparseContractor))
    for pilot in pilots:
        with contextlib.suppress(TooLargeError):
            if pilot is not parities and (cascade := _instead_of_parities(pilot, parities)):
                return cascade
    beams = tune_beams(parities)
    assert beams is not None
    return SparseCascade(parities, beams)


def _instead_of_parities(pilot: Pilot, parities: Pilot) -> Cascade | None:
    sources = len(pilot.problem.priors)
    if not pilot.suits(BoundaryMPSContractor):
        if sources <= _FEW_SOURCES and (exact := exact_ladder(pilot)).cost < _CHEAP_EXACT:
            return CosetCascade(pilot, exact)
        return None
    referee = find_referee(pilot, correlated=True)
    ladder = tune_bonds(pilot, referee)
    struggles = ladder.passed > _STRUGGLING_SHARE or ladder.cost > _STRUGGLING_COST * sources
    has_no_way_out = struggles and exact_ladder(pilot).cost > _BEARABLE_EXACT
    if has_no_way_out and (beams := tune_beams(parities, ladder.cost / _FAR_CHEAPER)):
        return SparseCascade(parities, beams)
    if not ladder.contractors:
        return None
    return CosetCascade(pilot, ladder, tune_screen(parities, ladder.cost, referee))
