"""What every proposer takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from decoders.likelihood.proposals import Proposals
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors


class Request(NamedTuple):
    """A request for proposals has a row per shot.

    Attributes:
        matched: The class that matching has proposed, if it has been asked.
        standing: Gives the likeliest explanation so far, which may be missing.
        attempts: They are numbered from 0, and no number is asked for twice about one shot.
        is_usual: Whether they are like the sample; see `Batch`.
    """

    syndromes: np.ndarray
    priors: Priors | None
    matched: np.ndarray
    standing: Callable[[], Explanations]
    attempts: range
    is_usual: bool = True


class Proposer(ABC):
    """A proposer explains shots under their own priors.

    What it says of one does not depend on the others.

    Attributes:
        runs_in_parallel: Whether several threads gain by asking it at once.
        is_matching: Whether its first class is matching's, which a vague focus does not overrule.
    """

    runs_in_parallel = is_matching = False

    def speaks_for(self, has_priors: bool, is_usual: bool) -> bool:
        """Tell whether it is asked about shots of this kind; see `Batch`."""
        return True

    @abstractmethod
    def propose(self, request: Request) -> Proposals: ...

    @abstractmethod
    def describe(self, attempts: range) -> str:
        """Describe the proposer for the plan's table."""
