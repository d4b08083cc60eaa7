"""Reading results in sinter's CSV format."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

from codes.text import read_lines
from decoders.files.text import FileFormatError, Path, Row, number, table_rows

if TYPE_CHECKING:
    from sinter import TaskStats

COLUMNS = [
    "shots",
    "errors",
    "discards",
    "seconds",
    "decoder",
    "strong_id",
    "json_metadata",
    "custom_counts",
]
# Our rows have six decimals and end in their custom counts. sinter's have neither for certain.
_OURS_WITHOUT_COUNTS = re.compile(r'\d+,\d+,0,\d+\.\d{6},.*""seed"":\d+(,""\w+"":[^{}]*)?\}",?')
_DEEPEST_JSON = 50


class Reading(NamedTuple):
    header: Row  # the last one, with its cells in lower case
    torn: bool  # whether the last line was cut short, and so left out


def read_results(*paths: Path) -> list["TaskStats"]:
    """The totals of each task in some results files. A run may still be appending to them.

    Args:
        *paths: CSV files in sinter's format, as `simulate` and ``sinter collect`` write them. A
            last line that is cut short is left out, with a warning.

    Returns:
        One ``sinter.TaskStats`` per ``strong_id``, with its rows in all the files added up.

    Raises:
        FileFormatError: If a file has no header, or a damaged row.
    """
    totals: dict[str, TaskStats] = {}
    for path in paths:
        with open(path, "rb") as stream:
            add_rows(totals, read_lines(stream), str(path))
    return list(totals.values())


def add_rows(totals: dict[str, "TaskStats"], lines: Iterable[str], name: str) -> Reading:
    lines = list(lines)
    unfinished = len(lines) if lines[1:] and not lines[-1].endswith("\n") else None
    torn = bool(
        unfinished and (lines[-1].count('"') % 2 or _OURS_WITHOUT_COUNTS.fullmatch(lines[-1]))
    )
    expected = f"sinter's header ({', '.join(COLUMNS)})"
    for row in table_rows(lines[:-1] if torn else lines, name, _is_header, expected):
        if _is_header(row.cells):  # the first row, or that of files joined end to end
            header = row._replace(cells=[cell.lower() for cell in row.cells])
            continue
        try:
            stats = _parse(dict(zip(header.cells, row.cells)))
        except ValueError as error:
            if not (torn := row.line == unfinished):
                raise _damaged(name, row, error) from None
            continue
        try:
            known = totals.get(stats.strong_id)
            totals[stats.strong_id] = stats if known is None else _sum(known, stats)
        except ValueError as error:
            raise _damaged(name, row, error) from None
    if torn:
        warnings.warn(
            f"{name}, line {len(lines)}: this row is cut short, and is left out", stacklevel=3
        )
    return Reading(header, torn)


def _sum(first: "TaskStats", second: "TaskStats") -> "TaskStats":
    """A task's rows may come with and without the labels that are not in its id."""
    plain, full = sorted((first, second), key=lambda stats: len(str(stats.json_metadata)))
    about, more = plain.json_metadata, full.json_metadata
    if (
        isinstance(about, dict)
        and isinstance(more, dict)
        and (more.keys() - about.keys()) & {"code_id", "noise_id"}
        and all(more.get(key) == value for key, value in about.items() if key != "code")
    ):
        plain = plain.with_edits(json_metadata=more)
    return plain + full


def _is_header(cells: list[str]) -> bool:
    return set(COLUMNS[:-1]) <= {cell.lower() for cell in cells}


def _damaged(name: str, row: Row, error: ValueError) -> FileFormatError:
    cause = f"{str(error).splitlines()[0]}; mend it, or delete it and all later lines"
    return FileFormatError(name, row.line, cause)


def _parse(cells: dict[str, str]) -> "TaskStats":
    from sinter import TaskStats

    for column in COLUMNS[:-1]:
        if not cells.get(column):
            raise ValueError(f"the column {column} is empty")
        if "\ufffd" in cells[column]:
            raise ValueError(f"the column {column} has text that is not Unicode; save it as UTF-8")
    counts = {}
    for column in COLUMNS[:3]:
        digits = cells[column].removesuffix(".0")
        if not digits.isdecimal():
            raise ValueError(f"{column} must be a count in plain digits, got {cells[column]!r}")
        counts[column] = int(digits)
    if counts["errors"] + counts["discards"] > counts["shots"]:
        raise ValueError("there are more errors and discards than shots")
    seconds, custom = number(cells["seconds"]), _json(cells.get("custom_counts") or "{}")
    if seconds is None or not seconds >= 0:
        raise ValueError(f"seconds must be a number from 0 up, got {cells['seconds']!r}")
    if not isinstance(custom, dict) or not all(isinstance(count, int) for count in custom.values()):
        raise ValueError("custom_counts must map names to integers")
    return TaskStats(
        strong_id=cells["strong_id"],
        decoder=cells["decoder"],
        json_metadata=_json(cells["json_metadata"]),
        seconds=seconds,
        custom_counts=Counter(custom),
        **counts,
    )


def _json(text: str) -> Any:
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", text))
    if max(depths, default=0) > _DEEPEST_JSON:
        raise ValueError(f"its JSON is nested more than {_DEEPEST_JSON} deep")
    return json.loads(text)
