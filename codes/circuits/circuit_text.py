"""A circuit as text, with all digits of its probabilities."""

import re
from typing import Any

_NAME_AND_TAG = re.compile(r"^\w+(?:\[[^\]]*\])?")


def exact_text(circuit: Any) -> str:
    """Write a circuit as text with all digits of its probabilities.

    stim's own text, and so its pickle, rounds each probability to six digits.
    """
    lines = []
    for item in circuit:
        if hasattr(item, "repeat_count"):
            lines.append(f"REPEAT {item.repeat_count} {{\n{exact_text(item.body_copy())}\n}}")
        else:
            name = _NAME_AND_TAG.findall(str(item))[0]
            lines.append(name + arguments_text(item) + targets_text(item))
    return "\n".join(lines)


def arguments_text(instruction: Any) -> str:
    arguments = instruction.gate_args_copy()
    return f"({', '.join(map(repr, arguments))})" if arguments else ""


def targets_text(instruction: Any) -> str:
    """Return the text of an instruction's targets, with a space in front."""
    return _NAME_AND_TAG.sub("", str(instruction)).rpartition(")")[2]
