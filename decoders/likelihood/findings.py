"""The one record of what is known about some shots. Stages add to it, and answers come from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decoders.likelihood.estimates import NEGLIGIBLE, Estimates
from decoders.likelihood.proposals import Proposals
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.structure import word_count

_LEAST_VOTE = 1e-9  # keeps it known that something was proposed


@dataclass(frozen=True, eq=False)
class Findings:
    """Findings hold what is known about some shots, with a row per shot in every field.

    Logs, gaps and errors are in nats. An error is meant to be exceeded in one shot of 5,000.

    Attributes:
        shots: Their places in the batch.
        words: The class that stands, in 64-bit words.
        matched: The class that matching has proposed, where ``is_matched``.
        possible: False once some method has shown that no class is.
        log_value: The estimate of that class, or -inf if there is none.
        value_error: How far off it may be.
        gap: Its lead over the best rival that has an estimate; infinite if there is none.
        least_gap: With all errors against the class.
        largest_gap: With all errors for it.
        log_bound: A log-probability that some class surely reaches.
        is_whole: Whether the estimates take in all classes, and not only those proposed.
        estimates: The `Estimates` that these come from, or ``None``.
        columns: The shot's column in those.
        explanations: Of the class that stands, and then of its best rival, where they are known.
        proposals: Those that still count.
    """

    shots: np.ndarray
    words: np.ndarray
    matched: np.ndarray
    is_matched: np.ndarray
    possible: np.ndarray
    log_value: np.ndarray
    value_error: np.ndarray
    gap: np.ndarray
    least_gap: np.ndarray
    largest_gap: np.ndarray
    log_bound: np.ndarray
    is_whole: np.ndarray
    estimates: np.ndarray
    columns: np.ndarray
    explanations: Explanations
    proposals: Proposals

    @classmethod
    def blank(cls, possible: np.ndarray, logical_bits: int) -> "Findings":
        """Start the findings on a whole batch, of which nothing is known yet."""
        shots, words = np.arange(len(possible)), word_count(logical_bits)

        def every(value: Any) -> np.ndarray:
            return np.full(len(shots), value)

        return cls(
            shots=shots,
            words=np.zeros((len(shots), words), np.int64),
            matched=np.zeros((len(shots), words), np.int64),
            is_matched=every(False),
            possible=possible,
            log_value=every(-np.inf),
            value_error=every(np.inf),
            gap=every(np.inf),
            least_gap=every(np.inf),
            largest_gap=every(np.inf),
            log_bound=every(-np.inf),
            is_whole=every(False),
            estimates=every(None),
            columns=every(0),
            explanations=Explanations.missing(len(shots), 0),
            proposals=Proposals.none(len(shots), words),
        )

    def __len__(self) -> int:
        return len(self.shots)

    def where(self, is_kept: np.ndarray) -> "Findings":
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept))

    def take(self, rows: np.ndarray | slice) -> "Findings":
        def taken(field: Any) -> Any:
            return field[rows] if isinstance(field, np.ndarray) else field.take(rows)

        return Findings(*map(taken, vars(self).values()))

    @classmethod
    def stacked(cls, parts: Sequence["Findings"]) -> "Findings":
        if len(parts) == 1:
            return parts[0]

        def joined(*fields: Any) -> Any:
            is_array = isinstance(fields[0], np.ndarray)
            return np.concatenate(fields) if is_array else fields[0].stacked(fields)

        return cls(*map(joined, *(vars(part).values() for part in parts)))

    def updated(self, later: Sequence["Findings"]) -> "Findings":
        """Return the findings with the last of what is said about each shot.

        All shots must be in increasing order.
        """
        if not (later := [part for part in later if len(part)]):
            return self
        if len(later[0]) == len(self):
            return later[0].updated(later[1:])
        news = Findings.stacked(later)
        rows = np.arange(len(self))
        rows[np.searchsorted(self.shots, news.shots)] = len(self) + np.arange(len(news))
        changed = np.flatnonzero(rows >= len(self))

        def merged(old: Any, new: Any) -> Any:
            if not isinstance(old, np.ndarray):
                return old.stacked([old, new]).take(rows)
            whole = old.copy()
            whole[changed] = new[rows[changed] - len(self)]
            return whole

        return Findings(*map(merged, vars(self).values(), vars(news).values()))

    def concluded(self, with_explanations: bool) -> "Findings":
        """Return the findings without what only a further stage would need."""
        given, nothing = self.proposals, Explanations.missing(len(self), 2)
        own = given.votes_for(self.words)
        votes = np.column_stack([own, np.einsum("ij->i", given.votes) - own])
        votes[given.are_given.any(axis=1), 0] += _LEAST_VOTE
        words = np.stack([self.words, ~self.words], axis=1)  # the second stands for all rivals
        proposals = given._replace(explanations=nothing, words=words, votes=votes)
        explanations = self.two_explanations() if with_explanations else nothing
        return replace(self, proposals=proposals, explanations=explanations)

    def with_estimates(
        self, estimates: Estimates, words: np.ndarray, columns: Any = slice(None)
    ) -> "Findings":
        """Return the findings with these estimates, and these classes standing.

        Each estimate is moved by its error to find the gap's.
        """
        logs, errors, ceilings, allowed, converged, rest, missing, spread = (
            getattr(estimates, name)[..., columns]
            for name in (
                "logs", "errors", "ceilings", "allowed", "converged", "rest", "missing", "spread"
            )
        )  # fmt: skip
        is_own = (estimates.words[:, columns] == words).all(axis=2)
        with np.errstate(invalid="ignore"):  # a class without an estimate gives NaN, and no trust
            table = logs, logs - errors, ceilings
            own, lower, upper = (np.where(is_own, x, -np.inf).max(axis=0) for x in table)
            rival, least, most = (np.where(is_own, -np.inf, x).max(axis=0) for x in table)
            has_rival = np.maximum(most, rest) > -np.inf
            most = np.where(has_rival, np.logaddexp(most + spread, missing), -np.inf)
            upper = np.logaddexp(upper, missing)
            gap = np.where(own > -np.inf, own - np.maximum(rival, np.minimum(rest, own)), 0)
            is_sound = (own > -np.inf) & (converged | ~is_own).all(axis=0) & (lower > -np.inf)
            source = np.empty((), object)
            source[()] = estimates
            return replace(
                self,
                words=words,
                possible=self.possible & (allowed.any(axis=0) | (missing > -np.inf)),
                log_value=own,
                value_error=np.where(is_sound, np.maximum(upper - own, own - lower), np.inf),
                gap=gap,
                least_gap=np.where(is_sound, lower - most, -np.inf),
                largest_gap=upper - (least - spread),
                log_bound=np.maximum(self.log_bound, own if estimates.are_bounds else -np.inf),
                estimates=np.broadcast_to(source, len(self)),
                columns=np.arange(estimates.logs.shape[1])[columns],
            )

    def insisting_on(self, words: np.ndarray) -> "Findings":
        """Return the same estimates, for classes that were chosen elsewhere.

        A close tie has no gap.
        """
        differing = np.flatnonzero((words != self.words).any(axis=1))
        if not (self.log_value[differing] > -np.inf).any():
            return replace(self, words=words)
        others, parts = self.take(differing), []
        others = replace(others, explanations=others.explanations.take(np.s_[:], np.s_[::-1]))
        for estimates, rows in others.by_estimates():
            own_words, columns = words[differing[rows]], others.columns[rows]
            part = others.take(rows).with_estimates(estimates, own_words, columns)
            is_tied = (part.gap >= -NEGLIGIBLE) & (part.gap < 0)
            parts.append(replace(part, gap=np.where(is_tied, 0, part.gap)))
        return replace(self.updated(parts), words=words)

    def by_estimates(self) -> Iterator[tuple[Estimates, np.ndarray]]:
        """Yield each set of estimates, with the rows in which it stands."""
        names = np.fromiter(map(id, self.estimates), np.int64, len(self))
        order = np.argsort(names, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(names[order])) + 1):
            if len(rows) and self.estimates[rows[0]] is not None:
                yield self.estimates[rows[0]], rows

    def two_explanations(self) -> Explanations:
        """Return a contraction's explanations, or else the standing class's shortest proposal."""
        given = self.proposals
        is_own = given.are_in(self.words) & (given.explanations.counts >= 0)
        rows = np.flatnonzero(is_own.any(axis=1) & (self.log_value == -np.inf))
        if not len(rows):
            return self.explanations
        shortest = np.where(is_own, given.explanations.counts, np.inf)[rows].argmin(axis=1)
        return self.explanations.replaced(rows, given.explanations.take(rows).picked(shortest))

    @property
    def votes(self) -> np.ndarray:
        """Return the votes for the class that stands.

        Where all classes have been weighed, less those against it.
        """
        votes = self.proposals.votes_for(self.words)
        return np.where(self.is_whole, 2 * votes - self.proposals.votes.sum(axis=1), votes)

    @property
    def coverage(self) -> np.ndarray:
        """Return, in nats, the evidence of the proposals that none has left out a better class."""
        return self.proposals.coverage + self.proposals.votes_for(self.words)

    @property
    def is_lost(self) -> np.ndarray:
        """Tell where no method has found any class, although some class may be possible."""
        return self.possible & (self.log_value == -np.inf) & ~self.proposals.are_given.any(axis=1)
