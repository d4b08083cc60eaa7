"""What a maximum-likelihood decoder found."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codes.formulations.base import Formulation
from codes.problems.constraints import Feasibility
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import lead_over_the_unseen
from decoders.likelihood.words import unpack_words
from tncontract import TooLargeError
from tncontract.networks.open import MAX_CLOSED_BITS

_INTEGER_BITS = 62


@dataclass(frozen=True, eq=False)
class Decoding:
    """The analysis of a batch: the soft output of a decoder.

    A class is a coset of a code, numbered like `StabilizerCode.logical_class`, or a setting of an
    error model's observables, in which observable i has the value 2^i. The arrays with a column
    per class are offered up to 4,096 classes. Each array is worked out when it is first read.

    Attributes:
        classes: (shots,) int64. The chosen class; a Python integer past 62 logical bits.
        log_probabilities: (shots, classes) float64. The natural log of each class's estimated
            probability. It is ``-inf`` where the estimate was zero, negative or not a number.
            A pruned class has no estimate of its own: the probability at which the sparse
            contractor pruned, capped at the best class's, is split equally among such classes.
            Where `AutoDecoder` summed over only a region of a shot (a focus), all of that shot's
            entries are too low by the same unknown amount, and the rivals share an allowance for
            what was never proposed.
        trusted: (shots,) bool. Whether the choice holds with every estimate moved against it by
            its error.
        possible: (shots,) bool. False where no error that the noise allows has the syndrome.
        iterations: (shots, classes) int64. The rounds of BP that each class took.
        residuals: (shots, classes) float64. How far each class's BP messages still moved in
            their last update (the paper's Delta).
    """

    classes: np.ndarray
    log_probabilities: np.ndarray
    trusted: np.ndarray
    possible: np.ndarray
    iterations: np.ndarray
    residuals: np.ndarray
    _columns: "_Columns" = field(repr=False)

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        logical_bits: int,
        feasibility: Feasibility,
        findings: Findings,
        trusted: np.ndarray,
    ) -> "Decoding":
        decoding = cls.__new__(cls)
        vars(decoding)["_columns"] = _Columns(formulation, logical_bits, feasibility, findings)
        vars(decoding).update(trusted=trusted, possible=findings.possible)
        return decoding

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self.__dataclass_fields__ or name.startswith("_"):
            raise AttributeError(f"a Decoding has no attribute {name!r}")
        return vars(self).setdefault(name, getattr(self._columns, name)())

    def __repr__(self) -> str:
        return f"<Decoding of {len(self.trusted)} shots, {self.trusted.sum()} trusted>"

    @property
    def corrections(self) -> np.ndarray:
        """For a code, (shots, 2n) uint8: a Pauli from the chosen coset. For a model, `flips`."""
        return self._columns.formulation.answers(self._columns.syndromes, self.flips)

    @property
    def flips(self) -> np.ndarray:
        """(shots, observables) uint8. The predicted flips of an error model's observables.

        They are the bits of the chosen class, least significant first. A code has 2k of them.
        """
        bits = self._columns.bits
        return unpack_words(
            self.classes[:, None] if bits <= _INTEGER_BITS else self._columns.findings.words, bits
        )

    @property
    def gap(self) -> np.ndarray:
        """(shots,) float64. The complementary gap, in nats.

        It is the chosen class's log-probability minus its best rival's, or 0 if the chosen class
        has no estimate. It is negative if a rival has the larger estimate. For rivals that were
        pruned, the probability at which they were pruned stands in, capped at the chosen class's.
        """
        return self._columns.gap

    @property
    def confidence(self) -> np.ndarray:
        """(shots,) float64. The estimated probability of the chosen class, given the syndrome.

        If the chosen class has no estimate, it is 1 over the number of classes.
        """
        return self._columns.confidence

    @property
    def posteriors(self) -> np.ndarray:
        """(shots, classes) float64. Each class's probability given the syndrome; uniform if none
        has an estimate."""
        logs, best = self.log_probabilities, self.log_probabilities.max(axis=1, keepdims=True)
        weights = np.exp(np.subtract(logs, best, out=np.zeros_like(logs), where=logs < best))
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def representatives(self) -> np.ndarray:
        """(shots, classes, 2n) uint8. A Pauli from each coset."""
        columns = self._columns
        return columns.formulation.members(
            columns.syndromes, columns.class_count().bit_length() - 1
        )


class _Columns:
    """Reads a batch's arrays from its findings."""

    def __init__(
        self, formulation: Formulation, bits: int, feasibility: Feasibility, findings: Findings
    ) -> None:
        self.formulation, self.bits, self.syndromes = formulation, bits, feasibility.syndromes
        self.findings, self._feasibility = findings, feasibility

    def __deepcopy__(self, memo: Any) -> "_Columns":
        return self  # it never changes, and `dataclasses.asdict` would copy the whole problem

    def classes(self) -> np.ndarray:
        if self.bits <= _INTEGER_BITS:
            return self.findings.words[:, 0]
        rows = self.findings.words.astype("<i8")
        return np.array([int.from_bytes(row.tobytes(), "little") for row in rows], dtype=object)

    @functools.cached_property
    def gap(self) -> np.ndarray:
        findings = self.findings
        with np.errstate(invalid="ignore"):
            gap = np.minimum(findings.gap, findings.log_value - self._log_rest)
        return np.where(findings.log_value > -np.inf, gap, 0.0)

    @functools.cached_property
    def confidence(self) -> np.ndarray:
        own, total = self.findings.log_value, self._log_rest.copy()
        for estimates, shots in self.findings.by_estimates():
            listed = np.logaddexp.reduce(estimates.logs[:, self.findings.columns[shots]])
            total[shots] = np.logaddexp(total[shots], listed)
        guess = np.full(len(own), -self.bits * np.log(2))
        return np.exp(np.subtract(own, total, out=guess, where=own > -np.inf))

    @functools.cached_property
    def _log_rest(self) -> np.ndarray:
        """Of what was pruned or never proposed. It is at most the best class's."""
        findings, rest = self.findings, np.full(len(self.findings), -np.inf)
        lead, is_searched = lead_over_the_unseen(findings), findings.proposals.is_searched
        for estimates, shots in findings.by_estimates():
            logs = estimates.logs[:, findings.columns[shots]]
            listed = np.where(is_searched[shots], (logs > -np.inf).sum(axis=0), 1)
            has_rest = listed < self._feasibility.class_counts(shots)
            unseen = np.where(has_rest, logs[0] - lead[shots], -np.inf)
            pruned = np.minimum(estimates.rest[findings.columns[shots]], logs[0])
            rest[shots] = np.where(findings.is_whole[shots], pruned, unseen)
        return rest

    def log_probabilities(self) -> np.ndarray:
        """The rest goes to the classes without an estimate, or else to all rivals."""
        logs = self._by_class("logs", -np.inf)
        shots = np.flatnonzero(self._log_rest > -np.inf)
        is_rival = self._feasibility.allowed(shots)
        is_unlisted = is_rival & (logs[shots] == -np.inf)
        is_rival[np.arange(len(shots)), self.classes()[shots]] = False
        takes = np.where(is_unlisted.any(axis=1, keepdims=True), is_unlisted, is_rival)
        share = self._log_rest[shots] - np.log(np.maximum(takes.sum(axis=1), 1))
        logs[shots] = np.logaddexp(logs[shots], np.where(takes, share[:, None], -np.inf))
        return logs

    def iterations(self) -> np.ndarray:
        return self._by_class("iterations", 0)

    def residuals(self) -> np.ndarray:
        return self._by_class("residuals", 0.0)

    def _by_class(self, name: str, blank: float) -> np.ndarray:
        table = np.full((len(self.findings), self.class_count()), blank)
        for estimates, shots in self.findings.by_estimates():
            columns = self.findings.columns[shots]
            entries, rows = np.nonzero(estimates.allowed[:, columns] | (not estimates.are_bounds))
            listed = entries, columns[rows]
            table[shots[rows], estimates.words[listed][:, 0]] = getattr(estimates, name)[listed]
        return table

    def class_count(self) -> int:
        if self.bits > MAX_CLOSED_BITS:
            raise TooLargeError(
                f"there are 2^{self.bits} classes, and arrays with a column for each are offered "
                f"up to {2**MAX_CLOSED_BITS:,}; use classes, gap, confidence and trusted"
            )
        return 2**self.bits
