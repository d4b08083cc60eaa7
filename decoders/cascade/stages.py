"""The three kinds of stage. Each takes the findings on some shots, and adds to them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from codes.formulations.parities import ParityFormulation
from codes.problems.constraints import Feasibility
from decoders.cascade.choice import surer
from decoders.likelihood.estimates import read_estimates
from decoders.likelihood.findings import Findings
from decoders.likelihood.proposals import Proposals
from decoders.likelihood.risk import evidence, gap_and_error
from decoders.likelihood.single import DQMLDecoder
from decoders.proposers.base import Proposer, Request
from tncontract import Contractor
from tncontract.methods.focus.contract import Settings, focus
from tncontract.networks.parity.priors import Priors
from tncontract.support.threads import parallel_map, slices

_BITS_PER_CHUNK = 2**22


class Batch(NamedTuple):
    """A batch holds the shots on their way through a cascade.

    Attributes:
        seeds: If given, contractions find explanations too; see `hooks.trace_open`.
        is_usual: Whether they have about as many detection events as the shots of the sample.
    """

    feasibility: Feasibility
    priors: Priors | None = None
    seeds: np.ndarray | None = None
    is_usual: bool = True

    def of(self, shots: np.ndarray) -> tuple[np.ndarray, Priors | None]:
        priors = None if self.priors is None else self.priors[shots]
        return self.feasibility.syndromes[shots], priors


@dataclass(frozen=True)
class Stage(ABC):
    """A stage is a step of the cascade.

    Args:
        enough: In nats. Shots whose `Findings.coverage` has reached this pass the stage by.
    """

    enough: float = field(default=np.inf, kw_only=True)

    def serves(self, findings: Findings, batch: Batch) -> np.ndarray:
        """Tell for each shot whether the stage has evidence to add. The others pass it by."""
        if self.enough == np.inf:
            return np.ones(len(findings), bool)
        return findings.coverage < self.enough

    @abstractmethod
    def add_to(self, findings: Findings, batch: Batch) -> Findings: ...


@dataclass(frozen=True)
class Propose(Stage):
    """This stage asks a proposer."""

    proposer: Proposer
    attempts: range = range(1)

    def __str__(self) -> str:
        return f"propose with {self.proposer.describe(self.attempts)}"

    def serves(self, findings: Findings, batch: Batch) -> np.ndarray:
        speaks = self.proposer.speaks_for(batch.priors is not None, batch.is_usual)
        return speaks & super().serves(findings, batch)

    def add_to(self, findings: Findings, batch: Batch) -> Findings:
        def ask(chunk: slice) -> Proposals:
            own = findings.take(chunk)
            request = Request(
                *batch.of(own.shots),
                own.matched,
                own.two_explanations,
                self.attempts,
                batch.is_usual,
            )
            return self.proposer.propose(request)

        each = parallel_map if self.proposer.runs_in_parallel else map
        new = Proposals.stacked(list(each(ask, _chunks(findings, batch))))
        first = new.words[np.arange(len(findings)), new.are_given.argmax(axis=1)]
        if self.proposer.is_matching:
            is_matched = np.asarray(new.are_given.any(axis=1))
            findings = replace(findings, matched=first, is_matched=is_matched)
        # A class that differs is a rival with no estimate, and only a contraction can rule it out.
        standing = np.where(findings.is_lost[:, None], first, findings.words)
        differs = (new.are_given & ~new.are_in(standing)).any(axis=1)
        least_gap = np.where(differs & ~findings.is_whole, -np.inf, findings.least_gap)
        return replace(findings, least_gap=least_gap, proposals=findings.proposals.beside(new))


@dataclass(frozen=True)
class Focus(Stage):
    """This stage contracts where proposals differ, and keeps the best of the two best classes.

    Args:
        attempts: How many the proposers have made so far.
        needs_value: Also serve the shots whose class it could not change.
    """

    parities: ParityFormulation
    settings: Settings
    attempts: int
    needs_value: bool

    def __str__(self) -> str:
        return "focus where the proposals differ"

    def serves(self, findings: Findings, batch: Batch) -> np.ndarray:
        explained = (findings.proposals.explanations.counts >= 0).sum(axis=1)
        has_rival = (findings.least_gap < np.inf) & super().serves(findings, batch)
        has_rival |= findings.least_gap == -np.inf  # one that has no estimate yet
        lacks_value = self.needs_value & (findings.log_value == -np.inf)
        return has_rival & (explained > 1) | lacks_value & (explained > 0)

    def add_to(self, findings: Findings, batch: Batch) -> Findings:
        chunks = list(map(findings.take, _chunks(findings, batch)))
        return Findings.stacked(parallel_map(lambda chunk: self._focus(chunk, batch), chunks))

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
        return surer(before, after)


@dataclass(frozen=True)
class Contract(Stage):
    """This stage contracts the whole network.

    Args:
        decoder: Gives the contractor's decoder, which is set up only once a shot needs it.
        vote: In nats, for the class that stands if the contractor lists no other. An error that a
            sweep has lost is mostly of the same class as the one that it has kept.
        proposes: Also propose its likeliest faults, so that a later focus weighs them too.
    """

    contractor: Contractor
    decoder: Callable[[Contractor], DQMLDecoder] = field(compare=False)
    vote: float = 0.0
    proposes: bool = False

    def __str__(self) -> str:
        """Describe the stage, with the contractor's options that are not at their defaults."""
        options: Any = fields(self.contractor) if is_dataclass(self.contractor) else ()
        values = ((option, getattr(self.contractor, option.name)) for option in options)
        listed = (f"{option.name}={value}" for option, value in values if value != option.default)
        return f"contract with {type(self.contractor).__name__}({', '.join(listed)})"

    def add_to(self, findings: Findings, batch: Batch) -> Findings:
        if self.proposes and batch.seeds is None:
            batch = batch._replace(seeds=np.zeros(len(batch.feasibility.possible), np.int64))
        decoder = self.decoder(self.contractor)
        found = decoder.contract(findings, batch.feasibility, batch.priors, batch.seeds)
        after = surer(findings, found)
        if self.proposes:
            own = Proposals.of(found.explanations, decoder.problem.parity_structure, 0.0)
            after = replace(after, proposals=after.proposals.beside(own))
        if not self.vote:
            return after
        is_alone = (after.largest_gap == np.inf) & (after.log_value > -np.inf)
        earlier = np.where(findings.is_whole, evidence(*gap_and_error(findings)), 0)
        votes = np.column_stack([self.vote * is_alone, np.minimum(earlier, 1e3)])
        words = np.stack([after.words, findings.words], axis=1)
        return replace(after, proposals=after.proposals.beside(Proposals.of_classes(words, votes)))


def _chunks(shots: Findings, batch: Batch) -> list[slice]:
    return slices(len(shots), _BITS_PER_CHUNK // (batch.feasibility.syndromes.shape[1] + 256) + 1)
