"""Circuits by name: files, or the circuits that stim generates."""

import math
import os
import re
from typing import Any

from codes import ErrorModel
from codes.problems.stim_models import check_model_size
from tncontract.options import check_choice, check_integer, check_number
from tncontract.specs import parse_value

GENERATED = (
    "surface_code:rotated_memory_x",
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "surface_code:unrotated_memory_z",
    "repetition_code:memory",
    "color_code:memory_xyz",
)
_NOISES = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)
_ALIASES = {"distance": "d", "rounds": "r"}


def get_circuit(
    spec: Any, distance: int | None, p: float | None, rounds: int | None
) -> tuple[ErrorModel, dict[str, Any]]:
    """The model, and its labels: ``code``, ``d``, ``p``, ``r``, and any others in a file's name.

    For a file or an object the distance, error rate and rounds are only labels.
    """
    labels: dict[str, Any] = {
        "d": None if distance is None else check_integer("the distance", distance),
        "p": None if p is None else check_number("p", p, 0, 1),
        "r": None if rounds is None else check_integer("rounds", rounds),
    }
    if not isinstance(spec, str | os.PathLike):
        model = spec if isinstance(spec, ErrorModel) else ErrorModel.from_stim(spec)
        return model, {"code": "circuit", **labels}
    if not os.path.exists(spec) and re.fullmatch(r"\w\w+:\w+", str(spec)):
        labels["r"] = labels["r"] or labels["d"]
        return ErrorModel.from_stim(_generate(str(spec), **labels)), {"code": spec, **labels}
    for key, value in (named := _labels_in_name(spec)).items():
        if labels.get(key) not in (None, value):
            raise ValueError(f"the name of {spec} says {key}={value}, but {labels[key]} was given")
    return ErrorModel.from_stim(spec), labels | named


def _generate(name: str, d: int | None, p: float | None, r: int | None) -> Any:
    import stim

    check_choice("circuit", name, [*GENERATED, "FILE.stim"])
    if d is None or p is None or r is None:
        raise ValueError(f"the circuit {name} needs a distance (--distance) and an error rate (-p)")
    check_model_size((d - 1 if name.startswith("rep") else d * d // 3) * r, 0, 0)
    try:
        return stim.Circuit.generated(name, distance=d, rounds=r, **dict.fromkeys(_NOISES, p))
    except ValueError as error:
        raise ValueError(f"stim cannot generate {name} with d={d}, {r} rounds: {error}") from None


def _labels_in_name(path: str | os.PathLike[str]) -> dict[str, Any]:
    """From a name such as ``memory,d=5,p=0.001,b=x.stim``, as sinter's users write them."""
    stem = re.sub(r"\.[A-Za-z]+$", "", os.path.basename(path))
    labels, words = {}, []
    if "," not in stem:
        stem = re.sub(r"_(?=[dpr]=)", ",", stem)
    for piece in re.sub(r"(=[-+\d.e]*\d)_(?=[A-Za-z])", r"\1,", stem).split(","):
        key, equals, text = piece.partition("=")
        if equals and key not in ("seed", ""):
            value = parse_value(text)
            finite = not isinstance(value, float) or math.isfinite(value)
            labels[_ALIASES.get(key, key)] = value if finite else text
        else:
            words.append(piece)
    return labels | {
        "code": ",".join([*words, *([str(labels["code"])] if "code" in labels else [])])
        or "circuit"
    }
