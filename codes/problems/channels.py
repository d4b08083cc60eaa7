"""A circuit's noise instruction by instruction, which its error model merges or drops."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.problems.stim_circuits import arguments_text, is_circuit, targets_text
from codes.problems.stim_text import read_errors

_EXCLUSIVE = ("HERALDED_", "PAULI_CHANNEL_")
_DROPPED = re.compile(
    r"^ *II?_ERROR(?:\[[^]]*\](?!\()|(?:\[[^]]*\])?\([^)]*[1-9][^)]*\))", re.MULTILINE
)
_ERROR_TAG = re.compile(r"^error(?:\[(\d+)[.\d]*\])?\(", re.MULTILINE)


class Outcomes(NamedTuple):
    """What the noise can do. Channels are independent, and one's outcomes exclude each other."""

    effects: sparse.csc_array  # (detectors + observables, outcomes)
    chances: np.ndarray
    channels: np.ndarray  # the number of each outcome's


def outcomes_of(circuit: Any) -> Outcomes:
    """stim merges no errors whose tags differ, so each exclusive channel gets a tag of its own."""
    import stim

    lines, count, left = list[str](), 0, 1.0
    for item in circuit.flattened():
        name, arguments, targets = item.name, arguments_text(item), targets_text(item)
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            count, left = (count + 1, 1.0) if name == "E" else (count, left)
            chance = left * item.gate_args_copy()[0]
            left -= chance
            lines.append(f"E[{count}.{len(lines)}]({chance!r}){targets}")  # so that none merge
        elif name.startswith(_EXCLUSIVE):
            for group in item.target_groups():
                count += 1
                lines.append(f"{name}[{count}]{arguments} {' '.join(str(t.value) for t in group)}")
        else:
            lines.append(f"{name}{arguments}{targets}")
    model = stim.Circuit("\n".join(lines)).detector_error_model(approximate_disjoint_errors=True)
    errors, tags = read_errors(model), _ERROR_TAG.findall(str(model))
    channels = [int(tag) if tag else count + 1 + place for place, tag in enumerate(tags)]
    effects = errors.effects(model.num_detectors, model.num_observables)
    return Outcomes(effects, errors.probabilities, np.array(channels, int))


def warn_of_dropped_noise(source: Any) -> None:
    """``I_ERROR`` and ``II_ERROR`` are for other simulators, and do nothing in stim."""
    if is_circuit(source) and (found := _DROPPED.findall(str(source))):
        kinds = list(dict.fromkeys(text.strip() for text in found))
        listed = ", ".join(kinds[:3]) + ", ..." * (len(kinds) > 3)
        warnings.warn(
            f"the circuit has {listed}, which stim leaves out of its error model, so that noise is "
            "neither simulated nor known to the decoder; write it as Pauli noise or HERALDED_ERASE",
            stacklevel=4,
        )
