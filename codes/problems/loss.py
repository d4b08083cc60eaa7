"""Flags of leakage or atom loss, as priors: the delayed erasure of arXiv:2502.20558.

A flag says that the measured qubit left at one of its L two-qubit gates since it was last known to
be there, each as likely as the others. So after gate k it is depolarized with the probability
k / L, and its partner with (k - 1) / L. The result itself tells nothing.
"""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from codes.problems.error_model import ErrorModel
from codes.problems.probes import Probes, faults_with
from codes.problems.stim_circuits import targets_text
from tncontract.networks.parity_structure import as_bit_matrix, column_hashes
from tncontract.networks.priors import log_contrasts

_RANDOM = 0.49  # of a fault that is as likely as not; at 1/2 all its paths would tie
_SINGLE = ("M", "MX", "MY", "MR", "MRX", "MRY")


def loss_priors(circuit: Any, lost: Any) -> sparse.csr_array:
    """The ``priors`` that the flags of a three-state readout give each shot.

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
    """Set up once for a circuit, and for a model of it that may have other probabilities."""

    def __init__(self, circuit: Any, model: Any = None) -> None:
        walk = _Walk(circuit)
        self._model = ErrorModel.from_stim(circuit) if model is None else model
        hashes, count = column_hashes(walk.probes.effects()), circuit.num_measurements
        rows, places, chances = np.reshape(walk.depolarized, (-1, 3)).T
        x, z = hashes[places.astype(int)], hashes[places.astype(int) + 1]
        # Depolarizing with the probability q is X, Y and Z, each with half the contrast of q / 2.
        contrasts = log_contrasts(np.minimum(chances / 2, 1 / 2)) / 2
        effects = np.concatenate([x, z, x ^ z, np.tile(hashes[walk.probes.misreads], 2)])
        rows = np.append(np.tile(rows.astype(int), 3), np.arange(2 * count))
        contrasts = np.append(
            np.tile(contrasts, 3), np.full(2 * count, log_contrasts(np.array(0.5)))
        )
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


class _Walk:
    """Puts probes after each two-qubit gate.

    Attributes:
        depolarized: Rows of a case, the first probe of a qubit, and a probability. Case m is that
            measurement m is flagged, and case ``measurements + m`` that ``previous[m]`` is too.
        previous: For a measurement, the one before it on its qubit, if no reset lies between.
    """

    def __init__(self, circuit: Any) -> None:
        import stim

        self.probes, self._count = Probes(circuit), circuit.num_measurements
        self.depolarized, self.previous = list[tuple[int, int, float]](), dict[int, int]()
        self._gates: dict[int, list[tuple[int, int]]] = defaultdict(list)  # own and partner's probe
        self._measured: dict[int, int] = {}
        for item in self.probes.instructions:
            gate = stim.gate_data(item.name)
            if gate.is_unitary and gate.is_two_qubit_gate:
                self._add_gates(item)
                continue
            first = len(self.probes.misreads)
            self.probes.follow(item)
            if item.name in _SINGLE or gate.is_reset:
                for place, target in enumerate(item.targets_copy()):
                    if gate.produces_measurements:
                        self._add_measurement(first + place, target.value)
                    if gate.is_reset:
                        self._gates.pop(target.value, None)
                        self._measured.pop(target.value, None)

    def _add_gates(self, item: Any) -> None:
        words = targets_text(item).split()
        for a, b in zip(words[::2], words[1::2]):
            self.probes.write(f"{item.name} {a} {b}")
            if a.isdigit() and b.isdigit():  # and not a classical control
                first = self.probes.probe_qubits([int(a), int(b)])
                self._gates[int(a)].append((first, first + 2))
                self._gates[int(b)].append((first + 2, first))

    def _add_measurement(self, number: int, qubit: int) -> None:
        gates = self._gates.pop(qubit, [])
        for k, (own, partner) in enumerate(gates, start=1):
            self.depolarized.append((number, own, k / len(gates)))
            self.depolarized += [(number, partner, (k - 1) / len(gates))] * (k > 1)
        if qubit in self._measured:
            self.previous[number] = self._measured[qubit]
            self.depolarized += [(self._count + number, x, 1) for gate in gates for x in gate]
        self._measured[qubit] = number
