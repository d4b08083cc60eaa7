"""Readers of stim's six formats for shots. Each yields blocks of rows."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from codes.text import read_lines
from decoders.files.tables import FileFormatError, shorten

Blocks = Iterator[np.ndarray]
BLOCK_BYTES = 2**16
_TELLING_BITS = 20  # so many set bits missing from every last byte are no accident


class Noun(NamedTuple):
    """A noun names a kind of bit."""

    owner: str  # that says how many there are
    letter: str  # before its number in the dets format
    format_flag: str


NOUNS = {
    "stabilizer": Noun("code", "D", "--in-format"),
    "detector": Noun("model", "D", "--in-format"),
    "observable": Noun("model", "L", "--actual-format"),
    "measurement": Noun("circuit", "M", "--measurements-format"),
    "sweep bit": Noun("circuit", "M", "--sweep-format"),
    "measurement flag": Noun("circuit", "M", "--lost-format"),
}


class Record(NamedTuple):
    """A record says what each shot of a file holds."""

    name: str  # of the file
    bits: int
    appended: int | None = 0  # observables after those; None if the user has not said
    noun: str = "stabilizer"

    @property
    def width(self) -> int:
        return self.bits + (self.appended or 0)

    def expected(self) -> str:
        owner = NOUNS[self.noun].owner
        more = f" and {self.appended} appended observable(s)" if self.appended else ""
        return f"the {owner} has {self.bits} {self.noun}s{more}"

    def refuse(self, line: int | None, cause: str, too_wide: bool = False) -> FileFormatError:
        if too_wide and self.appended is None:
            cause += "; if observables follow each shot, say so with --appended-observables"
        return FileFormatError(self.name, line, cause)


def _content(stream: BinaryIO) -> Iterator[tuple[int, str, bool]]:
    """Yield the number and text of each line with content, and whether it is ended."""
    for line, whole in enumerate(read_lines(stream), start=1):
        if (text := whole.strip()) and not text.startswith("#"):
            yield line, text, whole.endswith("\n")


def read_01(stream: BinaryIO, record: Record) -> Blocks:
    for line, text, _ in _content(stream):
        if wrong := text.strip("01"):
            flag = NOUNS[record.noun].format_flag
            raise record.refuse(line, f"expected only 0 and 1, got {wrong[0]!r}; is {flag} right?")
        if len(text) != record.width:
            cause = f"has {len(text)} bits, but {record.expected()}"
            raise record.refuse(line, cause, len(text) > record.width)
        yield np.frombuffer(text.encode(), np.uint8)[None] & 1


def _row(record: Record, line: int, targets: list[tuple[str, int]]) -> np.ndarray:
    row = np.zeros((1, record.width), np.uint8)
    for text, index in targets:
        if not 0 <= index < record.width:
            cause = f"{text} is past the last bit: {record.expected()}"
            raise record.refuse(line, cause, too_wide=text.isdigit())
        if row[0, index]:
            raise record.refuse(line, f"{text} is listed twice")
        row[0, index] = 1
    return row


def read_dets(stream: BinaryIO, record: Record) -> Blocks:
    kinds, letter = set(), NOUNS[record.noun].letter
    for line, text, ended in _content(stream):
        first, *words = text.upper().split()
        if first != "SHOT":
            raise record.refuse(
                line, f"a line of the dets format starts with 'shot', got {shorten(text)}"
            )
        targets = []
        for word in words:
            if not re.fullmatch(r"M[0-9]{1,9}" if letter == "M" else r"[DL][0-9]{1,9}", word):
                example = f"{record.noun} such as M3" if letter == "M" else "detector such as D3"
                raise record.refuse(line, f"expected a {example}, got {shorten(word)}")
            index = int(word[1:])
            kinds.add(word[0])
            if word[0] == letter:
                targets.append((word, index if index < record.bits else -1))
            elif record.appended:
                targets.append((word, record.bits + index))
        if not ended:
            warnings.warn(
                f"{record.name} has no final line break; is its last shot whole?", stacklevel=2
            )
        yield _row(record, line, targets)
    if record.noun == "observable" and kinds == {"D"}:
        warnings.warn(f"{record.name} lists detectors but no observable flip", stacklevel=2)
    if record.noun != "observable" and kinds == {"L"}:
        raise record.refuse(
            None,
            f"lists flips of observables and no {record.noun}; --in takes detection events, and "
            "--actual the flips",
        )


def read_hits(stream: BinaryIO, record: Record) -> Blocks:
    """Read the format hits, in which an empty line is a shot where nothing fired."""
    for line, whole in enumerate(read_lines(stream), start=1):
        words = [word.strip() for word in whole.split(",")] if whole.strip() else []
        if not all(re.fullmatch(r"0|[1-9][0-9]{0,8}", word) for word in words):
            raise record.refuse(line, f"expected numbers such as 3,17, got {shorten(whole)}")
        if not whole.endswith("\n") and whole:
            raise record.refuse(
                line, "is cut short: a shot of the hits format ends in a line break"
            )
        if whole:
            yield _row(record, line, [(word, int(word)) for word in words])


def _arrived(stream: BinaryIO, most: int) -> bytes:
    """Read some bytes, without waiting on a pipe for more than it has."""
    return getattr(stream, "read1", stream.read)(most)


def _units(
    stream: BinaryIO, record: Record, size: int, shots: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield blocks of units of ``size`` bytes and so many shots, with each one's first shot."""
    first, step = 0, max(BLOCK_BYTES // size, 1) * size
    extra = _ExtraByte(record, size, possible=record.appended is None and shots == 1)
    held = bytearray()
    while data := _arrived(stream, step - len(held)):
        extra.weigh(np.frombuffer(data, np.uint8))
        held += data
        if whole := len(held) // size * size:
            yield first, np.frombuffer(held[:whole], np.uint8).reshape(-1, size)
            first += whole // size * shots
            del held[:whole]
    if held:
        cause = f"shot {first} ends after {len(held)} of {size} bytes"
        raise record.refuse(
            None, f"{cause}: it is cut short, or not for this width; {record.expected()}", True
        )
    extra.warn_if_undecided()


@dataclass
class _ExtraByte:
    """This notices that the shots of a b8 file are a byte longer than expected.

    b8 has no separators, so only its statistics can show that each shot is a byte longer. Such a
    byte, of one or two observables, would never have one of its high bits set.
    """

    record: Record
    size: int
    possible: bool
    seen: int = 0  # bytes
    high_bits: int = 0

    def weigh(self, data: np.ndarray) -> None:
        if not self.possible:
            return
        high, period = np.bitwise_count(data >> 2), self.size + 1
        self.possible = not high[(self.size - self.seen) % period :: period].any()
        self.seen, self.high_bits = self.seen + len(data), self.high_bits + int(high.sum())
        if self.possible and self.high_bits > _TELLING_BITS * self.size:
            raise self.record.refuse(None, f"seems to have {self._remedy()}")

    def warn_if_undecided(self) -> None:
        fits = self.seen and self.seen % (self.size + 1) == 0
        if self.possible and fits and self.record.width % 8 in (0, 7):  # else padding would tell
            warnings.warn(f"{self.record.name} may also have {self._remedy()}", stacklevel=2)

    def _remedy(self) -> str:
        return (
            f"{self.size + 1} bytes to a shot, not {self.size}. Give the number of observables "
            "that follow each shot, or 0, with --appended-observables"
        )


def read_b8(stream: BinaryIO, record: Record) -> Blocks:
    for first, units in _units(stream, record, -(-record.width // 8), 1):
        bits = np.unpackbits(units, axis=1, bitorder="little")
        for shot in np.flatnonzero(bits[:, record.width :].any(axis=1))[:1]:
            cause = f"shot {first + shot} has bits past the last {record.noun}; {record.expected()}"
            raise record.refuse(None, cause, too_wide=True)
        yield bits[:, : record.width]


def read_ptb64(stream: BinaryIO, record: Record) -> Blocks:
    """Read the format ptb64, which has a 64-bit word for each 64 shots and each bit."""
    for _, units in _units(stream, record, 8 * record.width, 64):
        bits = np.unpackbits(units, axis=1, bitorder="little").reshape(len(units), -1, 64)
        yield bits.transpose(0, 2, 1).reshape(-1, record.width)


def read_r8(stream: BinaryIO, record: Record) -> Blocks:
    """Read the format r8, in which each byte is that many zeros and then, unless it is 255, a one.

    A one ends each shot.
    """
    period, first, pending = record.width + 1, 0, np.empty(0, np.uint8)
    while data := _arrived(stream, BLOCK_BYTES // 16):
        runs = np.frombuffer(data, np.uint8).astype(int)
        ends = np.cumsum(runs + (runs < 255))
        bits = np.append(pending, np.zeros(ends[-1], np.uint8))
        bits[len(pending) + ends[runs < 255] - 1] = 1
        whole, pending = np.split(bits, [len(bits) // period * period])
        rows = whole.reshape(-1, period)
        for shot in np.flatnonzero(rows[:, -1] == 0)[:1]:
            cause = f"shot {first + shot} has another width; {record.expected()}"
            raise record.refuse(None, cause, too_wide=True)
        yield rows[:, :-1]
        first += len(rows)
    if len(pending):
        raise record.refuse(
            None, f"shot {first} is cut short, or has another width; {record.expected()}", True
        )
