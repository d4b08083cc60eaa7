"""Raw measurements as detection events, and noticing them where events are expected."""

import os
import warnings
from typing import Any

import numpy as np

from decoders.files.syndromes import name_of, read_shots
from decoders.files.text import FileFormatError, Path
from decoders.plausibility import RAW_ADVICE

_HEAD_SHOTS = 256
_CONVERTED_SHARE = 0.7  # of the ones; converting real events would leave at least as many
_FEWEST_ONES, _MOST_ONES = 50, 0.7  # in all, and as a share, past which the bits seem inverted


class Converter:
    """stim's, for rows of bits."""

    def __init__(self, circuit: Any) -> None:
        self._converter, self.sweep_bits = circuit.compile_m2d_converter(), circuit.num_sweep_bits
        self.measurements = circuit.num_measurements

    def convert(self, results: np.ndarray, sweep: np.ndarray | None = None) -> np.ndarray:
        """The detection events, and then the flips of the observables."""
        return self._converter.convert(
            measurements=results.astype(bool),
            sweep_bits=None if sweep is None else sweep.astype(bool),
            append_observables=True,
        ).view(np.uint8)

    @property
    def needs_sweep_bits(self) -> bool:
        """Whether they change anything. One that does changes each of these shots half the time."""
        results = np.zeros((64, self.measurements), bool)
        sweep = np.random.default_rng(0).integers(2, size=(len(results), self.sweep_bits))
        return bool((self.convert(results, sweep) != self.convert(results)).any())


def refuse_measurements(circuit: Any, path: Path, format: str | None, appended: int | None) -> None:
    """For a file that is to hold a circuit's events: read its head in both ways, and compare."""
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
    converted = Converter(circuit).convert(results)[:, :detectors].mean()
    if converted < _CONVERTED_SHARE * events.mean():
        cause = (
            f"holds measurements and not detection events: {events.mean():.0%} of its bits are "
            f"set, but as measurements it fires only {converted:.1%} of detectors; {RAW_ADVICE}"
        )
        raise FileFormatError(name_of(path), None, cause)


def _head(path: Path, bits: int, format: str | None, appended: int | None, noun: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # they come when the file is read for good
        first = next(read_shots(path, bits, format, appended, noun), np.empty((0, bits), np.uint8))
    return first[:_HEAD_SHOTS]
