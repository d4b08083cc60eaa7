"""Raw measurements as detection events, and noticing them where events are expected."""

import os
import warnings
from typing import Any

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.files.syndromes import name_of, read_shots
from decoders.files.tables import FileFormatError, Path
from decoders.plausibility.events import RAW_ADVICE, SIGNIFICANT, deviations
from decoders.plausibility.expected import MOST_DETECTORS, detection_rates

_HEAD_SHOTS = 2048
_CONVERTED_SHARE = 0.7  # of the ones; converting real events would leave at least as many
_FEWEST_ONES, _MOST_ONES = 50, 0.7  # in all, and as a share, past which the bits seem inverted


class Converter:
    """This is stim's converter of measurements, for rows of bits."""

    def __init__(self, circuit: Any) -> None:
        self._converter, self.sweep_bits = circuit.compile_m2d_converter(), circuit.num_sweep_bits
        self.measurements = circuit.num_measurements

    def convert(self, results: np.ndarray, sweep: np.ndarray | None = None) -> np.ndarray:
        """Return the detection events, and then the flips of the observables."""
        return self._converter.convert(
            measurements=results.astype(bool),
            sweep_bits=None if sweep is None else sweep.astype(bool),
            append_observables=True,
        ).view(np.uint8)

    @property
    def needs_sweep_bits(self) -> bool:
        """Tell whether sweep bits change any detector or observable.

        One that does changes each of these shots half the time.
        """
        results = np.zeros((64, self.measurements), bool)
        sweep = np.random.default_rng(0).integers(2, size=(len(results), self.sweep_bits))
        return bool((self.convert(results, sweep) != self.convert(results)).any())


def check_events_file(
    problem: DecodingProblem, circuit: Any, path: Path, format: str | None, appended: int | None
) -> None:
    """Refuse measurements, by reading the file's head in both ways."""
    detectors, count = circuit.num_detectors, circuit.num_measurements
    if path == "-" or not os.path.isfile(path) or not (detectors and count):
        return
    try:
        results = _head(path, count, format, 0, "measurement")
    except ValueError:
        return
    try:
        events = _head(path, detectors, format, appended, "detector")[:, :detectors]
    except FileFormatError as error:
        name, line, cause = error.args
        hint = f"It does fit the circuit's {count} measurements; {RAW_ADVICE}"
        raise FileFormatError(name, line, f"{cause}. {hint}") from None
    if events.sum() < _FEWEST_ONES or events.mean() > _MOST_ONES or not len(results):
        return
    converted = Converter(circuit).convert(results)[:, :detectors]
    if converted.mean() < _CONVERTED_SHARE * events.mean():
        cause = (
            f"holds measurements and not detection events: {events.mean():.0%} of its bits are "
            f"set, but as measurements it fires only {converted.mean():.1%}; {RAW_ADVICE}"
        )
        raise FileFormatError(name_of(path), None, cause)
    cause = f"fits the model far better as measurements than as detection events; {RAW_ADVICE}"
    _compare_readings(problem, events, converted, path, cause)


def check_measurements_file(
    problem: DecodingProblem, converter: Converter, path: Path, format: str | None
) -> None:
    """Refuse detection events that were given as raw measurements.

    A repetition code has as many measurements as events and flips together.
    """
    detectors, flips = problem.num_detectors, problem.num_logical_bits
    if os.path.isfile(path) and converter.measurements == detectors + flips and detectors:
        rows = _head(path, converter.measurements, format, 0, "measurement")
        events, converted = rows[:, :detectors], converter.convert(rows)[:, :detectors]
        cause = (
            "fits the model far better as detection events with their observables; those go to "
            "--in, with --appended-observables"
        )
        if events.sum() < _MOST_ONES * events.size:
            _compare_readings(problem, converted, events, path, cause)


def _compare_readings(
    problem: DecodingProblem, given: np.ndarray, other: np.ndarray, path: Path, cause: str
) -> None:
    """Refuse a file if the other way to read it fits both the model's rates and its faults.

    A device whose noise is unlike the model's can mislead about the rates, but not the faults.
    """
    if _fits_far_better(problem, other, given):
        lone, other_lone = (_lone_events(problem, events) for events in (given, other))
        if lone > 2 * other_lone + _FEWEST_ONES:
            raise FileFormatError(name_of(path), None, cause)
        if lone >= other_lone:
            warnings.warn(f"{path} {cause}", stacklevel=2)


def _lone_events(problem: DecodingProblem, events: np.ndarray) -> int:
    """Count the events that have no neighbour, where every fault would flip a neighbour too."""
    checks = problem.first_faults(MOST_DETECTORS)[0].astype(int)
    needs_a_neighbour = checks @ (checks.sum(axis=0) == 1) == 0
    events = events[:, : checks.shape[0]].astype(int)
    nearby = events @ (checks @ checks.T).sign()  # a detector is near itself
    return int(((nearby == 1) & (events == 1) & needs_a_neighbour).sum())


def _fits_far_better(problem: DecodingProblem, these: np.ndarray, those: np.ndarray) -> bool:
    """Tell whether one reading fits the detectors' rates far better, at any level of noise."""
    rates, misfits = detection_rates(*problem.first_faults(MOST_DETECTORS)), []
    for events in (these, those):
        counts = events[:, : len(rates)].sum(axis=0)
        due = rates * counts.sum() / max(rates.sum(), 1e-300)
        misfits.append((deviations(counts, due) ** 2).sum())
    return misfits[1] > 3 * max(misfits[0], len(rates)) + SIGNIFICANT**2


def _head(path: Path, bits: int, format: str | None, appended: int | None, noun: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # they come when the file is read for good
        first = next(read_shots(path, bits, format, appended, noun), np.empty((0, bits), np.uint8))
    return first[:_HEAD_SHOTS]
