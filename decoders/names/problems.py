"""Codes and noise models by name."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

from codes import (
    ColorCode,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
    XZZXCode,
)
from decoders.files.codes import read_code
from decoders.files.matrices import MatrixFiles, read_css_code
from decoders.files.noise import read_noise
from tncontract.support.loading import load
from tncontract.support.options import check_choice, check_number
from tncontract.support.specs import call_with_options, describe, is_reference, parse_spec

T = TypeVar("T")

USUAL_CODE, USUAL_NOISE = "planar", "depolarizing"  # where neither they nor a circuit are given


def _xy(rows: int, cols: int | None = None) -> StabilizerCode:
    return RotatedCode(rows, cols).deformed("XZY")


def _pauli(p: float, x: float = 0, y: float = 0, z: float = 0) -> PauliNoise:
    p = check_number("p", p, 0, 1)
    weights = [check_number(name, weight, 0, 1e300) for name, weight in zip("xyz", (x, y, z))]
    if not any(weights):
        raise ValueError("pauli noise needs relative weights, as in pauli:x=1,y=2,z=7")
    return PauliNoise([1 - p, *(p * weight / sum(weights) for weight in weights)])


CODES: dict[str, Callable[..., StabilizerCode]] = {
    "planar": PlanarCode,
    "rotated": RotatedCode,
    "xzzx": XZZXCode,
    "xy": _xy,
    "color": ColorCode,
    "toric": ToricCode,
}
NOISES: dict[str, Callable[..., PauliNoise]] = {
    "depolarizing": PauliNoise.depolarizing,
    "bit_flip": PauliNoise.bit_flip,
    "phase_flip": PauliNoise.phase_flip,
    "biased": PauliNoise.biased,
    "pauli": _pauli,
}


def get_code(spec: str | MatrixFiles, distance: int | None) -> tuple[StabilizerCode, str]:
    """Return the code of a name, a file or ``module:function``, and its standard spec."""
    if isinstance(spec, MatrixFiles):
        return read_css_code(spec.hx, spec.hz), str(spec)
    if is_code_file(spec):
        return read_code(spec), os.path.basename(spec)
    name, options = parse_spec(spec, CODES)
    if is_reference(name):
        factory = load(name, "code", ", ".join(CODES))
        code = call_with_options(
            name, factory, *([] if distance is None else [distance]), **options
        )
        if not isinstance(code, StabilizerCode):
            raise ValueError(f"{spec} must return a StabilizerCode, got {type(code).__name__}")
        return code, spec
    check_choice("code", name, [*CODES, "FILE.npz", "FILE.txt", "module:function"])
    if distance is None:
        raise ValueError(f"the {name} code needs a distance (--distance)")
    return _build(name, CODES[name], distance, options)


def get_noise(spec: str, p: float | None, n: int) -> tuple[PauliNoise, str]:
    """Return the noise that a name or a CSV file's path gives, and its standard spec."""
    if is_noise_file(spec):
        if p is not None:
            raise ValueError(f"{spec} holds the probabilities, so give no error rate (-p) with it")
        return read_noise(spec, n), os.path.basename(spec)
    name, options = parse_spec(spec, NOISES)
    name = name.replace("-", "_")
    check_choice("noise", name, [*NOISES, "FILE.csv"])
    if p is None:
        raise ValueError(f"{name} noise needs an error rate (-p)")
    return _build(name, NOISES[name], p, options)


def _build(
    name: str, factory: Callable[..., T], first: float, options: dict[str, Any]
) -> tuple[T, str]:
    built = call_with_options(name, factory, first, **options)
    return built, describe(name, [factory], options)[0]


def is_code_file(spec: str | MatrixFiles) -> bool:
    if isinstance(spec, MatrixFiles):
        return True
    return spec not in CODES and (os.path.isfile(spec) or spec.lower().endswith((".npz", ".txt")))


def is_noise_file(spec: str) -> bool:
    return spec.lower().endswith((".csv", ".tsv", ".txt")) or (
        os.path.isfile(spec) and spec not in NOISES
    )
