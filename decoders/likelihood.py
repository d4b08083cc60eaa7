"""What the maximum-likelihood decoders share: checks on input, threads and per-shot priors."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from codes import PauliNoise, StabilizerCode
from codes.noise import as_probabilities
from decoders.decoder import CodeDecoder, warn_if_impossible
from decoders.decoding import Decoding
from tncontract.options import check_integer
from tncontract.threads import using_threads


class LikelihoodDecoder(CodeDecoder):
    """A decoder that estimates the probability of every coset."""

    def __init__(self, code: StabilizerCode, noise: PauliNoise, threads: int | None) -> None:
        super().__init__(code, noise)
        self.threads = None if threads is None else check_integer("threads", threads)

    def decode_batch(self, syndromes: ArrayLike, priors: ArrayLike | None = None) -> np.ndarray:
        """The corrections, shape (shots, 2n). See `analyze` for the arguments."""
        decoding = self._checked_analysis(syndromes, priors)
        warn_if_impossible(decoding.possible)
        return decoding.corrections

    def analyze(self, syndromes: ArrayLike, priors: ArrayLike | None = None) -> Decoding:
        """Decode a batch, and report each coset's probability and how far to trust the choice.

        Args:
            syndromes: Bits of shape (shots, m).
            priors: Probabilities of I, X, Y, Z, shape (shots, n, 4), that replace the noise shot
                by shot. An erased qubit has 1/4 for each.
        """
        decoding = self._checked_analysis(syndromes, priors)
        warn_if_impossible(decoding.possible)
        return decoding

    def _decode(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        decoding = self._checked_analysis(syndromes, None)
        return decoding.corrections, decoding.possible

    @abstractmethod
    def _analyze(self, syndromes: np.ndarray, priors: np.ndarray | None) -> Decoding:
        """Analyse checked input."""

    def _checked_analysis(self, syndromes: ArrayLike, priors: ArrayLike | None) -> Decoding:
        bits = self._as_syndromes(syndromes)
        if priors is not None:
            priors = as_probabilities(priors, "priors")
            if priors.shape != (len(bits), self.code.n, 4):
                raise ValueError(
                    f"priors must have shape (shots, n, 4) = {(len(bits), self.code.n, 4)}, "
                    f"got {priors.shape}"
                )
        with using_threads(self.threads):
            return self._analyze(bits, priors)
