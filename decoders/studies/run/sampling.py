"""What a worker does: sample a range of a job's shots, decode them, and find the failures."""

import functools
import pickle
import warnings
from typing import NamedTuple

import numpy as np

from decoders.base import ProblemDecoder
from decoders.names.decoders import WindowsWarning, make_decoder
from decoders.studies.discards import are_kept
from decoders.studies.run.jobs import Job
from tncontract import using_threads
from tncontract.support.clock import working_seconds


class Outcome(NamedTuple):
    shots: int
    failures: np.ndarray  # positions in the range
    mistakes: np.ndarray  # (failures, observables) which were predicted wrongly
    untrusted: np.ndarray
    discards: np.ndarray
    seconds: float  # spent decoding

    def up_to_failure(self, count: int) -> "Outcome":
        """Return the shots up to and including that many failures; all, if there are fewer."""
        if len(self.failures) < count:
            return self
        shots = int(self.failures[count - 1]) + 1
        return Outcome(
            shots,
            self.failures[:count],
            self.mistakes[:count],
            self.untrusted[self.untrusted < shots],
            self.discards[self.discards < shots],
            self.seconds * shots / self.shots,
        )


def run_shots(job: Job, start: int, shots: int) -> Outcome:
    with using_threads(1):  # the workers are the parallelism
        decoder = set_up(job.pickled_problem, job.pickled_decoder)
        syndromes, truth = decoder.problem.sample_shots(job.entropy, start, shots)
        is_kept = are_kept(syndromes, job.postselected)
        decoded = np.flatnonzero(is_kept)
        syndromes, began = syndromes[decoded], working_seconds()
        flips, untrusted, discarded = decoder.predict_or_discard(syndromes)
        seconds = working_seconds() - began
    is_kept[decoded[discarded]] = False
    wrong = flips ^ truth[decoded]
    fails = wrong.any(axis=1) & ~discarded
    mistakes = decoder.problem.observable_flips(wrong[fails])
    discards = np.flatnonzero(~is_kept)
    return Outcome(shots, decoded[fails], mistakes, decoded[untrusted], discards, seconds)


_load = functools.lru_cache(maxsize=2)(pickle.loads)


@functools.lru_cache(maxsize=8)
def set_up(pickled_problem: bytes, pickled_decoder: bytes) -> ProblemDecoder:
    with warnings.catch_warnings(
        action="ignore", category=WindowsWarning
    ):  # the runner has said so
        decoder = make_decoder(pickle.loads(pickled_decoder), _load(pickled_problem))
    if decoder.problem.needs_windows:  # one shot may take minutes
        return decoder
    decoder.predict_or_discard(decoder.problem.sample_shots(0, 0, 1)[0])  # set-up is not timed
    return decoder
