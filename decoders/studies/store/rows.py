"""Files whose rows add up by task: counts from `simulate`, and rates from `estimate_rates`."""

import json
import re
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple

from codes.text import read_lines
from decoders.files.tables import FileFormatError, Path, Row, table_rows

COUNT_COLUMNS = ["shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata"]
# No column is named shots or errors, so that sinter refuses such a file.
RATE_COLUMNS = ["format", "samples", "seconds", "precision", "decoder", "strong_id"]
RATE_COLUMNS += ["json_metadata", "versions", "weights"]
_KINDS = (
    (COUNT_COLUMNS, "counts, from simulate, which read_results reads"),
    (RATE_COLUMNS, "weighted rates, from estimate, which read_rates reads"),
)
_DEEPEST_JSON = 50


class RowFormat(NamedTuple):
    columns: list[str]  # that are written
    required: list[str]
    name: str  # of the header
    parse: Callable[[dict[str, str]], Any]
    cells: Callable[[Any], dict[str, Any]]
    add: Callable[[Any, Any], Any]
    is_cut_short: Callable[[str], Any] = lambda _: False  # where parsing would not notice


class Reading(NamedTuple):
    header: Row  # the last one, with its cells in lower case
    torn: bool  # whether the last line was cut short, and so left out
    last_run: dict[str, Any]  # the totals since that header


def holds_rates(path: Path) -> bool:
    """Tell by its first header whether a file holds rates.

    A file that has none is left for its reader to refuse.
    """
    with open(path, "rb") as stream, suppress(FileFormatError):
        header = next(table_rows(read_lines(stream), str(path), _is_header, ""))
        return set(RATE_COLUMNS) <= {cell.lower() for cell in header.cells}
    return False


def read_rows(form: RowFormat, paths: Iterable[Path]) -> list[Any]:
    totals: dict[str, Any] = {}
    for path in paths:
        with open(path, "rb") as stream:
            add_rows(form, totals, read_lines(stream), str(path))
    return list(totals.values())


def add_rows(form: RowFormat, totals: dict[str, Any], lines: Iterable[str], name: str) -> Reading:
    """Add a file's rows to the totals of their tasks. Each header begins another run."""
    lines, runs = list(lines), list[dict[str, tuple[Any, Row]]]()
    unfinished = len(lines) if lines[1:] and not lines[-1].endswith("\n") else None
    torn = bool(unfinished and (lines[-1].count('"') % 2 or form.is_cut_short(lines[-1])))
    expected = f"{form.name} ({', '.join(form.columns)})"
    for row in table_rows(lines[:-1] if torn else lines, name, _is_header, expected):
        if _is_header(row.cells):  # the first row, or that of files joined end to end
            header = _checked_header(form, row, name)
            runs.append({})
            continue
        try:
            stats = form.parse(_filled(form, dict(zip(header.cells, row.cells))))
        except ValueError as error:
            if not (torn := row.line == unfinished):
                raise _damaged(name, row, error) from None
            continue
        if stats.strong_id in runs[-1]:
            stats = _added(form, runs[-1][stats.strong_id][0], stats, name, row)
        runs[-1][stats.strong_id] = stats, row
    repeats = 0
    for stats, row in (total for run in runs for total in run.values()):
        if (known := totals.get(stats.strong_id)) is None:
            totals[stats.strong_id] = stats
        elif is_seeded(stats):
            totals[stats.strong_id] = max(known, stats, key=lambda total: total.shots)
            repeats += 1
        else:
            totals[stats.strong_id] = _added(form, known, stats, name, row)
    if repeats:
        warnings.warn(
            f"{name} repeats the shots of {repeats} task(s), since they were run before with the "
            "same seed. Only the longer run counts; for more shots, resume it or use another seed",
            stacklevel=4,
        )
    if torn:
        warnings.warn(
            f"{name}, line {len(lines)}: this row is cut short, and is left out", stacklevel=4
        )
    return Reading(header, torn, {key: stats for key, (stats, _) in runs[-1].items()})


def is_seeded(stats: Any) -> bool:
    """Tell our own tasks, of which every run starts with the same shots, by their labels."""
    labels = stats.json_metadata
    return isinstance(labels, dict) and {"d", "p", "noise", "seed"} <= labels.keys()


def _added(form: RowFormat, first: Any, second: Any, name: str, row: Row) -> Any:
    try:
        return form.add(first, second)
    except ValueError as error:
        raise _damaged(name, row, error) from None


def _is_header(cells: list[str]) -> bool:
    return any(set(columns) <= {cell.lower() for cell in cells} for columns, _ in _KINDS)


def _checked_header(form: RowFormat, row: Row, name: str) -> Row:
    cells = [cell.lower() for cell in row.cells]
    if set(form.required) <= set(cells):
        return row._replace(cells=cells)
    held = next(kind for columns, kind in _KINDS if columns != form.required)
    raise FileFormatError(name, row.line, f"this file holds {held}; each kind needs its own file")


def _filled(form: RowFormat, cells: dict[str, str]) -> dict[str, str]:
    for column in form.required:
        if not cells.get(column):
            raise ValueError(f"the column {column} is empty")
        if "\ufffd" in cells[column]:
            raise ValueError(f"the column {column} has text that is not Unicode; save it as UTF-8")
    return cells


def _damaged(name: str, row: Row, error: ValueError) -> FileFormatError:
    cause = f"{str(error).splitlines()[0]}; mend it, or delete it and all later lines"
    return FileFormatError(name, row.line, cause)


def parse_json(text: str) -> Any:
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", text))
    if max(depths, default=0) > _DEEPEST_JSON:
        raise ValueError(f"its JSON is nested more than {_DEEPEST_JSON} deep")
    return json.loads(text)
