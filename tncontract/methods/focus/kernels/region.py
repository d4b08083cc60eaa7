"""Where several explanations of the same parities differ in their outputs.

An explanation is an array of faults. The sum of two leaves every check as it is, and falls into
connected *pieces*, each of which does so too.
"""

import math
from typing import NamedTuple

import numpy as np

from tncontract.methods.focus.kernels.records import Faults
from tncontract.support.jit.decorators import allocating, filled, helper, inlined

LEAST_CHANCE = 1e-100  # stands for zero, so that an impossible explanation has a finite weight
_NEARLY_AS_LIKELY = 3.0  # nats; a piece that costs more adds under 5% to its class


class Marks(NamedTuple):
    """Marks are the scratch arrays of a focus.

    Each is blank again after a network, so that none is cleared as a whole.
    """

    outcomes: np.ndarray  # per source, its outcome in the best explanation
    sums: np.ndarray  # per source, for adding faults up
    users: np.ndarray  # per check, some fault that flips it, or -1
    places: np.ndarray  # per check, its place in the region, or -1
    region: np.ndarray  # the checks of the region


@inlined
def source_and_outcome(fault: int, priors: np.ndarray) -> tuple[int, int]:
    """Return a fault's source and its outcome."""
    return fault >> priors.shape[1] // 2, fault & priors.shape[1] - 1


@allocating
def add_faults(
    first: np.ndarray, second: np.ndarray, priors: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """Return the sum of two explanations, with at most one fault for each source."""
    total, count = np.empty(len(first) + len(second), np.int64), 0
    for faults in (first, second):
        for fault in faults:
            source, outcome = source_and_outcome(fault, priors)
            sums[source] ^= outcome
    for faults in (first, second):
        for fault in faults:
            source = source_and_outcome(fault, priors)[0]
            if sums[source]:
                total[count] = source * priors.shape[1] + sums[source]
                sums[source] = 0
                count += 1
    return total[:count]


@helper
def apply_faults(faults: np.ndarray, priors: np.ndarray, outcomes: np.ndarray) -> None:
    for fault in faults:
        source, outcome = source_and_outcome(fault, priors)
        outcomes[source] ^= outcome


@inlined
def odds_of(fault: int, priors: np.ndarray, outcomes: np.ndarray) -> float:
    """Return the factor by which a fault changes the probability of the best explanation."""
    source, outcome = source_and_outcome(fault, priors)
    return priors[source, outcomes[source] ^ outcome] / max(
        priors[source, outcomes[source]], LEAST_CHANCE
    )


@helper
def add_outputs(network: Faults, fault: int, words: np.ndarray, row: int) -> None:
    for entry in range(network.row_bounds[fault], network.row_bounds[fault + 1]):
        output = network.rows[entry] - network.checks
        if output >= 0:
            words[row, output >> 6] ^= 1 << (output & 63)


@inlined
def _root(parents: np.ndarray, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@helper
def _find_pieces(
    network: Faults, faults: np.ndarray, users: np.ndarray, pieces: np.ndarray
) -> None:
    """Name the piece of each fault by one of its members."""
    for i in range(len(faults)):
        pieces[i] = i
        for entry in range(network.row_bounds[faults[i]], network.row_bounds[faults[i] + 1]):
            check = network.rows[entry]
            if check < network.checks:
                if users[check] >= 0:
                    pieces[_root(pieces, users[check])] = i
                users[check] = i
    for i in range(len(faults)):
        pieces[i] = _root(pieces, i)
        for entry in range(network.row_bounds[faults[i]], network.row_bounds[faults[i] + 1]):
            if network.rows[entry] < network.checks:
                users[network.rows[entry]] = -1


@inlined
def _add_check(check: int, marks: Marks, size: int) -> int:
    if marks.places[check] >= 0:
        return size
    marks.places[check] = size
    marks.region[size] = check
    return size + 1


@helper
def _add_to_region(network: Faults, fault: int, marks: Marks, size: int) -> int:
    for entry in range(network.row_bounds[fault], network.row_bounds[fault + 1]):
        check = network.rows[entry]
        if check < network.checks:
            size = _add_check(check, marks, size)
    return size


@helper
def add_nearest(network: Faults, marks: Marks, size: int, padding: int) -> int:
    """Share out some neighbours among the checks of the region. Returns its new size.

    A long string gets few, since the states of a sweep multiply along it.
    """
    count = min(padding // max(size, 1), network.nearest.shape[1])
    for place in range(size):
        for rank in range(count):
            size = _add_check(network.nearest[marks.region[place], rank], marks, size)
    return size


class Pieces(NamedTuple):
    """Pieces are the connected parts of the sum of two explanations.

    A piece is named by the place of one of its faults.
    """

    faults: np.ndarray
    names: np.ndarray  # per fault, that of its piece
    gains: np.ndarray  # by name, the log-odds of the best explanation with the piece and without
    flips_output: np.ndarray  # by name


@allocating
def pieces_between(
    network: Faults, priors: np.ndarray, best: np.ndarray, other: np.ndarray, marks: Marks
) -> Pieces:
    faults = add_faults(best, other, priors, marks.sums)
    names = np.empty(len(faults), np.int64)
    _find_pieces(network, faults, marks.users, names)
    gains = filled(len(faults), 0, np.float64)
    flips = filled((len(faults), network.outputs // 64 + 1), 0, np.int64)
    for i in range(len(faults)):
        gains[names[i]] += math.log(max(odds_of(faults[i], priors, marks.outcomes), LEAST_CHANCE))
        add_outputs(network, faults[i], flips, names[i])
    flips_output = filled(len(faults), 0, np.bool_)
    for name in range(len(faults)):
        for word in range(flips.shape[1]):
            flips_output[name] |= flips[name, word] != 0
    return Pieces(faults, names, gains, flips_output)


@inlined
def _touches(network: Faults, fault: int, marks: Marks, core: int) -> bool:
    """Tell whether a fault flips one of the first ``core`` checks of the region."""
    for entry in range(network.row_bounds[fault], network.row_bounds[fault + 1]):
        check = network.rows[entry]
        if check < network.checks and 0 <= marks.places[check] < core:
            return True
    return False


@allocating
def compare(
    network: Faults,
    priors: np.ndarray,
    best: np.ndarray,
    other: np.ndarray,
    marks: Marks,
    size: int,
    core: int,
) -> tuple[np.ndarray, int]:
    """Take from ``other`` each piece that is likelier than what ``best`` has there.

    Add to the region each piece that flips an output, and each likely one that touches its first
    ``core`` checks. Returns the new best, and the region's new size.
    """
    faults, names, gains, joins = pieces_between(network, priors, best, other, marks)
    for i in range(len(faults) if core else 0):
        if gains[names[i]] > -_NEARLY_AS_LIKELY:
            joins[names[i]] |= _touches(network, faults[i], marks, core)
    taken = 0
    for i in range(len(faults)):
        if joins[names[i]]:
            size = _add_to_region(network, faults[i], marks, size)
        if gains[names[i]] > 0:
            faults[taken] = faults[i]
            taken += 1
    apply_faults(faults[:taken], priors, marks.outcomes)
    return add_faults(best, faults[:taken], priors, marks.sums), size


@helper
def add_touching(network: Faults, faults: np.ndarray, marks: Marks, core: int, size: int) -> int:
    """Add to the region the faults that touch its first ``core`` checks. Returns its new size."""
    for fault in faults:
        if _touches(network, fault, marks, core):
            size = _add_to_region(network, fault, marks, size)
    return size
