"""From analogue readout values to per-shot priors, and so to fewer failures than hard bits give."""

import numpy as np
import stim
from scipy import sparse, special

from codes import ErrorModel, measurement_faults
from decoders import AutoDecoder

SPREAD = 0.45  # the readout gives +1 or -1, plus Gaussian noise of this width
MISREAD = special.ndtr(-1 / SPREAD)  # how often its sign is wrong


def memory(d, readout_error):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=d,
        rounds=d,
        after_clifford_depolarization=0.003,
        before_measure_flip_probability=readout_error,
    )


def experiment(d, shots):
    """The circuit with its average readout error, detection events, true flips, and priors."""
    circuit, rng = memory(d, MISREAD), np.random.default_rng(1)

    # This stands in for the lab: values of shape (shots, measurements).
    outcomes = memory(d, 0).compile_sampler(seed=1).sample(shots)
    values = 1 - 2 * outcomes + SPREAD * rng.standard_normal(outcomes.shape)

    # The sign gives the hard bit, and the size the chance that this bit is wrong.
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=values < 0, separate_observables=True)
    wrong = special.expit(-2 * np.abs(values) / SPREAD**2)
    return circuit, events, flips, soft_priors(circuit, wrong)


def soft_priors(circuit, wrong):
    """A sparse (shots, faults) array, in which each shot's chances replace the average one.

    A fault stands for every error with its effect. Independent flips combine by multiplying their
    contrasts 1 - 2p, so divide the average misreading out, and multiply this shot's in.
    """
    model, faults = ErrorModel.from_stim(circuit), measurement_faults(circuit)
    touched = np.unique(faults[faults >= 0])
    contrasts = np.tile(1 - 2 * model.probabilities[touched], (len(wrong), 1))
    for measurement in np.flatnonzero(faults >= 0):
        column = np.searchsorted(touched, faults[measurement])
        contrasts[:, column] *= (1 - 2 * wrong[:, measurement]) / (1 - 2 * MISREAD)
    chances = np.clip((1 - contrasts) / 2, 1e-12, 0.5)
    bounds = len(touched) * np.arange(len(wrong) + 1)
    shape = len(wrong), len(model.probabilities)
    return sparse.csr_array((chances.ravel(), np.tile(touched, len(wrong)), bounds), shape)


if __name__ == "__main__":
    circuit, events, flips, priors = experiment(d=5, shots=20_000)
    decoder = AutoDecoder(circuit)
    print("failures with hard bits:", (decoder.decode_batch(events) != flips).sum())
    print("failures with soft values:", (decoder.decode_batch(events, priors) != flips).sum())
