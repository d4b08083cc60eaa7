"""The decoder interface, and the input handling that the built-in decoders share."""

import functools
import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from codes.algebra.paulis import as_bits
from codes.formulations.base import Formulation
from codes.problems.conversion import as_problem
from decoders.doubts import DoubtCount, ImpossibleSyndromeWarning
from decoders.explanations.completion import faults_behind
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors


class Decoder(ABC):
    """A decoder turns syndromes into corrections (bits ``[x | z]``), or into flips of observables.

    For a code of n qubits, the detectors are its m stabilizer generators and the answer is a
    correction. For an error model, a syndrome holds the detection events and the answer is the
    predicted flips. A subclass needs only `decode_batch`.
    """

    def decode(self, syndrome: ArrayLike) -> np.ndarray:
        """Decode one shot.

        Args:
            syndrome: Zeros and ones of shape (detectors,), of any real or boolean dtype.

        Returns:
            uint8. A code's correction ``[x | z]``, (2n,), or a model's flips, (observables,).
        """
        bits = as_bits(syndrome, "syndrome")
        if bits.ndim != 1:
            raise ValueError(f"decode takes one syndrome, got shape {bits.shape}; use decode_batch")
        return self.decode_batch(bits[None])[0]

    @abstractmethod
    def decode_batch(self, syndromes: ArrayLike) -> np.ndarray:
        """Decode many shots.

        Args:
            syndromes: Zeros and ones of shape (shots, detectors), of any real or boolean dtype.

        Returns:
            uint8. A code's corrections, (shots, 2n), or a model's flips, (shots, observables).
        """


class Answers(NamedTuple):
    """These are a decoder's answers, with a row per shot in each field."""

    answers: np.ndarray
    possible: np.ndarray  # whether the faults can produce its syndrome
    doubtful: np.ndarray | None = None  # whether it is untrusted, if the decoder can tell
    lost: np.ndarray | None = None  # whether the answer is a blind guess, though one is possible


class ProblemDecoder(Decoder):
    """This decoder is set up for one problem: a code and its noise, or an error model.

    Attributes:
        hard_shot_cost: About how many ordinary shots take as long as one that nearly fails.
    """

    hard_shot_cost = 10

    def __init__(self, origin: Any, noise: Any) -> None:
        self.problem = as_problem(origin, noise)
        self.doubts = DoubtCount()

    @property
    def starts_with_bposd(self) -> bool:
        """Tell whether it builds on BP with OSD, and so seldom fails unless that does."""
        return False

    @functools.cached_property
    def formulation(self) -> Formulation:
        """Return the formulation whose networks its answers and explanations come from."""
        return self.problem.formulations[0]

    def decode_batch(
        self, syndromes: ArrayLike, priors: Any = None, *, bit_packed: bool = False
    ) -> np.ndarray:
        """Decode many shots.

        Args:
            syndromes: Zeros and ones of shape (shots, detectors), of any numeric or boolean dtype.
            priors: Probabilities that replace the noise shot by shot. For a code those of I, X, Y
                and Z, of shape (shots, n, 4). For an error model one per fault, of shape
                (shots, faults); if that is a scipy sparse array, its stored entries replace the
                model's and the others stay.
            bit_packed: The syndromes are uint8 with 8 bits to a byte, the first one least
                significant, as stim packs them. The result is never packed.

        Returns:
            uint8. A code's corrections, (shots, 2n), or a model's flips, (shots, observables).
        """
        found = self.decode_checked(*self._checked(syndromes, priors, bit_packed))
        warn_if_impossible(found.possible)
        self.doubts.add(found.doubtful, found.lost)
        return found.answers

    def explain(
        self, detections: ArrayLike, priors: Any = None, *, bit_packed: bool = False
    ) -> sparse.csr_array:
        """Find likely faults that give exactly these detections, and the flips of `decode_batch`.

        It is for error models, and takes the arguments of `decode_batch`.

        Returns:
            A ``scipy.sparse.csr_array`` of uint8 and shape (shots, faults), with the faults
            numbered as for ``priors``. The row of an impossible shot is empty.
        """
        found, faults = self.explain_checked(*self._checked(detections, priors, bit_packed))
        warn_if_impossible(found.possible)
        self.doubts.add(found.doubtful, found.lost)
        return faults

    @abstractmethod
    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        """Do `decode_batch` on input that the problem has checked, with no warning."""

    @abstractmethod
    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None
    ) -> tuple[Answers, Explanations]:
        """Do `decode_checked`, and explain each shot for which the method has an explanation."""

    def explain_checked(
        self, syndromes: np.ndarray, priors: Priors | None, flips: np.ndarray | None = None
    ) -> tuple[Answers, sparse.csr_array]:
        """Do `explain` on checked input, and return the answers too.

        Any ``flips`` that are given replace them.
        """
        if not self.problem.answers_are_flips:
            raise ValueError("faults are listed for error models only; a code has its corrections")
        found, traced = self.trace_checked(syndromes, priors)
        found = found if flips is None else found._replace(answers=flips)
        faults, unexplained = faults_behind(
            self.problem, self.formulation, syndromes, priors, found.answers, found.possible, traced
        )
        return found._replace(
            lost=unexplained if found.lost is None else found.lost | unexplained
        ), faults

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the logical bits of each answer, and whether it is known to be in doubt."""
        found = self.decode_checked(syndromes, None)
        doubtful = np.zeros(len(syndromes), bool) if found.doubtful is None else found.doubtful
        return self.problem.logical_bits(found.answers), doubtful

    def predict_or_discard(self, syndromes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Do `predict`, and also tell which shots the decoder would rather discard."""
        return *self.predict(syndromes), np.zeros(len(syndromes), bool)

    def _checked(
        self, syndromes: ArrayLike, priors: Any, bit_packed: bool
    ) -> tuple[np.ndarray, Priors | None]:
        bits = self.problem.as_syndromes(syndromes, bit_packed)
        return bits, None if priors is None else self.problem.as_priors(priors, len(bits))


def warn_if_impossible(possible: np.ndarray) -> None:
    if not possible.all():
        warnings.warn(ImpossibleSyndromeWarning(np.flatnonzero(~possible).tolist()), stacklevel=3)
