"""Degenerate quantum maximum-likelihood decoding: any problem, with any one contractor."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from codes.formulations.base import Formulation
from codes.problems.constraints import Feasibility
from decoders.base import Answers
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.choice import RULES
from decoders.likelihood.estimates import read_estimates
from decoders.likelihood.findings import Findings
from decoders.likelihood.result import Decoding
from decoders.likelihood.risk import Goal
from decoders.likelihood.soft_output import SoftOutput
from decoders.likelihood.words import unpack_words
from decoders.matching.warm_start import LikelyErrors
from tncontract import Contractions, Contractor, ParityNetwork, get_contractor, using_threads
from tncontract.contraction import LargestEntries
from tncontract.hooks import contract_open, trace_open, values_only
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors
from tncontract.support.options import check_choice
from tncontract.support.threads import parallel_map, slices


class DQMLDecoder(LikelihoodDecoder):
    """This decoder contracts the networks of a syndrome's classes, and answers with the likeliest.

    Call it as ``DQMLDecoder(code, noise, contractor)`` or ``DQMLDecoder(model, contractor)``.

    Args:
        code: A `StabilizerCode`, an `ErrorModel`, or anything that `ErrorModel.from_stim` takes.
        noise: For a code, the `PauliNoise` that the decoder assumes. Omit it for an error model,
            which holds its own probabilities.
        contractor: A `Contractor`, or a name such as ``"bmps:chi=8"``. By default
            ``"sparse:beam=12"``, or ``"exact"`` for a code with its own ``coset_network``.
        rule: ``"converged"`` is the paper's Algorithm 1: the best class among those that
            converged, or else the nearest to converging. ``"likelihood"`` takes the best of all.
        warm_start: Build each network around a likely error from matching, and let BP start
            there. It needs a code that matching can decode.
        threads: The most threads to use. ``None`` uses the cores available to the process.

    Examples:
        >>> from codes import PauliNoise, PlanarCode
        >>> code = PlanarCode(3)
        >>> decoder = DQMLDecoder(code, PauliNoise.depolarizing(0.1), "exact")
        >>> error = "XIIIIIIIIIIIZ"
        >>> correction = decoder.decode(code.syndrome(error))
        >>> bool(code.logical_class(correction) == code.logical_class(error))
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
        usual = "exact" if self.problem.has_own_networks else "sparse:beam=12"
        self.contractor = get_contractor(usual if contractor is None else contractor)
        self.rule, self.warm_start = rule, bool(warm_start)
        self.formulation = self._choose_formulation()
        if warm_start and not self.formulation.takes_starts:
            raise ValueError(
                "warm_start is for BP on the cosets of a code, not for error models or the sparse "
                "contractor; use warm_start=False"
            )
        # An empty batch makes the contractor plan, so that what it cannot do is refused now.
        nothing = np.empty((0, self.problem.num_detectors), np.uint8)
        contract_open(self.contractor, self.formulation.networks(nothing, None))
        self._likely_errors = LikelyErrors(self.problem) if warm_start else None

    def __repr__(self) -> str:
        return (
            f"DQMLDecoder({self.problem!r}, {self.contractor!r}, "
            f"rule={self.rule!r}, warm_start={self.warm_start}, threads={self.threads})"
        )

    def _choose_formulation(self) -> Formulation:
        """Return the first formulation that the contractor takes.

        Failing that, it will say why it takes none.
        """
        formulations, wanted = self.problem.formulations, self.contractor.network_type
        if self.problem.has_own_networks and wanted is ParityNetwork:
            raise ValueError(
                f"{type(self.contractor).__name__} takes parity networks only, so it would ignore "
                "this code's own coset_network; use exact, bmps, bp, fused, blockbp or auto"
            )
        return next(
            (p for p in formulations if issubclass(p.network_type, wanted)), formulations[0]
        )

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        return self._decide(syndromes, priors, None)[0]

    def trace_checked(
        self, syndromes: np.ndarray, priors: Priors | None
    ) -> tuple[Answers, Explanations]:
        seeds = np.zeros(len(syndromes), np.int64)
        nothing = self.formulation.networks(syndromes[:0], None)
        trace_open(self.contractor, nothing, seeds[:0])  # may refuse
        answers, findings = self._decide(syndromes, priors, seeds)
        return answers, findings.explanations.first()

    def predict(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        findings = self._find(self.problem.feasibility(syndromes, None), None, None)
        return unpack_words(findings.words, self.problem.num_logical_bits), ~Goal().trusts(findings)

    def analyze_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Decoding:
        feasibility = self.problem.feasibility(syndromes, priors)
        findings = self._find(feasibility, priors, None)
        trusted = Goal().trusts(findings)
        bits = self.problem.num_logical_bits
        return Decoding.of(SoftOutput(self.formulation, bits, feasibility, findings), trusted)

    def _decide(
        self, syndromes: np.ndarray, priors: Priors | None, seeds: np.ndarray | None
    ) -> tuple[Answers, Findings]:
        hurried = copy.copy(self)  # the choice does not depend on the estimates of error
        hurried.contractor = values_only(self.contractor)
        findings = hurried._find(self.problem.feasibility(syndromes, priors), priors, seeds)
        lost = findings.is_lost & (self.contractor.network_type is ParityNetwork)
        return Answers(self._answers(syndromes, findings), findings.possible, lost=lost), findings

    def _find(
        self, feasibility: Feasibility, priors: Priors | None, seeds: np.ndarray | None
    ) -> Findings:
        blank = Findings.blank(feasibility.possible, self.problem.num_logical_bits)
        possible = blank.take(np.flatnonzero(blank.possible))
        with using_threads(self.threads):
            return blank.updated([self.contract(possible, feasibility, priors, seeds)])

    def contract(
        self,
        findings: Findings,
        feasibility: Feasibility,
        priors: Priors | None,
        seeds: np.ndarray | None,
    ) -> Findings:
        """Contract some shots a chunk at a time, which bounds memory and feeds the threads."""

        def contract_chunk(chunk: slice) -> Findings:
            own = findings.take(chunk)
            syndromes = feasibility.syndromes[own.shots]
            own_priors = None if priors is None else priors[own.shots]
            warm = self._likely_errors
            starts = warm.find(syndromes, own_priors) if warm else None
            networks = self.formulation.networks(syndromes, own_priors, starts)
            values: Contractions | LargestEntries
            if seeds is None:
                values = contract_open(self.contractor, networks)
                explanations = Explanations.missing(len(own), 0)
            else:
                values = trace_open(self.contractor, networks, seeds[own.shots])
                explanations = values.explanations or Explanations.missing(len(own), 0)
            estimates = read_estimates(values, feasibility, own.shots)
            own = own.with_estimates(estimates, RULES[self.rule](estimates))
            return replace(own, is_whole=np.ones(len(own), bool), explanations=explanations)

        most, multiple = self.formulation.chunk_size(isinstance(priors, np.ndarray))
        parts = parallel_map(contract_chunk, slices(len(findings), most, multiple))
        return Findings.stacked(parts or [findings])
