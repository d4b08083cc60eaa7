"""What an error at a given place of a circuit flips.

A *probe* is an error with a tag of its own, in a noiseless copy of the circuit. stim merges no
errors whose tags differ, so one analysis of the copy gives the effect of each.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.circuits.circuit_text import arguments_text, targets_text
from codes.circuits.inspection import is_circuit
from codes.circuits.limits import check_model_size
from codes.circuits.model_text import read_errors
from codes.circuits.repeats import unrolled_length
from tncontract.networks.parity.structure import column_hashes

_TAG = re.compile(r"^error(?:\[(\d+)\])?", re.MULTILINE)


class Probes:
    """This is a noiseless copy of a circuit with probes.

    Give it each of `instructions` in turn, and put probes between them.

    Attributes:
        count: Of the probes so far, which are numbered in order.
        misreads: For each measurement so far, the probe that flips its result.
    """

    def __init__(self, circuit: Any) -> None:
        if not is_circuit(circuit):
            raise TypeError(f"expected a stim.Circuit, got {type(circuit).__name__}")
        self._sizes = circuit.num_detectors, circuit.num_observables
        check_model_size(self._sizes[0], 0, self._sizes[1], unrolled_length(circuit))
        self.instructions, self.count = circuit.flattened(), 0
        self.misreads, self._lines = list[int](), list[str]()

    def follow(self, item: Any) -> None:
        """Copy an instruction without its noise."""
        import stim

        if item.num_measurements:
            name = "MPAD" if item.name.startswith("HERALDED") else item.name
            for targets in measured_targets(item):
                self.misreads.append(self.probe(name, targets if name == item.name else "0"))
        elif not stim.gate_data(item.name).is_noisy_gate:
            self.write(item.name + arguments_text(item) + targets_text(item))

    def write(self, line: str) -> None:
        self._lines.append(line)

    def probe(self, name: str, targets: str) -> int:
        """Add an instruction that takes a probability. Returns its number."""
        self._lines.append(f"{name}[{self.count}](0.125) {targets}")
        self.count += 1
        return self.count - 1

    def probe_qubits(self, qubits: Iterable[int]) -> int:
        """Add a probe of X and then one of Z on each qubit. Returns the number of the first."""
        first = self.count
        for qubit in qubits:
            self.probe("X_ERROR", str(qubit))
            self.probe("Z_ERROR", str(qubit))
        return first

    def effects(self) -> sparse.csc_array:
        """Return what each probe flips, as (detectors + observables, probes)."""
        import stim

        # A gauge detector adds an error without a tag, as it does to the user's own model.
        model = stim.Circuit("\n".join(self._lines)).detector_error_model(
            allow_gauge_detectors=True
        )
        tags = _TAG.findall(str(model))
        places = np.reshape([(row, int(tag)) for row, tag in enumerate(tags) if tag], (-1, 2))
        entries = np.ones(len(places), np.uint8), places.astype(int).T
        placing = sparse.csr_array(entries, (len(tags), self.count))
        return gf2.reduced(read_errors(model).effects(*self._sizes) @ placing).tocsc()


def measured_targets(item: Any) -> list[str]:
    """Return the text of the targets of each result of a measurement."""
    words = targets_text(item).split()
    step = len(words) // item.num_measurements
    return [" ".join(words[start : start + step]) for start in range(0, len(words), step)]


def faults_with(hashes: np.ndarray, model: Any) -> np.ndarray:
    """Return the likeliest fault of a model with each of these hashes of an effect, or -1."""
    order = np.argsort(-model.probabilities, kind="stable")
    own = column_hashes(model.parity_structure.rows().tocsc())[order]
    known, firsts = np.unique(own, return_index=True)
    places = np.searchsorted(known, hashes)
    is_known = (np.append(known, np.uint64(0))[places] == hashes) & (hashes != 0)
    return np.where(is_known, np.append(order[firsts], -1)[places], -1)
