"""One job's way to its limits."""

import math
from collections import Counter
from typing import TYPE_CHECKING

from decoders.studies.jobs import Job
from decoders.studies.sampling import Outcome
from tncontract import __version__

if TYPE_CHECKING:
    from sinter import TaskStats

_FIRST_SHOTS = 16
_GROWTH = 16  # a range is at most this many times the shots that have been timed
_SECONDS_PER_RANGE = 2.0
_BITS_PER_RANGE = 2**24  # bounds a worker's memory
VERSION = f"version {__version__}"  # as a custom count, the shots that it decoded


def is_versioned(job: Job) -> bool:
    """Whether its name does not fix what the decoder does."""
    return job.decoder.partition(":")[0] in ("auto", "window")


class Progress:
    """Hands out ranges of shots, and counts their outcomes in order.

    What is counted is always shots 0 to ``total.shots``, ending at ``max_shots`` or at the very
    shot of the last failure wanted. So the counts do not depend on how the work was cut up, and
    a saved total says where to resume.
    """

    def __init__(
        self, job: Job, saved: "TaskStats | None", max_shots: int, max_errors: float
    ) -> None:
        self.job, self.max_shots, self.max_errors = job, max_shots, max_errors
        # sinter adds up a task's rows only if their labels agree, so saved ones stay as they are.
        self._labels = saved.json_metadata if saved else job.metadata
        self.total = saved or self._row(0, 0, 0, 0.0)
        self._issued = self.total.shots
        self._early: dict[int, Outcome] = {}
        self._timed_shots, self._timed_seconds = 0, 0.0

    @property
    def fraction(self) -> float:
        return min(max(self.total.shots / self.max_shots, self.total.errors / self.max_errors), 1)

    def next_range(self, workers: int) -> tuple[int, int] | None:
        """The start and length of more work, unless enough is done or under way."""
        shots, errors = self.total.shots, self.total.errors
        under_way = self._issued - shots
        expected = math.ceil(
            min(
                (self.max_errors - errors) * (shots + 1) / (errors + 1) * 1.1,
                self.max_shots - shots,
            )
        )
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

    def accept(self, start: int, outcome: Outcome) -> list["TaskStats"]:
        """Take a finished range, and return the rows that can now be saved."""
        self._timed_shots += outcome.shots
        self._timed_seconds += outcome.seconds
        self._early[start] = outcome
        rows = []
        while self.fraction < 1 and self.total.shots in self._early:
            wanted = int(min(self.max_errors - self.total.errors, self.max_shots))
            shots, failures, untrusted, seconds = self._early.pop(self.total.shots).up_to_failure(
                wanted
            )
            rows.append(self._row(shots, len(failures), len(untrusted), seconds))
            self.total += rows[-1]
        return rows

    def _row(self, shots: int, errors: int, untrusted: int, seconds: float) -> "TaskStats":
        from sinter import TaskStats

        return TaskStats(
            strong_id=self.job.strong_id,
            decoder=self.job.decoder,
            json_metadata=self._labels,
            shots=shots,
            errors=errors,
            seconds=seconds,
            custom_counts=Counter(
                {"untrusted": untrusted} | ({VERSION: shots} if is_versioned(self.job) else {})
            ),
        )
