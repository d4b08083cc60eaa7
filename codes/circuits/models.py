"""Reading stim's circuits and detector error models as matrices."""

import os
import re
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.circuits.channels import warn_of_dropped_noise
from codes.circuits.inspection import is_circuit
from codes.circuits.limits import check_model_size
from codes.circuits.model_text import read_errors
from codes.circuits.repeats import unrolled_length
from codes.text import read_lines

_DEM_LINE = re.compile(
    r"^\s*(error|shift_detectors|logical_observable|detector.*\sD\d)", re.I | re.M
)


class StimModel(NamedTuple):
    """This is a stim model as matrices.

    Tags are not kept. ``source`` is, for the ways in which it splits faults into edges.
    """

    checks: sparse.csr_array
    probabilities: np.ndarray
    observables: sparse.csr_array
    coords: list[list[float]]
    source: Any


def as_stim(source: Any) -> Any:
    """Return a circuit or a detector error model, from one or from its path."""
    import stim

    if isinstance(source, str | os.PathLike):
        source = load_stim_file(source)
    if not isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        raise TypeError(
            "expected a StabilizerCode with its noise, an ErrorModel, a stim.Circuit, a "
            f"stim.DetectorErrorModel or the path of either, got {type(source).__name__}"
        )
    return source


def read_stim(source: Any) -> StimModel:
    source = as_stim(source)
    model = error_model_of(source, decompose=False)
    warn_of_dropped_noise(source)
    errors, m = read_errors(model), model.num_detectors
    effects = errors.effects(m, model.num_observables).tocsr()
    coords = list(model.get_detector_coordinates().values())
    return StimModel(effects[:m], errors.probabilities, effects[m:], coords, source.copy())


def load_stim_file(path: str | os.PathLike[str]) -> Any:
    """Return a circuit or a detector error model, told apart by their instructions."""
    import stim

    if "\n" in os.fspath(path):
        raise ValueError("expected a path; wrap text in stim.Circuit or stim.DetectorErrorModel")
    with open(path, "rb") as stream:
        text = "".join(read_lines(stream))
    is_model = bool(_DEM_LINE.search(re.sub(r"\[.*?\]|#.*", "", text)))
    try:
        loaded = (stim.DetectorErrorModel if is_model else stim.Circuit)(text + "\n")
    except (ValueError, IndexError) as error:
        kind = "detector error model" if is_model else "circuit"
        raise ValueError(f"{path} is not a whole stim {kind}: {error}") from None
    if not len(loaded):
        raise ValueError(f"{path} is empty; expected a stim circuit or detector error model")
    return loaded


def error_model_of(source: Any, decompose: bool) -> Any:
    """Return a circuit's detector error model, or a model itself, if it is within the limits."""
    check_model_size(source.num_detectors, 0, source.num_observables, unrolled_length(source))
    model = analyzed(source, decompose)
    check_model_size(model.num_detectors, model.num_errors, model.num_observables)
    return model


def analyzed(source: Any, decompose: bool) -> Any:
    """Return the detector error model of a circuit of any size, or a model as it is.

    Repeat blocks stay rolled up.
    """
    if not is_circuit(source):
        return source
    try:
        return source.detector_error_model(
            approximate_disjoint_errors=True,
            decompose_errors=decompose,
            ignore_decomposition_failures=decompose,
        )
    except ValueError as error:
        cause = str(error).strip().splitlines()[0]
        if "non-deterministic detectors" in str(error):
            cause += (
                " If they are gauge detectors, make the model yourself with "
                "circuit.detector_error_model(allow_gauge_detectors=True), or with "
                "stim analyze_errors --allow_gauge_detectors, and give that instead."
            )
        raise ValueError(f"stim cannot make an error model of this circuit: {cause}") from error
