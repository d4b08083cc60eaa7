"""Whether true flips belong to their shots, from how they go with a decoder's predictions."""

import numpy as np

from decoders.plausibility.events import SIGNIFICANT

_SHIFTS = (0, 1, -1, 2, -2, 3, -3)
_OVERLAP = max(_SHIFTS)


class FlipAgreement:
    """This holds counts of predicted against true flips, in the same shot and some shots apart."""

    def __init__(self, observables: int) -> None:
        self._counts = np.zeros((len(_SHIFTS), 2, 2, observables), np.int64)
        self._last = np.zeros((2, 0, observables), bool)

    def add(self, predicted: np.ndarray, flips: np.ndarray) -> None:
        """Count shots that follow those counted before."""
        both = np.concatenate([self._last, np.array([predicted, flips], bool)], axis=1)
        for counts, shift in zip(self._counts, _SHIFTS):
            later = np.arange(max(self._last.shape[1], abs(shift)), both.shape[1])
            guessed, true = both[0, later - max(shift, 0)], both[1, later + min(shift, 0)]
            counts += [[((guessed == a) & (true == b)).sum(axis=0) for b in (0, 1)] for a in (0, 1)]
        self._last = both[:, -_OVERLAP:]

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how often each observable has flipped, and how often that was predicted."""
        counts = self._counts[_SHIFTS.index(0)]
        return counts[:, 1].sum(axis=0), counts[1].sum(axis=0)

    def scores(self, shift: int = 0) -> np.ndarray:
        """Return for each observable by how many standard deviations the two are correlated.

        It is the root of the G-test's statistic, which holds for rare flips too.
        """
        counts = self._counts[_SHIFTS.index(shift)]
        due = counts.sum(axis=1)[:, None] * counts.sum(axis=0) / np.maximum(counts.sum((0, 1)), 1)
        terms = counts * np.log(np.maximum(counts, 1) / np.maximum(due, 1e-300))
        return np.sign(counts[1, 1] - due[1, 1]) * np.sqrt(np.abs(2 * terms.sum(axis=(0, 1))))

    def refuse_a_mix_up(self, where: str) -> None:
        """Raise if the true flips are inverted or shifted. ``where`` names the shots."""
        scores = self.scores()
        if scores.min(initial=0) < -SIGNIFICANT:
            raise ValueError(
                f"the logical results seem inverted: {where}, observable {scores.argmin()} is "
                "mostly the opposite of what the events predict. A 1 must mean a flip from the "
                "result without noise"
            )
        for shift in _SHIFTS[1:]:
            if (self.scores(shift) > np.maximum(scores, 0) + SIGNIFICANT).any():
                raise ValueError(
                    f"the logical results seem shifted: {where}, each belongs to the events "
                    f"{abs(shift)} shot(s) {'before' if shift > 0 else 'after'} it. Look for a row "
                    "that one of the files has lost or gained"
                )
