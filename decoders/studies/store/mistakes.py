"""Failures by which observables were wrong, as custom counts under sinter's keys."""

from collections import Counter
from typing import Any

import numpy as np

_PREFIX = "obs_mistake_mask="


def count_mistakes(mistakes: np.ndarray) -> Counter[str]:
    """Count (failures, observables) bits by keys such as ``obs_mistake_mask=E_``."""
    return Counter(_PREFIX + "".join(row) for row in np.where(mistakes, "E", "_").tolist())


def masks_of(row: Any) -> dict[str, int]:
    counts = getattr(row, "custom_counts", {})
    return {key.removeprefix(_PREFIX): n for key, n in counts.items() if key.startswith(_PREFIX)}


def is_by_observable(row: Any) -> bool:
    """Tell whether every failure of a row was counted by its observables."""
    return hasattr(row, "errors") and sum(masks_of(row).values()) == row.errors


def failures_by_observable(row: Any) -> list[int]:
    """Count the failures of each observable. The list is empty if there were none."""
    wrong = [np.multiply([x == "E" for x in mask], n) for mask, n in masks_of(row).items()]
    return np.sum(wrong, axis=0).tolist() if wrong else []


def of_observable(row: Any, observable: int) -> Any:
    """Return a row whose errors are those of one observable."""
    if not is_by_observable(row):
        raise ValueError(
            f"the results of {row.decoder} at {row.json_metadata} were not counted by observable; "
            "run simulate with --by-observable, into a new file"
        )
    counts = failures_by_observable(row) or [0] * (observable + 1)
    if observable >= len(counts):
        raise ValueError(f"there is no observable {observable}; they are 0 to {len(counts) - 1}")
    labels = row.json_metadata
    if isinstance(labels, dict):
        labels = {key: value for key, value in labels.items() if key != "observables"}
    return row.with_edits(errors=counts[observable], json_metadata=labels)
