"""A clock for timing work. It stands still while any thread compiles or loads a kernel."""

import time

_pauses: list[float] = []  # for each that is under way, the time at which the clock stands
_lost = 0.0


def working_seconds() -> float:
    """Read the clock. Only differences mean anything."""
    return next(iter(_pauses), time.perf_counter() - _lost)


def pause() -> None:
    _pauses.append(working_seconds())


def resume() -> None:
    global _lost
    _lost = time.perf_counter() - working_seconds()
    del _pauses[-1:]  # there is none if the pause began before anyone listened
