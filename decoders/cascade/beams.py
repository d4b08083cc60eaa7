"""Ladders of sparse contractors, tuned to a problem. docs/method.md explains the rules."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decoders.cascade.pilot import DECODER_COST, Pilot, Trial
from decoders.likelihood.verdicts import Verdict
from tncontract import SparseContractor

_LEAST_BEAM, _MOST_BEAM = 5.0, 60.0
_RUNG = 3.0  # nats between stages, and between the first beam and its margin
_COST_SLOPE, _LOSS_SLOPE = 0.6, 0.8  # of their logarithms, per nat of beam
_PILOT_COST, _PROBE_COST, _MOST_SHOTS = 1.2e10, 3e8, 4096
_DEAREST_FIRST_STAGE = 1.5e8
_DEAREST_REWINDING = 3.0  # times the cost of a somewhat wider beam without it
_LEAST_STATES, _PROBE_STATES, _MOST_STATES = 256, 2048, 8192
_STATES_OVER_TYPICAL, _COST_PER_STATE = 32, 700  # the second per detector
_FREE, _CHEAP = 1.2, 1e6  # a cheap first stage is widened while that costs this factor at most
_LOST = 2.0  # a sweep that is this many nats short has lost the error
_CLOSE, _FAILURES_PER_CLOSE_SHOT = 4.0, 0.2  # shots with a smaller gap tell the failure rate
_TIE, _WIDEST_TIE, _TIE_SHRINKS = 0.1, 5.0, 8.0
_EXACT_ENOUGH = 15.0  # a margin with which even a tie is settled
_MOST_EXPOSED = 0.1  # the share of shots that may go on for their margin alone
_LEAST_RATE = 1e-4  # no effort is spent on telling smaller failure rates apart
_SHARP_MARGINS = (7.0, 10.5, 13.5, 17.0, 23.0, 35.0, 60.0, 200.0)
_TINY_SOURCES, _TINY_STATES, _TINY_COST = 400, 512, 4e6


class Patience(NamedTuple):
    """When a wider beam is expected to gain too little to be worth its cost."""

    margin: float  # the least lead over what was pruned
    gap: float  # the least lead over a rival that survived

    def settles(self, verdict: Verdict | Trial) -> np.ndarray:
        clear = (verdict.listed_gap >= self.gap) | (verdict.margin > _EXACT_ENOUGH)
        return clear & (verdict.margin >= self.margin)


class Beams(NamedTuple):
    contractors: list[SparseContractor]
    patience: list[Patience]


def tune_beams(pilot: Pilot, dearest: float = math.inf) -> Beams | None:
    """Widen the first beam until it loses the likeliest errors about as rarely as decoding fails.

    ``None`` if it would cost over ``dearest``.
    """
    start = min(max(round(2 * fault_cost(pilot.problem.priors)) / 2, _LEAST_BEAM), _MOST_BEAM)
    if (rough := pilot.cost(SparseContractor(start), 4)) > dearest:
        return None
    probes = int(np.clip(min(_PROBE_COST, 256 * dearest) / rough, 4, 512))
    first = _cheapest_style(pilot, start, probes)
    if (cost := pilot.cost(first, probes)) > dearest:
        return None

    shots = int(np.clip(min(_PILOT_COST, 1024 * dearest) / cost, 8, _MOST_SHOTS))
    there, back = pilot.run(first, shots), pilot.run(turned(first), shots)
    with np.errstate(invalid="ignore"):
        losses = np.count_nonzero(np.abs(there.own - back.own) > _LOST) / 2
    close = np.count_nonzero((there.listed_gap < _CLOSE) & (back.listed_gap < 2 * _CLOSE))
    failure_rate = max(_FAILURES_PER_CLOSE_SHOT * close / shots, _LEAST_RATE)
    excess = (losses + 0.5) / shots / failure_rate
    more = min(math.log(excess) / _LOSS_SLOPE, math.log(_DEAREST_FIRST_STAGE / cost) / _COST_SLOPE)
    if dearest < math.inf and cost * excess ** (_COST_SLOPE / _LOSS_SLOPE) > 2 * dearest:
        return None
    first = _widened(first, max(round(2 * more) / 2, 0))
    if cost < _CHEAP or dearest < math.inf:
        if (cost := pilot.cost(first, probes)) > dearest:
            return None
        # Where most shots are nearly empty, a wide beam costs little and removes any error floor.
        while cost < _CHEAP and first.beam < min(3 * start, _MOST_BEAM):
            if pilot.cost(wider := _widened(first, 1), probes) > _FREE * cost + DECODER_COST:
                break
            first = wider

    exposed = np.quantile(np.minimum(there.margin, start), _MOST_EXPOSED, method="lower")
    margin = first.beam + min(float(exposed) - start, -_RUNG) - 1e-6
    tie = min(_TIE / failure_rate**0.75, _WIDEST_TIE)
    if pilot.problem.analysis_keeps_answers:  # then a tie that is broken wrongly stays so
        tie = _WIDEST_TIE
    contractors = [
        first,
        turned(replace(first, beam=first.beam + _RUNG, max_states=2 * first.max_states)),
        replace(first, beam=first.beam + 2 * _RUNG, max_states=4 * first.max_states),
    ]
    patience = [Patience(margin - n * _RUNG / 2, tie / _TIE_SHRINKS**n) for n in range(3)]
    return Beams(contractors, patience)


def sharp_beams(pilot: Pilot, first: SparseContractor) -> list[SparseContractor]:
    """Ever larger margins, for gaps that must be accurate. A tiny problem is solved exactly."""
    if len(pilot.problem.priors) <= _TINY_SOURCES:
        probe = SparseContractor(math.inf, _TINY_STATES)
        if pilot.cost(probe, 1) < _TINY_COST and pilot.run(probe, 4).margin.min() > 100:
            return [SparseContractor(math.inf, margin=math.inf)]
    ladder = []
    for number, margin in enumerate(_SHARP_MARGINS):
        states = _MOST_STATES * 2 ** min(number, 3)
        rung = replace(first, beam=margin + _RUNG / 2, margin=margin, max_states=states)
        ladder.append(turned(rung) if number % 2 == 0 else rung)
    return ladder


def _cheapest_style(pilot: Pilot, beam: float, probes: int) -> SparseContractor:
    """The cheaper direction, with rewinding unless falls are so common that it does not pay."""
    # A beam that dies would hide its cost, so the probe is somewhat wider.
    wider = SparseContractor(beam + _RUNG / 2, _PROBE_STATES)
    best = min(wider, turned(wider), key=lambda c: pilot.cost(c, probes))
    # A few hard shots could take most of the time, so they get only so many states.
    typical = pilot.cost(best, probes) / (_COST_PER_STATE * max(pilot.problem.num_detectors, 1))
    states = 2 ** round(
        math.log2(np.clip(_STATES_OVER_TYPICAL * typical, _LEAST_STATES, _MOST_STATES))
    )
    plain = replace(best, beam=beam, max_states=states)
    rewinding = replace(plain, margin=beam - _RUNG)
    for shots in (max(probes // 16, 1), probes):
        if pilot.cost(rewinding, shots) > _DEAREST_REWINDING * pilot.cost(best, probes):
            return plain
    return min(rewinding, turned(rewinding), key=lambda c: pilot.cost(c, probes))


def turned(contractor: SparseContractor) -> SparseContractor:
    return replace(
        contractor, direction="forward" if contractor.direction == "backward" else "backward"
    )


def _widened(contractor: SparseContractor, nats: float) -> SparseContractor:
    margin = None if contractor.margin is None else contractor.margin + nats
    states = min(round(contractor.max_states * math.exp(_COST_SLOPE * nats / 2)), _MOST_STATES)
    return replace(contractor, beam=contractor.beam + nats, margin=margin, max_states=states)


def fault_cost(priors: np.ndarray) -> float:
    """Minus the log-odds of the faults that happen, on average."""
    ranked = np.sort(priors, axis=1)
    odds = ranked[:, :-1] / ranked[:, -1:]
    odds = odds[odds > 0]
    return float(np.average(-np.log(odds), weights=odds)) if len(odds) else 0.0
