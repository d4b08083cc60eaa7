"""Maximum-likelihood fitting of a model's probabilities, by stochastic expectation-maximisation.

Each round draws an explanation of some shots from their posterior, counts each fault, and takes the
counts as the new probabilities.
"""

import logging
import sys
import warnings
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from codes import ErrorModel
from codes.algebra.paulis import as_bits
from decoders.calibration.checks import check_events, check_flips
from decoders.calibration.pooling import Pooling
from decoders.calibration.posterior import Posterior
from decoders.calibration.statistics import Course, Pairs
from decoders.calibration.store import ShotStore

_SETTLING_ROUNDS, _AVERAGED_ROUNDS = 10, 6
_SETTLING_SHARE, _AVERAGED_SHARE = 1 / 5, 1 / 3  # of the shots in a round: four passes in all
_LEAST_SHOTS = 2000  # in a round, if there are so many
_HELD_OUT_SHARE, _MOST_HELD_OUT = 1 / 20, 2000
_MOST_PAIR_BITS, _BITS_PER_BATCH = 2**25, 2**23

_log = logging.getLogger("tncontract")


class Fit(NamedTuple):
    guess: ErrorModel
    model: ErrorModel
    rates: np.ndarray  # at which each detector fired
    pairs: Pairs
    course: Course
    held_out: np.ndarray  # (2, shots) the log-likelihoods of shots not fitted to, before and after
    sums_over_faults: bool  # whether those count all likely explanations, or only one

    def summary(self) -> str:
        shots = self.held_out.shape[1]
        if shots < 2:
            return "too few shots to hold any out, so the fit is unchecked and stays near the guess"
        before, after = self.held_out.mean(axis=1)
        error = np.diff(self.held_out, axis=0).std(ddof=1) / shots**0.5
        what = (
            "log-likelihood" if self.sums_over_faults else "log-likelihood of the likeliest faults"
        )
        return (
            f"{what} per shot, on {shots:,} held-out shots: {before:.3f} before and "
            f"{after:.3f} after, a gain of {after - before:.3f} +- {error:.3f}"
            + "; the fit is no better, so the guess is kept"
            * (self.model is self.guess)
        )


def calibrate(
    model: Any,
    detections: ArrayLike,
    flips: ArrayLike | None = None,
    *,
    bit_packed: bool = False,
    progress: bool = False,
) -> ErrorModel:
    """Fit the probabilities of a model's faults to an experiment. The fit repeats exactly.

    Args:
        model: The guess: an `ErrorModel`, or anything that `ErrorModel.from_stim` takes. It may be
            crude, but it must have the faults that happen.
        detections: Zeros and ones of shape (shots, detectors).
        flips: The true flips of the observables, zeros and ones of shape (shots, observables), if
            they are known. They are never packed.
        bit_packed: The detections are uint8, packed as for `AutoDecoder.decode_batch`.
        progress: Show a progress bar on standard error, and then the log-likelihood of held-out
            shots before and after. That line also goes to the logger ``tncontract``.

    Returns:
        The same faults, splits and coordinates, with probabilities that are all above zero. If
        those do worse on the held-out shots, it is the guess itself.
    """
    guess = as_guess(model)
    events = guess.as_packed(detections) if bit_packed else guess.as_syndromes(detections)
    known = np.empty((len(events), 0), np.uint8) if flips is None else as_bits(flips, "flips")
    known = known[:, None] if known.ndim == 1 else known
    if flips is not None and known.shape != (shape := (len(events), guess.num_observables)):
        raise ValueError(f"flips must have shape (shots, observables) = {shape}, got {known.shape}")
    with closing(ShotStore(guess.num_detectors + known.shape[1])) as store:
        for start in range(0, len(events), step := _BITS_PER_BATCH // (store.width + 1) + 1):
            own = guess.as_syndromes(events[start : start + step], bit_packed)
            store.add(np.hstack([own, known[start : start + step]]))
        fit = fit_store(guess, store, progress)
    _log.info(fit.summary())
    if progress:
        from tqdm import tqdm

        tqdm.write(fit.summary(), file=sys.stderr)
    return fit.model


def as_guess(model: Any) -> ErrorModel:
    guess = model if isinstance(model, ErrorModel) else ErrorModel.from_stim(model)
    if not (guess.num_detectors and guess.probabilities.any()):
        raise ValueError(
            "the guess has no faults that a detector sees; give a circuit with noise, or on the "
            "command line give -p with a noiseless one"
        )
    return guess


def fit_store(guess: ErrorModel, store: ShotStore, progress: bool, has_width: bool = True) -> Fit:
    """Fit a model to stored shots.

    The store's rows have the detection events, and then perhaps the flips.

    Args:
        has_width: False if they come from a file that does not show where a shot ends.
    """
    from tqdm import tqdm

    if not store.shots:
        raise ValueError("there are no shots to fit to")
    generator, detectors = np.random.default_rng(0), guess.num_detectors
    blocks, counts = generator.permutation(store.blocks), store.ones[:detectors]
    pairs = Pairs.observed(
        store.read(blocks[: store.blocks_for(_MOST_PAIR_BITS / detectors)]), detectors
    )
    check_events(guess, store, has_width)
    pooling = Pooling(guess)
    chances = pooling.first_estimate(counts, store.shots)
    if store.width > detectors:
        check_flips(pooling.model_with(chances), store)
    held_out, blocks = np.split(
        blocks, [min(int(_HELD_OUT_SHARE * len(blocks)), store.blocks_for(_MOST_HELD_OUT))]
    )
    shares = [_SETTLING_SHARE] * _SETTLING_ROUNDS + [_AVERAGED_SHARE] * _AVERAGED_ROUNDS
    sizes = [
        min(max(int(share * len(blocks)), store.blocks_for(_LEAST_SHOTS)), len(blocks))
        for share in shares
    ]

    with tqdm(
        total=sum(sizes),
        disable=not progress,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    ) as bar:
        posterior = Posterior(pooling.model_with(chances), pooling)
        fitted_shots = store.shots * len(blocks) / store.blocks
        faults, explained, tried, taken = 0 * chances, 0, 0, 0
        for number, size in enumerate(sizes):
            if number <= _SETTLING_ROUNDS:
                faults, explained, tried = 0 * chances, 0, 0
            for rows in store.read(blocks.take(range(taken, taken + size), mode="wrap")):
                own, shots = posterior.counts(chances, rows, generator)
                faults, explained, tried = faults + own, explained + shots, tried + len(rows)
            _check_explained(explained, tried, is_last=number == len(sizes) - 1)
            worth = min(fitted_shots / explained, 1)  # a shot that is drawn twice is one shot still
            chances = pooling.estimate(worth * faults, worth * explained)
            taken += size
            bar.update(size)

    events = np.concatenate([np.empty((0, store.width), np.uint8), *store.read(held_out)])[
        :, :detectors
    ]
    logs = (
        np.array([posterior.log_likelihoods(x, events) for x in (pooling.guess, chances)])
        if len(events)
        else np.empty((2, 0))
    )
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    model = guess if logs[1].sum() < logs[0].sum() else pooling.model_with(chances)
    course = Course.observed(store.read(np.arange(store.blocks)), detectors, store.shots)
    return Fit(guess, model, counts / store.shots, pairs, course, logs, posterior.sums_over_faults)


def _check_explained(explained: int, tried: int, is_last: bool) -> None:
    message = f"the model's faults cannot explain {1 - explained / tried:.1%} of the shots"
    if explained < tried / 2:
        raise ValueError(f"{message}; check that the events, and any flips, belong to this model")
    if explained < tried and is_last:
        warnings.warn(f"{message}, so the fit leaves those out", stacklevel=4)
