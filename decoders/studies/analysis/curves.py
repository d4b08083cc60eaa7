"""Failure rates with their intervals, grouped into curves."""

import functools
import math
import operator
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from decoders.studies.intervals import interval
from decoders.studies.store.rows import is_seeded

if TYPE_CHECKING:
    from sinter import TaskStats

Rows = list["TaskStats"]
_RUNS = ("seed", "data_id")  # tell apart the runs of one point
_ROUNDS = ("r", "rounds")
_DIGESTS = ("circuit_id", "code_id", "noise_id")
_NAMING = ("code", "noise", *_RUNS, *_DIGESTS)


class Series(NamedTuple):
    """Results of a series differ only in distance, error rate, seed and what follows those."""

    code: str
    noise: str
    decoder: str


class Point(NamedTuple):
    d: float | None
    p: float | None
    r: float | None  # the rounds
    shots: int
    errors: int
    weighted: Any = None  # the `Rate`, if it is no count
    observables: int = 1  # of which any may make a shot fail

    @property
    def is_reliable(self) -> bool:
        return self.weighted is None or self.weighted.reliable

    def estimate(self, by_round: bool = False) -> tuple[float, float, float]:
        """Return the failure rate, and the ends of its 95% interval."""
        if self.weighted is None:
            rate, (low, high) = self.errors / self.shots, interval(self.errors, self.shots)
        else:
            rate, low, high = self.weighted.rate, self.weighted.low, self.weighted.high
        if by_round and self.r:
            rate, low, high = (per_round(x, self.r, self.observables) for x in (rate, low, high))
        return rate, low, high


def per_round(rate: float, rounds: float, observables: int = 1) -> float:
    """Return the rate of independent flips per round that gives a failure rate per shot."""
    if observables > 1:
        each = min(any_of(rate, 1 / observables), 1 / 2)
        return any_of(per_round(each, rounds), observables)
    if rate > 1 / 2:
        return 1 - per_round(1 - rate, rounds)
    return -math.expm1(math.log1p(-2 * rate) / rounds) / 2 if rate < 1 / 2 else 1 / 2


def any_of(rate: Any, count: float) -> Any:
    """Return the chance that any of so many independent things fails.

    With 1 / count it is the reverse.
    """
    with np.errstate(divide="ignore"):
        return rate if count == 1 else -np.expm1(count * np.log1p(-rate))


def observables_of(row: "TaskStats") -> int:
    return max(int(_number(row, "observables") or 1), 1)


def rounds_of(row: "TaskStats") -> float | None:
    rounds = _number(row, "r") or _number(row, "rounds")
    return rounds if rounds and rounds > 0 else None


def series_of(row: "TaskStats", also: Iterable[str] = ()) -> Series:
    """Name a row's series by its code, noise and decoder, other words, and the keys in ``also``."""
    about = _about(row)
    words = [key for key in about if key not in _NAMING and _number(row, key) is None]
    shown = {
        key: f"{key}={about[key]}" for key in sorted({*words, *also}) if about.get(key) is not None
    }
    names = {
        name: ",".join(
            [
                str(about.get(name, "")),
                *(
                    text
                    for key, text in shown.items()
                    if key.startswith("noise") == (name == "noise")
                ),
            ]
        ).strip(",")
        for name in ("code", "noise")
    }
    return Series(**names, decoder=row.decoder)


def telling_keys(rows: Rows) -> set[str]:
    """Return the labels that differ between rows of one series, distance and error rate."""
    points = _split(rows, lambda row: (series_of(row), _number(row, "d"), _number(row, "p")))
    return {
        key
        for point in points
        for key in _keys(point)
        if key not in _DIGESTS and len({repr(_about(row).get(key)) for row in point}) > 1
    }


def group_results(
    results: Iterable["TaskStats"], by_rounds: bool = False
) -> dict[Series, list[Point]]:
    """Group results, adding up only the runs of a point that differ in nothing but their shots.

    Args:
        by_rounds: Let the rounds vary within a series, as the distance and the error rate do.
    """
    axes = ("d", "p", "observables", *_RUNS, *_ROUNDS * by_rounds)
    results = [results] if isinstance(results, str | os.PathLike) else list(results)
    if any(isinstance(row, str | os.PathLike) for row in results):
        raise TypeError("expected results, got a path; pass read_results(path)")
    groups = _split(_each_run_once(results), lambda row: repr(series_of(row)))
    grouped: dict[Series, list[Point]] = {}
    for rows in groups:
        keys = [key for key in _keys(rows) if key not in axes]
        for series, members in _separate(rows, keys, [], by_rounds):
            if points := _add_up(members):
                grouped[series] = points
    if not grouped:
        raise ValueError(
            "there are no results yet, or every shot was discarded; run simulate, estimate or "
            "decode --stats first"
        )
    _warn_if_scattered(grouped)
    return grouped


def _each_run_once(results: Rows) -> Rows:
    """Keep the longest run of each seeded task, which holds the shots of the others."""
    longest = {row.strong_id: row for row in sorted(results, key=lambda row: row.shots)}
    kept = (longest[row.strong_id] if is_seeded(row) else row for row in results)
    return list({id(row): row for row in kept}.values())


def _warn_if_scattered(grouped: dict[Series, list[Point]]) -> None:
    """Warn if each result stands alone.

    A file's name becomes the label ``code``, so names such as d3_r6.stim make no curve.
    """
    codes = list(dict.fromkeys(series.code for series in grouped))
    places = {points[0][:3] for points in grouped.values()}
    are_single = all(len(points) == 1 for points in grouped.values())
    are_files = all(series.noise.startswith(("circuit", "experiment")) for series in grouped)
    if are_single and are_files and len(codes) > 1 and len(places) > 1:
        warnings.warn(
            f"each result stands alone, since their labels differ in code ({codes[0]}, {codes[1]}"
            f"{', ...' * (len(codes) > 2)}). To join them, name the circuits' files like "
            "chip,d=5,r=25.stim, or decode with --label code=chip",
            stacklevel=4,
        )


def _about(row: "TaskStats") -> dict[str, Any]:
    return (
        row.json_metadata if isinstance(row.json_metadata, dict) else {"about": row.json_metadata}
    )


def _number(row: "TaskStats", key: str) -> float | None:
    value = _about(row).get(key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if abs(value) < 1e300 else None


def _keys(rows: Rows) -> list[str]:
    """List the labels of some rows.

    Digests come last, since they tell apart only what nothing else does.
    """
    keys = {key for row in rows for key in _about(row)}
    return sorted(keys, key=lambda key: (key in _DIGESTS, key))


def _split(rows: Iterable["TaskStats"], key: Callable[["TaskStats"], Any]) -> list[Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return list(groups.values())


def _separate(
    rows: Rows, keys: list[str], named: list[str], by_rounds: bool, suffix: str = ""
) -> Iterator[tuple[Series, Rows]]:
    """Split by each key in turn, unless it only follows the distance or the error rate."""
    if not keys:
        series = series_of(rows[0], named)
        yield series._replace(code=(series.code + suffix).lstrip(",")), rows
        return
    key, *others = keys
    by_value = _split(rows, lambda row: repr(_about(row).get(key)))
    if len(by_value) == 1 or _follows(key, rows, by_value, by_rounds):
        yield from _separate(rows, others, named, by_rounds, suffix)
        return

    def ratio(row: "TaskStats") -> str:
        return f"{(_number(row, key) or 0) / (_number(row, 'd') or 1):g}"

    if all(_number(row, key) and _number(row, "d") for row in rows) and len(
        by_ratio := _split(rows, ratio)
    ) < len(by_value):
        for part in by_ratio:
            yield from _separate(
                part, others, named, by_rounds, f"{suffix},{key}={ratio(part[0])}d"
            )
    else:
        for part in by_value:
            yield from _separate(part, others, [*named, key], by_rounds, suffix)


def _follows(key: str, rows: Rows, by_value: list[Rows], by_rounds: bool) -> bool:
    def places(part: Rows, axes: str) -> int:
        return len({tuple(_number(row, axis) for axis in axes) for row in part})

    def is_function_of(axes: str) -> bool:
        return sum(places(part, axes) for part in by_value) == places(rows, axes)

    if by_rounds and key in ("circuit_id", "code_id"):
        return is_function_of("dpr")
    if key == "circuit_id":
        return is_function_of("dp")
    if len(by_value) >= 3 and all(places(part, "p") == 1 for part in by_value):
        if key == "noise_id":  # the shape of the noise changes with its rate
            return is_function_of("dp")
        if is_function_of("p"):
            return True
    return is_function_of("d") and len(by_value) == places(rows, "d")


def _add_up(rows: Rows) -> list[Point]:
    """Add up the runs at each point. Counts and weighted rates at one place stay two points."""
    points = []
    for runs in _split(rows, lambda row: (_place(row), _is_weighted(row))):
        for same in _split(runs, lambda row: repr([_about(row).get(key) for key in _RUNS])):
            if len({row.strong_id for row in same}) > 1:
                label = f"{same[0].decoder} {same[0].json_metadata}"
                raise ValueError(
                    f"two different tasks are both labelled {label}; analyse them apart"
                )
        place, observables = _place(runs[0]), observables_of(runs[0])
        if _is_weighted(runs[0]):
            total = functools.reduce(operator.add, (replace(row, strong_id="") for row in runs))
            shots, errors = total.shots, total.histogram.total()
        else:
            total, shots = None, sum(row.shots - row.discards for row in runs)
            errors = sum(row.errors for row in runs)
        points += [Point(*place, shots, errors, total, observables)] * (shots > 0)
    return sorted(points, key=lambda point: (point.d or 0, point.p or 0, point.r or 0))


def _place(row: Any) -> tuple[float | None, float | None, float | None]:
    return _number(row, "d"), _number(row, "p"), rounds_of(row)


def _is_weighted(row: Any) -> bool:
    return hasattr(row, "histogram")
