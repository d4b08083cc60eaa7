"""Appending to a results file safely, in whatever form it was last saved."""

import codecs
import csv
import io
import json
import os
import warnings
from contextlib import ExitStack
from typing import Any

import portalocker

from codes.text import read_lines
from decoders.files.tables import FileFormatError, Path
from decoders.studies.store.rows import RowFormat, add_rows, is_seeded


class ResultsFile:
    """This is a results file, locked against other runs, to which whole rows are appended.

    Args:
        patience: For how many seconds to wait if another run has it.

    Attributes:
        saved: The totals that the file held when it was opened, by strong id.
    """

    def __init__(self, path: Path, form: RowFormat, patience: float = 0) -> None:
        self.saved: dict[str, Any] = {}
        self._carried: list[Any] = []
        self._name, self._form, self._columns = str(path), form, form.columns
        self._delimiter, self._line_end, self._encoding = ",", "\n", "utf-8"
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"{path} is not a regular file; choose another for the results")
        with ExitStack() as stack:
            self._file = stack.enter_context(_locked(self._name, patience))
            self._resume()
            stack.pop_all()

    def __enter__(self) -> "ResultsFile":
        return self

    def __exit__(self, *_: Any) -> None:
        self._file.close()

    def append(self, row: Any) -> None:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator=self._line_end)
        if self._carried:
            writer.writerow(self._columns)
        for values in map(self._form.cells, [*self._carried, row]):
            writer.writerow(values.get(name, "") for name in self._columns)
        self._write(text.getvalue().encode(self._encoding))
        self._carried = []

    def _resume(self) -> None:
        self._file.seek(0)
        data, header = self._file.readall(), ",".join(self._columns).encode()
        if header.startswith(data):  # new, or cut short within the header
            self._write(header[len(data) :] + b"\n")
            return
        lines = read_lines(io.BufferedReader(io.BytesIO(data)))
        try:
            reading = add_rows(self._form, self.saved, lines, self._name)
        except FileFormatError as error:
            name, line, cause = error.args
            raise FileFormatError(name, line, f"{cause}. The file is unchanged") from None
        self._columns, self._delimiter = reading.header.cells, reading.header.delimiter
        # In files that were joined, new rows belong to the last run, so that must hold all shots.
        seeded = {key: total for key, total in self.saved.items() if is_seeded(total)}
        if any(reading.last_run.get(key) != total for key, total in seeded.items()):
            self._carried = list(seeded.values())
        self._encoding = _encoding_to_append(data)
        cr, lf = ("\r".encode(self._encoding), "\n".encode(self._encoding))
        self._line_end = "\r\n" if cr + lf in data else "\n"
        whole = max(data.rfind(lf), data.rfind(cr)) + len(lf)
        if reading.torn:
            self._file.truncate(whole)
        elif not data.endswith((cr, lf)):
            self._write(self._line_end.encode(self._encoding))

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


def _locked(path: str, patience: float) -> Any:
    """Open a file for appending, and lock it until it is closed."""
    try:
        return portalocker.Lock(path, "a+b", timeout=patience, buffering=0).acquire()
    except portalocker.AlreadyLocked:
        raise ValueError(
            f"another run is writing to {path}; wait for it, or choose another file"
        ) from None
    except portalocker.LockException:  # some cluster file systems have no locks
        warnings.warn(f"cannot lock {path}; start no second run on it", stacklevel=2)
        return open(path, "a+b", buffering=0)


def _encoding_to_append(data: bytes) -> str:
    """Name a file's encoding so that it writes no second byte-order mark, and keeps the order."""
    encoding = json.detect_encoding(data).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if data.startswith(codecs.BOM_LE) else "-be")
    return encoding
