"""Checks on options, shared so that every mistake is reported in the same words."""

import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any

RequireMemory = Callable[[float], None]  # refuses a need of so many bytes, if it is too large


def check_integer(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}")
    return int(value)


def check_number(name: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, got {value!r}")
    return float(value)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(value == choice for choice in choices):
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(map(str, choices))}")


class TooLargeError(ValueError):
    """The request is past a stated limit. The message says what to use instead."""


def require_memory(who: str, needed: float, max_memory: float, remedy: str) -> None:
    if needed > max_memory:
        raise TooLargeError(
            f"{who} would need about 2^{math.log2(needed):.1f} bytes here, over its max_memory of "
            f"2^{math.log2(max_memory):.1f}; use {remedy}, or raise max_memory"
        )
