"""An error model that is too long to unroll. It can be sampled, and decoded in windows."""

import functools
import hashlib
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from codes.circuits.channels import warn_of_dropped_noise
from codes.circuits.limits import TooLongError, check_windowed_size
from codes.circuits.model_text import Repeated, read_blocks, unrolled
from codes.circuits.models import analyzed, as_stim
from codes.circuits.repeats import with_long_repeats_outermost
from codes.circuits.sampling import sample_circuit
from codes.problems.error_model import ErrorModel
from codes.problems.flips_problem import FlipsProblem
from codes.rounds.timeline import Timeline, check_rounds
from tncontract.support.ragged import bounds_of, runs


class LongModel(FlipsProblem):
    """This is a model too long to unroll, from a circuit, a stim model, or the path of either."""

    needs_windows = True

    def __init__(self, source: Any) -> None:
        self._source = as_stim(source).copy()
        self._sizes = self._source.num_detectors, self._source.num_observables
        check_windowed_size(*self._sizes)
        warn_of_dropped_noise(self._source)
        self.answer_bits = self._sizes[1]
        self.readout = sparse.csr_array(sparse.identity(self.answer_bits, np.uint8))

    def __repr__(self) -> str:
        return f"<model of {self._sizes[0]} detectors, {self._sizes[1]} observables>"

    @property
    def num_detectors(self) -> int:
        return self._sizes[0]

    @property
    def num_logical_bits(self) -> int:
        return self._sizes[1]

    @functools.cached_property
    def fingerprint(self) -> tuple[Any, ...]:
        shape, chances = hashlib.sha256(repr(self._sizes).encode()), hashlib.sha256()
        for errors, *placement in self._blocks:
            shape.update(np.concatenate([placement, *errors[1:]]).astype("<i8").tobytes())
            chances.update(errors.probabilities.astype("<f4").tobytes())
        return shape.hexdigest(), chances.hexdigest(), *self._circuit_digest()

    def timeline(self, least_window: int | None = None) -> Timeline:
        check_rounds(self._source, least_window)
        return Timeline(self._source)

    def sample_shots(self, entropy: int, start: int, shots: int) -> tuple[np.ndarray, np.ndarray]:
        if self.is_approximated:
            return sample_circuit(self._source, entropy, start, shots)
        rows = np.zeros((shots, sum(self._sizes)), np.uint8)
        for shot, row in enumerate(rows, start):
            generator = np.random.default_rng([entropy, shot])
            for block in self._blocks:
                np.bitwise_xor.at(row, _draw(block, generator), 1)
        flips = rows[:, self.num_detectors :][:, ::-1]  # observable i is the target -1 - i
        return np.ascontiguousarray(rows[:, : self.num_detectors]), flips.copy()

    def first_faults(self, detectors: int) -> tuple[sparse.csr_array, np.ndarray]:
        detectors, blocks = min(detectors, self.num_detectors), []
        for block in self._blocks:
            needed = max(-((block.offset - detectors) // max(block.stride, 1)), 0)
            blocks.append(block._replace(repeats=min(block.repeats, needed)))
        errors = unrolled(blocks)
        reach = max(detectors, errors.targets.max(initial=0) + 1)
        return errors.effects(reach, self.answer_bits)[:detectors].tocsr(), errors.probabilities

    def matching_graph(self, priors: np.ndarray) -> NoReturn:
        raise TooLongError(f"{self!r} is decoded in windows only")

    def as_priors(self, priors: Any, shots: int) -> NoReturn:
        raise ValueError("decoding in windows takes no priors; give a model with heralds instead")

    @functools.cached_property
    def _blocks(self) -> list[Repeated]:
        return read_blocks(with_long_repeats_outermost(analyzed(self._source, decompose=False)))


def _draw(block: Repeated, generator: np.random.Generator) -> np.ndarray:
    """Draw the targets of the faults that happen.

    A fault does if it has an odd number of events.
    """
    errors, offset, stride, repeats = block
    rarer = np.minimum(errors.probabilities, 1 - errors.probabilities)
    counts = generator.poisson(-np.log(np.maximum(1 - 2 * rarer, 1e-16)) / 2 * repeats)
    usual = np.flatnonzero(errors.probabilities > 0.5)
    faults = np.append(np.repeat(np.arange(len(counts)), counts), usual.repeat(repeats))
    times = np.append(
        generator.integers(repeats, size=counts.sum()), np.arange(len(usual) * repeats) % repeats
    )
    bounds = bounds_of(errors.lengths)[bounds_of(errors.parts)]
    targets = errors.targets[runs(bounds[faults], bounds[faults + 1])]
    return targets + (targets >= 0) * np.repeat(offset + stride * times, np.diff(bounds)[faults])


def model_of_any_length(source: Any) -> ErrorModel | LongModel:
    source = as_stim(source)
    try:
        return ErrorModel.from_stim(source)
    except TooLongError as error:
        model = LongModel(source)
        model.why_not_whole = str(error)
        return model
