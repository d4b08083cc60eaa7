"""What a worker does for a rare rate: draw weighted shots, decode them, and find the failures."""

import functools
from typing import NamedTuple

import numpy as np

from decoders.base import ProblemDecoder
from decoders.studies.rare.laws import fails_on, mixture_for
from decoders.studies.rare.planting import Mixture
from decoders.studies.run.jobs import Job
from decoders.studies.run.sampling import set_up
from decoders.studies.store.weights import bins_of
from tncontract import using_threads
from tncontract.networks.parity.explanations import Explanations
from tncontract.support.clock import working_seconds


class Weighed(NamedTuple):
    shots: int
    failures: np.ndarray  # positions in the range
    bins: np.ndarray  # of their weights
    seconds: float  # spent drawing and decoding


def run_weighted_shots(job: Job, start: int, shots: int) -> Weighed:
    with using_threads(1):
        decoder = set_up(job.pickled_problem, job.pickled_decoder)
        mixture, began = _mixture(decoder), working_seconds()
        failed = draw_failures(decoder, mixture, job.entropy, start, shots)
    bins = bins_of(failed.log_weights, failed.spare)
    return Weighed(shots, failed.places, bins, working_seconds() - began)


class Failures(NamedTuple):
    """These are the shots of a range that failed, with a row for each.

    The last two are as in `Drawn`.
    """

    places: np.ndarray
    log_weights: np.ndarray
    faults: Explanations
    spare: np.ndarray


def draw_failures(
    decoder: ProblemDecoder, mixture: Mixture, entropy: int, start: int, shots: int
) -> Failures:
    drawn = mixture.draw(entropy, start, shots)
    places = np.flatnonzero(fails_on(decoder, drawn.bits))
    faults = drawn.faults.take(places)
    return Failures(places, mixture.log_weights(faults), faults, drawn.spare[places])


_mixture = functools.lru_cache(maxsize=2)(mixture_for)
