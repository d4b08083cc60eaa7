"""A small descent that finds the levels and the steps for all later ones.

It always has the same shots, and counts rather than times, so every worker finds the same.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from decoders.studies.rare.descent import Descent, Particles, Step
from tncontract.networks.parity.explanations import Explanations
from tncontract.support.hashing import derived

_KEY = np.array([0x70696C6F74], np.uint64)  # "pilot" in ASCII
_LOT, _COMMON = 128, 3  # descent starts where so many fail in each of two lots
_RISE, _FEWEST_FAULTS = 1.2, 0.1  # the search for that level goes up by a factor, from a mean
_POPULATION, _ATTEMPTS = 16, 3
# Each step adds variance, and each survivor costs decodes that fail, which are the slowest. Shares
# from 1/10 to 1/30 do about equally well, and three times better than 1/3.
_SURVIVAL = 1 / 16
_FIRST_RATIO, _RATIOS = 0.8, (0.05, 0.9)  # of two levels


class Ladder(NamedTuple):
    """A ladder leads from a level at which failures are common down to level 1.

    Attributes:
        top: That level.
        top_rate: The failure rate there.
        rate: A rough estimate of that at level 1.
    """

    top: float
    top_rate: float
    steps: list[Step]
    rate: float


def find_ladder(descent: Descent) -> Ladder | None:
    """Run the pilot. There is no ladder if the decoder seldom fails at any level.

    The ladder leaves out the pilot's first step. Where many faults are needed, failures are then
    some ten times rarer at its top, so finding a root takes about as long as descending from it.
    And a floor, which needs few faults, is a far larger share of the roots.
    """
    if (top := _top_level(descent)) is None:
        return None
    particles, top_rate = _roots(descent, top)
    steps, rates, level, ratio = list[Step](), [top_rate], top, _FIRST_RATIO
    while level > 1:
        low = level * ratio if level * ratio**1.3 > 1 else 1.0
        particles, survival, kept = _lowered(descent, particles, level, low)
        steps.append(Step(level, low, rates[-1] * survival, survival))
        rates.append(rates[-1] * kept)
        excess = math.log(_SURVIVAL) / math.log(min(survival, 0.9))
        level, ratio = low, float(np.clip(ratio ** min(excess, 2), *_RATIOS))
    if not steps:
        return Ladder(top, top_rate, [], top_rate)
    below = [step._replace(unit=step.unit / rates[1]) for step in steps[1:]]
    return Ladder(steps[0].low, rates[1], below, rates[-1])


def _keys(stream: int) -> np.ndarray:
    return derived(derived(_KEY, stream), np.arange(_LOT))


def _top_level(descent: Descent) -> float | None:
    if not (usual_faults := descent.rates.sum()):
        return None
    level = max(_FEWEST_FAULTS / usual_faults, 1)
    typical_rate = descent.rates @ descent.rates / usual_faults
    streams = map(_keys, itertools.count(2**32))
    while not all(len(descent.count(level, next(streams)).keys) >= _COMMON for _ in range(2)):
        if (level := level * _RISE) * typical_rate > 1:  # faults are as likely as not
            return None
    return level


def _roots(descent: Descent, level: float) -> tuple[Particles, float]:
    lots: list[Particles] = []
    while sum(len(lot.keys) for lot in lots) < _POPULATION:
        lots.append(descent.count(level, _keys(len(lots))))
    faults = Explanations.stacked([lot.faults for lot in lots])
    keys = np.concatenate([lot.keys for lot in lots])
    roots = Particles(faults, np.ones(len(keys)), np.arange(len(keys)), keys)
    return roots, len(keys) / (_LOT * len(lots))


def _lowered(
    descent: Descent, particles: Particles, high: float, low: float
) -> tuple[Particles, float, float]:
    """Take a step, and return the survivors, their share, and the share of the weight kept.

    If none survives, the same particles stand in for them.
    """
    weight = particles.weights.sum()
    particles = particles._replace(roots=np.arange(len(particles.keys)))
    for attempt in range(_ATTEMPTS):
        count = _POPULATION / _SURVIVAL * 4**attempt
        step = Step(high, low, weight / count, 1 / count)
        survivors = descent.survivors(descent.copies(particles, step), step)
        if len(survivors.keys) >= _POPULATION / 4:
            break
    if not len(survivors.keys):
        return particles._replace(keys=derived(particles.keys, 4)), 1 / count, 1 / count
    survivors = descent.moved(descent.reweighted(survivors, step), step)
    return survivors, len(survivors.keys) / count, survivors.weights.sum() / weight
