"""What the stages of one problem work with. Each thing is made once, on first use."""

import numpy as np

from codes.graphs.edges import NotMatchableError
from codes.problems.formulations import Formulation
from codes.problems.problem import DecodingProblem
from decoders.likelihood.single import DQMLDecoder
from decoders.matching.ensemble import Ensemble
from tncontract import Contractor, ParityNetwork
from tncontract.threads import Lazy


class Tools(Lazy):
    def __init__(self, problem: DecodingProblem) -> None:
        super().__init__()
        self.problem = problem
        self.formulations = problem.compact_formulations()
        self.parities = next(p for p in self.formulations if p.network_type is ParityNetwork)

    def decoder(self, contractor: Contractor) -> DQMLDecoder:
        """Raises a ValueError if the contractor does not take the problem's networks."""
        return self.once(_decoder, contractor)

    def fixed_cost(self, decoder: DQMLDecoder) -> float:
        """Per shot, of a contractor whose work does not depend on the shot."""
        return self.once(_fixed_cost, decoder.contractor, decoder.formulation)

    @property
    def ensemble(self) -> Ensemble | None:
        """``None`` if matching does not apply."""
        return self.once(_ensemble)

    def keep_only(self, contractors: set[Contractor]) -> None:
        """Free what only the pilot needed."""
        self.forget(
            lambda make, options: make in (_decoder, _fixed_cost) and options[0] not in contractors
        )


def _decoder(tools: Tools, contractor: Contractor) -> DQMLDecoder:
    return DQMLDecoder(tools.problem.drawn_as(tools.formulations), contractor, rule="likelihood")


def _fixed_cost(tools: Tools, contractor: Contractor, formulation: Formulation) -> float:
    quiet = np.zeros((1, tools.problem.num_detectors), np.uint8)
    return contractor.estimate_cost(formulation.networks(quiet, None))


def _ensemble(tools: Tools) -> Ensemble | None:
    try:
        return Ensemble(tools.problem, tools.problem.priors)
    except NotMatchableError:
        return None
