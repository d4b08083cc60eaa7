"""How large an error model may be."""

from tncontract.support.options import TooLargeError

MAX_DETECTORS, MAX_FAULTS, MAX_OBSERVABLES = 100_000, 2_000_000, 1024
MAX_INSTRUCTIONS = 5_000_000
MAX_WINDOWED_DETECTORS = 2**27  # a million rounds at distance 11


class TooLongError(TooLargeError):
    """The model cannot be held whole, but its windows may."""


def check_model_size(detectors: int, faults: int, observables: int, instructions: int = 0) -> None:
    if observables > MAX_OBSERVABLES:
        raise TooLargeError(
            f"this model has {observables:,} observables and the limit is {MAX_OBSERVABLES:,}; "
            "use PyMatching directly"
        )
    for count, noun, limit in (
        (detectors, "detectors", MAX_DETECTORS),
        (faults, "faults", MAX_FAULTS),
        (instructions, "instructions with its repeat blocks unrolled", MAX_INSTRUCTIONS),
    ):
        if count > limit:
            raise TooLongError(
                f"this model has {count:,} {noun} and the limit is {limit:,}; use fewer rounds (a "
                "smaller repeat count), or WindowDecoder (window) if its rounds are in order"
            )


def check_window_size(rounds: int, detectors: float, faults: int = 0, why: str = "") -> None:
    limits = (detectors, "detectors", MAX_DETECTORS), (faults, "faults", MAX_FAULTS)
    for count, noun, limit in limits:
        if count > limit:
            raise TooLongError(
                f"a window of {rounds:,} rounds would have {count:,.0f} {noun} or more, and the "
                f"limit is {limit:,}{why}; give a smaller window and step, as in window:window=20, "
                "or use PyMatching directly"
            )


def check_windowed_size(detectors: int, observables: int) -> None:
    check_model_size(0, 0, observables)
    if detectors > MAX_WINDOWED_DETECTORS:
        raise TooLargeError(
            f"this model has {detectors:,} detectors, and even in windows the limit is "
            f"{MAX_WINDOWED_DETECTORS:,}; use fewer rounds (a smaller repeat count)"
        )
