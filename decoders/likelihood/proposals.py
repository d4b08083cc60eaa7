"""The explanations and classes that have been proposed for some shots, with their votes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.structure import ParityStructure


class Proposals(NamedTuple):
    """Proposals have a row per shot in each field, and a column per proposal in the first three.

    Attributes:
        explanations: A proposer may name a class and leave out its faults.
        words: (shots, proposals, words) Their classes.
        votes: In nats, what each adds to the evidence that no class is better than its own.
        coverage: (shots,) That evidence before any vote: how seldom the best class is left out.
        is_searched: (shots,) Whether it is from a search of each class, and not from agreement.
    """

    explanations: Explanations
    words: np.ndarray
    votes: np.ndarray
    coverage: np.ndarray
    is_searched: np.ndarray

    @classmethod
    def of(
        cls,
        explanations: Explanations,
        structure: ParityStructure,
        votes: np.ndarray | float,
        coverage: np.ndarray | float = 0.0,
        is_searched: bool = False,
    ) -> "Proposals":
        is_given = explanations.counts >= 0
        words = explanations.sums(structure.plan(ParityStructure.fault_outputs))
        has_any = is_given.any(axis=1)
        covered = np.where(has_any, coverage, 0.0), np.logical_and(has_any, is_searched)
        return cls(explanations, words, votes * is_given, *covered)

    @classmethod
    def of_classes(
        cls, words: np.ndarray, votes: np.ndarray, is_searched: bool = False
    ) -> "Proposals":
        """Make proposals that are votes for classes, without faults."""
        shots = len(votes)
        rest = np.zeros(shots), np.full(shots, is_searched)
        return cls(Explanations.missing(*votes.shape), words, votes, *rest)

    @classmethod
    def none(cls, shots: int, words: int) -> "Proposals":
        return cls.of_classes(np.zeros((shots, 0, words), np.int64), np.zeros((shots, 0)))

    @classmethod
    def stacked(cls, parts: Sequence["Proposals"]) -> "Proposals":
        """Join the shots of one part after another. Spare columns stay empty."""
        if len(parts) == 1:
            return parts[0]
        columns = max(part.votes.shape[1] for part in parts)
        words = np.zeros((sum(len(p.votes) for p in parts), columns, parts[0].words.shape[2]), "i8")
        votes, end = np.zeros(words.shape[:2]), 0
        for part in parts:
            place = np.s_[end : (end := end + len(part.votes)), : part.votes.shape[1]]
            words[place], votes[place] = part.words, part.votes
        explanations = Explanations.stacked([part.explanations for part in parts])
        coverage = np.concatenate([part.coverage for part in parts])
        is_searched = np.concatenate([part.is_searched for part in parts])
        return cls(explanations, words, votes, coverage, is_searched)

    def take(self, shots: np.ndarray | slice) -> "Proposals":
        return Proposals(self.explanations.take(shots), *(x[shots] for x in self[1:]))

    def beside(self, other: "Proposals") -> "Proposals":
        if not self.votes.shape[1]:
            return other
        return Proposals(
            Explanations.side_by_side([self.explanations, other.explanations]),
            np.hstack([self.words, other.words]),
            np.hstack([self.votes, other.votes]),
            np.maximum(self.coverage, other.coverage),
            self.is_searched | other.is_searched,
        )

    @property
    def are_given(self) -> np.ndarray:
        return (self.explanations.counts >= 0) | (self.votes != 0)

    def are_in(self, words: np.ndarray) -> np.ndarray:
        """Tell whether each is in its shot's class, as (shots, proposals)."""
        return (self.words == words[:, None]).all(axis=2)

    def votes_for(self, words: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", self.votes, self.are_in(words))
