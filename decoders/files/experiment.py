"""A file of shots together with their true flips, and checks that the two are what they seem."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.files.syndromes import Shots, feed_shots, input_format, name_of, read_shots
from decoders.files.text import FileFormatError, Path

_TELLING_EVENTS = 30  # so many events on the same few detectors are no accident
_SUSPICIOUS = 9.0  # nats against fewer events lying there by chance
_TELLING_FLIPS = 3  # nor are so many predicted flips without one true flip


class Experiment(NamedTuple):
    source: Path
    in_format: str | None = None
    appended_observables: int | None = None
    actual: Path | None = None
    actual_format: str | None = None

    def has_flips(self, problem: DecodingProblem) -> bool:
        is_appended = self.appended_observables == problem.num_logical_bits > 0
        return self.actual is not None or (problem.answers_are_flips and is_appended)

    def feed(
        self, problem: DecodingProblem, consume: Callable[[np.ndarray, np.ndarray], None]
    ) -> int:
        """Hand each batch of syndromes and flips to a function. Returns the number of shots."""
        m, bits, noun = problem.num_detectors, problem.num_logical_bits, problem.detector_noun
        shots, events, fired, actual = 0, 0, np.zeros(m, np.uint8), None
        if self.actual is not None:
            actual = Shots(read_shots(self.actual, bits, self.actual_format, 0, "observable"), bits)

        def split(rows: np.ndarray) -> None:
            nonlocal shots, events, fired
            syndromes = np.ascontiguousarray(rows[:, :m])
            flips = rows[:, m:] if actual is None else actual.take(len(rows))
            if len(flips) < len(rows):
                cause = f"ends after {shots + len(flips)} shots, and {self.source} has more"
                raise FileFormatError(str(self.actual), None, cause)
            consume(syndromes, flips)
            shots += len(rows)
            events += int(np.count_nonzero(syndromes))
            fired |= syndromes.max(axis=0)

        feed_shots(self.source, m, self.in_format, self.appended_observables, noun, split)
        if actual is not None and len(actual.take(1)):
            cause = f"has more than the {shots} shots of {self.source}"
            raise FileFormatError(str(self.actual), None, cause)
        if problem.answers_are_flips and events:
            self._check_for_observables(np.flatnonzero(fired), events, m, bits)
        return shots

    def check_flips(self, actual: np.ndarray, expected: np.ndarray) -> None:
        """From how often each observable flipped, and how often the decoder thinks that it did.

        The formats that list only the ones cannot show that the observables were left out.
        """
        path, given, noun = self.source, self.in_format, "detector"
        if self.actual is not None:
            path, given, noun = self.actual, self.actual_format, "observable"
        missed = np.where(actual == 0, expected, 0)
        if not missed.any():
            return
        cause = (
            f"observable {missed.argmax()} never flips in it, but the detection events call for "
            f"about {missed.max():.0f} flip(s). Were the observables written, as with stim's "
            "--append_observables or --obs_out?"
        )
        if missed.max() >= _TELLING_FLIPS and input_format(path, given, noun) in ("dets", "hits"):
            raise FileFormatError(name_of(path), None, cause)
        warnings.warn(f"{name_of(path)}: {cause}", stacklevel=2)

    def _check_for_observables(self, fired: np.ndarray, events: int, m: int, bits: int) -> None:
        """The formats that do not record their width would take a file of flips for events."""
        periods = {"hits": m, "b8": 8 * -(-bits // 8)}
        period = periods.get(input_format(self.source, self.in_format, "detector"), 0)
        if not 0 < 2 * bits < period or (fired % period >= bits).any():
            return
        if events * math.log(period / bits) < _SUSPICIOUS and events < _TELLING_EVENTS:
            return
        cause = (
            f"its {events} event(s) are all where a file of {bits} observable(s) would have "
            "them; --in takes detection events, and --actual the flips"
        )
        if events >= _TELLING_EVENTS:
            raise FileFormatError(name_of(self.source), None, cause)
        warnings.warn(f"{name_of(self.source)}: {cause}", stacklevel=2)
