"""Shots whose detection events are still arriving."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from codes.algebra.paulis import as_bits
from codes.problems.problem import DecodingProblem
from codes.rounds.timeline import Timeline
from decoders.base import Answers, ProblemDecoder, warn_if_impossible
from decoders.doubts import DoubtCount


class Window(NamedTuple):
    decoder: ProblemDecoder
    commits: sparse.csr_array  # per fault its whole effect if it is committed, and otherwise zeros
    committed: int  # detectors
    rounds: int  # that those make


class Windows(Protocol):
    """This is what a stream needs of a `WindowDecoder`."""

    problem: DecodingProblem
    timeline: Timeline
    doubts: DoubtCount

    def width_at(self, first: int) -> int: ...

    def window_at(self, first: int) -> Window: ...


class Stream:
    """A stream decodes shots as they arrive, and is made by `WindowDecoder.stream`.

    It holds about one window of each shot, however long.
    """

    def __init__(self, decoder: Windows, shots: int) -> None:
        self._decoder, self._shots = decoder, shots
        self._round, self._received = 0, 0
        self._held = np.zeros((shots, 0), np.uint8)  # from the start of that round on
        self._owed = np.zeros((shots, 0), np.uint8)  # what committed faults flip after those
        self._flips = np.tile(decoder.timeline.usual_flips, (shots, 1))
        self._possible = np.ones(shots, bool)
        self._doubtful, self._lost = np.zeros((2, shots), bool)

    @property
    def flips(self) -> np.ndarray:
        """Return the flips so far, as uint8 (shots, observables).

        Those of the faults that have been committed so far.
        """
        return self._flips.copy()

    def push(self, next_detections: ArrayLike) -> None:
        """Take the next detectors of every shot, and decode each window that is now complete.

        Args:
            next_detections: Zeros and ones of shape (shots, any number). For a single shot, a flat
                array will do.
        """
        bits = as_bits(next_detections, "detections")
        bits = bits[None] if bits.ndim == 1 and self._shots == 1 else bits
        total = self._decoder.problem.num_detectors
        if bits.ndim != 2 or len(bits) != self._shots:
            raise ValueError(f"detections must have shape ({self._shots}, any), got {bits.shape}")
        if self._received + bits.shape[1] > total:
            raise ValueError(
                f"a shot has {total} detectors, and these {bits.shape[1]} would bring it to "
                f"{self._received + bits.shape[1]}; start a new stream for the next shots"
            )
        self._held = np.hstack([self._held, bits])
        self._received += bits.shape[1]
        while self._round < self._decoder.timeline.rounds:
            if self._held.shape[1] < self._decoder.width_at(self._round):
                break
            self._advance()

    def finish(self) -> np.ndarray:
        """End the stream, and return uint8 flips of shape (shots, observables).

        The final flips, once every detector has been pushed.
        """
        found = self.answers()
        warn_if_impossible(found.possible)
        self._decoder.doubts.add(found.doubtful, found.lost)
        return found.answers

    def answers(self) -> Answers:
        if self._received < (total := self._decoder.problem.num_detectors):
            raise ValueError(f"only {self._received} of {total} detectors have come; push the rest")
        return Answers(self.flips, self._possible, self._doubtful, self._lost)

    def _advance(self) -> None:
        window = self._decoder.window_at(self._round)
        width, reach = (
            window.decoder.problem.num_detectors,
            window.commits.shape[1] - self._flips.shape[1],
        )
        owed = np.zeros((self._shots, max(reach, self._owed.shape[1])), np.uint8)
        owed[:, : self._owed.shape[1]] = self._owed
        found, faults = window.decoder.explain_checked(
            self._held[:, :width] ^ owed[:, :width], None
        )
        effects = (faults @ window.commits).toarray() & 1
        owed[:, :reach] ^= effects[:, :reach]
        self._flips ^= effects[:, reach:]
        self._possible &= found.possible
        self._lost |= found.lost is not None and found.lost
        self._doubtful |= found.doubtful is not None and found.doubtful
        self._held, self._owed = self._held[:, window.committed :], owed[:, window.committed :]
        self._round += window.rounds
