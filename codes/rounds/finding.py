"""Finding the rounds of an experiment. A round is a range of detectors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from codes.circuits.limits import MAX_DETECTORS
from codes.circuits.repeats import unrolled_length

_TEMPLATE_REPEATS, _MOST_PER_LINE = 3, 20


class NoRoundsError(ValueError):
    """A model has no order in time."""


def time_axis(coords: Sequence[Sequence[float]] | None) -> tuple[int, np.ndarray]:
    """Find the coordinate that grows with the detectors in the most steps, and where it steps.

    Without any, that array is empty.
    """
    best = -1, np.empty(0, int)
    positions = [] if coords is None else [np.ravel(position) for position in coords]
    known = np.flatnonzero([len(position) for position in positions])
    for axis in range(min((len(positions[detector]) for detector in known), default=0)):
        times = np.array([positions[detector][axis] for detector in known], float)
        before, after = np.maximum.accumulate(times), np.minimum.accumulate(times[::-1])[::-1]
        steps = known[1:][before[:-1] < after[1:]]
        if len(steps) >= max(len(best[1]), 1):
            best = axis, steps
    return best


def round_bounds(model: Any, period: int | None) -> np.ndarray:
    """Round r of a detector error model has the detectors from ``bounds[r]`` to ``bounds[r + 1]``.

    They are read off a copy with short repeat blocks. Without coordinates a round has ``period``
    detectors or, if that is not known, those of a repeat block.
    """
    import stim

    template, blocks, shift = stim.DetectorErrorModel(), [], 0
    for item in model:
        if item.type == "repeat":
            body, kept = item.body_copy(), min(item.repeat_count, _TEMPLATE_REPEATS)
            blocks.append((shift, _shift_of(body), item.repeat_count - kept))
            item = stim.DemRepeatBlock(kept, body)
        template.append(item)
        shift += _shift_of([item])
    if template.num_detectors > MAX_DETECTORS + _MOST_PER_LINE * unrolled_length(template):
        raise NoRoundsError(
            f"windows need an order in time, and this model numbers its detectors up to "
            f"{model.num_detectors - 1:,} but mentions few of them; is a number mistyped?"
        )
    steps = time_axis(list(template.get_detector_coordinates().values()))[1]
    if not len(steps):
        size = period or max(blocks, key=lambda block: block[1] * (block[2] + 1), default=(0, 0))[1]
        if not size:
            raise NoRoundsError(
                "windows need an order in time, and this model has none: give its detectors a "
                "coordinate that grows with their numbers, or write its rounds as a repeat block"
            )
        return np.append(np.arange(0, model.num_detectors, size), model.num_detectors)
    pieces, dropped, last = [(np.zeros(1, int), 0, 1)], 0, 0
    for offset, stride, repeats in blocks:  # put back the repeats that the template left out
        middle = offset + stride
        pattern = steps[(middle <= steps) & (steps < middle + stride)]
        if repeats and stride and not len(pattern):  # the coordinates stand still in this block
            steps = np.union1d(steps, middle + stride * np.arange(-1, 2))
            steps, pattern = steps[steps + dropped > last], np.array([middle])
        pieces += [(dropped + steps[steps < middle], 0, 1), (dropped + pattern, stride, repeats)]
        steps, dropped = steps[steps >= middle], dropped + stride * repeats
        last = dropped + middle - 1
    return _written_out([*pieces, (np.append(dropped + steps, model.num_detectors), 0, 1)])


def _written_out(pieces: list[tuple[np.ndarray, int, int]]) -> np.ndarray:
    """Write out patterns of rounds, each with its stride and its repeats.

    There may be no room for a second copy.
    """
    bounds, end = np.empty(sum(len(pattern) * count for pattern, _, count in pieces), np.int64), 0
    for pattern, stride, count in pieces:
        rows = bounds[end : (end := end + len(pattern) * count)].reshape(count, len(pattern))
        rows[:], rows[:1] = stride, pattern
        np.cumsum(rows, axis=0, out=rows)
    return bounds


def _shift_of(block: Any) -> int:
    """Return by how much a block shifts the detectors."""
    return sum(
        item.repeat_count * _shift_of(item.body_copy())
        if item.type == "repeat"
        else item.targets_copy()[0]
        for item in block
        if item.type in ("repeat", "shift_detectors")
    )


def repeated_detectors(circuit: Any) -> int | None:
    """Count the detectors of a circuit's longest repeat block."""
    blocks = [item for item in circuit if hasattr(item, "repeat_count")]
    longest = max(blocks, key=lambda x: x.repeat_count * x.body_copy().num_detectors, default=None)
    return longest and longest.body_copy().num_detectors
