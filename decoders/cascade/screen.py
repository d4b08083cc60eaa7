"""At low noise, a cheap way to settle the shots that are beyond doubt.

A narrow sparse sweep can miss a long chain of errors that lies along its front, and matching is
blind to degeneracy and to correlations. Where both give the same class with a clear lead, it holds.
"""

from typing import NamedTuple

import numpy as np

from decoders.cascade.beams import Patience, fault_cost, turned
from decoders.cascade.pilot import Pilot
from decoders.cascade.referee import Referee, find_referee
from decoders.likelihood.single import DQMLDecoder
from decoders.likelihood.verdicts import Verdict
from tncontract import SparseContractor, TooLargeError

_CLEAR = Patience(margin=5.0, gap=3.0)
_LEAST_BEAM, _MOST_BEAM, _BEAM_OVER_FAULT = 7, 60, 2
_STATES, _SHOTS = 512, 256
_LEAST_SAVING = 1e5
_EXTRA_FAULTS = 1.9
# With faults cheaper than this many nats, plain matching shares too many of the sweep's mistakes.
_COMMON_FAULTS = 4.8


class Screen(NamedTuple):
    stage: DQMLDecoder
    referee: Referee
    most_caution: float  # a shot that calls for more has far more faults than the priors expect

    def settles(self, syndromes: np.ndarray, verdict: Verdict) -> np.ndarray:
        agree = self.referee.agrees(syndromes[verdict.shots], verdict.words)
        return agree & _CLEAR.settles(verdict) & (verdict.caution <= self.most_caution)


def tune_screen(pilot: Pilot, cost_behind: float, correlated: Referee | None) -> Screen | None:
    """A screen, if matching applies and it pays for itself."""
    typical = fault_cost(pilot.problem.priors)
    beam = int(np.clip(typical + _BEAM_OVER_FAULT, _LEAST_BEAM, _MOST_BEAM))
    sweep = SparseContractor(beam, _STATES, margin=_CLEAR.margin + 0.01)
    try:
        if pilot.cost(sweep, 4) > 2 * cost_behind:
            return None
    except TooLargeError:
        return None
    referee = correlated if typical < _COMMON_FAULTS else find_referee(pilot, correlated=False)
    if not referee:
        return None
    sweep = min(sweep, turned(sweep), key=lambda contractor: pilot.cost(contractor, _SHOTS // 4))
    passed = 1 - _CLEAR.settles(pilot.run(sweep, _SHOTS)).mean()
    cost = pilot.cost(sweep, _SHOTS) + referee.cost
    if cost + _LEAST_SAVING > (1 - passed) * cost_behind:
        return None
    return Screen(pilot.stage(sweep), referee, _CLEAR.margin + _EXTRA_FAULTS * typical)
