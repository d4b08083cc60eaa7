"""Degenerate quantum maximum-likelihood decoding: any problem, with any one contractor."""

import copy
from typing import Any

import numpy as np

from codes.problems.constraints import Feasibility
from codes.problems.formulations import Formulation
from decoders.base import Answers
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.choice import RULES
from decoders.likelihood.result import Decoding
from decoders.likelihood.verdicts import Verdict, make_verdict
from decoders.matching.warm_start import LikelyErrors
from tncontract import Contractor, get_contractor, using_threads
from tncontract.networks.explanations import Explanations
from tncontract.networks.priors import Priors
from tncontract.options import check_choice
from tncontract.threads import parallel_map, slices


class DQMLDecoder(LikelihoodDecoder):
    """Contracts the networks of a syndrome's classes, and answers with the likeliest.

    Call it as ``DQMLDecoder(code, noise, contractor)`` or ``DQMLDecoder(model, contractor)``.

    Args:
        code: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: For a code, the `PauliNoise` that the decoder assumes. Omit it for an error model,
            which holds its own probabilities.
        contractor: A `Contractor`, or a name such as ``"bmps:chi=8"``. By default
            ``"sparse:beam=12"``.
        rule: ``"converged"`` is the paper's Algorithm 1: the best class among those that
            converged, or else the nearest to converging. ``"likelihood"`` takes the best of all.
        warm_start: Build each network around a likely error from matching, and let BP start
            there. It needs a code that matching can decode.
        threads: The most threads to use. ``None`` uses the cores available to the process.

    >>> from codes import PauliNoise, PlanarCode
    >>> code = PlanarCode(3)
    >>> decoder = DQMLDecoder(code, PauliNoise.depolarizing(0.1), "exact")
    >>> error = "XIIIIIIIIIIIZ"
    >>> bool(code.logical_class(decoder.decode(code.syndrome(error))) == code.logical_class(error))
    True
    """

    def __init__(
        self,
        code: Any,
        noise: Any = None,
        contractor: Contractor | str | None = None,
        *,
        rule: str = "converged",
        warm_start: bool = False,
        threads: int | None = None,
    ) -> None:
        if contractor is None and isinstance(noise, str | Contractor):
            noise, contractor = None, noise
        super().__init__(code, noise, threads)
        check_choice("rule", rule, RULES)
        check_choice("warm_start", warm_start, (True, False))
        self.contractor = get_contractor("sparse:beam=12" if contractor is None else contractor)
        self.rule, self.warm_start = rule, bool(warm_start)
        self.formulation = self._choose_formulation()
        if warm_start and not self.formulation.takes_starts:
            raise ValueError(
                "warm_start is for BP on the cosets of a code, not for error models or the sparse "
                "contractor; use warm_start=False"
            )
        # An empty batch makes the contractor plan, so that what it cannot do is refused now.
        nothing = np.empty((0, self.problem.num_detectors), np.uint8)
        self.contractor.contract_open(self.formulation.networks(nothing, None))
        self._likely_errors = LikelyErrors(self.problem) if warm_start else None

    def __repr__(self) -> str:
        return (
            f"DQMLDecoder({self.problem!r}, {self.contractor!r}, "
            f"rule={self.rule!r}, warm_start={self.warm_start}, threads={self.threads})"
        )

    def _choose_formulation(self) -> Formulation:
        """The first that the contractor takes. Failing that, it will say why it takes none."""
        formulations, wanted = self.problem.formulations, self.contractor.network_type
        return next(
            (p for p in formulations if issubclass(p.network_type, wanted)), formulations[0]
        )

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        return self._decide(syndromes, priors, None)[0]

    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray
    ) -> tuple[Answers, Explanations]:
        self.contractor.trace_open(
            self.formulation.networks(syndromes[:0], None), seeds[:0]
        )  # may refuse
        answers, verdicts = self._decide(syndromes, priors, seeds)
        found = Explanations.missing(len(syndromes))
        if parts := [verdict.explanations for verdict in verdicts if verdict.explanations]:
            shots = np.concatenate([verdict.shots for verdict in verdicts])
            found = found.replaced(
                shots, Explanations.stacked(parts).take(np.arange(len(shots)), slice(1))
            )
        return answers, found

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        decoding = self.analyze_checked(syndromes, None)
        return decoding.flips, ~decoding.trusted

    def analyze_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Decoding:
        return self._analyze(syndromes, priors, None)[0]

    def _decide(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray | None
    ) -> tuple[Answers, list[Verdict]]:
        hurried = copy.copy(self)  # the choice does not depend on the estimates of error
        hurried.contractor = self.contractor.values_only()
        decoding, verdicts = hurried._analyze(syndromes, priors, seeds)
        lost = np.zeros(len(syndromes), bool)
        for verdict in verdicts:
            lost[verdict.shots] = (
                verdict.is_lower_bound & verdict.possible & (verdict.own == -np.inf)
            )
        return Answers(decoding.corrections, decoding.possible, lost=lost), verdicts

    def _analyze(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray | None
    ) -> tuple[Decoding, list[Verdict]]:
        feasibility = self.problem.feasibility(syndromes, priors)
        with using_threads(self.threads):
            verdicts = self.assess(feasibility, priors, np.flatnonzero(feasibility.possible), seeds)
        whole = [(verdict, slice(None)) for verdict in verdicts]
        return Decoding.of(
            self.formulation, self.problem.num_logical_bits, feasibility, whole
        ), verdicts

    def assess(
        self,
        feasibility: Feasibility,
        priors: Priors | None,
        shots: np.ndarray,
        seeds: np.ndarray | None = None,
    ) -> list[Verdict]:
        """Some shots of a batch, a chunk at a time, which bounds memory and feeds the threads."""

        def assess_chunk(chunk: slice) -> Verdict:
            own = shots[chunk]
            syndromes = feasibility.syndromes[own]
            own_priors = None if priors is None else priors[own]
            starts = (
                self._likely_errors.find(syndromes, own_priors) if self._likely_errors else None
            )
            networks = self.formulation.networks(syndromes, own_priors, starts)
            if seeds is None:
                return make_verdict(
                    self.contractor.contract_open(networks), self.rule, feasibility, own
                )
            found = self.contractor.trace_open(networks, seeds[own])
            return make_verdict(found, self.rule, feasibility, own)

        most, multiple = self.formulation.chunk_size(isinstance(priors, np.ndarray))
        return parallel_map(assess_chunk, slices(len(shots), most, multiple))
