"""Which estimates stand, and which class."""

from dataclasses import replace

import numpy as np

from decoders.likelihood.estimates import NEGLIGIBLE
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import evidence, gap_and_error

MATCHING_PRECISION = 0.2  # on close calls; benchmarks/fit_cascade.py fits it


def choose_class(findings: Findings) -> Findings:
    """Let the likeliest class of the estimates stand or, without any, the first one proposed.

    Matching's class takes the place of both where a focus is less precise than matching, as it is
    on a very long string.
    """
    given, words = findings.proposals, findings.words
    if not given.votes.shape[1]:
        return findings
    are_given, is_open = given.are_given, findings.log_value == -np.inf
    first = given.words[np.arange(len(findings)), are_given.argmax(axis=1)]
    words = np.where((is_open & are_given.any(axis=1))[:, None], first, words)
    if findings.is_matched.any():
        is_open |= ~findings.is_whole & (_precision(findings) < MATCHING_PRECISION)
        is_open &= findings.is_matched & (are_given & given.are_in(findings.matched)).any(axis=1)
        words = np.where(is_open[:, None], findings.matched, words)
    return findings.insisting_on(words)


def surer(before: Findings, after: Findings) -> Findings:
    """Let later estimates stand, unless earlier ones take in all classes and are more precise.

    An estimate below a known bound has lost the error, and its own error grows by the shortfall.
    """
    if (before.log_value == -np.inf).all():
        return after
    both = []
    for findings in (before, after):
        with np.errstate(invalid="ignore"):
            lost = np.fmax(after.log_bound - findings.log_value, 0) * findings.is_whole
        least_gap = findings.least_gap - np.nan_to_num(lost, posinf=np.inf)
        both.append(replace(findings, least_gap=least_gap, log_bound=after.log_bound))
    stays = before.is_whole & after.possible & (_precision(both[0]) > _precision(both[1]))
    return both[1].updated([both[0].take(np.flatnonzero(stays))])


def _precision(findings: Findings) -> np.ndarray:
    """Return the weight of each shot's gap.

    As with any measurements, a gap counts in proportion to one over its error squared.
    """
    gap, error = gap_and_error(findings)
    return evidence(gap + NEGLIGIBLE, error) / np.maximum(error, NEGLIGIBLE)
