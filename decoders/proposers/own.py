"""A user's decoders as a proposer."""

import warnings
from typing import Any

import numpy as np

from codes.algebra import gf2
from codes.problems.problem import DecodingProblem
from decoders.base import ProblemDecoder
from decoders.likelihood.proposals import Proposals
from decoders.likelihood.risk import STEEPNESS
from decoders.proposers.base import Proposer, Request
from tncontract.networks.parity.explanations import MISSING, Explanations
from tncontract.networks.parity.priors import Priors, are_possible

_VOTE = 0.51 * STEEPNESS  # so that two which agree are trusted


class OwnProposer(Proposer):
    """This proposer asks a user's decoders.

    An attempt asks each decoder's ``explain``, and checks what it gives. Only the first attempt has
    votes, since a decoder that repeats itself is no second opinion.
    """

    def __init__(self, problem: DecodingProblem, decoders: Any) -> None:
        if not isinstance(decoders, list | tuple) or not decoders:
            raise ValueError(f"proposers must be a list of one or more decoders, got {decoders!r}")
        for decoder in decoders:
            if not callable(getattr(decoder, "explain", None)) or isinstance(decoder, type):
                raise TypeError(
                    "each of proposers must be an object with a method explain(detections, "
                    f"priors=None), such as BPOSDDecoder(model); got {decoder!r}"
                )
        self._problem, self.decoders, self._has_warned = problem, tuple(decoders), False

    def describe(self, attempts: range) -> str:
        names = ", ".join(type(decoder).__name__ for decoder in self.decoders)
        return names + " again" * (attempts.start > 0)

    def propose(self, request: Request) -> Proposals:
        found = [self._ask(decoder, request.syndromes, request.priors) for decoder in self.decoders]
        vote, structure = _VOTE * (request.attempts.start == 0), self._problem.parity_structure
        return Proposals.of(Explanations.side_by_side(found), structure, vote)

    def _ask(self, decoder: Any, syndromes: np.ndarray, priors: Priors | None) -> Explanations:
        problem, name, explain = self._problem, f"{type(decoder).__name__}.explain", decoder.explain
        if isinstance(decoder, ProblemDecoder) and not problem.answers_are_flips:
            explain = decoder.decode_batch  # a correction is its own explanation
        given = explain(syndromes.copy(), *(() if priors is None else [problem.as_given(priors)]))
        found = problem.as_explanations(given, len(syndromes), name)

        events = gf2.reduced(problem.fault_bits(found) @ problem.detectors.T).toarray()
        is_valid = (events == syndromes).all(axis=1) & are_possible(found, problem.priors, priors)
        if not is_valid.all() and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{name} gave faults that do not produce their shot's detection events, or that "
                f"have probability 0, for {np.count_nonzero(~is_valid)} of {len(is_valid)} shots; "
                "such explanations are left out. Check that it numbers faults as the model does",
                stacklevel=2,
            )
        faults = found.faults[is_valid.repeat(found.counts[:, 0])]
        return Explanations(np.where(is_valid[:, None], found.counts, MISSING), faults)
