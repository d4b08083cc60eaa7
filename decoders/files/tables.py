"""Tables as people save them. Every reader of a table gets its cells from here."""

import csv
import itertools
import re
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import NamedTuple, NoReturn

Path = str | PathLike[str]

_DELIMITERS = ";\t|, "  # the comma comes late, since beside the others it is a decimal mark
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_TITLE_LINES, _NOTE_LINES = 20, 100
_COMMENT = re.compile(r"\s*#\s")  # unlike a spreadsheet's #N/A
_OPENS_QUOTE = re.compile(r'(^|[;\t|, ])"([^"]|"")*$')
_CLOSES_QUOTE = re.compile(r'([^"]|"")*"([;\t|, ]|$)')


class FileFormatError(ValueError):
    """A file is wrong or ambiguous. The message gives the place and the cause.

    It reads ``name, line 3: cause``, and ``args`` holds the three arguments.

    Args:
        name: The file's path, or ``"standard input"``.
        line: The number of the line, counted from 1, or ``None`` if no line is to blame.
        cause: What is wrong.
    """

    def __init__(self, name: str, line: int | None, cause: str) -> None:
        super().__init__(name, line, cause)

    def __str__(self) -> str:
        name, line, cause = self.args
        return f"{name}, line {line}: {cause}" if line else f"{name}: {cause}"


@contextmanager
def blaming(name: Path) -> Iterator[None]:
    """Turn what a parser raises on a file's content into an error that names the file."""
    try:
        yield
    except FileFormatError:
        raise
    except (ValueError, OverflowError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise FileFormatError(str(name), None, str(error)) from error


def number(cell: str) -> float | None:
    """Return a cell's number, with a decimal point or comma, or as a percentage; else ``None``."""
    text = cell.removesuffix("%").strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    text = text.replace(",", ".")
    return float(text) / 100 if cell.endswith("%") else float(text)


class Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str


def table_rows(
    lines: Iterable[str], name: str, is_first_row: Callable[[list[str]], bool], expected: str
) -> Iterator[Row]:
    """Yield the rows of a table, from its header or its first row of data on.

    Blank rows, comments, and titles above the table are passed over, but never a line that looks
    like data.
    """
    records = _records(lines)
    first = _first_row(records, name, is_first_row, expected)
    header, low_numbers = None, set[float]()
    if not first.cells[0].startswith("#"):  # only then is the next line needed, so a pipe goes on
        yield (header := first)
    for line, text in records:
        commented = text.lstrip().startswith("#")
        cells = _split(text, first.delimiter) if commented else []
        if _COMMENT.match(text) and not (
            is_first_row(cells) or _looks_like_data((first.delimiter, cells))
        ):
            continue
        if header is None:
            yield (header := _fitted(first, text))
        if commented and cells == first.cells:
            low_numbers.clear()
            yield header._replace(line=line)
            continue
        cells = _split(text, header.delimiter)
        if (
            header.cells[0] == "#"
            and first.delimiter == " "
            and (value := number(cells[0])) is not None
        ):
            # A # heads a column only if that numbers the rows, so holds neither bits nor rates.
            if value in low_numbers or not value.is_integer():
                raise FileFormatError(
                    name, first.line, "the header has one name too few for its table"
                )
            low_numbers |= {value} & {0, 1}
        yield Row(line, cells, header.delimiter)
    if header is None:
        yield _fitted(first, "")


def _records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines that are not blank.

    Those of a quoted cell with line breaks are joined.
    """
    numbered, ahead = enumerate(lines, start=1), deque[tuple[int, str]]()
    while item := (ahead.popleft() if ahead else next(numbered, None)):
        line, text = item
        if text.count('"') % 2 and _OPENS_QUOTE.search(text):
            ahead.extend(itertools.islice(numbered, _NOTE_LINES - len(ahead)))
            for count, (_, more) in enumerate(ahead, start=1):
                if more.count('"') % 2:
                    for _ in range(count if _CLOSES_QUOTE.match(more) else 0):
                        text += ahead.popleft()[1]
                    break
        if text.strip().strip(_DELIMITERS + '"'):
            yield line, text


def _first_row(
    records: Iterator[tuple[int, str]],
    name: str,
    is_first_row: Callable[[list[str]], bool],
    expected: str,
) -> Row:
    titles: list[tuple[int, str]] = []

    def refuse(line: int, text: str) -> NoReturn:
        cells = max(len(_split(text, candidate)) for candidate in _DELIMITERS)
        found = f"{cells} cells: " * (cells > 1) + shorten(text)
        raise FileFormatError(name, line, f"expected {expected}, got {found}")

    for line, text in records:
        splits = {candidate: _split(text, candidate) for candidate in _DELIMITERS}
        in_order = sorted(splits, key=lambda key: len(splits[key]) < 2)  # those that split it first
        delimiter = next((key for key in in_order if is_first_row(splits[key])), None)
        if delimiter is not None:
            # Without a header, a line as wide as the table is a broken row or an unknown header.
            for title in titles if _looks_like_data((delimiter, splits[delimiter])) else ():
                if len(_split(_uncommented(title[1]), delimiter)) >= len(splits[delimiter]):
                    refuse(*title)
            return Row(line, splits[delimiter], delimiter)
        titles.append((line, text))
        if len(titles) > _TITLE_LINES or any(map(_looks_like_data, splits.items())):
            refuse(line, text)
    raise FileFormatError(name, None, f"found no table; expected {expected}")


def _fitted(first: Row, text: str) -> Row:
    """Return the first row with the next one's delimiter, and without a # that heads no column.

    np.savetxt writes its header after a #, with any delimiter that the user happened to type.
    """
    cells = first.cells
    if not cells[0].startswith("#"):
        return first
    bare = _uncommented(cells[0]).strip()
    options = [[bare, *cells[1:]]] if bare else [cells[1:], cells]
    for delimiter, option in itertools.product(first.delimiter + _DELIMITERS, options):
        if len(_split(text, delimiter)) == len(option):
            return Row(first.line, option, delimiter)
    return first._replace(cells=options[0 if first.delimiter == " " else -1])


def _uncommented(text: str) -> str:
    return text.lstrip().lstrip("#")


def _looks_like_data(split: tuple[str, list[str]]) -> bool:
    delimiter, cells = split
    numeric = [number(c) is not None or c.lower() in ("true", "false") for c in cells if c]
    return sum(numeric) > len(numeric) * (0.7 if delimiter == " " else 0.5)


def _split(text: str, delimiter: str) -> list[str]:
    try:
        cells = next(
            csv.reader(
                [text.strip() if delimiter == " " else text],
                delimiter=delimiter,
                skipinitialspace=True,
            )
        )
    except csv.Error:
        cells = [text]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def shorten(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")
