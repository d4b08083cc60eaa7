"""From what users hold to a decoding problem."""

from typing import Any

from codes.code_problem import CodeProblem
from codes.problem import DecodingProblem
from codes.stabilizer import StabilizerCode


def as_problem(origin: Any, noise: Any = None) -> DecodingProblem:
    """The problem of a code and its noise; a problem passes through."""
    if isinstance(origin, StabilizerCode):
        return CodeProblem(origin, noise)
    if isinstance(origin, DecodingProblem) and noise is None:
        return origin
    raise TypeError(f"code must be a StabilizerCode, got {origin!r}")
