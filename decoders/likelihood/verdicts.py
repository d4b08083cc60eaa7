"""One contractor's word on some shots, whether it estimated every class or only the likeliest.

Beyond the choice, everything is worked out when it is first asked for.
"""

import functools
from abc import ABC, abstractmethod

import numpy as np

from codes.problems.constraints import Feasibility
from decoders.likelihood.choice import RULES
from decoders.likelihood.estimates import NEGLIGIBLE, Estimates, read_estimates
from decoders.likelihood.trust import Lead, Range, judge, ranges
from tncontract import Contractions
from tncontract.contraction import LargestEntries
from tncontract.networks.explanations import Explanations


class Verdict(ABC):
    """Every attribute has one row per shot.

    Attributes:
        shots: Their places in the batch.
        words: The chosen class, in 64-bit words.
        own: Its log-probability.
        possible: Whether any class may have a probability above zero.
        is_lower_bound: Whether no estimate can be too large.
        cost: Of all the shots together, if the contractor counted it.
        explanations: If they were asked for.
    """

    shots: np.ndarray
    words: np.ndarray
    own: np.ndarray
    possible: np.ndarray
    iterations: np.ndarray | int = 0
    residuals: np.ndarray | float = 0.0
    is_lower_bound = False
    cost: float | None = None
    explanations: Explanations | None = None

    @property
    @abstractmethod
    def lead(self) -> Lead: ...

    @property
    @abstractmethod
    def log_total(self) -> np.ndarray:
        """Of all classes."""

    @property
    @abstractmethod
    def log_probabilities(self) -> np.ndarray:
        """With a column for every class."""

    @abstractmethod
    def insisting_on(self, words: np.ndarray) -> "Verdict":
        """The same estimates, judged for a choice that was made elsewhere."""


def make_verdict(
    found: Contractions | LargestEntries, rule: str, feasibility: Feasibility, shots: np.ndarray
) -> Verdict:
    if isinstance(found, LargestEntries):
        return _Pruned(shots, found, feasibility)
    estimates = read_estimates(found, feasibility, shots)
    return _Full(shots, estimates, RULES[rule](estimates))


class _Full(Verdict):
    def __init__(
        self, shots: np.ndarray, estimates: Estimates, chosen: np.ndarray, slack: float = 0.0
    ) -> None:
        self.shots, self.words = shots, chosen[:, None]
        self._estimates, self._slack = estimates, slack
        self.iterations, self.residuals = estimates.iterations, estimates.residuals
        self.own = estimates.logs[np.arange(len(shots)), chosen]
        self.possible = np.asarray(estimates.allowed.any(axis=1))

    @functools.cached_property
    def lead(self) -> Lead:
        chosen = self.words[:, 0]
        converged = self._estimates.converged[np.arange(len(chosen)), chosen]
        return judge(*ranges(self._estimates, chosen), converged, self._slack)

    @property
    def log_total(self) -> np.ndarray:
        return np.logaddexp.reduce(self._estimates.logs, axis=1)

    @property
    def log_probabilities(self) -> np.ndarray:
        return self._estimates.logs

    def insisting_on(self, words: np.ndarray) -> Verdict:
        return _Full(self.shots, self._estimates, words[:, 0], NEGLIGIBLE)


class _Pruned(Verdict):
    """The estimates are lower bounds. All the classes that were pruned count as one rival."""

    is_lower_bound = True

    def __init__(
        self,
        shots: np.ndarray,
        entries: LargestEntries,
        feasibility: Feasibility,
        words: np.ndarray | None = None,
    ) -> None:
        self.shots, self._entries, self._feasibility = shots, entries, feasibility
        logs, self._slack = entries.log_values, 0.0 if words is None else NEGLIGIBLE
        if words is None:
            self.words, self.own, others = entries.keys[0], logs[0], logs[1:]
        else:
            is_own = (entries.keys == words).all(axis=2)
            self.words, self.own = words, logs.max(axis=0, where=is_own, initial=-np.inf)
            others = np.where(is_own, -np.inf, logs)
        self._rival = np.maximum.reduce(others, initial=-np.inf)
        self.possible = np.maximum(logs[0], entries.log_floor) > -np.inf
        self.cost, self.explanations = float(entries.cost.sum()), entries.explanations

    @functools.cached_property
    def _log_pruned(self) -> np.ndarray:
        """The bound on the possible classes that are not listed, or -inf if there are none."""
        logs = self._entries.log_values
        unlisted = (logs > -np.inf).sum(axis=0) < self._feasibility.class_counts(self.shots)
        return np.where(unlisted, self._entries.log_floor, -np.inf)

    @functools.cached_property
    def lead(self) -> Lead:
        own, missing, spread = self.own, self._entries.log_missing, self._entries.log_spread
        has_rival = np.maximum(self._rival, self._log_pruned) > -np.inf
        rival = Range(
            value=np.maximum(self._rival, np.minimum(self._log_pruned, own)),
            lower=self._rival - spread,
            upper=np.where(has_rival, np.logaddexp(self._rival + spread, missing), -np.inf),
        )
        return judge(Range(own, own, np.logaddexp(own, missing)), rival, True, self._slack)

    @property
    def log_total(self) -> np.ndarray:
        logs = self._entries.log_values
        return np.logaddexp(np.logaddexp.reduce(logs), np.minimum(self._log_pruned, logs[0]))

    @property
    def log_probabilities(self) -> np.ndarray:
        logs, pruned = self._entries.log_values, self._feasibility.allowed(self.shots)
        places, rows = np.nonzero(logs > -np.inf)
        listed = rows, self._entries.keys[places, rows, 0]
        pruned[listed] = False
        share = np.minimum(self._log_pruned, logs[0]) - np.log(np.maximum(pruned.sum(axis=1), 1))
        dense = np.where(pruned, share[:, None], -np.inf)
        dense[listed] = logs[places, rows]
        return dense

    def insisting_on(self, words: np.ndarray) -> Verdict:
        return _Pruned(self.shots, self._entries, self._feasibility, words)
