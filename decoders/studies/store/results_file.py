"""Appending to a results file safely, in whatever form it was last saved."""

import csv
import io
import os
import time
import warnings
from typing import Any

from codes.text import encoding_of, read_lines
from decoders.files.locks import try_to_lock
from decoders.files.tables import FileFormatError, Path
from decoders.studies.store.rows import RowFormat, add_rows, is_seeded


class ResultsFile:
    """A results file, locked against other runs, to which whole rows are appended.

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
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        try:
            self._lock(time.monotonic() + patience)
            self._resume()
        except BaseException:
            self._file.close()
            raise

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

    def _lock(self, deadline: float) -> None:
        busy = f"another run is writing to {self._name}; wait for it, or choose another file"
        try:
            while not try_to_lock(self._file):
                if time.monotonic() >= deadline:
                    raise ValueError(busy)
                time.sleep(0.05)
        except OSError as error:  # some cluster file systems have no locks
            warnings.warn(
                f"cannot lock {self._name} ({error.strerror}); start no second run on it",
                stacklevel=2,
            )

    def _resume(self) -> None:
        self._file.seek(0)
        data, header = self._file.readall(), ",".join(self._columns).encode()
        if header.startswith(data):  # new, or cut short within the header
            self._write(header[len(data) :] + b"\n")
            return
        try:
            reading = add_rows(self._form, self.saved, read_lines(io.BytesIO(data)), self._name)
        except FileFormatError as error:
            name, line, cause = error.args
            raise FileFormatError(name, line, f"{cause}. The file is unchanged") from None
        self._columns, self._delimiter = reading.header.cells, reading.header.delimiter
        # In files that were joined, new rows belong to the last run, so that must hold all shots.
        seeded = {key: total for key, total in self.saved.items() if is_seeded(total)}
        if any(reading.last_run.get(key) != total for key, total in seeded.items()):
            self._carried = list(seeded.values())
        self._encoding = encoding_of(data)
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
