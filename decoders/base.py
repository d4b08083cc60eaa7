"""The decoder interface, and the input handling that the built-in decoders share."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from codes.families.paulis import as_bits
from codes.problems.origins import as_problem


class Decoder(ABC):
    """Turns syndromes into corrections (bits ``[x | z]``), or into flips of observables."""

    def decode(self, syndrome: ArrayLike) -> np.ndarray:
        """The answer for one syndrome."""
        bits = as_bits(syndrome, "syndrome")
        if bits.ndim != 1:
            raise ValueError(f"decode takes one syndrome, got shape {bits.shape}; use decode_batch")
        return self.decode_batch(bits[None])[0]

    @abstractmethod
    def decode_batch(self, syndromes: ArrayLike) -> np.ndarray:
        """The answers, one to a row, for syndromes of shape (shots, detectors)."""


class ImpossibleSyndromeWarning(UserWarning):
    """No error that the noise allows has these shots' syndromes. The other shots are unaffected.

    Attributes:
        shots: Their positions in the batch.
    """

    def __init__(self, shots: list[int]) -> None:
        super().__init__(shots)
        self.shots = shots

    def __str__(self) -> str:
        more = f" and {len(self.shots) - 10} more" if len(self.shots) > 10 else ""
        shots = ", ".join(map(str, self.shots[:10]))
        return (
            f"impossible syndrome in shot {shots}{more}: it breaks a relation between redundant "
            "checks, or needs an error of probability 0; its correction is arbitrary"
        )


class Answers(NamedTuple):
    answers: np.ndarray
    possible: np.ndarray  # per shot, whether the faults can produce its syndrome


class ProblemDecoder(Decoder):
    """A decoder that is set up for one problem: a code and its noise, or an error model."""

    def __init__(self, origin: Any, noise: Any) -> None:
        self.problem = as_problem(origin, noise)
        self.code, self.noise = (getattr(self.problem, name, None) for name in ("code", "noise"))

    def decode_batch(
        self, syndromes: ArrayLike, priors: ArrayLike | None = None, *, bit_packed: bool = False
    ) -> np.ndarray:
        """A code's corrections, (shots, 2n), or a model's flips, (shots, observables), as uint8.

        Args:
            syndromes: Bits of shape (shots, detectors).
            priors: Probabilities that replace the noise shot by shot. For a code those of I, X, Y
                and Z, shape (shots, n, 4); for an error model one per fault, shape (shots, faults).
            bit_packed: The syndromes have 8 bits to a byte, the first one least significant, as
                stim packs them. The result is never packed.
        """
        answers, possible = self.decode_checked(*self._checked(syndromes, priors, bit_packed))
        warn_if_impossible(possible)
        return answers

    @abstractmethod
    def decode_checked(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Answers:
        """`decode_batch`, for input that the problem has checked, and with no warning."""

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For studies: the logical bits of each answer, and whether it is known to be in doubt."""
        answers = self.decode_checked(syndromes, None).answers
        return self.problem.logical_bits(answers), np.zeros(len(syndromes), dtype=bool)

    def _checked(
        self, syndromes: ArrayLike, priors: ArrayLike | None, bit_packed: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        bits = self.problem.as_syndromes(syndromes, bit_packed)
        return bits, None if priors is None else self.problem.as_priors(priors, len(bits))


def warn_if_impossible(possible: np.ndarray) -> None:
    if not possible.all():
        warnings.warn(ImpossibleSyndromeWarning(np.flatnonzero(~possible).tolist()), stacklevel=3)
