"""Sliding windows, around any decoder that explains its answers."""

import hashlib
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from codes import ErrorModel, StabilizerCode
from codes.problems.long_model import LongModel
from codes.problems.problem import DecodingProblem
from codes.rounds.timeline import Stretch, Timeline, first_detectors
from decoders.base import Answers, ProblemDecoder
from decoders.registry import make_whole_decoder
from decoders.windows.sizes import choose_sizes
from decoders.windows.stream import Stream, Window
from tncontract import Contractor
from tncontract.networks.parity.priors import Priors
from tncontract.networks.parity.structure import column_hashes
from tncontract.support.options import check_integer
from tncontract.support.threads import Lazy

_BITS_PER_PUSH = 2**24


class WindowDecoder(ProblemDecoder):
    """This decodes an experiment of any length in memory that does not grow with it.

    It finds the faults of the first ``window`` rounds, commits those that start in the first
    ``step`` rounds, and moves on by so many. The rounds in between are the *buffer*.

    Args:
        model: An `ErrorModel`, or anything that `ErrorModel.from_stim` takes, of any length. Its
            rounds are found from the detectors' coordinates, or else from its repeat block.
        inner: The name of the decoder for each window: ``auto``, ``bposd``, ``mwpm``,
            ``mwpm-correlated`` or ``sparse``, with any options. Windows that are alike share one.
        window: In rounds. By default ``step`` and the buffer that the model's weights need. A
            given one whose buffer is under a third of that gets a warning.
        step: In rounds. By default twice the buffer, or two thirds of a given ``window``.

    Examples:
        >>> import stim
        >>> circuit = stim.Circuit.generated(
        ...     "repetition_code:memory", distance=3, rounds=100, after_clifford_depolarization=0.01
        ... )
        >>> WindowDecoder(circuit, "mwpm").decode_batch(np.zeros((2, 202), bool)).tolist()
        [[0], [0]]
    """

    def __init__(
        self,
        model: Any,
        inner: str | Contractor = "auto",
        *,
        window: int | None = None,
        step: int | None = None,
    ) -> None:
        if isinstance(model, StabilizerCode):
            raise ValueError("windows need an order in time, and a code has none; give a circuit")
        super().__init__(model if isinstance(model, DecodingProblem) else LongModel(model), None)
        window = None if window is None else check_integer("window", window)
        step = None if step is None else check_integer("step", step)
        if window is not None and (step or 0) >= window:
            raise ValueError(
                "step must be less than window, so that a fault is committed only once the rounds "
                f"after it are known; got step={step} and window={window}"
            )
        self.inner, self.timeline = inner, self.problem.timeline(window or step)
        self.window, self.step = choose_sizes(self.timeline, window, step)
        self._windows = _Windows(self.timeline, inner)
        nothing = np.empty((0, self.width_at(0)), np.uint8)
        self.window_at(0).decoder.explain_checked(nothing, None)  # what cannot work is refused now

    def __repr__(self) -> str:
        sizes = f"window={self.window}, step={self.step}"
        return f"WindowDecoder({self.problem!r}, {self.inner!r}, {sizes})"

    def stream(self, shots: int = 1) -> Stream:
        """Start decoding shots whose detection events arrive a few detectors at a time.

        Args:
            shots: The number of shots that arrive side by side.

        Returns:
            A stream. ``push(next_detections)`` takes zeros and ones of shape (shots, any number),
            in the order of the detectors. ``flips`` holds the flips committed so far, and
            ``finish()`` returns the final ones; both are uint8 of shape (shots, observables).
        """
        return Stream(self, check_integer("shots", shots, least=0))

    def decode_batch(
        self, syndromes: ArrayLike, priors: None = None, *, bit_packed: bool = False
    ) -> np.ndarray:
        """Decode many whole shots.

        Args:
            syndromes: Zeros and ones of shape (shots, detectors).
            priors: It must be ``None``, since windows take no per-shot priors.
            bit_packed: As for `AutoDecoder.decode_batch`. The shots are unpacked in pieces.

        Returns:
            The predicted flips, uint8 of shape (shots, observables).
        """
        if not bit_packed or priors is not None:
            return super().decode_batch(syndromes, priors)
        packed = self.problem.as_packed(syndromes)
        stream, step = self.stream(len(packed)), _BITS_PER_PUSH // (8 * len(packed) + 1) + 1
        for start in range(0, packed.shape[1], step):
            count = min(8 * step, self.problem.num_detectors - 8 * start)
            stream.push(np.unpackbits(packed[:, start : start + step], 1, count, "little"))
        return stream.finish()

    def decode_checked(self, syndromes: np.ndarray, priors: Priors | None) -> Answers:
        if priors is not None:
            raise ValueError(
                "decoding in windows takes no priors; give a model with heralds instead"
            )
        stream, step = self.stream(len(syndromes)), _BITS_PER_PUSH // (len(syndromes) + 1) + 1
        for start in range(0, syndromes.shape[1], step):
            stream.push(syndromes[:, start : start + step])
        return stream.answers()

    def trace_checked(self, syndromes: np.ndarray, priors: Priors | None) -> NoReturn:
        raise ValueError("decoding in windows lists no faults; use auto, on fewer rounds")

    def width_at(self, first: int) -> int:
        """Count the detectors of the window that starts in a round."""
        bounds = self.timeline.bounds
        return int(bounds[min(first + self.window, len(bounds) - 1)] - bounds[first])

    def window_at(self, first: int) -> Window:
        """Return the window that starts in a round. The last window commits all its faults."""
        bounds, left = self.timeline.bounds, self.timeline.rounds - first
        rounds, start = left if left <= self.window else self.step, int(bounds[first])
        decoder, commits = self._windows.at(
            start, start + self.width_at(first), int(bounds[first + rounds]) - start
        )
        return Window(decoder, commits, int(bounds[first + rounds]) - start, rounds)


class _Windows(Lazy):
    """This keeps one decoder for all windows that are alike.

    Windows are alike if they have the same phase in a repeat block, or else the same faults.
    """

    def __init__(self, timeline: Timeline, inner: str | Contractor) -> None:
        super().__init__()
        self._timeline, self._inner = timeline, inner
        self._examples: dict[Any, tuple[int, int]] = {}

    def at(self, start: int, stop: int, committed: int) -> tuple[ProblemDecoder, sparse.csr_array]:
        example = self._examples.setdefault(self._timeline.phase(start, stop), (start, stop))
        return self.once(_Windows._make, *example, committed)

    def _make(
        self, start: int, stop: int, committed: int
    ) -> tuple[ProblemDecoder, sparse.csr_array]:
        stretch = self._timeline.stretch(start, stop)
        if (example := self._examples.setdefault(_digest(stretch), (start, stop))) != (start, stop):
            return self.once(_Windows._make, *example, committed)
        is_committed = sparse.diags_array(
            first_detectors(stretch.errors) < committed, dtype=np.uint8
        )
        model = ErrorModel.from_stim(stretch.model())
        return make_whole_decoder(self._inner, model), sparse.csr_array(
            is_committed @ stretch.effects()
        )


def _digest(stretch: Stretch) -> tuple[int, bytes]:
    """Hash the faults of a stretch.

    It does not depend on the order of the faults, nor on the last digits of their chances.
    """
    chances = stretch.errors.probabilities.astype(np.float32).view(np.uint32)
    hashes = column_hashes(stretch.effects().T) * np.uint64(3) + chances
    return stretch.detectors, hashlib.sha256(np.sort(hashes).tobytes()).digest()
