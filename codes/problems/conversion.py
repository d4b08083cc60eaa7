"""From what users hold to a decoding problem."""

from typing import Any

from codes.families.stabilizer import StabilizerCode
from codes.problems.code_problem import CodeProblem
from codes.problems.error_model import ErrorModel
from codes.problems.problem import DecodingProblem


def as_problem(origin: Any, noise: Any = None) -> DecodingProblem:
    """Make the problem of a code and its noise, or of what `ErrorModel.from_stim` takes."""
    if isinstance(origin, StabilizerCode):
        return CodeProblem(origin, noise)
    problem = origin if isinstance(origin, DecodingProblem) else ErrorModel.from_stim(origin)
    if noise is not None:
        raise TypeError(f"an error model holds its own probabilities; give no noise, got {noise!r}")
    return problem
