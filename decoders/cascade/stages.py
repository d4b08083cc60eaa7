"""The three kinds of stage. Each takes the findings on some shots, and adds to them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from codes.problems.constraints import Feasibility
from codes.problems.parity_formulation import ParityFormulation
from decoders.likelihood.estimates import NEGLIGIBLE, read_estimates
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import evidence, gap_and_error
from decoders.likelihood.single import DQMLDecoder
from decoders.proposers.base import Proposals, Proposer
from tncontract import Contractor
from tncontract.focus.contract import Settings, focus
from tncontract.networks.priors import Priors
from tncontract.threads import parallel_map, slices

FLOOR_PRECISION = 0.2  # of matching, on close calls; benchmarks/fit_cascade.py fits it
_BITS_PER_CHUNK = 2**22


class Batch(NamedTuple):
    """The shots on their way through a cascade.

    Attributes:
        seeds: If given, contractions find explanations too; see `hooks.trace_open`.
    """

    feasibility: Feasibility
    priors: Priors | None = None
    seeds: np.ndarray | None = None

    def of(self, shots: np.ndarray) -> tuple[np.ndarray, Priors | None]:
        priors = None if self.priors is None else self.priors[shots]
        return self.feasibility.syndromes[shots], priors


class Stage(ABC):
    @abstractmethod
    def add_to(self, findings: Findings, batch: Batch) -> Findings: ...


@dataclass(frozen=True)
class Propose(Stage):
    """Asks a proposer. Until something is contracted, the first class proposed stands.

    Args:
        is_floor: Its first class stands in place of any that is not precisely known.
    """

    proposer: Proposer
    attempts: range = range(1)
    is_floor: bool = False

    def __str__(self) -> str:
        return f"propose with {self.proposer.describe(self.attempts)}"

    def add_to(self, findings: Findings, batch: Batch) -> Findings:
        def ask(chunk: slice) -> Proposals:
            return self.proposer.propose(*batch.of(findings.shots[chunk]), self.attempts)

        each = parallel_map if self.proposer.runs_in_parallel else map
        new = Proposals.stacked(list(each(ask, _chunks(findings, batch))))
        is_open = was_lost = findings.is_lost
        if self.is_floor:
            is_vague = (findings.log_value == -np.inf) | (_precision(findings) < FLOOR_PRECISION)
            is_open = is_vague & ~findings.is_whole & new.are_given.any(axis=1)
        first = np.arange(len(findings)), new.are_given.argmax(axis=1)
        words = np.where(is_open[:, None], new.words[first], findings.words)
        # A class that differs is a rival with no estimate, and only a contraction can rule it out.
        differs = (new.are_given & ~new.are_in(words)).any(axis=1)
        differs |= (words != findings.words).any(axis=1) & ~was_lost
        return replace(
            findings,
            words=words,
            least_gap=np.where(differs & ~findings.is_whole, -np.inf, findings.least_gap),
            proposals=findings.proposals.beside(new),
        )


@dataclass(frozen=True)
class Focus(Stage):
    """Contracts where the proposals differ, and keeps the best of the two likeliest classes.

    Args:
        attempts: How many the proposers have made so far.
        skips_unanimous: Leave out the shots whose class it could not change.
        has_floor: The class that stands is that of a floor, and yields only to a precise gap.
            On a very long string, a focus is less precise than matching.
    """

    parities: ParityFormulation
    settings: Settings
    attempts: int
    skips_unanimous: bool
    has_floor: bool

    def __str__(self) -> str:
        return "focus where the proposals differ"

    def add_to(self, findings: Findings, batch: Batch) -> Findings:
        is_wanted = (findings.proposals.explanations.counts >= 0).any(axis=1)
        is_wanted &= (findings.least_gap < np.inf) | (not self.skips_unanimous)
        rows = np.flatnonzero(is_wanted)
        chunks = [findings.take(rows[chunk]) for chunk in _chunks(rows, batch)]
        return findings.updated(parallel_map(lambda chunk: self._focus(chunk, batch), chunks))

    def _focus(self, before: Findings, batch: Batch) -> Findings:
        networks, given = self.parities.networks(*batch.of(before.shots)), before.proposals
        entries = focus(networks, given.explanations, self.settings, self.attempts)
        assert entries.explanations
        kept = Proposals.of(entries.explanations, networks.structure, 1.0)
        votes = np.column_stack([given.votes_for(words) for words in kept.words.swapaxes(0, 1)])
        kept = given._replace(
            explanations=kept.explanations, words=kept.words, votes=votes * kept.votes
        )
        before = replace(before, proposals=kept)
        estimates = read_estimates(entries, batch.feasibility, before.shots)
        after = before.with_estimates(estimates, entries.keys[0])
        after = replace(
            after, is_whole=np.zeros(len(after), bool), explanations=entries.explanations
        )
        if self.has_floor:
            is_second = kept.are_in(before.words)[:, 1] & kept.are_given[:, 1]
            stays = is_second & (_precision(after) < FLOOR_PRECISION)
            after = after.insisting_on(np.where(stays[:, None], before.words, after.words))
        return _surer(before, after)


@dataclass(frozen=True)
class Contract(Stage):
    """Contracts the whole network.

    Args:
        decoder: Gives the contractor's decoder, which is set up only once a shot needs it.
        vote: In nats, for the class that stands if the contractor lists no other. An error that a
            sweep has lost is mostly of the same class as the one that it has kept.
        proposes: Also propose its likeliest faults, so that a later focus weighs them too.
    """

    contractor: Contractor
    decoder: Callable[[], DQMLDecoder] = field(compare=False)
    vote: float = 0.0
    proposes: bool = False

    def __str__(self) -> str:
        """With the contractor's options that are not at their defaults."""
        options: Any = fields(self.contractor) if is_dataclass(self.contractor) else ()
        values = ((option, getattr(self.contractor, option.name)) for option in options)
        listed = (f"{option.name}={value}" for option, value in values if value != option.default)
        return f"contract with {type(self.contractor).__name__}({', '.join(listed)})"

    def add_to(self, findings: Findings, batch: Batch) -> Findings:
        if self.proposes and batch.seeds is None:
            batch = batch._replace(seeds=np.zeros(len(batch.feasibility.possible), np.int64))
        found = self.decoder().contract(findings, *batch)
        after = _surer(findings, found)
        if self.proposes:
            own = Proposals.of(found.explanations, self.decoder().problem.parity_structure, 0.0)
            after = replace(after, proposals=after.proposals.beside(own))
        if not self.vote:
            return after
        is_alone = (after.largest_gap == np.inf) & (after.log_value > -np.inf)
        earlier = np.where(findings.is_whole, evidence(*gap_and_error(findings)), 0)
        votes = np.column_stack([self.vote * is_alone, np.minimum(earlier, 1e3)])
        words = np.stack([after.words, findings.words], axis=1)
        return replace(after, proposals=after.proposals.beside(Proposals.of_classes(words, votes)))


def _surer(before: Findings, after: Findings) -> Findings:
    """Later estimates stand, unless earlier ones take in all classes and are more precise.

    An estimate below a known bound has lost the error, and its own error grows by the shortfall.
    """
    if (before.log_value == -np.inf).all():
        return after
    both = []
    for findings in (before, after):
        with np.errstate(invalid="ignore"):
            lost = np.fmax(after.log_bound - findings.log_value, 0) * findings.is_whole
        least_gap = findings.least_gap - np.nan_to_num(lost, posinf=np.inf)
        both.append(replace(findings, least_gap=least_gap, log_bound=after.log_bound))
    stays = before.is_whole & after.possible & (_precision(both[0]) > _precision(both[1]))
    return both[1].updated([both[0].take(np.flatnonzero(stays))])


def _precision(findings: Findings) -> np.ndarray:
    """As with any measurements, a gap counts in proportion to one over its error squared."""
    gap, error = gap_and_error(findings)
    return evidence(gap + NEGLIGIBLE, error) / np.maximum(error, NEGLIGIBLE)


def _chunks(shots: Findings | np.ndarray, batch: Batch) -> list[slice]:
    return slices(len(shots), _BITS_PER_CHUNK // (batch.feasibility.syndromes.shape[1] + 256) + 1)
