"""A formulation writes the probabilities of a shot's classes as a network with open bits."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from tncontract.networks import TensorNetwork
from tncontract.networks.open import OpenBatch
from tncontract.networks.parity.priors import Priors


class Formulation(ABC):
    """A formulation is one way to write the probabilities of the classes as networks.

    Whatever it derives from its problem, it derives on first use.
    """

    takes_starts = False

    @property
    @abstractmethod
    def network_type(self) -> type[TensorNetwork]:
        """Return the kind of its networks, to be matched with a contractor's."""

    @abstractmethod
    def networks(
        self, syndromes: np.ndarray, priors: Priors | None, starts: np.ndarray | None = None
    ) -> OpenBatch:
        """Build the networks of checked syndromes, under the problem's priors or one set per shot.

        If ``takes_starts``, ``starts`` may hold a likely answer in each class, of shape
        (shots, classes, answer bits), around which iterative contractors then start.
        """

    @abstractmethod
    def chunk_size(self, own_priors: bool) -> tuple[int, int]:
        """Return the most shots to contract at once, and a multiple that fills the lanes."""

    @abstractmethod
    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        """Return the member of each given class that a syndrome's network is built around."""

    def members(self, syndromes: np.ndarray, bits: int) -> np.ndarray:
        """Return the answers of every class, as (shots, classes, answer bits)."""
        classes = np.tile(gf2.to_bits(np.arange(2**bits), bits), (len(syndromes), 1))
        answers = self.answers(syndromes.repeat(2**bits, axis=0), classes)
        return answers.reshape(len(syndromes), 2**bits, answers.shape[1])

    def completed(self, faults: sparse.csr_array, syndromes: np.ndarray) -> sparse.csr_array:
        """Complete its networks' explanations to the problem's own faults, as (shots, faults)."""
        return faults
