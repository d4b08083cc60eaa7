"""The window and the step, from what the user gave and what the model needs."""

import math
import warnings

import numpy as np

from codes.circuits.limits import TooLongError, check_window_size
from codes.rounds.timeline import Timeline
from decoders.windows.buffer import Buffer, buffer_for

_STEP_OVER_BUFFER = 2  # so each round is decoded one and a half times
_LENIENCE = 3  # the needed buffer is ample, and a third of it costs few failures
_SMALL_WINDOW, _MOST_GROWTH = 2**14, 4  # past so many detectors, a buffer grows only so many times
_PLACES = 9  # at which a window is held to the limits


def choose_sizes(timeline: Timeline, window: int | None, step: int | None) -> tuple[int, int]:
    """Choose the window and the step, both in rounds.

    Raises `TooLongError` if a window would be past the limits.
    """
    if window is None:
        buffer, is_default_step = buffer_for(timeline), step is None
        rounds = max(_affordable(timeline, buffer), _shortest_safe(timeline, buffer))
        step = step or _STEP_OVER_BUFFER * rounds
        while is_default_step and step > 1 and not _fits(timeline, step + rounds):
            step //= 2
        _check_limits(timeline, step + rounds, f"; this model needs a buffer of {rounds:,} rounds")
        return step + rounds, step
    step = step or max(window * _STEP_OVER_BUFFER // (_STEP_OVER_BUFFER + 1), 1)
    if step >= window:
        raise ValueError("step must be less than window, so window must be over 1")
    _check_limits(timeline, window)
    buffer = buffer_for(timeline)
    if window < timeline.rounds and window - step < _shortest_safe(timeline, buffer):
        wanted = f"about {buffer.needed:,}" if buffer.needed < timeline.rounds else "the whole run"
        warnings.warn(
            f"a buffer of {window - step} round(s), window less step, is too short: by the weight "
            f"of this model's lightest chain through time it should be {wanted}, or windows may "
            "fail far more often than a whole run. Give a longer window, or none",
            stacklevel=3,
        )
    return window, step


def _shortest_safe(timeline: Timeline, buffer: Buffer) -> int:
    return min(math.ceil(buffer.needed / _LENIENCE), timeline.rounds)


def _affordable(timeline: Timeline, buffer: Buffer) -> int:
    """Return as much of the ample buffer as keeps a window small."""
    per_round = timeline.bounds[-1] / timeline.rounds
    small = int(_SMALL_WINDOW / per_round / (_STEP_OVER_BUFFER + 1))
    rounds = min(buffer.needed, max(small, _MOST_GROWTH * buffer.least))
    while rounds > buffer.least and not _fits(timeline, (_STEP_OVER_BUFFER + 1) * rounds):
        rounds = max(3 * rounds // 4, buffer.least)
    return rounds


def _fits(timeline: Timeline, window: int) -> bool:
    try:
        _check_limits(timeline, window)
    except TooLongError:
        return False
    return True


def _check_limits(timeline: Timeline, window: int, why: str = "") -> None:
    rounds = min(window, timeline.rounds)
    for first in np.linspace(0, timeline.rounds - rounds, _PLACES).astype(int):
        start, stop = timeline.bounds[[first, first + rounds]].tolist()
        check_window_size(rounds, stop - start, timeline.fault_count(start, stop), why)
