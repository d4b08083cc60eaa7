"""Post-selection on detectors: a shot in which one of them fires is discarded, as in sinter."""

import warnings
from typing import Any

import numpy as np

from codes.problems.problem import DecodingProblem
from tncontract.support.options import check_integer

FOURTH_COORD = "4th_coord"


def postselected_detectors(postselect: Any, problem: DecodingProblem) -> tuple[int, ...]:
    """Return in order the detectors that a list names, or whose fourth coordinate is not zero."""
    if postselect is None:
        return ()
    if isinstance(postselect, str):
        if postselect != FOURTH_COORD:
            raise ValueError(f"postselect takes detectors or {FOURTH_COORD!r}, got {postselect!r}")
        source = problem.stim_model() if problem.circuit is None else problem.circuit
        coords = source.get_detector_coordinates()
        if not (found := [number for number, place in coords.items() if any(place[3:4])]):
            warnings.warn(
                "no detector has a fourth coordinate other than 0, so no shot is discarded",
                stacklevel=2,
            )
        return tuple(sorted(found))
    if not np.iterable(postselect):
        raise ValueError(f"postselect takes a list of detectors, as in [{postselect!r}]")
    numbers = {check_integer("a detector of postselect", x, least=0) for x in postselect}
    if max(numbers, default=-1) >= problem.num_detectors:
        raise ValueError(
            f"postselect has the {problem.detector_noun} {max(numbers)}, but there are only "
            f"{problem.num_detectors}, numbered from 0"
        )
    return tuple(sorted(numbers))


def refuse_a_packed_mask(postselect: Any) -> None:
    if getattr(postselect, "dtype", None) == np.uint8:
        raise ValueError(
            "postselect takes the numbers of detectors, and these bytes look like sinter's mask; "
            'give np.flatnonzero(np.unpackbits(mask, bitorder="little"))'
        )


def are_kept(syndromes: np.ndarray, detectors: tuple[int, ...]) -> np.ndarray:
    return np.asarray(~syndromes[:, list(detectors)].any(axis=1))
