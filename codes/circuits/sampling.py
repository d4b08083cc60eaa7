"""Numbered shots from stim's simulator."""

from typing import Any

import numpy as np

_BLOCK_SHOTS = 256  # stim simulates this many at once anyway


def sample_circuit(
    circuit: Any, entropy: int, start: int, shots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw numbered shots, as `DecodingProblem.sample_shots` gives them.

    They repeat with the same version of stim on CPUs with the same vector instructions.
    """
    first, skip = divmod(start, _BLOCK_SHOTS)
    blocks = []
    for block in range(first, first + (skip + max(shots, 1) - 1) // _BLOCK_SHOTS + 1):
        seed = int(np.random.default_rng([entropy, block]).integers(2**63))
        sampler = circuit.compile_detector_sampler(seed=seed)
        blocks.append(sampler.sample(_BLOCK_SHOTS, append_observables=True, bit_packed=True))
    width = circuit.num_detectors + circuit.num_observables
    rows = np.concatenate(blocks)[skip : skip + shots]
    bits = np.unpackbits(rows, axis=1, count=width, bitorder="little")
    return bits[:, : circuit.num_detectors].copy(), bits[:, circuit.num_detectors :].copy()
