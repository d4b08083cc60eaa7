"""The failure rate of the shots that are kept, against the share that is discarded."""

from typing import Any, NamedTuple

import numpy as np

from decoders.figures.text import as_text
from decoders.likelihood.base import LikelihoodDecoder
from decoders.studies.discards import are_kept
from decoders.studies.intervals import interval

_BITS_PER_BATCH = 2**22
_DRAWN_POINTS = 400


class Tradeoff(NamedTuple):
    """This counts, for each gap, the shots with at least that gap and the failures among them."""

    gaps: np.ndarray
    kept: np.ndarray
    failures: np.ndarray


def sample_gaps(
    decoder: LikelihoodDecoder,
    shots: int,
    seed: int,
    postselected: tuple[int, ...],
    **options: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sample shots, and return the gaps, failures and trust of those that detectors keep."""
    problem, parts = decoder.problem, []
    size = max(_BITS_PER_BATCH // (problem.num_detectors + problem.answer_bits + 64), 1)
    for start in range(0, shots, size):
        syndromes, truth = problem.sample_shots(seed, start, min(size, shots - start))
        is_kept = are_kept(syndromes, postselected)
        syndromes, truth = syndromes[is_kept], truth[is_kept]
        decoding = decoder.analyze(syndromes, **options)  # type: ignore[arg-type]
        parts.append((decoding.gap, (decoding.flips != truth).any(axis=1), decoding.trusted))
    gaps, failed, trusted = map(np.concatenate, zip(*parts))
    return gaps, failed, trusted


def tradeoff(gaps: np.ndarray, failed: np.ndarray) -> Tradeoff:
    values, which = np.unique(gaps.round(6), return_inverse=True)
    kept, failures = (
        np.bincount(x, minlength=len(values))[::-1].cumsum()[::-1] for x in (which, which[failed])
    )
    return Tradeoff(values, kept, failures)


def plot_tradeoff(curve: Tradeoff, title: str) -> Any:
    """Draw a matplotlib figure, with the 95% interval as a band."""
    from matplotlib.figure import Figure

    discarded = curve.kept[0] - curve.kept
    wanted = np.append(0, np.geomspace(1, max(discarded[-1], 1), _DRAWN_POINTS))
    places = np.unique(np.searchsorted(discarded, wanted.astype(int)).clip(max=len(discarded) - 1))
    kept, failures, shares = (
        curve.kept[places],
        curve.failures[places],
        discarded[places] / curve.kept[0],
    )
    figure = Figure(figsize=(6, 4.2), layout="constrained")
    ax = figure.add_subplot(
        yscale="log",
        xlabel="share of shots discarded, smallest gaps first",
        ylabel="failure rate of the kept shots",
    )
    ax.set_xscale("symlog", linthresh=1e-3)
    low, high = np.transpose([interval(*counts) for counts in zip(failures, kept)])
    least = 0.3 / curve.kept[0]
    ax.fill_between(
        shares, np.maximum(low, least), high, alpha=0.25, linewidth=0, label="95% interval"
    )
    ax.plot(
        shares,
        np.where(failures, failures / kept, np.nan),
        marker="." * (len(kept) < 50),
        label="measured",
    )
    ax.set(xlim=(0, 1), ylim=(least, min(4 * high[0], 1)))
    ax.set_title(as_text(title), fontsize=10)
    ax.grid(alpha=0.3)
    ax.legend(frameon=False, loc="lower left")
    return figure
