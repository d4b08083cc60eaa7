"""The table of each shot's gap, confidence and log-probabilities."""

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.likelihood.result import Decoding


def _columns(problem: DecodingProblem) -> tuple[bool, int]:
    """Tell whether the table gives the confidence, and for how many classes a log-probability."""
    bits = problem.num_logical_bits
    classes = 2**bits if bits <= (4 if problem.answers_are_flips else 12) else 0
    return problem.answers_are_flips or not classes, classes


def table_header(problem: DecodingProblem) -> str:
    has_confidence, classes = _columns(problem)
    names = ["confidence"] * has_confidence + [
        f"log_p_{problem.class_name(c)}" for c in range(classes)
    ]
    return ",".join(["shot,class,gap,trusted,possible", *names]) + "\n"


def table_rows(problem: DecodingProblem, decoding: Decoding, first_shot: int) -> str:
    has_confidence, classes = _columns(problem)
    numbers = [decoding.confidence] * has_confidence + (
        [decoding.log_probabilities] if classes else []
    )
    columns = [
        decoding.classes,
        decoding.gap,
        decoding.trusted,
        decoding.possible,
        np.column_stack(numbers),
    ]
    return "".join(
        f"{shot},{problem.class_name(chosen)},{gap:.9g},{int(trusted)},{int(possible)},"
        f"{','.join(f'{x:.12g}' for x in rest)}\n"
        for shot, (chosen, gap, trusted, possible, rest) in enumerate(
            zip(*(column.tolist() for column in columns)), first_shot
        )
    )
