"""Repeat blocks inside repeat blocks."""

from typing import Any

from codes.circuits.limits import MAX_FAULTS
from tncontract.support.options import TooLargeError

_MOST_LINES = 2**18  # to be read, once an outer block is written out
_PER_BLOCK = 64  # lines, which take as long to read as one more block does


def unrolled_length(block: Any) -> int:
    """Count the instructions of a circuit or a model, with its repeat blocks unrolled."""
    if "{" not in str(block):
        return len(block)
    return sum(
        item.repeat_count * max(unrolled_length(item.body_copy()), 1)
        if hasattr(item, "repeat_count")
        else 1
        for item in block
    )


def with_long_repeats_outermost(model: Any, most_faults: int = MAX_FAULTS) -> Any:
    """Return the same detector error model, with each block written out that repeats a longer one.

    Only outermost blocks stay rolled up once a model is read.
    """
    import stim

    if str(model).count("{") < 2:
        return model
    flat = stim.DetectorErrorModel()
    for item in model:
        body = item.body_copy() if item.type == "repeat" else None
        if body is None or body.num_errors <= most_faults or "{" not in str(body):
            flat.append(item)
            continue
        if len(body) == 1:  # nothing but another block
            joined = stim.DetectorErrorModel()
            count = item.repeat_count * body[0].repeat_count
            joined.append(stim.DemRepeatBlock(count, body[0].body_copy()))
            flat += with_long_repeats_outermost(joined, most_faults)
            continue
        body = with_long_repeats_outermost(body, most_faults)
        if item.repeat_count * _length_as_read(body) <= _MOST_LINES:
            for _ in range(item.repeat_count):
                flat += body
        elif body.num_errors <= MAX_FAULTS:
            flat.append(item)
        else:
            raise TooLargeError(
                f"a repeat block of {body.num_errors:,} faults is repeated {item.repeat_count:,} "
                "times by another, which is too long to write out; join the two into one block"
            )
    return flat


def _length_as_read(model: Any) -> int:
    return sum(
        unrolled_length(x.body_copy()) + _PER_BLOCK if x.type == "repeat" else 1 for x in model
    )
