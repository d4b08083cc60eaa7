"""Circuits by name: files, or the circuits that stim generates."""

import os
import re
import warnings
from typing import Any

from codes import ErrorModel, PauliNoise, StabilizerCode
from codes.circuits.inspection import is_circuit
from codes.circuits.limits import MAX_DETECTORS, check_windowed_size
from codes.circuits.models import as_stim
from codes.circuits.noise import MODELS, is_noiseless, noisy_circuit, with_uniform_noise
from codes.problems.conversion import as_problem
from codes.problems.long_model import model_of_any_length
from codes.problems.problem import DecodingProblem
from decoders.names.labels import labels_in_name
from tncontract import TooLargeError
from tncontract.support.options import check_choice, check_integer, check_number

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


def get_circuit(
    spec: Any,
    distance: int | None,
    p: float | None,
    rounds: int | str | None,
    noise: Any = None,
    by_name: bool = True,
) -> tuple[DecodingProblem, dict[str, Any]]:
    """Return the model, and its labels: ``code``, ``d``, ``p``, ``r``, and any in a file's name.

    For a file or an object the distance, error rate and rounds are only labels, unless it is a
    noiseless circuit: that gets the ``noise`` at the error rate, by default uniform. Only studies
    record labels, so other commands do not go ``by_name``.
    """
    labels: dict[str, Any] = {
        "d": None if distance is None else check_integer("the distance", distance),
        "p": None if p is None else check_number("p", p, 0, 1),
        "r": None if rounds is None else _count_rounds(rounds, distance),
    }
    if noise is not None:
        if not isinstance(noise, str) or noise not in MODELS:
            raise ValueError(
                f"{noise!r} is no noise for a circuit: a noiseless one takes "
                f"{' or '.join(MODELS)}, and any other holds its own code and noise"
            )
        labels["noise_model"] = noise
    if not isinstance(spec, str | os.PathLike):
        is_ready = isinstance(spec, ErrorModel) and noise is None
        model = spec if is_ready else _model_of(spec, "the circuit", labels["p"], noise)
        return model, {"code": "circuit", **labels}
    if not os.path.exists(spec) and re.fullmatch(r"\w\w+:\w+", str(spec)):
        labels["r"] = labels["r"] or labels["d"]
        circuit = _generate(str(spec), labels["d"], labels["p"], labels["r"])
        if noise is not None:
            circuit = noisy_circuit(circuit.without_noise(), labels["p"], noise)
        return model_of_any_length(circuit), {"code": spec, **labels}
    for key, value in (named := labels_in_name(spec) if by_name else {}).items():
        if labels.get(key) not in (None, value):
            raise ValueError(f"the name of {spec} says {key}={value}, but {labels[key]} was given")
    return _model_of(spec, str(spec), (labels | named)["p"], noise), labels | named


def get_memory(
    code: StabilizerCode,
    noise: PauliNoise,
    distance: int | None,
    p: float | None,
    rounds: int | str | None,
    measurement: float | None,
) -> tuple[DecodingProblem, dict[str, Any]]:
    """Return a code's problem and labels, with noisy rounds if either of the last two is given."""
    if rounds is None and measurement is None:
        return as_problem(code, noise), {}
    count = _count_rounds("d" if rounds is None else rounds, distance)
    if (misread := p if measurement is None else measurement) is None:
        raise ValueError("without an error rate (-p), a code's rounds need --measurement")
    model = model_of_any_length(code.memory_circuit(noise, rounds=count, measurement=misread))
    return model, {"r": count, "measurement": "p" if measurement is None else float(misread)}


def _count_rounds(rounds: int | str, distance: int | None) -> int:
    if rounds == "d" and distance is None:
        raise ValueError("without a distance (--distance), give the number of rounds (--rounds)")
    return check_integer("rounds", distance if rounds == "d" else rounds)


def refuse_noise_beside_a_circuit(is_given: bool) -> None:
    if is_given:
        raise ValueError(
            "a circuit holds its own code and noise, that of --measurement too; "
            f"give neither beside it. A noiseless one takes the noise {' or '.join(MODELS)}"
        )


def qubits_of(name: str, d: int) -> int | None:
    """Count the qubits of a generated circuit, with its ancillas. ``None`` for any other."""
    if name not in GENERATED:
        return None
    counts = {"rep": 2 * d - 1, "col": (9 * d * d - 1) // 8}
    return counts.get(name[:3], (2 * d - 1) ** 2 if "unrotated" in name else 2 * d * d - 1)


def takes_noise(path: str) -> bool:
    """Tell whether a file is a noiseless circuit, which gets its noise from the error rate."""
    return is_noiseless(as_stim(path))


def _model_of(spec: Any, name: str, p: float | None, noise: str | None) -> DecodingProblem:
    source = spec if isinstance(spec, ErrorModel) else as_stim(spec)
    if noise is not None:
        if not is_circuit(source):
            raise ValueError(f"{name} is an error model, and only a circuit can get {noise} noise")
        if p is None:
            raise ValueError(f"{noise} noise needs an error rate (-p)")
        source = noisy_circuit(source, p, noise)
    elif is_noiseless(source) and p is None:
        warnings.warn(f"{name} has no noise; give an error rate (-p) to add some", stacklevel=3)
    elif is_noiseless(source) and p:
        warnings.warn(
            f"{name} has no noise, so it gets uniform circuit noise of p={p:g}", stacklevel=3
        )
        source = with_uniform_noise(source, p)
    return model_of_any_length(source)


def _generate(name: str, d: int | None, p: float | None, r: int | None) -> Any:
    import stim

    check_choice("circuit", name, [*GENERATED, "FILE.stim"])
    if d is None or p is None or r is None:
        raise ValueError(f"the circuit {name} needs a distance (--distance) and an error rate (-p)")
    per_round = {"rep": d - 1, "col": 3 * d * d // 8}.get(name[:3], d * d - 1)
    if per_round * (2 if "unrotated" in name else 1) > MAX_DETECTORS:
        raise TooLargeError(
            f"at d={d:,} a single round has over {MAX_DETECTORS:,} detectors, which is the limit; "
            "use a smaller distance"
        )
    check_windowed_size(per_round * r, 0)
    try:
        return stim.Circuit.generated(name, distance=d, rounds=r, **dict.fromkeys(_NOISES, p))
    except ValueError as error:
        raise ValueError(f"stim cannot generate {name} with d={d}, {r} rounds: {error}") from None
