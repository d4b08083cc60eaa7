"""Results in sinter's CSV format: reading them, and appending to them safely."""

import csv
import io
import json
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from codes.text import read_lines
from decoders.files.text import FileFormatError, Path, number, table_rows

if TYPE_CHECKING:
    from sinter import TaskStats

_COLUMNS = [
    "shots",
    "errors",
    "discards",
    "seconds",
    "decoder",
    "strong_id",
    "json_metadata",
    "custom_counts",
]
_OURS_WITHOUT_COUNTS = re.compile(r'""seed"":\d+\}",?$')


def read_results(*paths: Path) -> list["TaskStats"]:
    """The totals of each task in some results files. A run may still be appending to them."""
    totals: dict[str, TaskStats] = {}
    for path in paths:
        with open(path, "rb") as stream:
            _add_rows(totals, read_lines(stream), str(path))
    return list(totals.values())


def _add_rows(totals: dict[str, "TaskStats"], lines: Iterable[str], name: str) -> bool:
    """Add a file's rows to ``totals``. Returns whether its last line was torn, and so left out."""
    lines = list(lines)
    unfinished = len(lines) if lines and not lines[-1].endswith("\n") else None
    # A row of ours ends in its quoted custom counts, so one that stops anywhere else was cut short.
    if unfinished and (lines[-1].count('"') % 2 or _OURS_WITHOUT_COUNTS.search(lines[-1])):
        _add_rows(totals, lines[:-1], name)
        return True

    def is_header(cells: list[str]) -> bool:
        return set(_COLUMNS[:-1]) <= {cell.lower() for cell in cells}

    rows = table_rows(lines, name, is_header, f"sinter's header ({', '.join(_COLUMNS)})")
    header = [cell.lower() for cell in next(rows)[1]]
    for line, cells in rows:
        if is_header(cells):  # files joined end to end
            header = [cell.lower() for cell in cells]
            continue
        try:
            row = _parse(dict(zip(header, cells)))
            totals[row.strong_id] = totals[row.strong_id] + row if row.strong_id in totals else row
        except ValueError as error:
            if line == unfinished:
                return True
            raise FileFormatError(
                name,
                line,
                f"{str(error).splitlines()[0]}; mend it, or delete it and all later lines",
            ) from None
    return False


def _parse(cells: dict[str, str]) -> "TaskStats":
    from sinter import TaskStats

    for column in _COLUMNS[:-1]:
        if not cells.get(column):
            raise ValueError(f"the column {column} is empty")
        if "\ufffd" in cells[column]:
            raise ValueError(f"the column {column} has text that is not Unicode; save it as UTF-8")
    counts = {}
    for column in _COLUMNS[:3]:
        digits = cells[column].removesuffix(".0")
        if not digits.isdecimal():
            raise ValueError(f"{column} must be a count in plain digits, got {cells[column]!r}")
        counts[column] = int(digits)
    if counts["errors"] + counts["discards"] > counts["shots"]:
        raise ValueError("there are more errors and discards than shots")
    seconds, custom = number(cells["seconds"]), json.loads(cells.get("custom_counts") or "{}")
    if seconds is None or not seconds >= 0:
        raise ValueError(f"seconds must be a number from 0 up, got {cells['seconds']!r}")
    if not isinstance(custom, dict) or not all(isinstance(count, int) for count in custom.values()):
        raise ValueError("custom_counts must map names to integers")
    return TaskStats(
        strong_id=cells["strong_id"],
        decoder=cells["decoder"],
        json_metadata=json.loads(cells["json_metadata"]),
        seconds=seconds,
        custom_counts=Counter(custom),
        **counts,
    )


class ResultsFile:
    """A results file, locked against other runs, to which whole rows are appended.

    Attributes:
        saved: The totals that the file held when it was opened, by strong id.
    """

    def __init__(self, path: Path) -> None:
        self.saved: dict[str, TaskStats] = {}
        self._name = str(path)
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"{path} is not a regular file; choose another for the results")
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        try:
            self._lock()
            self._resume()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> "ResultsFile":
        return self

    def __exit__(self, *_: Any) -> None:
        self._file.close()

    def append(self, row: "TaskStats") -> None:
        """Write one row. sinter's own writer would round away the seconds of a fast decoder."""
        text = io.StringIO()
        as_json = [
            json.dumps(x, separators=(",", ":"), sort_keys=True)
            for x in (row.json_metadata, row.custom_counts)
        ]
        cells = [
            row.shots,
            row.errors,
            row.discards,
            f"{row.seconds:.6f}",
            row.decoder,
            row.strong_id,
            *as_json,
        ]
        csv.writer(text, lineterminator="\n").writerow(cells)
        self._write(text.getvalue().encode())

    def _lock(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(2**31 - 2)  # past the data, which other programs may then read
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise ValueError(
                f"another run is writing to {self._name}; wait for it, or choose another file"
            ) from None
        except OSError as error:  # some cluster file systems have no locks
            warnings.warn(
                f"cannot lock {self._name} ({error.strerror}); start no second run on it",
                stacklevel=2,
            )

    def _resume(self) -> None:
        header = ",".join(_COLUMNS).encode()
        self._file.seek(0)
        start = self._file.read(1024)
        if header.startswith(start):  # new, or cut short within the header
            self._write(header[len(start) :] + b"\n")
            return
        if start.splitlines()[0].replace(b" ", b"") != header:
            raise ValueError(
                f"{self._name} does not start with sinter's CSV header, so it is not a results "
                "file that can be extended; it is unchanged. Choose another file"
            )
        data = start + self._file.readall()
        if _add_rows(self.saved, read_lines(io.BytesIO(data)), self._name):
            self._file.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
        elif not data.endswith(b"\n"):
            self._write(b"\n")

    def _write(self, data: bytes) -> None:
        size = os.fstat(self._file.fileno()).st_size
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            self._file.truncate(size)
            message = f"{error.strerror}. Saved rows are intact: make room, and run again to resume"
            raise OSError(error.errno, message, self._name) from None
