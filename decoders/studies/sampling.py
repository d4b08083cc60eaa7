"""What a worker does: sample a range of a job's shots, decode them, and find the failures."""

import functools
import pickle
import warnings
from typing import NamedTuple

import numpy as np

from decoders.base import ProblemDecoder
from decoders.names.decoders import WindowsWarning, make_decoder
from decoders.studies.jobs import Job
from decoders.studies.laws import fails_on, mixture_for
from decoders.studies.weights import bins_of
from tncontract import using_threads
from tncontract.clock import working_seconds
from tncontract.networks.explanations import Explanations
from tncontract.planting import Mixture


class Outcome(NamedTuple):
    shots: int
    failures: np.ndarray  # positions in the range
    untrusted: np.ndarray
    seconds: float  # spent decoding

    def up_to_failure(self, count: int) -> "Outcome":
        """The shots up to and including that many failures; all, if there are fewer."""
        if len(self.failures) < count:
            return self
        shots = int(self.failures[count - 1]) + 1
        return Outcome(
            shots,
            self.failures[:count],
            self.untrusted[self.untrusted < shots],
            self.seconds * shots / self.shots,
        )


def run_shots(job: Job, start: int, shots: int) -> Outcome:
    with using_threads(1):  # the workers are the parallelism
        decoder = _set_up(job.pickled_problem, job.pickled_decoder)
        syndromes, truth = decoder.problem.sample_shots(job.entropy, start, shots)
        began = working_seconds()
        flips, untrusted = decoder.predict(syndromes)
        seconds = working_seconds() - began
    failures = np.flatnonzero((flips != truth).any(axis=1))
    return Outcome(shots, failures, np.flatnonzero(untrusted), seconds)


class Weighed(NamedTuple):
    shots: int
    failures: np.ndarray  # positions in the range
    bins: np.ndarray  # of their weights
    seconds: float  # spent drawing and decoding


def run_weighted_shots(job: Job, start: int, shots: int) -> Weighed:
    with using_threads(1):
        decoder = _set_up(job.pickled_problem, job.pickled_decoder)
        mixture, began = _mixture(decoder), working_seconds()
        failed = draw_failures(decoder, mixture, job.entropy, start, shots)
    bins = bins_of(failed.log_weights, failed.spare)
    return Weighed(shots, failed.places, bins, working_seconds() - began)


class Failures(NamedTuple):
    """Each has a row for each shot of a range that failed. The last two are as in `Drawn`."""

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
_load = functools.lru_cache(maxsize=2)(pickle.loads)


@functools.lru_cache(maxsize=8)
def _set_up(pickled_problem: bytes, pickled_decoder: bytes) -> ProblemDecoder:
    with warnings.catch_warnings(
        action="ignore", category=WindowsWarning
    ):  # the runner has said so
        decoder = make_decoder(pickle.loads(pickled_decoder), _load(pickled_problem))
    if decoder.problem.needs_windows:  # one shot may take minutes
        return decoder
    decoder.predict(decoder.problem.sample_shots(0, 0, 1)[0])  # so that set-up is not timed
    return decoder
