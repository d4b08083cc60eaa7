"""Whether a file holds flags of leakage or loss, and not something else of the same width."""

from typing import Any

import numpy as np

from decoders.files.measurements import Converter
from decoders.files.tables import FileFormatError
from decoders.plausibility.events import SIGNIFICANT

_REFERENCE_SHOTS = 64
_MOSTLY, _HALF, _CONTRAST = 0.6, 0.4, 0.15  # shares of the first results
_TELLING_EVENTS = 30


class FlagCheck:
    """This judges flags by a circuit's first results, before many qubits can have been lost.

    Some of those results are random and others always 0. Raw measurements show that, while a lost
    qubit does not know the difference.
    """

    def __init__(self, circuit: Any, name: str) -> None:
        self._name, self._shots, self._converter = name, 0, Converter(circuit)
        first = max(min(circuit.num_measurements, circuit.num_qubits) // 2, 1)
        ideal = circuit.without_noise().compile_sampler(seed=0).sample(_REFERENCE_SHOTS)[:, :first]
        self._is_zero = ~ideal.any(axis=0)
        self._is_random = ideal.any(axis=0) & ~ideal.all(axis=0)
        self._ones = np.zeros(ideal.shape[1], np.int64)

    def add(self, flags: np.ndarray, events: np.ndarray) -> None:
        """Refuse these flags, given those before, and the detection events of their shots."""
        self._shots += len(flags)
        self._ones += flags[:, : len(self._ones)].sum(axis=0, dtype=np.int64)
        share, error = self._share(np.ones(len(self._ones), bool))
        if share - SIGNIFICANT * error > 1 / 2 and share > _MOSTLY:
            raise self._refusal(
                f"seems inverted, since it flags {share:.0%} of the first results; a 1 must mean "
                "that the qubit was leaked or lost"
            )
        random, zero = self._share(self._is_random), self._share(self._is_zero)
        contrast = random[0] - zero[0] - SIGNIFICANT * np.hypot(random[1], zero[1])
        is_raw = random[0] > _HALF and random[0] - zero[0] > _CONTRAST and contrast > 0
        gives_events = np.array_equal(self._converter.convert(flags)[:, : events.shape[1]], events)
        if is_raw or (gives_events and events.sum() > _TELLING_EVENTS):
            raise self._refusal(
                "seems to hold the raw measurements and not flags, since its ones are where the "
                "results have theirs; give those as --measurements. Are the two files swapped?"
            )

    def _share(self, columns: np.ndarray) -> tuple[float, float]:
        """Return the share of these results that are flagged, and its largest standard error."""
        count = self._shots * columns.sum()
        return (self._ones[columns].sum() / count, 0.5 / count**0.5) if count else (0.0, 0.0)

    def _refusal(self, cause: str) -> FileFormatError:
        return FileFormatError(self._name, None, cause)
