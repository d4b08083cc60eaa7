"""What a worker does for a rare rate: draw and decode a range of samples, and weigh failures."""

import functools
from typing import NamedTuple

import numpy as np

from decoders.studies.rare.estimator import Estimator, sample_keys
from decoders.studies.run.jobs import Job
from decoders.studies.run.sampling import set_up
from decoders.studies.store.weights import bins_of
from tncontract import using_threads
from tncontract.support.clock import working_seconds
from tncontract.support.hashing import uniforms

_estimator = functools.lru_cache(maxsize=4)(Estimator)


class Weighed(NamedTuple):
    shots: int
    failures: np.ndarray  # positions in the range
    bins: np.ndarray  # of their weights
    seconds: float  # spent drawing and decoding
    floor_bin: int | None


def run_weighted_shots(job: Job, start: int, shots: int) -> Weighed:
    with using_threads(1):
        estimator = _estimator(set_up(job.pickled_problem, job.pickled_decoder))
        began = working_seconds()
        places, log_weights, _ = estimator.failures(job.entropy, start, shots).by_sample()
    bins = bins_of(log_weights, uniforms(sample_keys(job.entropy, start + places)))
    return Weighed(shots, places, bins, working_seconds() - began, estimator.floor_bin)
