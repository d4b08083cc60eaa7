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
_ROOT_RATE = 1 / 150  # at which finding a root takes about as many shots as descending from it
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


def fails_twice(descent: Descent, shots: int) -> bool:
    """Tell whether two of so many ordinary shots fail. It decodes no more than it must."""
    keys, done, failures = derived(derived(_KEY, 2**40), np.arange(shots)), 0, 0
    while done < shots and failures < 2:
        failures += len(descent.count(1.0, keys[done : (done := done + done // 2 + _LOT)]).keys)
    return failures >= 2


def find_ladder(descent: Descent) -> Ladder | None:
    """Run the pilot. There is no ladder if the decoder seldom fails at any level."""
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
    return _shortened(steps, rates) if steps else Ladder(top, top_rate, [], top_rate)


def _shortened(steps: list[Step], rates: list[float]) -> Ladder:
    """Leave out the first step, or as much of it as keeps the failure rate at `_ROOT_RATE`.

    A floor needs few faults, so it is a far larger share of the roots at a lower level.
    """
    first, *rest = steps
    top, top_rate = first.low, rates[1]
    if rates[1] < _ROOT_RATE < rates[0]:
        kept = math.log(_ROOT_RATE / rates[1]) / math.log(rates[0] / rates[1])
        top, top_rate = first.low * (first.high / first.low) ** kept, _ROOT_RATE
        rest.insert(0, Step(top, first.low, top_rate * first.survival**kept, first.survival**kept))
    return Ladder(top, top_rate, [x._replace(unit=x.unit / top_rate) for x in rest], rates[-1])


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
