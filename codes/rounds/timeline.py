"""An experiment as a sequence of rounds, from which any stretch can be cut without unrolling it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.circuits.inspection import is_circuit
from codes.circuits.limits import check_window_size
from codes.circuits.model_text import Errors, joined, model_text, read_blocks, target_texts
from codes.circuits.models import analyzed
from codes.circuits.repeats import with_long_repeats_outermost
from codes.rounds.finding import repeated_detectors, round_bounds

_MOST_NESTED_FAULTS = 2**17  # in the body of a repeat block, which is unrolled


class Stretch(NamedTuple):
    """A stretch holds the faults whose first detector is in some range.

    Its start is their detector 0.
    """

    errors: Errors
    detectors: int  # in the range
    observables: int

    @property
    def reach(self) -> int:
        """Count the detectors that they flip, in the range and after it."""
        return max(self.detectors, int(self.errors.targets.max(initial=0)) + 1)

    def effects(self) -> sparse.csr_array:
        """Return what each fault flips, as (faults, reach + observables)."""
        return self.errors.effects(self.reach, self.observables).T

    def model(self) -> Any:
        """Write the stretch as a stim model, in which what lies after the range is a boundary."""
        import stim

        _, bounds, parts = self.errors.suggestions(self.reach, self.observables)
        is_outside = (np.diff(parts[: self.detectors].indptr) == 0) & (
            np.diff(parts[: self.reach].indptr) > 0
        )
        inside = sparse.vstack([parts[: self.detectors], parts[self.reach :]], format="csc")
        texts = [
            "" if out else text
            for out, text in zip(is_outside, target_texts(inside, self.detectors))
        ]
        targets = joined(" ^ ", texts, bounds, np.arange(len(texts)))
        text = model_text(self.errors.probabilities, targets, self.detectors, self.observables)
        return stim.DetectorErrorModel(text)


class Timeline:
    """A timeline holds the rounds of an experiment, and their faults.

    Args:
        source: A circuit or a detector error model, of any length.

    Attributes:
        bounds: Round r has the detectors from ``bounds[r]`` to ``bounds[r + 1]``.
        usual_flips: (observables,) From likely faults that no detector sees.
    """

    def __init__(self, source: Any) -> None:
        model = with_long_repeats_outermost(analyzed(source, decompose=True), _MOST_NESTED_FAULTS)
        self._observables, self._blocks = model.num_observables, read_blocks(model)
        self.bounds = round_bounds(
            model, repeated_detectors(source) if is_circuit(source) else None
        )
        self._firsts = [first_detectors(block.errors) for block in self._blocks]
        self._lows = np.array(
            [b.offset + f[f >= 0].min(initial=2**62) for b, f in zip(self._blocks, self._firsts)]
        )
        self._highs = np.array(
            [
                b.offset + b.stride * (b.repeats - 1) + f.max(initial=-1)
                for b, f in zip(self._blocks, self._firsts)
            ]
        )
        self.usual_flips = np.zeros(self._observables, np.uint8)
        for block, firsts in zip(self._blocks, self._firsts):
            unseen = block.errors.chosen((firsts < 0) & (block.errors.probabilities > 0.5))
            flips = np.bincount(
                -1 - unseen.targets[unseen.targets < 0], minlength=self._observables
            )
            self.usual_flips ^= (flips * block.repeats % 2).astype(np.uint8)

    @property
    def rounds(self) -> int:
        return len(self.bounds) - 1

    def stretch(self, start: int, stop: int) -> Stretch:
        """Unroll the faults from one detector up to another."""
        rounds = int(np.ptp(np.searchsorted(self.bounds, [start, stop])))
        check_window_size(rounds, stop - start, self.fault_count(start, stop))
        parts = [self._blocks[0].errors.chosen(np.zeros(len(self._firsts[0]), bool))]
        for number, repeats in self._overlaps(start, stop):
            block, firsts = self._blocks[number], self._firsts[number]
            for offset in (block.offset + block.stride * repeat - start for repeat in repeats):
                is_inside = (firsts >= max(-offset, 0)) & (firsts + offset < stop - start)
                parts.append(block.errors.chosen(is_inside).starting_at(-offset))
        return Stretch(Errors(*map(np.concatenate, zip(*parts))), stop - start, self._observables)

    def fault_count(self, start: int, stop: int) -> int:
        """Count the faults of a stretch without unrolling it."""
        total = 0
        for number, repeats in self._overlaps(start, stop):
            _, offset, stride, count = self._blocks[number]
            firsts = offset + self._firsts[number][self._firsts[number] >= 0].astype(np.int64)
            if stride:
                before = np.clip(-((firsts - np.array([[start], [stop]])) // stride), 0, count)
                total += int(np.diff(before, axis=0).sum())
            else:
                total += len(repeats) * int(((start <= firsts) & (firsts < stop)).sum())
        return total

    def noisiest(self, length: int) -> list[int]:
        """Find in each block where so many rounds in a row have the likeliest faults.

        Worst first.
        """
        found = []
        for (errors, offset, stride, count), firsts in zip(self._blocks, self._firsts):
            squares = np.minimum(errors.probabilities, 1 - errors.probabilities)[firsts >= 0] ** 2
            if not len(squares):
                continue
            offset += stride * (count // 2)
            rounds = np.searchsorted(self.bounds, offset + firsts[firsts >= 0].astype(int), "right")
            scores = np.bincount(rounds - rounds.min(), squares)
            if count > 1:
                found.append((scores.max(), rounds.min() - 1))
            elif len(scores) >= length:
                lasting = np.lib.stride_tricks.sliding_window_view(scores, length).min(axis=1)
                found.append((lasting.max(), rounds.min() - 1 + lasting.argmax()))
        return [min(int(first), self.rounds - length) for _, first in sorted(found, reverse=True)]

    def phase(self, start: int, stop: int) -> tuple[int, ...]:
        """Return a key that is equal for stretches that are alike.

        Within a repeat block there are only a few.
        """
        phase = [stop - start]
        for number, repeats in self._overlaps(start, stop):
            block = self._blocks[number]
            phase += [number, block.offset + block.stride * repeats.start - start, len(repeats)]
        return tuple(phase)

    def _overlaps(self, start: int, stop: int) -> list[tuple[int, range]]:
        """Return the blocks, and their repeats, that may have faults there."""
        found = []
        for number in np.flatnonzero((self._lows < stop) & (self._highs >= start)).tolist():
            _, _, stride, count = self._blocks[number]
            if not stride:
                found.append((number, range(count)))
                continue
            first = max(count - 1 - (int(self._highs[number]) - start) // stride, 0)
            last = min((stop - 1 - int(self._lows[number])) // stride, count - 1)
            found.append((number, range(first, last + 1)))
        return found


def check_rounds(source: Any, rounds: int | None) -> None:
    """Refuse windows that are far too large, before stim spends minutes on a circuit.

    Args:
        rounds: The least in a window. By default the side of a square of a round's detectors.
    """
    size = 1
    if is_circuit(source):  # a repeat block may hold many rounds, but a round has few per qubit
        size = max(min(repeated_detectors(source) or 1, source.num_qubits // 2), 1)
    rounds = rounds or math.isqrt(size)
    check_window_size(rounds, min(rounds * size, source.num_detectors))


def first_detectors(errors: Errors) -> np.ndarray:
    """Return, per error, the first detector that it flips, or -1."""
    detectors = int(errors.targets.max(initial=0)) + 1
    checks = errors.effects(detectors, -int(errors.targets.min(initial=0)))[:detectors]
    return np.where(np.diff(checks.indptr), np.append(checks.indices, -1)[checks.indptr[:-1]], -1)
