"""Failure rates with their intervals, grouped into curves."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from sinter import TaskStats


class Series(NamedTuple):
    """The results that differ only in distance, error rate and seed."""

    code: str
    noise: str
    decoder: str


class Point(NamedTuple):
    d: int
    p: float
    shots: int
    errors: int


def interval(errors: int, shots: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95% confidence interval of a failure rate.

    >>> [round(bound, 4) for bound in interval(0, 100)]
    [0.0, 0.0362]
    """
    from scipy.special import betaincinv

    if not 0 <= errors <= shots:
        raise ValueError(f"errors must be between 0 and shots, got {errors} of {shots}")
    low = betaincinv(errors, shots - errors + 1, 0.025) if errors else 0
    high = betaincinv(errors + 1, shots - errors, 0.975) if errors < shots else 1
    return float(low), float(high)


def group_results(results: Iterable["TaskStats"]) -> dict[Series, list[Point]]:
    """Group results, adding up the runs of a point that had different seeds."""
    counts: dict[Series, dict[tuple[int, float], tuple[int, int]]] = defaultdict(dict)
    ids: dict[str, str] = {}
    for row in results:
        about = row.json_metadata if isinstance(row.json_metadata, dict) else {}
        if not all(isinstance(about.get(key), int | float) for key in "dp"):
            raise ValueError(
                f"a result of {row.decoder} has no distance d or error rate p: "
                f"its metadata is {row.json_metadata}"
            )
        label = f"{row.decoder} {sorted(about.items())}"
        if ids.setdefault(label, row.strong_id) != row.strong_id:
            raise ValueError(f"two different tasks are both labelled {label}; analyse them apart")
        points = counts[
            Series(str(about.get("code", "")), str(about.get("noise", "")), row.decoder)
        ]
        shots, errors = points.get((about["d"], about["p"]), (0, 0))
        if row.shots > row.discards:
            points[about["d"], about["p"]] = shots + row.shots - row.discards, errors + row.errors
    grouped = {
        series: [Point(*at, *points[at]) for at in sorted(points)]
        for series, points in counts.items()
        if points
    }
    if not grouped:
        raise ValueError("there are no results yet; run simulate first")
    return grouped
