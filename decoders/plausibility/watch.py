"""Judging a stream of shots while it is decoded."""

import warnings

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.plausibility.events import Sample
from decoders.plausibility.expected import Expected

_LEAST_SHOTS = 2**8  # before a stream is first judged


class Watch:
    """A watch judges a stream of shots as they pass.

    It refuses a mix-up, and warns once of the rest.

    Args:
        may_be_raw: As in `Expected`.
        has_more_noise: Whether noise is expected that the model lacks.
        has_width: As in `Expected`.
    """

    def __init__(
        self,
        problem: DecodingProblem,
        name: str,
        may_be_raw: bool = True,
        has_more_noise: bool = False,
        has_width: bool = True,
    ) -> None:
        self._expected, self._name = Expected(problem, may_be_raw, has_width), name
        self._has_more_noise = has_more_noise
        self._sample: Sample | None = Sample(self._expected)
        self._next_look = _LEAST_SHOTS

    def add(self, events: np.ndarray) -> None:
        if self._sample:
            self._sample.add(events)
        if self._sample and (self._sample.shots >= self._next_look or self._sample.is_full):
            self._next_look = 2 * self._sample.shots
            self.look()
        if self._sample and self._sample.is_full:  # rates alone cost almost nothing
            self._sample = Sample(self._expected, with_pairs=False)

    def look(self) -> None:
        if self._sample and (mismatch := self._sample.mismatch()):
            self._sample, message = None, f"{self._name}: {mismatch.cause}"
            if self._has_more_noise and mismatch.may_be_a_crude_model:
                return
            is_excused = mismatch.may_be_a_crude_model and self._expected.has_width
            if mismatch.is_a_mix_up and not is_excused:
                raise ValueError(message)
            warnings.warn(message, stacklevel=2)
