"""Counting failures among ordinary shots."""

import math
from collections import Counter
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

from decoders.studies.run.jobs import Job, Resolver
from decoders.studies.run.progress import Progress
from decoders.studies.run.runner import run_study
from decoders.studies.run.sampling import Outcome, run_shots
from decoders.studies.store.counts import COUNTS
from decoders.studies.store.ids import VERSION, is_versioned
from decoders.studies.store.mistakes import count_mistakes, is_by_observable, masks_of
from decoders.studies.tasks import Task
from tncontract.support.options import check_integer

if TYPE_CHECKING:
    from sinter import TaskStats


def simulate(
    tasks: Iterable[Task],
    *,
    max_shots: int = 10_000,
    max_errors: int | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    by_observable: bool = False,
) -> list["TaskStats"]:
    """Count each task's logical failures, and return one ``sinter.TaskStats`` per distinct task.

    Args:
        tasks: From `sweep`, or made one by one. Decoders at the same point see the same errors.
        max_shots: Stop a task after this many shots.
        max_errors: Stop a task sooner, once it has this many failures. ``None`` sets no limit.
        seed: Fixes the counts, whatever the workers and however often the run is interrupted.
        out: A CSV file in sinter's format. Rows are appended as work finishes, and those already
            there count towards the limits, so calling again resumes.
        workers: Local processes; ``None`` is one per core. With more than one, a script must
            call this under ``if __name__ == "__main__":``.
        scheduler: A Dask ``Client``, or a scheduler's address, to run on instead.
        progress: Show a progress bar on standard error.
        by_observable: Also count the failures by which observables were wrong, under sinter's keys
            such as ``obs_mistake_mask=E_``. A task that was begun so goes on so.
    """
    check_integer("max_shots", max_shots)
    errors = math.inf if max_errors is None else check_integer("max_errors", max_errors)
    resolver = Resolver(check_integer("seed", seed, least=0))
    jobs = [(resolver.job(task), task.shot_limit(max_shots)) for task in tasks]

    def begin(job: Job, saved: "TaskStats | None", shots: int) -> Progress:
        return _Counting(job, saved, shots, errors, by_observable)

    tracks = run_study(jobs, begin, COUNTS, out, workers, scheduler, progress)
    return [track.total.with_edits(json_metadata=track.job.metadata) for track in tracks]


class _Counting(Progress):
    work = staticmethod(run_shots)

    def __init__(
        self, job: Job, saved: Any, max_shots: int, max_errors: float, by_observable: bool
    ) -> None:
        if by_observable and saved and not is_by_observable(saved):
            raise ValueError(
                f"the saved failures of {job.decoder} at {job.metadata} were not counted by "
                "observable, and cannot be now; use a new results file"
            )
        self._max_errors, self._by_observable = max_errors, by_observable or bool(masks_of(saved))
        super().__init__(job, saved, max_shots)

    @property
    def shots_of_this_version(self) -> int:
        return self.total.custom_counts[VERSION]

    def _share_of_goal(self) -> float:
        return self.total.errors / self._max_errors

    def _shots_to_goal(self) -> float:
        shots, errors = self.total.shots, self.total.errors
        return (self._max_errors - errors) * (shots + 1) / (errors + 1) * 1.1

    def _row(self, outcome: Outcome | None) -> "TaskStats":
        from sinter import TaskStats

        shots, errors, untrusted, discards, seconds = 0, 0, 0, 0, 0.0
        mistakes = Counter[str]()
        if outcome:
            kept = outcome.up_to_failure(int(min(self._max_errors - self.total.errors, 2**62)))
            shots, errors, untrusted = kept.shots, len(kept.failures), len(kept.untrusted)
            discards, seconds = len(kept.discards), kept.seconds
            mistakes = count_mistakes(kept.mistakes) if self._by_observable else mistakes
        versions = {VERSION: shots} if is_versioned(self.job.decoder) else {}
        return TaskStats(
            strong_id=self.job.strong_id,
            decoder=self.job.decoder,
            json_metadata=self._labels,
            shots=shots,
            errors=errors,
            discards=discards,
            seconds=seconds,
            custom_counts=Counter({"untrusted": untrusted} | versions | mistakes),
        )
