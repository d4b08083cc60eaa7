"""The decoder interface, and the input handling that the built-in decoders share."""

import warnings
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from codes import PauliNoise, StabilizerCode
from codes.paulis import as_bits
from decoders.parities import Parities


class Decoder(ABC):
    """Turns syndromes into corrections, which are bits ``[x | z]``."""

    def decode(self, syndrome: ArrayLike) -> np.ndarray:
        """The correction, shape (2n,), for one syndrome."""
        bits = as_bits(syndrome, "syndrome")
        if bits.ndim != 1:
            raise ValueError(f"decode takes one syndrome, got shape {bits.shape}; use decode_batch")
        return self.decode_batch(bits[None])[0]

    @abstractmethod
    def decode_batch(self, syndromes: ArrayLike) -> np.ndarray:
        """The corrections, shape (shots, 2n), for syndromes of shape (shots, m)."""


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


class CodeDecoder(Decoder):
    """A decoder that is set up for one code and one noise model."""

    def __init__(self, code: StabilizerCode, noise: PauliNoise) -> None:
        if not isinstance(code, StabilizerCode):
            raise TypeError(f"code must be a StabilizerCode, got {code!r}")
        if not isinstance(noise, PauliNoise):
            raise TypeError(
                f"noise must be a PauliNoise, such as PauliNoise.depolarizing(0.1), got {noise!r}"
            )
        self.code, self.noise = code, noise
        self._parities = Parities(code, noise.per_qubit(code.n))

    def decode_batch(self, syndromes: ArrayLike) -> np.ndarray:
        corrections, possible = self._decode(self._as_syndromes(syndromes))
        warn_if_impossible(possible)
        return corrections

    @abstractmethod
    def _decode(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For checked syndromes, the corrections and whether each syndrome is possible."""

    def _as_syndromes(self, syndromes: ArrayLike) -> np.ndarray:
        bits = as_bits(syndromes, "syndromes")
        if bits.shape == (0,):
            return bits.reshape(0, self.code.m)
        if bits.ndim != 2:
            raise ValueError(
                f"syndromes must have shape (shots, {self.code.m}), got {bits.shape}; "
                "for one syndrome use decode, or wrap it in a list"
            )
        if bits.shape[1] != self.code.m:
            raise ValueError(
                f"a syndrome of {self.code!r} has length {self.code.m}, one bit per stabilizer; "
                f"got length {bits.shape[1]}"
            )
        return bits


def warn_if_impossible(possible: np.ndarray) -> None:
    if not possible.all():
        warnings.warn(ImpossibleSyndromeWarning(np.flatnonzero(~possible).tolist()), stacklevel=3)
