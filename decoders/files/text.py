"""Tables as people save them. Every reader of a table gets its cells from here."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from typing import NoReturn

Path = str | PathLike[str]

_DELIMITERS = ";\t|, "  # the comma comes late, since beside the others it is a decimal mark
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_TITLE_LINES = 20


class FileFormatError(ValueError):
    """A file is wrong or ambiguous. The message gives the place and the cause."""

    def __init__(self, name: str, line: int | None, cause: str) -> None:
        super().__init__(name, line, cause)

    def __str__(self) -> str:
        name, line, cause = self.args
        return f"{name}, line {line}: {cause}" if line else f"{name}: {cause}"


def number(cell: str) -> float | None:
    """A cell's number, with a decimal point or comma, or as a percentage; else ``None``."""
    text = cell.removesuffix("%").strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    text = text.replace(",", ".")
    return float(text) / 100 if cell.endswith("%") else float(text)


def table_rows(
    lines: Iterable[str], name: str, is_first_row: Callable[[list[str]], bool], expected: str
) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells of each row, starting at the first row of the table.

    That row fixes the delimiter. Blank rows, and titles above the table, are passed over, but
    never a line that looks like data.
    """
    delimiter = None
    titles: list[tuple[int, str]] = []

    def refuse(line: int, text: str) -> NoReturn:
        raise FileFormatError(name, line, f"expected {expected}, got {shorten(text)}")

    for line, text in enumerate(lines, start=1):
        if not text.strip().strip(_DELIMITERS + '"'):
            continue
        if delimiter is None:
            splits = {candidate: _split(text, candidate) for candidate in _DELIMITERS}
            delimiter = next((key for key, cells in splits.items() if is_first_row(cells)), None)
            if delimiter is None:
                titles.append((line, text))
                if len(titles) > _TITLE_LINES or any(map(_looks_like_data, splits.items())):
                    refuse(line, text)
                continue
            # Without a header, a line as wide as the table is a broken row or an unknown header.
            for title in titles if _looks_like_data((delimiter, splits[delimiter])) else ():
                if len(_split(title[1], delimiter)) >= len(splits[delimiter]):
                    refuse(*title)
        yield line, _split(text, delimiter)
    if delimiter is None:
        raise FileFormatError(name, None, f"found no table; expected {expected}")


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
