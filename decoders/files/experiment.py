"""The files of an experiment, read side by side, and checks that they are what they seem."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from codes.circuits.inspection import observes_paulis
from codes.problems.problem import DecodingProblem
from decoders.files.flags import FlagCheck
from decoders.files.measurements import Converter, check_events_file, check_measurements_file
from decoders.files.syndromes import Shots, feed_shots, input_format, name_of, read_shots
from decoders.files.tables import FileFormatError, Path

_UNDIVIDED = ("b8", "ptb64")
_TELLING_EVENTS = 30  # so many events on the same few detectors are no accident
_SUSPICIOUS = 9.0  # nats against fewer events lying there by chance
_TELLING_FLIPS = 3  # nor are so many predicted flips without one true flip


class Batch(NamedTuple):
    """A batch holds some shots.

    Each field has a row per shot, and no columns if the files lack it.
    """

    syndromes: np.ndarray
    flips: np.ndarray
    lost: np.ndarray


class Experiment(NamedTuple):
    """An experiment names its files, in fields that are the command line's options.

    Raw files need the ``circuit`` that made them.
    """

    source: Path
    in_format: str | None = None
    appended_observables: int | None = None
    actual: Path | None = None
    actual_format: str | None = None
    measurements: Path | None = None
    measurements_format: str | None = None
    sweep: Path | None = None
    sweep_format: str | None = None
    lost: Path | None = None
    lost_format: str | None = None
    circuit: Any = None

    @property
    def name(self) -> str:
        return name_of(self.measurements or self.source)

    @property
    def paths(self) -> list[Path]:
        paths = self.measurements or self.source, self.actual, self.sweep, self.lost
        return [path for path in paths if path is not None]

    @property
    def records_width(self) -> bool:
        """Tell whether the file shows where each shot ends."""
        if self.measurements is None:
            return input_format(self.source, self.in_format, "detector") not in _UNDIVIDED
        format = self.measurements_format or self.in_format
        return input_format(self.measurements, format, "measurement") not in _UNDIVIDED

    def has_flips(self, problem: DecodingProblem) -> bool:
        if self.measurements is not None:
            return problem.num_logical_bits > 0 and not observes_paulis(self.circuit)
        is_appended = self.appended_observables == problem.num_logical_bits > 0
        return self.actual is not None or (problem.answers_are_flips and is_appended)

    def check(self) -> None:
        """Refuse options that do not go together."""
        if self.paths.count("-") > 1:
            raise ValueError("two inputs cannot both be standard input; name a file for one")
        if self.circuit is None and (self.measurements or self.lost):
            raise ValueError(
                "--measurements and --lost need the stim circuit that was run, as --circuit; a "
                "detector error model may be given beside it, as --dem"
            )
        if self.measurements is None and self.sweep is not None:
            raise ValueError("--sweep goes with --measurements; detection events do not need it")
        has_events = self.source != "-" or self.appended_observables
        if self.measurements is not None and (has_events or self.actual is not None):
            raise ValueError(
                "--measurements hold both the detection events and the true flips, so give none "
                "of --in, --actual and --appended-observables beside them"
            )

    def feed(self, problem: DecodingProblem, consume: Callable[[Batch], None]) -> int:
        """Hand each batch to a function. Returns the number of shots."""
        m, bits, noun = problem.num_detectors, problem.num_logical_bits, problem.detector_noun
        count = self.circuit.num_measurements if self.circuit else 0
        actual = _Beside(self.name, self.actual, self.actual_format, bits, "observable")
        lost = _Beside(self.name, self.lost, self.lost_format, count, "measurement flag")
        shots, events, fired = 0, 0, np.zeros(m, np.uint8)

        flag_check = None if self.lost is None else FlagCheck(self.circuit, name_of(self.lost))

        def split(rows: np.ndarray) -> None:
            nonlocal shots, events, fired
            syndromes = np.ascontiguousarray(rows[:, :m])
            flips = rows[:, m:] if self.actual is None else actual.take(len(rows))
            flags = lost.take(len(rows))
            if flag_check:
                flag_check.add(flags, syndromes)
            consume(Batch(syndromes, flips, flags))
            shots += len(rows)
            events += int(np.count_nonzero(syndromes))
            fired |= syndromes.max(axis=0)

        if self.measurements is not None:
            self._feed_converted(problem, self.measurements, split)
        else:
            if self.circuit:
                form = self.in_format, self.appended_observables
                check_events_file(problem, self.circuit, self.source, *form)
            feed_shots(self.source, m, self.in_format, self.appended_observables, noun, split)
        actual.finish()
        lost.finish()
        if problem.answers_are_flips and events and self.measurements is None:
            self._check_for_observables(np.flatnonzero(fired), events, m, bits)
        return shots

    def _feed_converted(
        self, problem: DecodingProblem, path: Path, consume: Callable[[np.ndarray], None]
    ) -> None:
        converter, format = Converter(self.circuit), self.measurements_format or self.in_format
        if self.sweep is None and converter.needs_sweep_bits:
            raise ValueError(
                f"the circuit has {converter.sweep_bits} sweep bits, which change its detectors or "
                "observables; give their values in each shot with --sweep"
            )
        if self.sweep is None:
            check_measurements_file(problem, converter, path, format)
        sweep = _Beside(self.name, self.sweep, self.sweep_format, converter.sweep_bits, "sweep bit")

        def convert(results: np.ndarray) -> None:
            bits = None if self.sweep is None else sweep.take(len(results))
            consume(converter.convert(results, bits))

        feed_shots(path, converter.measurements, format, 0, "measurement", convert)
        sweep.finish()

    def check_flips(self, actual: np.ndarray, expected: np.ndarray) -> None:
        """Refuse a file without flips, from the counts of true and of predicted flips.

        The formats that list only the ones cannot show that the observables were left out.
        """
        if self.measurements is not None:
            return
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
        lists_ones = input_format(path, given, noun) in ("dets", "hits")
        if missed.max() >= (_TELLING_FLIPS if lists_ones else _TELLING_EVENTS):
            raise FileFormatError(name_of(path), None, cause)
        warnings.warn(f"{name_of(path)}: {cause}", stacklevel=2)

    def _check_for_observables(self, fired: np.ndarray, events: int, m: int, bits: int) -> None:
        """Refuse a file of flips, which formats that record no width would take for events."""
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


class _Beside:
    """This reads a file, or none, that has a row for each shot of another."""

    def __init__(
        self, other: str, path: Path | None, format: str | None, bits: int, noun: str
    ) -> None:
        self._other, self._name, self._taken = other, name_of(path or ""), 0
        self._shots = None if path is None else Shots(read_shots(path, bits, format, 0, noun), bits)

    def take(self, count: int) -> np.ndarray:
        rows = self._shots.take(count) if self._shots else np.empty((count, 0), np.uint8)
        self._taken += len(rows)
        if len(rows) < count:
            cause = f"ends after {self._taken} shots, and {self._other} has more"
            raise FileFormatError(self._name, None, cause)
        return rows

    def finish(self) -> None:
        if self._shots and len(self._shots.take(1)):
            cause = f"has more than the {self._taken} shots of {self._other}"
            raise FileFormatError(self._name, None, cause)
