"""Codes from files: an npz of check matrices, or a text file of Pauli strings."""

import re
import zipfile

import numpy as np

from codes import CSSCode, StabilizerCode
from codes.algebra.paulis import as_paulis
from codes.text import read_lines
from decoders.files.tables import FileFormatError, Path, blaming, shorten

_BITS = re.compile(r"[01\s,]+\|[01\s,]+")
_ROW_OF_BITS = re.compile(r"\s*[01][01.e+\s]*")  # as numpy's savetxt writes one, too
_MATRICES = "give check matrices as --hx FILE --hz FILE"


def read_code(path: Path) -> StabilizerCode:
    read = (
        _from_arrays
        if zipfile.is_zipfile(path) or str(path).lower().endswith(".npz")
        else _from_text
    )
    with blaming(path):
        return read(path)


def _from_arrays(path: Path) -> StabilizerCode:
    with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream) as archive:  # never unpickles
        names = {name.lower().replace("_", ""): name for name in archive.files}
        if not {"hx", "hz"} <= names.keys():
            raise ValueError(f"expected arrays named hx and hz, found {', '.join(archive.files)}")
        coords = names.get("qubitcoords") or names.get("coords")
        try:
            arrays = [archive[name] for name in (names["hx"], names["hz"], coords) if name]
        except ValueError as error:
            raise ValueError(f"{error}; save dense arrays, as in hx=hx.toarray()") from None
    return CSSCode(*arrays)


def _from_text(path: Path) -> StabilizerCode:
    """Read generators as letters or as ``[x|z]`` bits, one to a line or parted by commas."""
    generators: list[np.ndarray] = []
    with open(path, "rb") as stream:
        if stream.peek().startswith(np.lib.format.MAGIC_PREFIX):
            raise ValueError(f"holds a single array; {_MATRICES}")
        for line, whole in enumerate(read_lines(stream), start=1):
            text = re.sub(r"""[\[\]"']""", "", whole.partition("#")[0])
            cells = [cell.strip() for cell in re.split("[,;\t]", text.rstrip(",;\t\r\n "))]
            if "" in cells and max(map(len, cells)) == 1 < len("".join(cells)):
                raise FileFormatError(str(path), line, "a cell is empty; write I for the identity")
            text = text.strip()
            items = (
                [text]
                if _BITS.fullmatch(text)
                else [x for x in re.split("[,;]", text) if x.strip()]
            )
            if items[1:] and all(len(item.strip()) == 1 for item in items):  # a letter to a cell
                items = ["".join(items)]
            for item in items:
                generators.append(_parse(str(path), line, item))
                if len(generators[-1]) != len(generators[0]):
                    cause = f"{shorten(item)} differs in length from the first stabilizer"
                    raise FileFormatError(str(path), line, cause)
    if not generators:
        raise ValueError("expected one stabilizer to a line, such as XZZXI, and found none")
    return StabilizerCode(np.array(generators))


def _parse(name: str, line: int, text: str) -> np.ndarray:
    try:
        if _ROW_OF_BITS.fullmatch(text):
            raise ValueError(f"is a row of bits, which does not tell X from Z; {_MATRICES}")
        if not _BITS.fullmatch(text):
            return as_paulis("".join(text.split()), "a stabilizer")
        x, z = (list(map(int, re.findall("[01]", half))) for half in text.split("|"))
        if len(x) != len(z):
            raise ValueError(f"has {len(x)} x bits and {len(z)} z bits")
        return as_paulis(x + z, "a stabilizer")
    except ValueError as error:
        raise FileFormatError(name, line, str(error)) from None
