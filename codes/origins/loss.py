"""Flags of leakage or atom loss, as priors: the delayed erasure of arXiv:2502.20558.

A flag says that the measured qubit left at one of its L two-qubit gates since it was last known to
be there, each as likely as the others. So after gate k it is depolarized with the probability
k / L, and its partner with (k - 1) / L. The result itself tells nothing. A *gate* here is any
operation on several qubits, a joint measurement too.
"""

import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.circuits.probes import Probes, faults_with
from codes.problems.error_model import ErrorModel
from tncontract.networks.parity.priors import log_contrasts
from tncontract.networks.parity.structure import as_bit_matrix, column_hashes

_RANDOM = 0.49  # of a fault that is as likely as not; at 1/2 all its paths would tie


def loss_priors(circuit: Any, lost: Any) -> sparse.csr_array:
    """Return the ``priors`` that the flags of a three-state readout give each shot.

    Args:
        circuit: A ``stim.Circuit``. It must have noise after its two-qubit gates and at its
            measurements, however weak, since only the faults that it has can be raised.
        lost: Zeros and ones of shape (shots, measurements), dense or sparse. A 1 says that the
            qubit was found leaked or lost. For a measurement of several qubits, it says only that
            the result tells nothing.

    Returns:
        A ``scipy.sparse.csr_array`` of shape (shots, faults), with an entry for each raised fault.
    """
    return Loss(circuit).priors(lost)


class Loss:
    """This turns flags of loss into priors, for a circuit and any model of its faults."""

    def __init__(self, circuit: Any, model: Any = None) -> None:
        walk = _Walk(circuit)
        self._model = ErrorModel.from_stim(circuit) if model is None else model
        hashes, count = column_hashes(walk.probes.effects()), circuit.num_measurements
        rows, places, chances = np.reshape(walk.depolarized, (-1, 3)).T
        x, z = hashes[places.astype(int)], hashes[places.astype(int) + 1]
        # Depolarizing with the probability q is X, Y and Z, each with half the contrast of q / 2.
        contrasts = log_contrasts(np.minimum(chances / 2, 1 / 2)) / 2
        cases, misreads, doubts = np.reshape(walk.randomized, (-1, 3)).T
        effects = np.concatenate([x, z, x ^ z, hashes[misreads.astype(int)]])
        rows = np.append(np.tile(rows, 3), cases).astype(int)
        contrasts = np.append(np.tile(contrasts, 3), log_contrasts(doubts / 2))
        faults = faults_with(effects, self._model)
        kept, shape = faults >= 0, (2 * count, len(self._model.probabilities))
        self._raises = sparse.csr_array((contrasts[kept], (rows[kept], faults[kept])), shape)
        self._lacks_faults = np.bincount(rows[~kept & (effects != 0)], minlength=2 * count) > 0
        later, earlier = np.reshape(list(walk.previous.items()), (-1, 2)).astype(int).T
        self._follows = sparse.csr_array((np.ones(len(later)), (earlier, later)), (count, count))
        self._has_warned = False

    def priors(self, lost: Any) -> sparse.csr_array:
        flags = as_bit_matrix(lost, "lost (a row for each shot)", self._follows.shape[0])
        still_lost = flags * (flags @ self._follows)
        cases = sparse.hstack([flags - still_lost, still_lost], format="csr")
        if not self._has_warned and (cases @ self._lacks_faults).any():
            self._has_warned = True
            warnings.warn(
                "the model lacks some of the faults that a lost qubit causes, so those are left "
                "out; give the circuit a little depolarizing noise after each two-qubit gate, and "
                "at each measurement",
                stacklevel=3,
            )
        priors = sparse.csr_array(cases @ self._raises)
        priors.sort_indices()
        usual = self._model.probabilities[priors.indices]
        kept = np.maximum(np.exp(-priors.data), 1 - 2 * _RANDOM)
        priors.data = (1 - (1 - 2 * usual) * kept) / 2
        return priors


class _Step(NamedTuple):
    """A step is one qubit's part in a gate. Each number is that of a probe after the gate."""

    own: int
    partners: list[int]
    misreads: list[int]  # if the gate is a measurement


class _Walk:
    """A walk puts probes after each gate.

    Attributes:
        depolarized: Rows of a case, the first probe of a qubit, and a probability. Case m is that
            measurement m is flagged, and case ``measurements + m`` that ``previous[m]`` is too.
        randomized: Likewise, with the probe of a result.
        previous: For a measurement, the one before it on its qubit, if no reset lies between.
    """

    def __init__(self, circuit: Any) -> None:
        import stim

        self.probes, self._count = Probes(circuit), circuit.num_measurements
        self.depolarized, self.previous = list[tuple[int, int, float]](), dict[int, int]()
        self.randomized = list[tuple[int, int, float]]()
        self._steps: dict[int, list[_Step]] = defaultdict(list)
        self._measured: dict[int, int] = {}
        for item in self.probes.instructions:
            gate = stim.gate_data(item.name)
            if not gate.flows or (gate.is_unitary and gate.is_single_qubit_gate):
                self.probes.follow(item)
                continue
            for group in item.target_groups():
                targets = stim.target_combined_paulis(group) if gate.takes_pauli_targets else group
                self.probes.follow(stim.CircuitInstruction(item.name, targets))
                qubits = dict.fromkeys(target.qubit_value for target in group)
                self._add(gate, [qubit for qubit in qubits if qubit is not None])
        self.randomized += [(*case, 1) for case in enumerate(2 * self.probes.misreads)]

    def _add(self, gate: Any, qubits: list[int]) -> None:
        if len(qubits) > 1:
            misreads = self.probes.misreads[-1:] * gate.produces_measurements
            probes = [self.probes.probe_qubits([qubit]) for qubit in qubits]
            for qubit, own in zip(qubits, probes):
                self._steps[qubit].append(_Step(own, [x for x in probes if x != own], misreads))
        elif qubits and gate.produces_measurements:
            self._add_measurement(len(self.probes.misreads) - 1, qubits[0])
        if gate.is_reset:
            self._steps.pop(qubits[0], None)
            self._measured.pop(qubits[0], None)

    def _add_measurement(self, number: int, qubit: int) -> None:
        steps = self._steps.pop(qubit, [])
        for k, step in enumerate(steps):
            self._add_step(number, step, k / len(steps), (k + 1) / len(steps))
        if qubit in self._measured:
            self.previous[number] = self._measured[qubit]
            for step in steps:
                self._add_step(self._count + number, step, 1, 1)
        self._measured[qubit] = number

    def _add_step(self, case: int, step: _Step, gone_before: float, gone_after: float) -> None:
        self.depolarized.append((case, step.own, gone_after))
        if gone_before:
            self.depolarized += [(case, partner, gone_before) for partner in step.partners]
            self.randomized += [(case, misread, gone_before) for misread in step.misreads]
