"""What error models of any length share: their answers are flips of observables."""

import functools
import hashlib
from typing import Any, Self

import numpy as np

from codes.circuits.circuit_text import exact_text
from codes.circuits.inspection import is_approximated, is_circuit
from codes.circuits.models import analyzed
from codes.problems.problem import DecodingProblem


class FlipsProblem(DecodingProblem):
    detector_noun, answer_formats = "detector", ("01", "b8", "dets", "hits", "r8", "csv", "npy")
    answers_are_flips = True
    _source: Any = None  # stim's circuit or model, if it came from one

    def __getstate__(self) -> dict[str, Any]:
        source = self._source
        return vars(self) | {"_source": exact_text(source) if is_circuit(source) else source}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self._source, str):
            import stim

            self._source = stim.Circuit(self._source)

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    @property
    def circuit(self) -> Any:
        return self._source if is_circuit(self._source) else None

    def stim_model(self) -> Any:
        if self.circuit is None:
            return self._source.copy()
        try:
            return self.circuit.detector_error_model(
                decompose_errors=True, approximate_disjoint_errors=True
            )
        except ValueError:  # some fault does not split into edges
            return analyzed(self.circuit, decompose=False)

    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        return logical_bits

    def class_name(self, number: int) -> str:
        return "".join(str(number >> i & 1) for i in range(self.num_logical_bits))

    @functools.cached_property
    def is_approximated(self) -> bool:  # type: ignore[override]
        """Tell whether the model only mimics its circuit.

        Then studies draw their shots from that.
        """
        return is_approximated(self._source)

    def _circuit_digest(self) -> list[str]:
        """Return the rest of the fingerprint, since two such circuits may share a model."""
        return (
            [hashlib.sha256(str(self._source).encode()).hexdigest()] if self.is_approximated else []
        )
