"""The labels in a file's name, such as ``memory,d=5,p=0.001,b=x.stim``.

They enter the ids of tasks, so how a name is read belongs to the results format. sinter's parser
would not do: it refuses a bare word, and reads ``id=007`` as 7.
"""

import math
import os
import re
from collections.abc import Callable
from typing import Any

from tncontract.support.specs import parse_value

_ALIASES = {"distance": "d", "rounds": "r"}
_RESERVED = ("seed", "data_id")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORD_AFTER_NUMBER = re.compile(
    r"(\b(?:d|p|r|distance|rounds)=[-+\d.eE]*\d)(?:_(?=[A-Za-z])|[.-](?=[A-Za-z]{2}))"
)


def labels_in_name(path: str | os.PathLike[str]) -> dict[str, Any]:
    pieces: list[str] = []
    for piece in _with_commas(_stem(path)).split(","):
        if pieces and re.search(r"=.*[0-9]$", pieces[-1]) and re.fullmatch(r"[0-9][^=]*", piece):
            pieces[-1] += f",{piece}"  # a decimal comma
        else:
            pieces.append(piece.strip())
    return _checked_labels(pieces, f"the name of {path}", "rename the file")


def given_labels(texts: list[str]) -> dict[str, Any]:
    """Parse the labels of ``--label``, where a text may also hold several with commas between."""
    pieces = [piece.strip() for text in texts for piece in re.split(r",(?=\s*\w+=)", text)]
    keys = [_ALIASES.get(key, key) for key, _, _ in (piece.partition("=") for piece in pieces)]
    for piece, key in zip(pieces, keys):
        if not re.fullmatch(r"\w+=.+", piece) or key in _RESERVED or keys.count(key) > 1:
            raise ValueError(
                f"--label takes pairs such as d=5 r=25, each name once and none of "
                f"{', '.join(_RESERVED)}; got {piece!r}"
            )
    labels = _checked_labels(pieces, "--label", "mend it")
    if "r" in labels and not (isinstance(labels["r"], int) and labels["r"] >= 1):
        raise ValueError(f"--label says r={labels['r']}, but r must be a whole number of rounds")
    return {key: int(labels[key]) if key == "d" else labels[key] for key in keys}


def _checked_labels(pieces: list[str], source: str, remedy: str) -> dict[str, Any]:
    """Parse and check some labels.

    ``d``, ``p`` and ``r`` are numbers. Another value is one only if it prints as typed.
    """

    def value_of(key: str, text: str) -> Any:
        value = parse_value(text)
        if key in ("d", "p", "r") and _NUMBER.fullmatch(text) and math.isfinite(value):
            return value
        if key in ("d", "p"):
            raise ValueError(
                f"{source} says {key}={text}, which is no number; {remedy}, with a decimal point "
                "and commas between labels, as in d=5,p=0.001"
            )
        return value if _is_finite(value) and str(value).lower() == text else text

    labels = _labels(pieces, value_of)
    for key, expected, is_in_range in (
        ("d", "a whole number of at least 1", lambda d: d >= 1 and d % 1 == 0),
        ("p", "a probability from 0 to 1", lambda p: 0 <= p <= 1),
    ):
        if key in labels and not is_in_range(labels[key]):
            raise ValueError(
                f"{source} says {key}={labels[key]}, but {key} must be {expected}; {remedy}"
            )
    return labels


def labels_in_saved_ids(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Parse a name as results of format 2 hashed it: whatever Python reads as a number is one."""
    return _labels(
        _saved_pieces(_stem(path)),
        lambda _, text: value if _is_finite(value := parse_value(text)) else text,
    )


def _stem(path: str | os.PathLike[str]) -> str:
    return re.sub(r"\.[A-Za-z]+$", "", os.path.basename(path))


def _with_commas(stem: str) -> str:
    """Put a comma between all labels.

    A value ends at the next label, and d, p and r end with their number.
    """
    stem = re.sub(r"\s*=\s*", "=", stem)
    stem = re.sub(r"[\s;,]+(?=\w+=)", ",", stem)
    if "," not in stem:
        stem = re.sub(r"_(?=[dpr]=)", ",", stem)
    stem = re.sub(r"(?<=[0-9])[._-](?=[A-Za-z]\w*=)", ",", stem)
    return _WORD_AFTER_NUMBER.sub(r"\1,", stem)


def _saved_pieces(stem: str) -> list[str]:
    if "," not in stem:
        stem = re.sub(r"_(?=[dpr]=)", ",", stem)
    return re.sub(r"(=[-+\d.e]*\d)_(?=[A-Za-z])", r"\1,", stem).split(",")


def _is_finite(value: Any) -> bool:
    return not isinstance(value, float) or math.isfinite(value)


def _labels(pieces: list[str], value_of: Callable[[str, str], Any]) -> dict[str, Any]:
    labels, words = {}, []
    for piece in pieces:
        key, equals, text = piece.partition("=")
        if equals and key not in ("seed", ""):
            key = _ALIASES.get(key, key)
            labels[key] = value_of(key, text)
        else:
            words.append(piece)
    if "code" in labels:
        words.append(str(labels["code"]))
    return labels | {"code": ",".join(words) or "circuit"}
