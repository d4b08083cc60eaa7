"""Reading stim's circuits and detector error models as matrices."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes import gf2
from codes.graphs.decomposition import Effect, Suggestions
from codes.text import read_lines
from tncontract.options import TooLargeError

MAX_DETECTORS, MAX_FAULTS, MAX_OBSERVABLES = 100_000, 2_000_000, 1024
_MAX_INSTRUCTIONS = 5_000_000
_ERROR = re.compile(r"^error(?:\[[^\]\n]*\])?\(([^)]*)\)(.*)", re.MULTILINE)
_DEM_LINE = re.compile(
    r"^\s*(error|shift_detectors|logical_observable|detector.*\sD\d)", re.I | re.M
)


class StimModel(NamedTuple):
    """Tags are not kept. ``source`` is, for the ways in which it splits faults into edges."""

    checks: sparse.csr_array
    probabilities: np.ndarray
    observables: sparse.csr_array
    coords: list[list[float]]
    source: Any

    def suggested_splits(self) -> Suggestions:
        """For each effect, the ``^`` parts of the errors that have it, and their probabilities."""
        suggestions = defaultdict(list)
        for probability, targets in _errors(_flat_model(self.source, decompose=True)):
            parts = [_effect(part) for part in targets.split("^")]
            suggestions[_effect(targets)].append((probability, parts))
        return suggestions


def check_model_size(detectors: int, faults: int, observables: int) -> None:
    for count, noun, limit in (
        (detectors, "detectors", MAX_DETECTORS),
        (faults, "faults", MAX_FAULTS),
        (observables, "observables", MAX_OBSERVABLES),
    ):
        if count > limit:
            raise TooLargeError(
                f"this model has {count:,} {noun} and the limit is {limit:,}; use fewer rounds "
                "(a smaller repeat count), or PyMatching directly"
            )


def read_stim(source: Any) -> StimModel:
    import stim

    if isinstance(source, str | os.PathLike):
        source = load_stim_file(source)
    if not isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        raise TypeError(
            "expected a StabilizerCode with its noise, an ErrorModel, a stim.Circuit, a "
            f"stim.DetectorErrorModel or the path of either, got {type(source).__name__}"
        )
    model = _flat_model(source, decompose=False)
    probabilities, counts, rows, first = [], [], [], {"D": 0, "L": model.num_detectors}
    for probability, targets in _errors(model):
        own = [first[word[0]] + int(word[1:]) for word in targets.split() if word != "^"]
        probabilities.append(probability)
        counts.append(len(own))
        rows += own
    shape = (model.num_detectors + model.num_observables, len(counts))
    places = np.array(rows, int), np.repeat(np.arange(len(counts)), np.array(counts, int))
    matrix = gf2.reduced(sparse.csr_array((np.ones(len(rows), np.uint8), places), shape=shape))
    coords = list(model.get_detector_coordinates().values())
    checks, observables = matrix[: first["L"]], matrix[first["L"] :]
    return StimModel(checks, np.array(probabilities), observables, coords, source.copy())


def load_stim_file(path: str | os.PathLike[str]) -> Any:
    """A circuit or a detector error model, told apart by their instructions."""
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


def _flat_model(source: Any, decompose: bool) -> Any:
    if (length := _unrolled_length(source)) > _MAX_INSTRUCTIONS:
        raise TooLargeError(
            f"with its repeat blocks unrolled this has {length:,} instructions, and the limit is "
            f"{_MAX_INSTRUCTIONS:,}; use a smaller repeat count (fewer rounds)"
        )
    check_model_size(source.num_detectors, 0, source.num_observables)
    if hasattr(source, "detector_error_model"):
        try:
            source = source.detector_error_model(
                approximate_disjoint_errors=True,
                decompose_errors=decompose,
                ignore_decomposition_failures=decompose,
            )
        except ValueError as error:
            cause = str(error).strip().splitlines()[0]
            raise ValueError(f"stim cannot make an error model of this circuit: {cause}") from error
    check_model_size(source.num_detectors, source.num_errors, source.num_observables)
    return source.flattened()


def _unrolled_length(block: Any) -> int:
    if "{" not in str(block):
        return len(block)
    return sum(
        item.repeat_count * max(_unrolled_length(item.body_copy()), 1)
        if hasattr(item, "repeat_count")
        else 1
        for item in block
    )


def _errors(model: Any) -> Iterator[tuple[float, str]]:
    """From stim's own text, which is exact, and far faster to read than its objects."""
    return ((float(match[1]), match[2]) for match in _ERROR.finditer(str(model)))


def _effect(targets: str) -> Effect:
    """A target that is listed twice cancels."""
    flipped: dict[str, set[int]] = {"D": set(), "L": set()}
    for word in targets.replace("^", "").split():
        flipped[word[0]] ^= {int(word[1:])}
    return tuple(sorted(flipped["D"])), tuple(sorted(flipped["L"]))
