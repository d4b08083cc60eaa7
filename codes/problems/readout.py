"""Which fault of a circuit's error model is the misreading of which measurement."""

import itertools
import re
from typing import Any

import numpy as np
from scipy import sparse

from codes import gf2
from codes.problems.error_model import ErrorModel
from tncontract.networks.parity_structure import column_hashes

_FEEDBACK = re.compile(r"^(?!DETECTOR|OBSERVABLE_INCLUDE).*rec\[", re.MULTILINE)
_REVERSED = re.compile(r"^([XY])CZ(?:\[.*?\])? (.*)", re.MULTILINE)


def measurement_faults(circuit: Any) -> np.ndarray:
    """For each measurement of a ``stim.Circuit``, the fault that flips its result and nothing else.

    That fault also stands for every other error with the same effect, and several measurements may
    share one. See the example ``soft_readout.py``.

    Returns:
        int64 of shape (measurements,), numbered as for ``priors``. It is -1 for a measurement that
        no detector or observable uses, or that no noise of the circuit can flip by itself.

    >>> import stim
    >>> circuit = stim.Circuit("M(0.1) 0 1 2\\nDETECTOR rec[-1]\\nDETECTOR rec[-3]")
    >>> measurement_faults(circuit).tolist()
    [1, -1, 0]
    """
    if not hasattr(circuit, "compile_m2d_converter"):
        raise TypeError(f"expected a stim.Circuit, got {type(circuit).__name__}")
    model = ErrorModel.from_stim(circuit)
    order = np.argsort(-model.probabilities, kind="stable")
    hashes = column_hashes(model.parity_structure.rows().tocsc())[order]
    numbers = dict(zip(hashes[::-1].tolist(), order[::-1].tolist())) | {0: -1}
    misread = column_hashes(gf2.reduced(_uses_of_measurements(circuit)).tocsc())
    return np.array([numbers.get(key, -1) for key in misread.tolist()], np.int64)


def _uses_of_measurements(circuit: Any) -> sparse.csc_array:
    """(detectors + observables, measurements) What a wrong result flips, through feedback too."""
    import stim

    circuit = circuit.flattened()
    if _FEEDBACK.search(str(circuit)):
        circuit = stim.Circuit(_REVERSED.sub(_control_first, str(circuit))).with_inlined_feedback()
    rows, columns, measured, detectors = [], [], 0, itertools.count()
    first_observable = circuit.num_detectors
    for item in circuit:
        measured += item.num_measurements
        if item.name == "DETECTOR":
            row = next(detectors)
        elif item.name == "OBSERVABLE_INCLUDE":
            row = first_observable + int(item.gate_args_copy()[0])
        else:
            continue
        used = [t.value + measured for t in item.targets_copy() if t.is_measurement_record_target]
        rows += [row] * len(used)
        columns += used
    shape = first_observable + circuit.num_observables, measured
    return sparse.csc_array((np.ones(len(rows), np.uint8), (rows, columns)), shape)


def _control_first(line: re.Match[str]) -> str:
    """stim inlines the feedback of CX and CY, but not of XCZ and YCZ."""
    targets = line[2].split()
    return f"C{line[1]} " + " ".join(targets[place ^ 1] for place in range(len(targets)))
