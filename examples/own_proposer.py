"""Your own decoder under the focus: it proposes faults, and contraction chooses among classes."""

import numpy as np
import stim

from codes import ErrorModel
from decoders import AutoDecoder, MatchingDecoder


class Gambler:
    """Matching, with every probability wrong by a random factor. It stands in for your decoder."""

    def __init__(self, dem, seed):
        rng, wrong = np.random.default_rng(seed), stim.DetectorErrorModel()
        for line in dem.flattened():
            if line.type == "error":
                chance = min(line.args_copy()[0] * rng.lognormal(0, 1.5), 0.4)
                wrong.append("error", chance, line.targets_copy())
        self.matching = MatchingDecoder(wrong)

    def explain(self, detections, priors=None):
        """Zeros and ones of shape (shots, faults), dense or sparse."""
        return self.matching.explain(detections, priors)


circuit = stim.Circuit.generated(
    "surface_code:rotated_memory_z",
    distance=7,
    rounds=7,
    after_clifford_depolarization=0.01,
    before_measure_flip_probability=0.01,
)
dem = circuit.detector_error_model(decompose_errors=True)
model = ErrorModel.from_stim(dem)
events, actual = model.sample(2000, rng=1)
gamblers = [Gambler(dem, seed) for seed in range(5)]

alone = gamblers[0].explain(events) @ model.observables.T
print("failures of one proposer alone:", (alone.toarray() % 2 != actual).sum())
together = AutoDecoder(model, proposers=gamblers).decode_batch(events)
print("failures of five under the focus:", (together != actual).sum())
