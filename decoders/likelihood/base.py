"""What the maximum-likelihood decoders share: checks on input, and threads."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from decoders.base import Answers, ProblemDecoder, warn_if_impossible
from decoders.explanations.likeliest import likeliest_explanations
from decoders.likelihood.findings import Findings
from decoders.likelihood.result import Decoding
from decoders.likelihood.words import unpack_words
from tncontract import using_threads
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import Priors
from tncontract.support.options import check_integer


class LikelihoodDecoder(ProblemDecoder):
    """This decoder estimates the probabilities of the classes."""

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

    def explain_checked(
        self, syndromes: np.ndarray, priors: Priors | None, flips: np.ndarray | None = None
    ) -> tuple[Answers, sparse.csr_array]:
        """Explain checked shots.

        Without observables there is no class to choose, and the faults are the whole answer.
        """
        if self.problem.num_logical_bits or not self.problem.answers_are_flips:
            return super().explain_checked(syndromes, priors, flips)
        self.trace_checked(syndromes[:0], None)  # may refuse
        shots = np.flatnonzero(self.problem.feasibility(syndromes, priors).possible)
        own_priors = None if priors is None else priors[shots]
        networks = ParityBatch(self.problem.parity_structure, syndromes[shots], own_priors)
        found = Explanations.missing(len(syndromes))
        with using_threads(self.threads):
            found = found.replaced(shots, likeliest_explanations(networks))
        answers = Answers(self.problem.answers_of(found), found.counts[:, 0] >= 0)
        return answers, self.problem.fault_bits(found)

    def _answers(self, syndromes: np.ndarray, findings: Findings) -> np.ndarray:
        flips = unpack_words(findings.words, self.problem.num_logical_bits)
        return self.formulation.answers(syndromes, flips)

    @abstractmethod
    def analyze_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Decoding:
        """Do `analyze` on input that the problem has checked, with no warning."""
