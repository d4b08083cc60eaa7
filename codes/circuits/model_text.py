"""The errors of a detector error model as arrays, and arrays as the text of one.

stim's own text is exact, and far faster to read than its objects. A repeat block is read once.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.circuits.limits import check_model_size
from codes.graphs.decomposition import Suggestions
from tncontract.support.ragged import bounds_of, owners_of

_TAG = r"(?:\[[^\]\n]*\])?"
_ERROR = re.compile(rf"^ *error{_TAG}\(([^)]*)\)(.*)", re.MULTILINE)
_STRUCTURE = re.compile(
    rf"^ *(?:repeat{_TAG} (\d+) \{{|shift_detectors{_TAG}(?:\([^)]*\))? (\d+)|\}})$", re.MULTILINE
)
_END_OF_ERROR, _END_OF_PART, _OBSERVABLE = -1, -2, -3


class Errors(NamedTuple):
    """These are the errors of a model. Each has some ``^`` parts, and each part some targets."""

    probabilities: np.ndarray
    parts: np.ndarray  # per error, how many
    lengths: np.ndarray  # per part
    targets: np.ndarray  # a detector's number, or -1 minus an observable's

    def shifted(self, offsets: np.ndarray) -> "Errors":
        """Return a copy for each offset of the detectors, one after another."""
        targets = self.targets + offsets[:, None].astype(np.int32) * (self.targets >= 0)
        probabilities, parts, lengths = (np.tile(column, len(offsets)) for column in self[:3])
        return Errors(probabilities, parts, lengths, targets.ravel())

    def chosen(self, is_chosen: np.ndarray) -> "Errors":
        has_part = is_chosen.repeat(self.parts)
        targets = self.targets[has_part.repeat(self.lengths)]
        return Errors(
            self.probabilities[is_chosen], self.parts[is_chosen], self.lengths[has_part], targets
        )

    def starting_at(self, start: int) -> "Errors":
        """Renumber the detectors so that this one is detector 0.

        Those before it must cancel, and are left out.
        """
        is_kept = (self.targets < 0) | (self.targets >= start)
        lengths = np.diff(bounds_of(is_kept)[bounds_of(self.lengths)]).astype(np.int32)
        kept = self._replace(lengths=lengths, targets=self.targets[is_kept])
        return kept.shifted(np.array([-start]))

    def effects(self, detectors: int, observables: int) -> sparse.csc_array:
        """Return what each error flips, as (detectors + observables, errors).

        A target that is listed twice cancels.
        """
        return self._matrix(bounds_of(self.lengths)[bounds_of(self.parts)], detectors, observables)

    def suggestions(self, detectors: int, observables: int) -> Suggestions:
        parts = self._matrix(bounds_of(self.lengths), detectors, observables)
        return Suggestions(self.probabilities, bounds_of(self.parts), parts)

    def _matrix(self, bounds: np.ndarray, detectors: int, observables: int) -> sparse.csc_array:
        rows = np.where(self.targets < 0, detectors - 1 - self.targets, self.targets)
        entries = np.ones(len(rows), np.uint8), rows, bounds.astype(np.int32)
        shape = len(bounds) - 1, detectors + observables
        return gf2.reduced(sparse.csr_array(entries, shape), copy=False).T


class Repeated(NamedTuple):
    """These errors repeat, with their detectors shifted by offset + stride * repeat."""

    errors: Errors
    offset: int
    stride: int
    repeats: int


def read_blocks(model: Any) -> list[Repeated]:
    """Read the outermost repeat blocks, and what stands between them. There is at least one."""
    return _read_block(iter(_STRUCTURE.split(str(model))))[0]


def read_errors(model: Any) -> Errors:
    """Read the errors of ``model.flattened()``, in its order."""
    return unrolled(read_blocks(model))


def unrolled(blocks: list[Repeated]) -> Errors:
    parts = [
        errors.shifted(offset + stride * np.arange(count))
        for errors, offset, stride, count in blocks
    ]
    return Errors(*map(np.concatenate, zip(*parts)))


def _read_block(pieces: Iterator[str]) -> tuple[list[Repeated], int]:
    """Read the lines of a block, up to its closing brace.

    Also returns by how much the block shifts the detectors.
    """
    found, offset = list[Repeated](), 0
    for text in pieces:
        if "error" in text or not found:
            found.append(Repeated(_read_lines(text), offset, 0, 1))
        repeats, shift = next(pieces, None), next(pieces, None)
        if repeats:
            body, stride = _read_block(pieces)
            faults = sum(len(block.errors.parts) * block.repeats for block in body)
            check_model_size(0, faults, 0)
            found.append(Repeated(unrolled(body), offset, stride, int(repeats)))
            offset += stride * int(repeats)
        elif shift:
            offset += int(shift)
        else:
            break
    return found, offset


def _read_lines(text: str) -> Errors:
    matches = _ERROR.findall(text)
    words = "".join([f"{targets} {_END_OF_ERROR}" for _, targets in matches]).replace("D", "")
    words = words.replace("^", f"{_END_OF_PART}").replace("L", f"{_OBSERVABLE} ")
    tokens = np.fromstring(words, np.int32, sep=" ")
    is_target = tokens >= 0
    ends = np.flatnonzero(~is_target & (tokens != _OBSERVABLE))
    targets = np.where(np.roll(tokens, 1) == _OBSERVABLE, -1 - tokens, tokens)[is_target]
    return Errors(
        probabilities=np.array([probability for probability, _ in matches], float),
        parts=np.diff(np.flatnonzero(tokens[ends] == _END_OF_ERROR), prepend=-1).astype(np.int32),
        lengths=np.diff(np.cumsum(is_target)[ends], prepend=0).astype(np.int32),
        targets=targets,
    )


def is_graphlike(errors: Errors) -> bool:
    """Tell whether PyMatching can take these errors as they are.

    Each must be rare and split into edges, and parallel edges must flip the same observables.
    """
    if not ((errors.probabilities > 0) & (errors.probabilities < 0.499)).all():
        return False
    starts, is_detector = bounds_of(errors.lengths)[:-1], errors.targets >= 0
    if not len(starts) or errors.lengths.min() == 0 or errors.targets.min() < -64:
        return False
    counts = np.add.reduceat(is_detector, starts, dtype=np.int32)
    if counts.min() < 1 or counts.max() > 2:
        return False
    high = np.maximum.reduceat(errors.targets, starts).astype(np.int64)
    low = np.add.reduceat(errors.targets * is_detector, starts) - high
    if ((low == high) & (counts == 2)).any():  # a detector that cancels
        return False
    ends = high << 32 | low + counts - 1
    places = np.flatnonzero(~is_detector)
    flips = np.zeros(len(starts), np.int64)
    parts = np.searchsorted(starts, places, "right") - 1
    np.bitwise_xor.at(flips, parts, np.int64(1) << -1 - errors.targets[places])
    marked = np.isin(ends, ends[parts])
    order = np.argsort(ends[marked])
    return not (np.diff(flips[marked][order]) * (np.diff(ends[marked][order]) == 0)).any()


def target_texts(columns: sparse.csc_array, detectors: int) -> list[str]:
    """Return for each column its targets, such as ``D3 D7 L0``.

    The observables are the last rows.
    """
    names = [f"D{row}" for row in range(detectors)]
    names += [f"L{row}" for row in range(columns.shape[0] - detectors)]
    return joined(" ", names, columns.indptr, columns.indices)


def joined(
    separator: str, words: Sequence[str], bounds: np.ndarray, chosen: np.ndarray
) -> list[str]:
    """Return one text for each list of chosen words. Empty words are left out."""
    kept = np.array([bool(word) for word in words], bool)[chosen]
    edges = bounds_of(np.bincount(owners_of(bounds)[kept], minlength=len(bounds) - 1)).tolist()
    listed = np.array(words, object)[chosen[kept]].tolist()
    return [separator.join(listed[start:stop]) for start, stop in pairwise(edges)]


def model_text(
    probabilities: np.ndarray,
    targets: Sequence[str],
    detectors: int,
    observables: int,
    coords: Any = None,
) -> str:
    lines = [f"error({p!r}) {text}" for p, text in zip(probabilities.tolist(), targets)]
    if coords is None:
        lines += [f"detector D{detectors - 1}"] * bool(detectors)
    for detector, position in enumerate(() if coords is None else coords):
        numbers = ", ".join(map(repr, np.ravel(position).astype(float).tolist()))
        lines.append(f"detector({numbers}) D{detector}" if numbers else f"detector D{detector}")
    lines += [f"logical_observable L{observables - 1}"] * bool(observables)
    return "\n".join(lines)
