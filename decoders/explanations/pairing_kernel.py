"""From sets of parts to faults, greedily pairing parts where one fault is likelier than several."""

from typing import NamedTuple

import numpy as np

from tncontract.support.jit.decorators import helper, inlined, kernel


class Splits(NamedTuple):
    """A *split* is a fault and the parts that add up to it."""

    bounds: np.ndarray  # split s has the parts from bounds[s] to bounds[s + 1]
    parts: np.ndarray
    led_bounds: np.ndarray  # the splits are in order of their first part, which has these
    fallbacks: np.ndarray  # per part, a split whose other parts can be had without it, or -1
    fallback_costs: np.ndarray  # of that split and of those parts


class Scratch(NamedTuple):
    is_on: np.ndarray  # per part; all False between sets
    lone_splits: np.ndarray  # per part, what stands for it if it is not paired
    lone_costs: np.ndarray
    candidates: np.ndarray  # splits, the best first
    gains: np.ndarray  # of those
    pending: np.ndarray  # parts


@inlined
def _gain(splits: Splits, costs: np.ndarray, split: int, scratch: Scratch) -> float:
    """Return what a split saves over its parts one by one, if they are all on."""
    gain = -costs[split]
    for place in range(splits.bounds[split], splits.bounds[split + 1]):
        if not scratch.is_on[splits.parts[place]]:
            return -np.inf
        gain += scratch.lone_costs[splits.parts[place]]
    return gain


@helper
def _find_candidates(splits: Splits, costs: np.ndarray, parts: np.ndarray, scratch: Scratch) -> int:
    """Turn the parts on, and list the splits that would gain. Returns their number."""
    for part in parts:
        scratch.is_on[part] ^= True
        best, least = splits.fallbacks[part], splits.fallback_costs[part]
        for split in range(splits.led_bounds[part], splits.led_bounds[part + 1]):
            if splits.bounds[split + 1] - splits.bounds[split] > 1:
                break
            if split == splits.led_bounds[part] or costs[split] < least:
                best, least = split, costs[split]
        scratch.lone_splits[part], scratch.lone_costs[part] = best, least
    count, listed, gains = 0, scratch.candidates, scratch.gains
    for part in parts:
        for split in range(splits.led_bounds[part], splits.led_bounds[part + 1]):
            gain = _gain(splits, costs, split, scratch)
            if gain > 0 and count < len(listed):
                slot = count
                while slot and gains[slot - 1] < gain:
                    listed[slot], gains[slot] = listed[slot - 1], gains[slot - 1]
                    slot -= 1
                listed[slot], gains[slot] = split, gain
                count += 1
    return count


@inlined
def _swap_costs(
    costs: np.ndarray, changed: np.ndarray, own: np.ndarray, first: int, last: int
) -> None:
    for change in range(first, last):
        costs[changed[change]], own[change] = own[change], costs[changed[change]]


@kernel
def pair_parts(
    splits: Splits, costs: np.ndarray, changes: tuple[np.ndarray, np.ndarray, np.ndarray],
    bounds: np.ndarray, parts: np.ndarray, too_costly: float, scratch: Scratch, counts: np.ndarray,
    taken: np.ndarray,
) -> int:  # fmt: skip
    """Set i has the parts from ``bounds[i]`` to ``bounds[i + 1]``. It gets some splits, or -1.

    ``changes`` are bounds, splits and costs: those of each row of ``counts`` in turn. Returns the
    number of splits taken, or -1 if ``taken`` has too little room.
    """
    end, columns = 0, counts.shape[1]
    for number in range(counts.size):
        row, column = number // columns, number % columns
        if column == 0:
            _swap_costs(costs, changes[1], changes[2], changes[0][row], changes[0][row + 1])
        own, start, is_whole = parts[bounds[number] : bounds[number + 1]], end, True
        if end + len(own) > len(taken):
            return -1
        for split in scratch.candidates[: _find_candidates(splits, costs, own, scratch)]:
            if _gain(splits, costs, split, scratch) > 0:
                for place in range(splits.bounds[split], splits.bounds[split + 1]):
                    scratch.is_on[splits.parts[place]] = False
                taken[end], end = split, end + 1
        for first in own:
            part, split, waiting = first, scratch.lone_splits[first], 0
            while True:  # a fallback may bring other parts, whose fallbacks never lead back
                if scratch.is_on[part] and split < 0:
                    scratch.is_on[part], is_whole = False, False
                elif scratch.is_on[part]:
                    if end == len(taken):
                        return -1
                    taken[end], end = split, end + 1
                    for place in range(splits.bounds[split], splits.bounds[split + 1]):
                        other = scratch.pending[waiting] = splits.parts[place]
                        scratch.is_on[other] ^= True
                        waiting += scratch.is_on[other]
                if not waiting:
                    break
                waiting -= 1
                part = scratch.pending[waiting]
                split = splits.fallbacks[part]
        for place in range(start, end):
            is_whole &= costs[taken[place]] < too_costly
        counts[row, column], end = (end - start, end) if is_whole else (-1, start)
        if column == columns - 1:
            _swap_costs(costs, changes[1], changes[2], changes[0][row], changes[0][row + 1])
    return end
