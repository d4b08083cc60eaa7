"""What decoders ask of a contractor beyond its public methods.

A user's contractor needs none of it: each has a default that rests on `Contractor.contract_batch`.
"""

import numpy as np

from tncontract.contraction import Contractions, LargestEntries
from tncontract.contractor import Contractor
from tncontract.networks.open import OpenBatch


def contract_open(contractor: Contractor, batch: OpenBatch) -> Contractions | LargestEntries:
    """Contract the tables of networks with open bits: every entry in turn, or only the largest.

    An empty batch asks whether such networks are taken: if not, this raises.
    """
    return contractor._contract_open(batch)


def trace_open(contractor: Contractor, batch: OpenBatch, seeds: np.ndarray) -> LargestEntries:
    """Do `contract_open`, with the same values and with explanations.

    Args:
        seeds: (tables,) Integers. Where one is 0 the explanations are likely ones, and elsewhere
            they are drawn from the posterior.
    """
    return contractor._trace_open(batch, seeds)


def estimate_cost(contractor: Contractor, batch: OpenBatch) -> float:
    """Estimate what one table like these costs, in single-precision multiply-adds of a kernel.

    It is counted, not timed, so choices that rest on it repeat. Infinite if it is unknown.
    """
    return contractor._estimate_cost(batch)


def values_only(contractor: Contractor) -> Contractor:
    """Return a contractor that gives the same values, and may skip work on their ``log_error``."""
    return contractor._values_only()
