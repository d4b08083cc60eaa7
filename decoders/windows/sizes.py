"""The window and the step, from what the user gave and what the model needs."""

import warnings

import numpy as np

from codes.problems.limits import TooLongError, check_window_size
from codes.problems.timeline import Timeline
from decoders.windows.buffer import needed_buffer

_STEP_OVER_BUFFER = 2  # so each round is decoded one and a half times
_LENIENCE = 3  # the needed buffer is ample, and a third of it costs few failures
_PLACES = 9  # at which a window is held to the limits


def choose_sizes(timeline: Timeline, window: int | None, step: int | None) -> tuple[int, int]:
    """Both in rounds. Raises `TooLongError` if a window would be past the limits."""
    if window is None:
        buffer = needed_buffer(timeline)
        step = step or _longest_step(timeline, buffer)
        _check_limits(timeline, step + buffer, f"; this model needs a buffer of {buffer:,} rounds")
        return step + buffer, step
    step = step or max(window * _STEP_OVER_BUFFER // (_STEP_OVER_BUFFER + 1), 1)
    if step >= window:
        raise ValueError(f"step must be less than window, so window must be over 1, got {window}")
    _check_limits(timeline, window)
    if window < timeline.rounds and _LENIENCE * (window - step) < (
        buffer := needed_buffer(timeline)
    ):
        warnings.warn(
            f"a buffer of {window - step} round(s), window less step, is too short: by this "
            f"model's weights it should be about {buffer:,}, or windows may fail far more often "
            "than a whole run. Leave out window, and it is chosen so",
            stacklevel=3,
        )
    return window, step


def _longest_step(timeline: Timeline, buffer: int) -> int:
    step = _STEP_OVER_BUFFER * buffer
    while step > 1:
        try:
            _check_limits(timeline, step + buffer)
        except TooLongError:
            step //= 2
        else:
            break
    return step


def _check_limits(timeline: Timeline, window: int, why: str = "") -> None:
    rounds = min(window, timeline.rounds)
    for first in np.linspace(0, timeline.rounds - rounds, _PLACES).astype(int):
        start, stop = timeline.bounds[[first, first + rounds]].tolist()
        check_window_size(rounds, stop - start, timeline.fault_count(start, stop), why)
