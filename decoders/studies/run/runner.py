"""Running a study."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from os import PathLike
from typing import Any

from decoders.studies.run.jobs import Job
from decoders.studies.run.progress import Progress
from decoders.studies.run.resuming import under_saved_ids, warn_of_other_versions
from decoders.studies.run.workers import Workers, open_workers
from decoders.studies.store.results_file import ResultsFile
from decoders.studies.store.rows import RowFormat

_BAR = "{l_bar}{bar}| {elapsed}<{remaining}{postfix}"


def run_study(
    jobs: list[tuple[Job, int]],
    begin: Callable[[Job, Any, int], Progress],
    form: RowFormat,
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: Any,
    progress: bool,
) -> list[Progress]:
    """Take each distinct job to its goal. The last four arguments are those of `simulate`.

    Args:
        jobs: Each with the most shots that it may take.
        begin: Gets those two, and between them what the file holds of the job, if anything.
    """
    from tqdm import tqdm

    pool = open_workers(workers, scheduler)
    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(ResultsFile(out, form))
        saved, tracks = file.saved if file else {}, dict[str, Progress]()
        for job, (_, shots) in zip(under_saved_ids([job for job, _ in jobs], saved), jobs):
            track = tracks.setdefault(job.strong_id, begin(job, saved.get(job.strong_id), shots))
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

        def record(row: Any) -> None:
            if file:
                file.append(row)
            bar.set_postfix_str(
                "d={d} p={p} ".format(**tracks[row.strong_id].job.metadata) + row.decoder,
                refresh=False,
            )
            bar.update(min(done(), len(tracks)) - bar.n)

        if done() < len(tracks):
            _run(list(tracks.values()), stack.enter_context(pool), record)
    return list(tracks.values())


def _run(tracks: list[Progress], workers: Workers, record: Callable[[Any], None]) -> None:
    executor, capacity = workers
    running: dict[Future[Any], tuple[Progress, int]] = {}
    while tracks := [track for track in tracks if track.fraction < 1]:
        count = capacity()
        slots = 2 * count - 1  # some ranges wait in line, so that no worker waits for this loop
        for track in tracks:
            while len(running) < slots and (shots := track.next_range(count)):
                running[executor.submit(track.work, track.job, *shots)] = track, shots[0]
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            track, start = running.pop(future)
            for row in track.accept(start, future.result()):
                record(row)
