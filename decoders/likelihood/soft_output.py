"""Reading gaps, confidences and tables of all classes from a batch's findings."""

import functools

import numpy as np

from codes.formulations.base import Formulation
from codes.problems.constraints import Feasibility
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import lead_over_the_unseen
from tncontract import TooLargeError
from tncontract.networks.open import MAX_CLOSED_BITS

_INTEGER_BITS = 62


class SoftOutput:
    """This reads a batch's arrays from its findings."""

    def __init__(
        self, formulation: Formulation, bits: int, feasibility: Feasibility, findings: Findings
    ) -> None:
        self.formulation, self.bits, self.syndromes = formulation, bits, feasibility.syndromes
        self.findings, self._feasibility = findings, feasibility

    def classes(self) -> np.ndarray:
        if self.bits <= _INTEGER_BITS:
            return self.findings.words[:, 0]
        rows = self.findings.words.astype("<i8")
        return np.array([int.from_bytes(row.tobytes(), "little") for row in rows], dtype=object)

    def gap(self) -> np.ndarray:
        findings = self.findings
        with np.errstate(invalid="ignore"):
            gap = np.minimum(findings.gap, findings.log_value - self._log_rest)
        return np.where(findings.log_value > -np.inf, gap, 0.0)

    def confidence(self) -> np.ndarray:
        own, total = self.findings.log_value, self._log_rest.copy()
        for estimates, shots in self.findings.by_estimates():
            listed = np.logaddexp.reduce(estimates.logs[:, self.findings.columns[shots]])
            total[shots] = np.logaddexp(total[shots], listed)
        guess = np.full(len(own), -self.bits * np.log(2))
        return np.exp(np.subtract(own, total, out=guess, where=own > -np.inf))

    @functools.cached_property
    def _log_rest(self) -> np.ndarray:
        """Return the log-probability of what was pruned or never proposed.

        It is at most the best class's.
        """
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
        """Tabulate the log-probability of every class.

        The rest goes to the classes without an estimate, or else to all rivals.
        """
        logs = self.by_class("logs", -np.inf)
        shots = np.flatnonzero(self._log_rest > -np.inf)
        is_rival = self._feasibility.allowed(shots)
        is_unlisted = is_rival & (logs[shots] == -np.inf)
        is_rival[np.arange(len(shots)), self.classes()[shots]] = False
        takes = np.where(is_unlisted.any(axis=1, keepdims=True), is_unlisted, is_rival)
        share = self._log_rest[shots] - np.log(np.maximum(takes.sum(axis=1), 1))
        logs[shots] = np.logaddexp(logs[shots], np.where(takes, share[:, None], -np.inf))
        return logs

    def by_class(self, name: str, blank: float) -> np.ndarray:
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
