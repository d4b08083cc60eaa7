"""Which gates, qubits and ticks cause each fault of a circuit's error model."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.problems.channels import CircuitNoise, Site
from codes.problems.problem import DecodingProblem
from codes.problems.stim_models import error_model_of
from codes.problems.stim_text import read_errors
from tncontract.networks.parity_structure import column_hashes
from tncontract.networks.priors import log_contrasts

_RANDOM = 20.0  # a log-contrast past this stands for a probability of one half


class Origin(NamedTuple):
    """One outcome of one noise instruction.

    Attributes:
        instruction: Its name and any tag, as in ``"DEPOLARIZE2"`` or ``"X_ERROR[idle]"``.
        qubits: Those of the one gate or measurement that it follows.
        pauli: A letter for each of them. It is empty for a misread result, as of ``M(0.01)``.
        tick: The number of ``TICK`` before it, with repeat blocks unrolled.
        probability: Of this outcome alone: for ``DEPOLARIZE1(p)``, it is p / 3.
    """

    instruction: str
    qubits: tuple[int, ...]
    pauli: str
    tick: int
    probability: float


def fault_origins(circuit: Any) -> list[list[Origin]]:
    """For each fault of a ``stim.Circuit``, numbered as for ``priors``, what causes it.

    The time is linear in the length of the circuit. Noise that flips nothing is left out.

    Returns:
        A list of `Origin` for each fault, in order of time. Their probabilities add up to about
        the fault's.

    Examples:
        >>> import stim
        >>> circuit = stim.Circuit("X_ERROR[idle](0.1) 3\\nTICK\\nM 3\\nDETECTOR rec[-1]")
        >>> fault_origins(circuit)
        [[Origin(instruction='X_ERROR[idle]', qubits=(3,), pauli='X', tick=0, probability=0.1)]]
    """
    noise, model = CircuitNoise(circuit), error_model_of(circuit, decompose=False)
    origins: list[list[Origin]] = [[] for _ in range(model.num_errors)]
    columns = noise.owners.tolist(), noise.paulis, noise.outcomes.chances.tolist()
    for fault, site, pauli, chance in zip(_faults_of(noise, model).tolist(), *columns):
        if fault >= 0 and chance:
            instruction, qubits, tick = noise.sites[site]
            origins[fault].append(Origin(instruction, qubits, pauli, tick, chance))
    return origins


def _faults_of(noise: CircuitNoise, model: Any) -> np.ndarray:
    """Of each outcome, or -1.

    stim merges the outcomes with one effect and one tag, but not across the ends of a repeat
    block. Such faults follow each other in time, and each gets outcomes up to its probability.
    """
    errors, numbers = read_errors(model), {"": 0}
    effects = errors.effects(model.num_detectors, model.num_observables)
    site_tags = [site.instruction.partition("[")[2][:-1] for site in noise.sites]
    fault_tags = [""] * model.num_errors
    if any(site_tags):
        fault_tags = [item.tag for item in model.flattened() if item.type == "error"]
    of_sites, of_faults = (
        np.array([numbers.setdefault(tag, len(numbers)) for tag in tags], np.uint64)
        for tags in (site_tags, fault_tags)
    )
    own = column_hashes(noise.outcomes.effects) + of_sites[noise.owners]
    kinds = np.unique(np.append(column_hashes(effects) + of_faults, own), return_inverse=True)[1]
    fault_kinds, own_kinds = np.split(kinds, [model.num_errors])

    order, ends, _ = _laid_end_to_end(fault_kinds, errors.probabilities)
    own_order, _, middles = _laid_end_to_end(own_kinds, noise.outcomes.chances)
    faults = np.empty(len(own), int)
    faults[own_order] = np.append(order, -1)[np.searchsorted(ends, middles)]
    return np.where(np.append(fault_kinds, -1)[faults] == own_kinds, faults, -1)


def _laid_end_to_end(kinds: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Those of kind k fill the line from 2k to 2k + 1. Returns their order, ends and middles."""
    order = np.argsort(kinds, kind="stable")
    kinds, sizes = kinds[order], log_contrasts(chances[order]) + 1e-300
    shares = sizes / np.bincount(kinds, sizes)[kinds]
    ends = shares.cumsum()
    ends += 2 * kinds - (ends - shares)[np.searchsorted(kinds, kinds)]
    return order, ends, ends - shares / 2


class Causes:
    """A circuit's noise in groups, and how much of each fault of a model is due to each group.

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


def describe_cause(circuit: Any, fault: int) -> str:
    """Its likeliest origin, for a person."""
    origin = max(fault_origins(circuit)[fault], key=lambda origin: origin.probability)
    return f"{name_site(origin.instruction, origin.qubits)} at tick {origin.tick}"


def name_site(instruction: str, qubits: tuple[int, ...]) -> str:
    return instruction + f" on {', '.join(map(str, qubits))}" * bool(qubits)


def check_model_fits(circuit: Any, model: DecodingProblem) -> None:
    own = circuit.num_detectors, circuit.num_observables
    if own != (other := (model.num_detectors, model.num_logical_bits)):
        raise ValueError(
            "the circuit has {} detectors and {} observable(s), but the error model has {} and {}; "
            "give a model of this circuit".format(*own, *other)
        )
