"""Refusing events and logical results that no probabilities of the model's faults would give."""

import math
import warnings

import numpy as np

from codes import ErrorModel
from decoders.bposd import BPOSDDecoder
from decoders.calibration.store import ShotStore
from decoders.plausibility.events import SIGNIFICANT, Sample
from decoders.plausibility.expected import Expected, detection_rates
from decoders.plausibility.flips import FlipAgreement

_LEAST_SHOTS, _MOST_SHOTS, _MOST_BITS = 2**9, 2**15, 2**25  # that are decoded to check the flips
_TELLING_FLIPS = 10  # predicted; with fewer, all may be failures


def check_events(model: ErrorModel, store: ShotStore, has_width: bool = True) -> None:
    """Refuse events that cannot belong to the model.

    The guess may be crude, so the level of noise is not held against it.
    """
    counts = store.ones[: model.num_detectors]
    if not counts.any():
        raise ValueError(
            f"none of the {store.shots} shots has a detection event, so there is nothing to fit; "
            "is this the right file, and was the experiment noisy?"
        )
    sample = Sample(Expected(model, has_width=has_width))
    for rows in store.read(np.arange(store.blocks)):
        sample.add(rows[:, : model.num_detectors])
        if sample.is_full:
            break
    if (mismatch := sample.mismatch()) and mismatch.is_a_mix_up:
        raise ValueError(mismatch.cause)
    if mismatch and not mismatch.may_be_a_crude_model:
        warnings.warn(mismatch.cause, stacklevel=4)
    due = detection_rates(model.checks, model.probabilities)
    due *= counts.sum() / max(due.sum(), 1e-300)
    for is_odd, fault in (
        ((counts == 0) & (due > SIGNIFICANT**2), "never fire"),
        ((counts > 0) & (due == 0), "fire, though no fault of the model flips them"),
    ):
        if is_odd.any():
            warnings.warn(
                f"{is_odd.sum()} detector(s), from D{is_odd.argmax()} on, {fault}; check that the "
                "events belong to this model",
                stacklevel=4,
            )


def check_flips(model: ErrorModel, store: ShotStore) -> None:
    """Refuse flips that do not belong to their shots.

    Even a rough decoder's predictions go with the true flips, in the first and the last shots.

    Args:
        model: With about the right level of noise.
    """
    decoder = BPOSDDecoder(model)
    most = min(max(min(_MOST_BITS // store.width, _MOST_SHOTS), _LEAST_SHOTS), store.shots)
    for end in ("first", "last"):
        for shots in sorted({min(_LEAST_SHOTS, most), min(8 * _LEAST_SHOTS, most), most}):
            blocks = np.arange(store.blocks_for(shots))
            blocks += (store.blocks - len(blocks)) * (end == "last")
            rows = np.concatenate([*store.read(blocks)])
            events, flips = np.split(rows, [model.num_detectors], axis=1)
            predicted = decoder.predict(np.ascontiguousarray(events))[0]
            agreement = _agreement(predicted, flips)
            agreement.refuse_a_mix_up(f"in the {end} {len(flips):,} shots")
            if (agreement.scores() > SIGNIFICANT).all():
                break
        else:
            _refuse_unrelated(decoder, predicted, flips, end)


def _agreement(predicted: np.ndarray, flips: np.ndarray) -> FlipAgreement:
    agreement = FlipAgreement(flips.shape[1])
    agreement.add(predicted, flips)
    return agreement


def _refuse_unrelated(
    decoder: BPOSDDecoder, predicted: np.ndarray, flips: np.ndarray, end: str
) -> None:
    """Refuse flips unrelated to the predictions, if the decoder is far from guessing."""
    events, simulated = decoder.problem.sample_shots(0, 0, len(flips))
    due, ones = _agreement(decoder.predict(events)[0], simulated).scores(), predicted.sum(axis=0)
    is_telling = (due > 2 * SIGNIFICANT) & (ones >= _TELLING_FLIPS)
    is_unrelated = _agreement(predicted, flips).scores() < math.sqrt(SIGNIFICANT)
    for number in np.flatnonzero(is_telling & is_unrelated):
        values = np.unique(flips[:, number])
        how = (
            f"are all {('zero', 'one')[values[0]]}" if len(values) == 1 else "are unrelated to them"
        )
        raise ValueError(
            f"in the {end} {len(flips):,} shots the events call for about {ones[number]} flips of "
            f"observable {number}, but the logical results {how}. Check that they were written, "
            "for these shots and in this order, or leave them out"
        )
