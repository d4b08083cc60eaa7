"""Warnings about shots whose answers should not be relied on."""

import warnings

import numpy as np

_LARGE_SHARE, _LEAST_SHOTS = 0.1, 10  # so many untrusted shots call for a warning


class ImpossibleSyndromeWarning(UserWarning):
    """No error that the noise allows has these shots' syndromes. The other shots are unaffected.

    Attributes:
        shots: Their positions in the batch.
    """

    def __init__(self, shots: list[int]) -> None:
        super().__init__(shots)
        self.shots = shots

    def __str__(self) -> str:
        return (
            f"impossible syndrome in shot {_listed(self.shots)}: it breaks a relation between "
            "redundant checks, or needs an error of probability 0; its correction is arbitrary"
        )


class UntrustedShotsWarning(UserWarning):
    """Some answers may be worse than an optimal decoder's. It is issued in two cases.

    - At least 10 shots, and at least a tenth of those in one call or file, are untrusted: more
      work might change their answers. Each decoder says this only once.
    - The decoder found no faults that explain a shot, although its syndrome is not known to be
      impossible. The answer is then a guess, and the message lists those shots.
    """


class DoubtCount:
    """This count warns once if the untrusted shots of a call are a large share."""

    def __init__(self) -> None:
        self._shots, self._doubtful, self._has_warned = 0, 0, False

    def add(self, doubtful: np.ndarray | None, lost: np.ndarray | None, first: int = 0) -> None:
        """Count the untrusted shots of a batch, and warn if need be.

        ``first`` is the number of the batch's first shot in its call. At 0 the count begins.
        """
        if not first:
            self._shots, self._doubtful = 0, 0
        if lost is not None and lost.any():
            shots = _listed((first + np.flatnonzero(lost)).tolist())
            message = (
                f"no faults were found that explain shot {shots}, so its answer is a guess; use "
                "auto with a larger effort, or a larger max_states"
            )
            warnings.warn(message, UntrustedShotsWarning, stacklevel=3)
        if doubtful is None or self._has_warned:
            return
        self._shots += len(doubtful)
        self._doubtful += int(np.count_nonzero(doubtful))
        if message := many_untrusted(self._doubtful, self._shots):
            self._has_warned = True
            warnings.warn(message, UntrustedShotsWarning, stacklevel=3)


def many_untrusted(untrusted: int, shots: int) -> str:
    """Return what to tell the user, or nothing if they are few."""
    if untrusted < max(_LARGE_SHARE * shots, _LEAST_SHOTS):
        return ""
    return (
        f"{untrusted:,} of {shots:,} shots are untrusted, so an optimal decoder may fail less "
        "often. Spend more, as with auto:effort=4 or a contractor's larger chi or blocks, or check "
        "that the model fits the data"
    )


def _listed(shots: list[int]) -> str:
    return ", ".join(map(str, shots[:10])) + (f" and {len(shots) - 10} more" * (len(shots) > 10))
