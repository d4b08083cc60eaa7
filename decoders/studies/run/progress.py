"""One job's way to its limits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from decoders.studies.run.jobs import Job

_FIRST_SHOTS = 16
_GROWTH = 16  # a range is at most this many times the shots that have been timed
_SECONDS_PER_RANGE = 2.0
_BITS_PER_RANGE = 2**24  # bounds a worker's memory


class Progress(ABC):
    """Progress hands out ranges of shots, and counts their outcomes in order.

    What is counted is always shots 0 to ``total.shots``, ending at ``max_shots`` or at the very
    shot at which the goal is met. So the totals do not depend on how the work was cut up, and a
    saved total says where to resume.

    Attributes:
        work: What a worker calls with the job, the start and the length of a range.
    """

    work: Callable[[Job, int, int], Any]

    def __init__(self, job: Job, saved: Any, max_shots: int) -> None:
        self.job, self.max_shots = job, max_shots
        # sinter adds up a task's rows only if their labels agree, so saved ones stay as they are.
        self._labels = saved.json_metadata if saved else job.metadata
        self.total = saved or self._row(None)
        self._issued = self.total.shots
        self._early: dict[int, Any] = {}
        self._timed_shots, self._timed_seconds = 0, 0.0

    @property
    def fraction(self) -> float:
        return min(max(self.total.shots / self.max_shots, self._share_of_goal()), 1)

    @property
    @abstractmethod
    def shots_of_this_version(self) -> int: ...

    @abstractmethod
    def _share_of_goal(self) -> float:
        """Return the share of the goal that is met, which is 1 or more only once all of it is."""

    @abstractmethod
    def _shots_to_goal(self) -> float:
        """Guess how many more shots it takes."""

    @abstractmethod
    def _row(self, outcome: Any) -> Any:
        """Make a row of as many of the next shots as are wanted. Without an outcome, of none."""

    def next_range(self, workers: int) -> tuple[int, int] | None:
        """Return the start and length of more work, unless enough is done or under way."""
        under_way = self._issued - self.total.shots
        expected = math.ceil(min(self._shots_to_goal(), self.max_shots - self.total.shots))
        if self.fraction == 1 or under_way >= expected or (under_way and not self._timed_shots):
            return None
        size = multiple = max(min(_FIRST_SHOTS, 4 * _BITS_PER_RANGE // self.job.shot_bits), 1)
        if self._timed_shots:
            affordable = _SECONDS_PER_RANGE * self._timed_shots / max(self._timed_seconds, 1e-9)
            share = max((expected - under_way) / workers, affordable / 8)
            size = int(min(affordable, share, expected - under_way, _GROWTH * self._timed_shots))
        size = min(size, _BITS_PER_RANGE // (self.job.shot_bits + 8))
        size = min(-(-max(size, 1) // multiple) * multiple, self.max_shots - self._issued)
        self._issued += size
        return self._issued - size, size

    def accept(self, start: int, outcome: Any) -> list[Any]:
        """Take a finished range, and return the rows that can now be saved."""
        self._timed_shots += outcome.shots
        self._timed_seconds += outcome.seconds
        self._early[start] = outcome
        rows = []
        while self.fraction < 1 and self.total.shots in self._early:
            rows.append(self._row(self._early.pop(self.total.shots)))
            self.total += rows[-1]
        return rows
