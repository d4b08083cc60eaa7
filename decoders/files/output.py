"""Output files that appear whole or not at all, and the formats of answers."""

import glob
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO

import portalocker

from decoders.files.tables import Path

_AT_ONCE = portalocker.LOCK_EX | portalocker.LOCK_NB
_unpublished: set[str] = set()  # the paths of part files


class Output:
    """An output is a file that is written beside its path, and takes its place once it is whole.

    ``"-"`` is standard output. That, like anything but a regular file, is written directly.
    """

    def __init__(self, path: Path) -> None:
        self._name = "standard output" if path == "-" else os.fspath(path)
        self._target, self._temporary = os.path.realpath(path), None
        is_descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
        self._is_ours = path != "-"
        if path == "-":
            self.stream: BinaryIO = sys.stdout.buffer
        elif is_descriptor or (os.path.exists(path) and not os.path.isfile(path)):
            self.stream = open(path, "ab")  # noqa: SIM115
        elif not os.path.isdir(os.path.dirname(self._target)):
            raise ValueError(f"cannot write {path}: its folder does not exist")
        else:
            _remove_abandoned_parts(self._target)
            self._temporary = f"{self._target}.{uuid.uuid4().hex[:8]}.part"
            with self.naming_errors():
                self.stream = open(self._temporary, "xb")  # noqa: SIM115
            _unpublished.add(self._temporary)
            with suppress(portalocker.LockException):
                portalocker.lock(self.stream, _AT_ONCE)

    def write(self, data: bytes) -> None:
        """Write data, so that a reader at the other end of a pipe gets it at once."""
        with self.naming_errors():
            self.stream.write(data)
            self.stream.flush()

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            error.filename = self._name
            raise

    def finish(self) -> None:
        with self.naming_errors():
            self.stream.flush()
            if self._temporary:
                os.fsync(self.stream.fileno())  # some file systems report a full disk only now
                if sys.platform == "win32":  # elsewhere it stays locked until it is in place
                    self.stream.close()
                if os.path.exists(self._target):
                    shutil.copymode(self._target, self._temporary)

    def publish(self) -> None:
        if self._temporary:
            with self.naming_errors():
                os.replace(self._temporary, self._target)

    def discard(self) -> None:
        """Remove whatever has not been published."""
        if self._is_ours:
            with suppress(OSError):
                self.stream.close()
        if self._temporary:
            with suppress(FileNotFoundError):
                os.remove(self._temporary)
            _unpublished.discard(self._temporary)


def _remove_abandoned_parts(target: str) -> None:
    """Remove the part files that killed runs have left.

    A live run holds a lock on its own; without locks, none is removed.
    """
    for path in glob.glob(f"{glob.escape(target)}.{8 * '[0-9a-f]'}.part"):
        with suppress(OSError, portalocker.LockException):
            with open(path, "r+b") as part:
                portalocker.lock(part, _AT_ONCE)
            os.remove(path)


def remove_own_parts() -> None:
    """Remove all that this process has written and not yet published, as it is about to end."""
    for path in list(_unpublished):
        with suppress(OSError):
            os.remove(path)


@contextmanager
def whole_files(*paths: Path | None) -> Iterator[list[Any]]:
    """Open an `Output` for each path, or ``None``. No file is replaced until all are written."""
    with ExitStack() as stack:
        outputs: list[Output | None] = []
        for path in paths:
            outputs.append(output := None if path is None else Output(path))
            if output:
                stack.callback(output.discard)
        yield outputs
        for output in filter(None, outputs):
            output.finish()
        for output in filter(None, outputs):
            output.publish()


def write_figure(output: Output, figure: Any, extension: str) -> None:
    with output.naming_errors():
        figure.savefig(output.stream, format=extension, dpi=120)


def check_distinct_files(*paths: Path | None) -> None:
    """Refuse an output that would replace an input, or another output."""
    named = [os.path.realpath(path) for path in paths if path not in (None, "-")]
    for number, path in enumerate(named):
        if path in named[:number]:
            raise ValueError(f"{path} is given twice; each output needs a file of its own")
