"""A circuit with its shots, and the decoders that are compared on them."""

import functools
import warnings
from typing import NamedTuple

import numpy as np
import pymatching
import stim
from common import data_folder

from codes.problems.long_model import model_of_any_length
from decoders.cascade.stages import Propose
from decoders.likelihood.risk import Goal
from decoders.names.decoders import make_decoder
from tncontract import using_threads
from tncontract.support.clock import working_seconds

SEED = 2402


class Measured(NamedTuple):
    failed: np.ndarray  # per shot
    micros: float  # per shot

    @property
    def failures(self):
        return int(self.failed.sum())


def shared(name):
    path = next(data_folder().glob(f"circuits/{name}.*"))
    return (stim.Circuit if path.suffix == ".stim" else stim.DetectorErrorModel).from_file(path)


def timed(call, *arguments, **options):
    """Its result, and its seconds on one thread, without any compiling."""
    with using_threads(1), warnings.catch_warnings(action="ignore"):
        began = working_seconds()
        return call(*arguments, **options), working_seconds() - began


class Experiment:
    """The same shots for every decoder."""

    def __init__(self, source, shots=None, events=None, flips=None):
        self.source = shared(source) if isinstance(source, str) else source
        if events is None and isinstance(self.source, stim.Circuit):
            sampler = self.source.compile_detector_sampler(seed=SEED)
            events, flips = sampler.sample(shots, separate_observables=True)
        elif events is None:
            events, flips, _ = self.source.compile_sampler(seed=SEED).sample(shots)
        self.events, self.flips = np.ascontiguousarray(events).view(np.uint8), flips

    def dem(self, **options):
        if not isinstance(self.source, stim.Circuit):
            return self.source
        return self.source.detector_error_model(approximate_disjoint_errors=True, **options)

    def ours(self, spec="auto"):
        """Its ``decode_batch``, which also counts the untrusted shots in ``self.untrusted``."""
        self.decoder = decoder = timed(make_decoder, spec, model_of_any_length(self.source))[0]

        def decode(events):
            found = decoder.decode_checked(decoder.problem.as_syndromes(events), None)
            self.untrusted += 0 if found.doubtful is None else int(found.doubtful.sum())
            return found.answers

        self.untrusted = 0
        return decode

    def ours_set_up(self):
        """`ours`, with the matchers and BP's graph that are otherwise built when first needed."""
        decode = self.ours()
        timed(self._build_matchers)
        return decode

    def _build_matchers(self):
        proposing = [stage for stage in self.decoder.stages_for() if isinstance(stage, Propose)]
        self.decoder.facts.trial(proposing[:4], Goal(0.0), slice(1))

    def matching(self, correlated=True):
        """Raises a ValueError if matching does not apply."""
        matching = pymatching.Matching.from_detector_error_model(
            self.dem(decompose_errors=True), enable_correlations=correlated
        )
        return functools.partial(matching.decode_batch, enable_correlations=correlated)

    def sinter(self, decoder):
        compiled = decoder.compile_decoder_for_dem(dem=self.dem())

        def decode(events):
            packed = np.packbits(events, axis=1, bitorder="little")
            flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
            return np.unpackbits(flips, axis=1, count=self.flips.shape[1], bitorder="little")

        return decode

    def tesseract(self, preset):
        import tesseract_decoder

        return self.sinter(tesseract_decoder.make_tesseract_sinter_decoders_dict()[preset])

    def chromobius(self):
        import chromobius

        return self.sinter(chromobius.sinter_decoders()["chromobius"])

    def measure_in_turns(self, *decoders):
        """On all shots, a part at a time, so that the machine's drift hits them alike."""
        for decode in decoders:
            timed(decode, self.events[:1])
        self.untrusted = 0
        parts = np.array_split(self.events, 16)
        turns = [[timed(decode, part) for decode in decoders] for part in parts]
        return [
            Measured(
                (np.concatenate([flips for flips, _ in own]) != self.flips).any(axis=1),
                1e6 * sum(seconds for _, seconds in own) / len(self.events),
            )
            for own in zip(*turns)
        ]

    def measure(self, decode, shots=None, seconds=None):
        """On the first shots, or on as many of them as fit in about so many seconds."""
        timed(decode, self.events[:1])
        events, parts, elapsed = self.events[:shots], [], 0.0
        self.untrusted, done = 0, 0
        while done < len(events) and (seconds is None or elapsed < seconds):
            size = len(events) if seconds is None else max(done // 4, 8)
            part, spent = timed(decode, events[done : done + size])
            parts.append(part)
            done, elapsed = done + len(part), elapsed + spent
        return Measured(
            (np.concatenate(parts) != self.flips[:done]).any(axis=1), 1e6 * elapsed / done
        )
