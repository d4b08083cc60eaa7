"""How much of each fault is due to each group of a circuit's noise."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from codes.circuits.channels import CircuitNoise, Site
from tncontract.networks.parity.priors import log_contrasts
from tncontract.networks.parity.structure import column_hashes

_RANDOM = 20.0  # a log-contrast past this stands for a probability of one half


class Causes:
    """This groups a circuit's noise, and says how much of each fault is due to each group.

    Args:
        model: With the circuit's detectors and observables, but perhaps other probabilities.
        groups_of: The names of the groups that a site belongs to.

    Attributes:
        names: Of the groups.
        chances: (groups,) The mean probability of each one's sites in the circuit.
        is_caused: (faults,) Whether any noise of the circuit has its effect.
        shares: (faults, groups) Of the `log_contrasts` that the circuit gives the fault's effect.
        effects: (faults, effects) Which of the distinct effects each fault has.
        growths: (effects, groups) d(the effect's probability) / d ln(the group's probabilities).
            Each cause is first scaled so that the effect has the model's contrast.
    """

    def __init__(
        self, circuit: Any, model: Any, groups_of: Callable[[Site], Iterable[Hashable]]
    ) -> None:
        noise, numbers = CircuitNoise(circuit), dict[Hashable, int]()
        pairs = [
            (place, numbers.setdefault(name, len(numbers)))
            for place, site in enumerate(noise.sites)
            for name in groups_of(site)
        ]
        places = np.reshape(pairs, (-1, 2)).astype(int).T
        members = sparse.csr_array((np.ones(len(pairs)), places), (len(noise.sites), len(numbers)))
        totals = np.bincount(noise.owners, noise.outcomes.chances, len(noise.sites))
        self.names, self.chances = list(numbers), totals @ members / members.sum(axis=0)

        hashes = column_hashes(model.parity_structure.rows().tocsc())
        distinct, kinds = np.unique(
            np.append(hashes, column_hashes(noise.outcomes.effects)), return_inverse=True
        )
        of_faults, own = np.split(kinds, [len(hashes)])
        ones = np.ones(len(hashes)), (np.arange(len(hashes)), of_faults)
        self.effects = sparse.csr_array(ones, (len(hashes), len(distinct)))
        # The outcomes of one site exclude each other, so those with the same effect add up.
        shape = len(distinct), len(noise.sites)
        causes = sparse.csr_array((noise.outcomes.chances, (own, noise.owners)), shape).tocoo()
        self.is_caused = causes.sum(axis=1)[of_faults] > 0
        contrasts = log_contrasts(causes.data)
        wholes = np.bincount(causes.row, contrasts, len(distinct)) + 1e-300
        shares = sparse.csr_array((contrasts / wholes[causes.row], causes.coords), shape)
        self.shares = (shares @ members)[of_faults]
        in_model = log_contrasts(model.priors[:, 1]) @ self.effects
        scales = np.where(np.minimum(in_model, wholes) > _RANDOM, 1, in_model / wholes)
        growths = _growths(causes.data, scales[causes.row] * contrasts, causes.row)
        self.growths = sparse.csr_array((growths, causes.coords), shape) @ members


def _growths(chances: np.ndarray, contrasts: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Return each cause's probability p, times 1 - 2 p of each other cause of its effect."""
    is_likely = chances > 1 / 2
    rarer = -np.expm1(-contrasts) / 2
    other_contrasts = np.bincount(effects, contrasts)[effects] - contrasts
    other_signs = np.bincount(effects, is_likely)[effects] - is_likely
    return np.where(is_likely, 1 - rarer, rarer) * np.exp(-other_contrasts) * (-1) ** other_signs
