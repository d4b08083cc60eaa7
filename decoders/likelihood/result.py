"""What a maximum-likelihood decoder found."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from codes.constraints import Feasibility
from codes.pictures import Picture
from decoders.likelihood.estimates import NEGLIGIBLE, Estimates
from decoders.likelihood.trust import Lead, judge
from tncontract import TooLargeError
from tncontract.networks.open import MAX_CLOSED_BITS


class Verdict(NamedTuple):
    """One contractor's word on some shots of a batch."""

    shots: np.ndarray
    estimates: Estimates
    chosen: np.ndarray  # a column of the estimates
    lead: Lead

    def words(self) -> np.ndarray:
        """(shots, words) The chosen class in 64-bit words."""
        keys = self.estimates.keys
        return self.chosen[:, None] if keys is None else keys[np.arange(len(keys)), self.chosen]

    def insisting_on(self, words: np.ndarray) -> "Verdict":
        """Judged for these classes instead. One that was pruned gets a place, with no estimate."""
        if (words == self.words()).all():
            return self
        estimates, chosen = self.estimates, words[:, 0]
        if estimates.keys is not None:
            estimates = estimates.with_place_for(words)
            assert estimates.keys is not None
            matches = (estimates.keys == words[:, None]).all(axis=2)
            chosen = (matches * (1 + estimates.allowed)).argmax(axis=1)
        return Verdict(self.shots, estimates, chosen, judge(estimates, chosen, NEGLIGIBLE))

    def confidence(self) -> np.ndarray:
        """All the classes that a contractor left out count as one, at its floor."""
        logs, floor = self.estimates.logs, self.estimates.log_floor
        own = logs[np.arange(len(logs)), self.chosen]
        total = np.logaddexp.reduce(logs, axis=1)
        if floor is not None and self.estimates.unlisted is not None:
            total = np.where(
                self.estimates.unlisted, np.logaddexp(total, np.minimum(floor, own)), total
            )
        return np.exp(np.subtract(own, total, out=np.full(len(own), np.nan), where=own > -np.inf))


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
    ) -> None:
        """Where several verdicts cover a shot, the last one stands."""
        self._picture, self._bits = picture, logical_bits
        self._feasibility, self._verdicts = feasibility, verdicts
        self._syndromes = feasibility.syndromes

    def __repr__(self) -> str:
        return f"<Decoding of {len(self._syndromes)} shots, {self.trusted.sum()} trusted>"

    def _collect(self, column: Any, blank: Any, *shape: int) -> np.ndarray:
        whole = np.full((len(self._syndromes), *shape), blank)
        for verdict in self._verdicts:
            whole[verdict.shots] = column(verdict)
        return whole

    @functools.cached_property
    def words(self) -> np.ndarray:
        """(shots, words) The chosen class in 64-bit words."""
        return self._collect(Verdict.words, np.int64(0), max(-(-self._bits // 64), 1))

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
        found = self._collect(Verdict.confidence, np.nan)
        return np.where(np.isnan(found), 0.5**self._bits, found)

    @functools.cached_property
    def trusted(self) -> np.ndarray:
        """(shots,) Whether the choice holds with every estimate moved against it by its error."""
        return self._collect(lambda verdict: verdict.lead.trusted, False)

    @functools.cached_property
    def possible(self) -> np.ndarray:
        """(shots,) False where no error that the noise allows has the syndrome."""

        def possible(verdict: Verdict) -> np.ndarray:
            listed, missing = verdict.estimates.allowed.any(axis=1), verdict.estimates.log_missing
            return np.asarray(listed if missing is None else listed | (missing > -np.inf))

        return self._collect(possible, False)

    @functools.cached_property
    def log_probabilities(self) -> np.ndarray:
        """(shots, classes) The natural log of each class's estimated probability.

        It is ``-inf`` where the estimate was zero, negative or not a number. Classes that were
        pruned share the bound at which they were.
        """
        return self._collect(self._dense_logs, -np.inf, self._class_count())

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
        return self._diagnostic("iterations", 0)

    @functools.cached_property
    def residuals(self) -> np.ndarray:
        """(shots, classes) Each class's final Delta."""
        return self._diagnostic("residuals", 0.0)

    def _diagnostic(self, name: str, blank: float) -> np.ndarray:
        def column(verdict: Verdict) -> Any:
            return getattr(verdict.estimates, name) if verdict.estimates.keys is None else blank

        return self._collect(column, blank, self._class_count())

    def _class_count(self) -> int:
        if self._bits > MAX_CLOSED_BITS:
            raise TooLargeError(
                f"there are 2^{self._bits} classes, and arrays with a column for each are offered "
                f"up to {2**MAX_CLOSED_BITS:,}; use classes, gap, confidence and trusted"
            )
        return 2**self._bits

    def _dense_logs(self, verdict: Verdict) -> np.ndarray:
        logs, keys, floor = (
            verdict.estimates.logs,
            verdict.estimates.keys,
            verdict.estimates.log_floor,
        )
        if keys is None or floor is None:
            return logs
        rows, columns = np.nonzero(logs > -np.inf)
        pruned = self._feasibility.allowed(verdict.shots)
        pruned[rows, keys[rows, columns, 0]] = False
        share = np.minimum(floor, logs.max(axis=1)) - np.log(np.maximum(pruned.sum(axis=1), 1))
        dense = np.where(pruned, share[:, None], -np.inf)
        dense[rows, keys[rows, columns, 0]] = logs[rows, columns]
        return dense
