"""Running a study."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from os import PathLike
from typing import TYPE_CHECKING, Any

from decoders.studies.jobs import Resolver
from decoders.studies.progress import Progress
from decoders.studies.results_file import ResultsFile
from decoders.studies.resuming import under_saved_ids, warn_of_other_versions
from decoders.studies.sampling import Outcome, run_shots
from decoders.studies.tasks import Task
from decoders.studies.workers import Workers, open_workers
from tncontract.options import check_integer

if TYPE_CHECKING:
    from sinter import TaskStats

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"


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
    """
    from tqdm import tqdm

    check_integer("max_shots", max_shots)
    errors = math.inf if max_errors is None else check_integer("max_errors", max_errors)
    resolver = Resolver(check_integer("seed", seed, least=0))
    tasks = list(tasks)
    jobs = [resolver.job(task) for task in tasks]
    pool = open_workers(workers, scheduler)

    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(ResultsFile(out))
        tracks: dict[str, Progress] = {}
        for task, job in zip(tasks, under_saved_ids(jobs, file.saved if file else {})):
            shots = (
                max_shots
                if task.max_shots is None
                else min(check_integer("max_shots", task.max_shots), max_shots)
            )
            saved = file.saved.get(job.strong_id) if file else None
            track = tracks.setdefault(job.strong_id, Progress(job, saved, shots, errors))
            track.max_shots = max(track.max_shots, shots)
        warn_of_other_versions(tracks.values())

        def done() -> float:
            return sum(track.fraction for track in tracks.values())

        bar = stack.enter_context(
            tqdm(
                total=len(tracks),
                initial=done(),
                disable=not progress,
                bar_format=_BAR,
                leave=False,
            )
        )

        def record(row: "TaskStats") -> None:
            if file:
                file.append(row)
            bar.set_postfix_str(
                "d={d} p={p} ".format(**tracks[row.strong_id].job.metadata) + row.decoder,
                refresh=False,
            )
            bar.update(min(done(), len(tracks)) - bar.n)

        if done() < len(tracks):
            _run(list(tracks.values()), stack.enter_context(pool), record)
    return [track.total.with_edits(json_metadata=track.job.metadata) for track in tracks.values()]


def _run(tracks: list[Progress], workers: Workers, record: Callable[["TaskStats"], None]) -> None:
    executor, capacity = workers
    running: dict[Future[Outcome], tuple[Progress, int]] = {}
    while tracks := [track for track in tracks if track.fraction < 1]:
        count = capacity()
        slots = 2 * count - 1  # some ranges wait in line, so that no worker waits for this loop
        for track in tracks:
            while len(running) < slots and (shots := track.next_range(count)):
                running[executor.submit(run_shots, track.job, *shots)] = track, shots[0]
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            track, start = running.pop(future)
            for row in track.accept(start, future.result()):
                record(row)
