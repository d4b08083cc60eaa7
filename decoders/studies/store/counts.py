"""Reading results in sinter's CSV format."""

import json
import re
from collections import Counter
from typing import TYPE_CHECKING, Any

from decoders.files.tables import Path, number
from decoders.studies.store.rows import COUNT_COLUMNS, RowFormat, parse_json, read_rows

if TYPE_CHECKING:
    from sinter import TaskStats

# Our rows have six decimals and end in their custom counts. sinter's have neither for certain.
_OURS_WITHOUT_COUNTS = re.compile(r'\d+,\d+,\d+,\d+\.\d{6},.*""seed"":\d+(,""\w+"":[^{}]*)?\}",?')


def read_results(*paths: Path) -> list["TaskStats"]:
    """Read the totals of each task in some results files. A run may still be appending to them.

    Args:
        *paths: CSV files in sinter's format, as `simulate` and ``sinter collect`` write them. A
            last line that is cut short is left out, with a warning.

    Returns:
        One ``sinter.TaskStats`` per ``strong_id``, with its rows added up. Runs of one task of
        `simulate` hold the same shots, so among several files only the longest counts.

    Raises:
        FileFormatError: If a file has no header, or a damaged row.
    """
    return read_rows(COUNTS, paths)


def _sum(first: "TaskStats", second: "TaskStats") -> "TaskStats":
    """Add two rows of a task.

    A task's rows may come with and without the labels that are not in its id.
    """
    if isinstance(first.json_metadata, dict) and "data_id" in first.json_metadata:
        return first  # the same shots of an experiment, in two files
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


def _cells(row: "TaskStats") -> dict[str, Any]:
    """Return the cells of a row.

    sinter's own writer would round away the seconds of a fast decoder.
    """
    cells = {name: getattr(row, name) for name in COUNTS.columns}
    for name in ("json_metadata", "custom_counts"):
        cells[name] = json.dumps(cells[name], separators=(",", ":"), sort_keys=True)
    return cells | {"seconds": f"{row.seconds:.6f}"}


def _parse(cells: dict[str, str]) -> "TaskStats":
    from sinter import TaskStats

    counts = {}
    for column in COUNT_COLUMNS[:3]:
        digits = cells[column].removesuffix(".0")
        if not digits.isdecimal():
            raise ValueError(f"{column} must be a count in plain digits, got {cells[column]!r}")
        counts[column] = int(digits)
    if counts["errors"] + counts["discards"] > counts["shots"]:
        raise ValueError("there are more errors and discards than shots")
    seconds, custom = number(cells["seconds"]), parse_json(cells.get("custom_counts") or "{}")
    if seconds is None or not seconds >= 0:
        raise ValueError(f"seconds must be a number from 0 up, got {cells['seconds']!r}")
    if not isinstance(custom, dict) or not all(isinstance(count, int) for count in custom.values()):
        raise ValueError("custom_counts must map names to integers")
    return TaskStats(
        strong_id=cells["strong_id"],
        decoder=cells["decoder"],
        json_metadata=parse_json(cells["json_metadata"]),
        seconds=seconds,
        custom_counts=Counter(custom),
        **counts,
    )


COUNTS = RowFormat(
    columns=[*COUNT_COLUMNS, "custom_counts"],
    required=COUNT_COLUMNS,
    name="sinter's header",
    parse=_parse,
    cells=_cells,
    add=_sum,
    is_cut_short=_OURS_WITHOUT_COUNTS.fullmatch,
)
