"""What a maximum-likelihood decoder found."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from codes.problems.constraints import Feasibility
from codes.problems.pictures import Picture
from decoders.likelihood.verdicts import Verdict, is_trusted
from tncontract import TooLargeError
from tncontract.networks.open import MAX_CLOSED_BITS


class Decoding:
    """The analysis of a batch.

    A class is a coset of a code, numbered like `StabilizerCode.logical_class`, or a setting of an
    error model's observables, in which observable i has the value 2^i. The arrays with a column
    per class are offered up to 4,096 classes.
    """

    def __init__(
        self,
        picture: Picture,
        logical_bits: int,
        feasibility: Feasibility,
        verdicts: Sequence[Verdict],
        trusts: Callable[[Verdict], np.ndarray] = is_trusted,
    ) -> None:
        """Where several verdicts cover a shot, the last one stands."""
        self._picture, self._bits = picture, logical_bits
        self._feasibility, self._verdicts = feasibility, verdicts
        self._syndromes, self._trusts = feasibility.syndromes, trusts

    def __repr__(self) -> str:
        return f"<Decoding of {len(self._syndromes)} shots, {self.trusted.sum()} trusted>"

    def _collect(self, column: Callable[[Verdict], Any], blank: Any, *shape: int) -> np.ndarray:
        whole = np.full((len(self._syndromes), *shape), blank)
        for verdict in self._verdicts:
            whole[verdict.shots] = column(verdict)
        return whole

    @functools.cached_property
    def words(self) -> np.ndarray:
        """(shots, words) The chosen class in 64-bit words."""
        return self._collect(
            lambda verdict: verdict.words, np.int64(0), max(-(-self._bits // 64), 1)
        )

    @functools.cached_property
    def classes(self) -> np.ndarray:
        """(shots,) The chosen class; a Python integer if there are over 62 logical bits."""
        if self._bits <= 62:
            return self.words[:, 0]
        rows = self.words.astype("<i8")
        return np.array([int.from_bytes(row.tobytes(), "little") for row in rows], dtype=object)

    @property
    def corrections(self) -> np.ndarray:
        """For a code, (shots, 2n): a Pauli from the chosen coset. For an error model, `flips`."""
        return self._picture.answers(self._syndromes, self.flips)

    @property
    def flips(self) -> np.ndarray:
        """(shots, observables) The bits of the chosen class: the predicted flips."""
        octets = self.words.astype("<i8", copy=False).view(np.uint8)
        return np.unpackbits(octets, axis=1, count=self._bits, bitorder="little")

    @functools.cached_property
    def gap(self) -> np.ndarray:
        """(shots,) The chosen class's log-probability minus its best rival's; 0 if it has none.

        It is negative if the rule passed over the largest estimate. If the rivals were pruned, it
        is the bound at which they were.
        """
        return self._collect(lambda verdict: verdict.lead.gap, 0.0)

    @functools.cached_property
    def confidence(self) -> np.ndarray:
        """(shots,) The posterior of the chosen class; that of a guess if it has no estimate."""
        own = self._collect(lambda verdict: verdict.own, -np.inf)
        total, guess = (
            self._collect(lambda v: v.log_total, 0.0),
            np.full(len(own), -self._bits * np.log(2)),
        )
        return np.exp(np.subtract(own, total, out=guess, where=own > -np.inf))

    @functools.cached_property
    def trusted(self) -> np.ndarray:
        """(shots,) Whether the choice holds with every estimate moved against it by its error."""
        return self._collect(self._trusts, False)

    @functools.cached_property
    def possible(self) -> np.ndarray:
        """(shots,) False where no error that the noise allows has the syndrome."""
        return self._collect(lambda verdict: verdict.possible, False)

    @functools.cached_property
    def log_probabilities(self) -> np.ndarray:
        """(shots, classes) The natural log of each class's estimated probability.

        It is ``-inf`` where the estimate was zero, negative or not a number. Classes that were
        pruned share the bound at which they were.
        """
        return self._collect(
            lambda verdict: verdict.log_probabilities, -np.inf, self._class_count()
        )

    @property
    def posteriors(self) -> np.ndarray:
        """(shots, classes) Each class's probability given the syndrome; uniform if none has one."""
        logs, best = self.log_probabilities, self.log_probabilities.max(axis=1, keepdims=True)
        weights = np.exp(np.subtract(logs, best, out=np.zeros_like(logs), where=logs < best))
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def representatives(self) -> np.ndarray:
        """(shots, classes, 2n) A Pauli from each coset."""
        return self._picture.members(self._syndromes, self._class_count().bit_length() - 1)

    @functools.cached_property
    def iterations(self) -> np.ndarray:
        """(shots, classes) The rounds of BP that each class took."""
        return self._collect(lambda verdict: verdict.iterations, 0, self._class_count())

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """(shots, classes) Each class's final Delta."""
        return self._collect(lambda verdict: verdict.residuals, 0.0, self._class_count())

    def _class_count(self) -> int:
        if self._bits > MAX_CLOSED_BITS:
            raise TooLargeError(
                f"there are 2^{self._bits} classes, and arrays with a column for each are offered "
                f"up to {2**MAX_CLOSED_BITS:,}; use classes, gap, confidence and trusted"
            )
        return 2**self._bits
