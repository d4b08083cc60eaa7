"""What the maximum-likelihood decoders share: checks on input, and threads."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decoders.base import ProblemDecoder, warn_if_impossible
from decoders.likelihood.result import Decoding
from tncontract.networks.priors import Priors
from tncontract.options import check_integer


class LikelihoodDecoder(ProblemDecoder):
    """A decoder that estimates the probabilities of the classes."""

    def __init__(self, origin: Any, noise: Any, threads: int | None) -> None:
        super().__init__(origin, noise)
        self.threads = None if threads is None else check_integer("threads", threads)

    def analyze(
        self, syndromes: ArrayLike, priors: ArrayLike | None = None, *, bit_packed: bool = False
    ) -> Decoding:
        """Decode a batch, and report the classes' probabilities and how far to trust the choice.

        The arguments are those of `decode_batch`.
        """
        decoding = self.analyze_checked(*self._checked(syndromes, priors, bit_packed))
        warn_if_impossible(decoding.possible)
        return decoding

    @abstractmethod
    def analyze_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Decoding:
        """`analyze`, for input that the problem has checked, and with no warning."""
