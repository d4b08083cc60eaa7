"""What a maximum-likelihood decoder found."""

import functools
from dataclasses import dataclass

import numpy as np

from decoders.likelihood.soft_output import SoftOutput
from decoders.likelihood.words import unpack_words


@dataclass(frozen=True, eq=False)
class Decoding:
    """A decoding is the analysis of a batch: the soft output of a decoder.

    A class is a coset of a code, numbered like `StabilizerCode.logical_class`, or a setting of an
    error model's observables, in which observable i has the value 2^i. The arrays with a column
    per class are worked out when they are first read, and are offered up to 4,096 classes.

    Attributes:
        classes: (shots,) int64. The chosen class; a Python integer past 62 logical bits.
        gap: (shots,) float64. The complementary gap in nats: the chosen class's log-probability
            minus its best rival's, or 0 if the chosen class has no estimate. It is negative if a
            rival has the larger estimate. For rivals that were pruned, the probability at which
            they were pruned stands in, capped at the chosen class's.
        confidence: (shots,) float64. The estimated probability of the chosen class, given the
            syndrome. If that class has no estimate, it is 1 over the number of classes.
        trusted: (shots,) bool. Whether the choice holds with every estimate moved against it by
            its error.
        possible: (shots,) bool. False where no error that the noise allows has the syndrome.
    """

    classes: np.ndarray
    gap: np.ndarray
    confidence: np.ndarray
    trusted: np.ndarray
    possible: np.ndarray
    _output: SoftOutput

    @classmethod
    def of(cls, output: SoftOutput, trusted: np.ndarray) -> "Decoding":
        possible = output.findings.possible
        return cls(output.classes(), output.gap(), output.confidence(), trusted, possible, output)

    def __repr__(self) -> str:
        return f"<Decoding of {len(self.trusted)} shots, {self.trusted.sum()} trusted>"

    @property
    def corrections(self) -> np.ndarray:
        """Return a Pauli of each chosen coset, as uint8 (shots, 2n). For a model, it is `flips`."""
        return self._output.formulation.answers(self._output.syndromes, self.flips)

    @property
    def flips(self) -> np.ndarray:
        """Return the predicted flips of a model's observables, as uint8 (shots, observables).

        They are the bits of the chosen class, least significant first. A code has 2k of them.
        """
        are_words = self.classes.dtype != object
        words = self.classes[:, None] if are_words else self._output.findings.words
        return unpack_words(words, self._output.bits)

    @functools.cached_property
    def log_probabilities(self) -> np.ndarray:
        """Return the natural log of each class's estimated probability, as (shots, classes).

        It is ``-inf`` where the estimate was zero, negative or not a number. A pruned class has no
        estimate of its own: the probability at which the sparse contractor pruned, capped at the
        best class's, is split equally among such classes. Where `AutoDecoder` summed over only a
        region of a shot (a focus), all of that shot's entries are too low by the same unknown
        amount, and the rivals share an allowance for what was never proposed.
        """
        return self._output.log_probabilities()

    @property
    def posteriors(self) -> np.ndarray:
        """Return each class's probability given the syndrome, as (shots, classes).

        They are all equal if no class has an estimate.
        """
        logs, best = self.log_probabilities, self.log_probabilities.max(axis=1, keepdims=True)
        weights = np.exp(np.subtract(logs, best, out=np.zeros_like(logs), where=logs < best))
        return weights / weights.sum(axis=1, keepdims=True)

    @functools.cached_property
    def iterations(self) -> np.ndarray:
        """Return the rounds of BP that each class took, as int64 (shots, classes)."""
        return self._output.by_class("iterations", 0)

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """Return how far each class's BP messages last moved (Delta), as (shots, classes)."""
        return self._output.by_class("residuals", 0.0)

    @property
    def representatives(self) -> np.ndarray:
        """Return a Pauli from each coset, as uint8 (shots, classes, 2n)."""
        output = self._output
        return output.formulation.members(output.syndromes, output.class_count().bit_length() - 1)
