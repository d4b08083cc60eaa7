"""Which gates, qubits and ticks cause each fault of a circuit's error model."""

from typing import Any, NamedTuple

import numpy as np

from codes.circuits.channels import CircuitNoise
from codes.circuits.inspection import is_operation
from codes.circuits.model_text import read_errors
from codes.circuits.models import error_model_of
from tncontract.networks.parity.priors import log_contrasts
from tncontract.networks.parity.structure import column_hashes


class Origin(NamedTuple):
    """An origin is one outcome of one noise instruction.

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
    """List what causes each fault of a ``stim.Circuit``, numbered as for ``priors``.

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
    """Return the fault that each outcome belongs to, or -1.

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
    """Lay chances end to end, so that those of kind k fill the line from 2k to 2k + 1.

    Returns their order, ends and middles.
    """
    order = np.argsort(kinds, kind="stable")
    kinds, sizes = kinds[order], log_contrasts(chances[order]) + 1e-300
    shares = sizes / np.bincount(kinds, sizes)[kinds]
    ends = shares.cumsum()
    ends += 2 * kinds - (ends - shares)[np.searchsorted(kinds, kinds)]
    return order, ends, ends - shares / 2


def describe_cause(circuit: Any, fault: int) -> str:
    """Describe the likeliest origin of a fault, for a person."""
    origin = max(fault_origins(circuit)[fault], key=lambda origin: origin.probability)
    return f"{name_site(origin.instruction, origin.qubits)} at tick {origin.tick}"


def gates_by_place(circuit: Any) -> dict[tuple[int, ...], tuple[str, tuple[int, ...]]]:
    """Return for each (tick, qubit) the name and the qubits of the last operation on it."""
    gates, tick = dict[tuple[int, ...], Any](), 0
    for item in circuit.flattened():
        tick += item.name == "TICK"
        for group in item.target_groups() if is_operation(item) else ():
            qubits = tuple(x.qubit_value for x in group if x.qubit_value is not None)
            gates.update({(tick, qubit): (item.name, qubits) for qubit in qubits})
    return gates


def name_site(instruction: str, qubits: tuple[int, ...]) -> str:
    return instruction + f" on {', '.join(map(str, qubits))}" * bool(qubits)
