"""Estimating failure rates that are too small to count."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.studies.rare.sampling import Weighed, run_weighted_shots
from decoders.studies.run.jobs import Job, Resolver
from decoders.studies.run.progress import Progress
from decoders.studies.run.runner import run_study
from decoders.studies.store.rates import FORMAT, RATES, Rate
from decoders.studies.store.weights import LEAST_FAILURES
from decoders.studies.tasks import Task
from tncontract import TooLargeError, __version__
from tncontract.support.options import check_integer, check_number
from tncontract.support.specs import digest

_FIRST_LOOK, _GROWTH = 2**12, 1.1  # in shots; fewer would hold too few of the smaller laws


def estimate_rates(
    tasks: Iterable[Task],
    *,
    precision: float = 0.1,
    max_shots: int = 10**7,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> list[Rate]:
    """Estimate each task's failure rate by importance sampling, however small it is.

    It decodes shots that are made to be hard, and weighs each failure by how much rarer it really
    is. That is unbiased for any decoder. See `Rate.reliable` before you believe an interval.

    Args:
        tasks: As for `simulate`. Decoders at the same point see the same shots, unless they fail
            on different single faults.
        precision: Stop a task once its relative standard error is this small. With a heavy tail it
            goes on until that is gone, or the error is half of this.
        max_shots: Or after this many shots.
        seed: Fixes the rates, whatever the workers and however often the run is interrupted.
        out: A CSV file of rates, which is not sinter's format. Calling again resumes.
        workers: As for `simulate`.
        scheduler: Likewise.
        progress: Likewise.

    Returns:
        A `Rate` for each distinct task.
    """
    check_integer("max_shots", max_shots)
    precision = check_number("precision", precision, 1e-6, 1)
    resolver, jobs = Resolver(check_integer("seed", seed, least=0)), []
    for task in tasks:
        job = resolver.job(task, check_sampleable)
        if job.postselected:
            raise ValueError("estimate does not post-select; count the kept shots with simulate")
        name = digest(job.strong_id, FORMAT)
        jobs.append((replace(job, strong_id=name, former_id=name), task.shot_limit(max_shots)))

    def begin(job: Job, saved: Rate | None, shots: int) -> Progress:
        return _Estimating(job, saved, shots, precision)

    tracks = run_study(jobs, begin, RATES, out, workers, scheduler, progress)
    return [replace(track.total, json_metadata=track.job.metadata) for track in tracks]


def check_sampleable(problem: DecodingProblem) -> None:
    if problem.needs_windows:
        raise TooLargeError(
            f"rates are estimated on the whole model, and {problem.why_not_whole.split(';')[0]}; "
            "use fewer rounds, and take the rate per round"
        )
    if problem.is_approximated:
        raise ValueError(
            "this circuit has outcomes that exclude each other, such as heralded erasures, and its "
            "error model only approximates those, so its rare failures cannot be sampled truly; "
            "use simulate, or give the detector error model if that model's rate will do"
        )


class _Estimating(Progress):
    """This is one job's way to a precise rate.

    The goal is looked at only after certain numbers of shots, which no range can move.
    """

    work = staticmethod(run_weighted_shots)

    def __init__(self, job: Job, saved: Rate | None, max_shots: int, precision: float) -> None:
        self._precision = precision
        super().__init__(job, saved and replace(saved, precision=precision), max_shots)

    @property
    def shots_of_this_version(self) -> int:
        return self.total.versions[__version__]

    def _share_of_goal(self) -> float:
        shots = self.total.shots
        if shots == next(looks(shots - 1)) and is_met(self.total):
            return 1
        return shots / (shots + self._shots_to_goal())

    def _shots_to_goal(self) -> float:
        shots, error = self.total.shots, self.total.relative_error
        goal = min(self._precision, LEAST_FAILURES**-0.5)
        for_a_floor = self.total.unseen_floor / (self.total.rate or math.inf)
        return max(
            shots * (max(min(error / goal, 10) ** 2, for_a_floor) - 1), next(looks(shots)) - shots
        )

    def _row(self, outcome: Weighed | None) -> Rate:
        if outcome is None:
            return self._rate(0, np.empty(0, int), 0.0, None)
        done = self.total.shots
        for look in looks(done):
            shots = min(look - done, outcome.shots)
            bins = outcome.bins[outcome.failures < shots]
            seconds = outcome.seconds * shots / outcome.shots
            row = self._rate(shots, bins, seconds, outcome.floor_bin)
            if shots == outcome.shots or is_met(self.total + row):
                break
        return row

    def _rate(self, shots: int, bins: np.ndarray, seconds: float, floor_bin: int | None) -> Rate:
        versions = +Counter({__version__: shots})
        histogram = Counter(dict(zip(*(x.tolist() for x in np.unique(bins, return_counts=True)))))
        rest = self._precision, self.job.strong_id, versions, histogram, floor_bin
        return Rate(self.job.decoder, self._labels, shots, seconds, *rest)


def is_met(rate: Rate) -> bool:
    is_very_precise = rate.relative_error <= min(rate.precision, LEAST_FAILURES**-0.5) / 2
    return rate.reliable or (is_very_precise and rate.unseen_floor <= rate.rate)


def looks(after: int) -> Iterator[int]:
    """Yield the numbers of shots at which a run may stop."""
    shots = _FIRST_LOOK
    while True:
        if shots > after:
            yield shots
        shots = math.ceil(_GROWTH * shots)
