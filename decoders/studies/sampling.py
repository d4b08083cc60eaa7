"""What a worker does: sample a range of a job's shots, decode them, and find the failures."""

import functools
import pickle
import time
from typing import NamedTuple

import numpy as np

from codes import PauliNoise, StabilizerCode
from decoders.decoder import Decoder
from decoders.likelihood import LikelihoodDecoder
from decoders.registry import get_decoder
from decoders.studies.tasks import Job
from tncontract import using_threads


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


def sample_errors(job: Job, start: int, shots: int) -> np.ndarray:
    """Shot i has the same error however the shots are cut into ranges."""
    stream = np.random.PCG64(job.entropy)
    stream.advance(start * job.qubits)  # sampling takes one draw per qubit
    return job.noise.sample(job.qubits, shots, np.random.Generator(stream))


def run_shots(job: Job, start: int, shots: int) -> Outcome:
    with using_threads(1):  # the workers are the parallelism
        code, decoder = _load(job.pickled_code), _set_up(job.pickled_code, job.noise, job.decoder)
        errors = sample_errors(job, start, shots)
        syndromes = code.syndrome(errors)
        began = time.perf_counter()
        if isinstance(decoder, LikelihoodDecoder):
            decoding = decoder.analyze(syndromes)
            corrections, untrusted = decoding.corrections, np.flatnonzero(~decoding.trusted)
        else:
            corrections, untrusted = decoder.decode_batch(syndromes), np.empty(0, int)
        seconds = time.perf_counter() - began
    return Outcome(
        shots, np.flatnonzero(code.logical_class(errors ^ corrections)), untrusted, seconds
    )


@functools.lru_cache(maxsize=2)
def _load(pickled_code: bytes) -> StabilizerCode:
    return pickle.loads(pickled_code)


@functools.lru_cache(maxsize=8)
def _set_up(pickled_code: bytes, noise: PauliNoise, spec: str) -> Decoder:
    code = _load(pickled_code)
    decoder = get_decoder(spec, code, noise)
    decoder.decode(
        code.syndrome(noise.sample(code.n, 1, rng=0)[0])
    )  # so that compiling is not timed
    return decoder
