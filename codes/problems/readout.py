"""Which fault of a circuit's error model is the misreading of which measurement."""

from typing import Any

import numpy as np
from scipy import sparse

from codes.problems.error_model import ErrorModel
from tncontract.networks.parity_structure import column_hashes

_BITS_PER_BLOCK = 2**24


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
    model, count = ErrorModel.from_stim(circuit), circuit.num_measurements
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    step, blocks = _BITS_PER_BLOCK // (count + 1) + 1, [np.empty(0, np.uint64)]
    for start in range(0, count, step):
        flipped = np.eye(min(step, count - start), count, start, dtype=bool)
        effects = converter.convert(measurements=flipped, append_observables=True)
        blocks.append(column_hashes(sparse.csr_array(effects).T))
    order = np.argsort(-model.probabilities, kind="stable")
    hashes = column_hashes(model.parity_structure.rows().tocsc())[order]
    numbers = dict(zip(hashes[::-1].tolist(), order[::-1].tolist())) | {0: -1}
    return np.array([numbers.get(key, -1) for key in np.concatenate(blocks).tolist()], np.int64)
