"""Matching a study's jobs to the rows that a results file holds."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from decoders.studies.run.jobs import Job
from decoders.studies.run.progress import Progress
from decoders.studies.store.ids import VERSION, is_versioned

if TYPE_CHECKING:
    from sinter import TaskStats


def under_saved_ids(jobs: list[Job], saved: Mapping[str, "TaskStats"]) -> list[Job]:
    """Let each job go on under its former id if rows were saved there, unless they are wrong."""
    current = {job.strong_id for job in jobs}
    heirs: dict[str, str] = {}
    for job in jobs:
        if job.strong_id not in saved and job.former_id in saved and job.former_id not in current:
            heirs.setdefault(job.former_id, job.strong_id)
    if wrong := {job.former_id for job in jobs if job.is_resampled and job.former_id in saved}:
        warnings.warn(
            f"the saved counts of {len(wrong)} task(s) were drawn from an error model that only "
            "approximates their circuit, so they are wrong. They stay in the file, and new shots "
            "from the circuit itself go to new rows, labelled shots_from=circuit",
            stacklevel=4,
        )
    return [
        replace(job, strong_id=job.former_id)
        if heirs.get(job.former_id) == job.strong_id and not job.is_resampled
        else job
        for job in jobs
    ]


def warn_of_other_versions(tracks: Iterable[Progress]) -> None:
    """Warn if new shots are added to another version's.

    What some decoders do changes from version to version, and so may their failure rate.
    """
    mixed = [
        track
        for track in tracks
        if is_versioned(track.job.decoder)
        and track.fraction < 1
        and track.shots_of_this_version < track.total.shots
    ]
    if mixed:
        names = " and ".join(sorted({track.job.decoder.partition(":")[0] for track in mixed}))
        warnings.warn(
            f"{len(mixed)} task(s) have saved shots from another version of {names}, and shots "
            f"from {VERSION} will be added to them; use a new results file to keep the two apart",
            stacklevel=4,
        )
