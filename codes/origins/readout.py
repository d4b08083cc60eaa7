"""Which fault of a circuit's error model is the misreading of which measurement."""

from typing import Any

import numpy as np

from codes.circuits.probes import Probes, faults_with
from codes.problems.error_model import ErrorModel
from tncontract.networks.parity.structure import column_hashes


def measurement_faults(circuit: Any) -> np.ndarray:
    """Find for each measurement of a ``stim.Circuit`` the fault that flips only its result.

    That fault also stands for every other error with the same effect, and several measurements may
    share one. See the example ``soft_readout.py``.

    Returns:
        int64 of shape (measurements,), numbered as for ``priors``. It is -1 for a measurement that
        no detector or observable uses, or that no noise of the circuit can flip by itself.

    Examples:
        >>> import stim
        >>> circuit = stim.Circuit("M(0.1) 0 1 2\\nDETECTOR rec[-1]\\nDETECTOR rec[-3]")
        >>> measurement_faults(circuit).tolist()
        [1, -1, 0]
    """
    probes = Probes(circuit)
    model = ErrorModel.from_stim(circuit)
    for item in probes.instructions:
        probes.follow(item)
    return faults_with(column_hashes(probes.effects()), model)
