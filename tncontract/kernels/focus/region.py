"""Where several explanations of the same parities differ in their outputs.

An explanation is an array of moves. The sum of two leaves every check as it is, and falls into
connected *pieces*, each of which does so too.
"""

import math
from typing import NamedTuple

import numpy as np

from tncontract.kernels.jit import allocating, helper, inlined
from tncontract.kernels.sparse.records import Moves

LEAST_CHANCE = 1e-100  # stands for zero, so that an impossible explanation has a finite weight


class Marks(NamedTuple):
    """Scratch arrays. Each is blank again after a network, so that none is cleared as a whole."""

    outcomes: np.ndarray  # per source, its outcome in the best explanation
    sums: np.ndarray  # per source, for adding moves up
    users: np.ndarray  # per check, some move that flips it, or -1
    places: np.ndarray  # per check, its place in the region, or -1
    region: np.ndarray  # the checks of the region


@inlined
def split_move(move: int, priors: np.ndarray) -> tuple[int, int]:
    """Its source and its outcome."""
    return move >> priors.shape[1] // 2, move & priors.shape[1] - 1


@allocating
def add_moves(
    first: np.ndarray, second: np.ndarray, priors: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """The sum of two explanations, with at most one move for each source."""
    total, count = np.empty(len(first) + len(second), np.int64), 0
    for moves in (first, second):
        for move in moves:
            source, outcome = split_move(move, priors)
            sums[source] ^= outcome
    for moves in (first, second):
        for move in moves:
            source = split_move(move, priors)[0]
            if sums[source]:
                total[count] = source * priors.shape[1] + sums[source]
                sums[source] = 0
                count += 1
    return total[:count]


@helper
def apply_moves(moves: np.ndarray, priors: np.ndarray, outcomes: np.ndarray) -> None:
    for move in moves:
        source, outcome = split_move(move, priors)
        outcomes[source] ^= outcome


@inlined
def odds_of(move: int, priors: np.ndarray, outcomes: np.ndarray) -> float:
    """The factor by which a move changes the probability of the best explanation."""
    source, outcome = split_move(move, priors)
    return priors[source, outcomes[source] ^ outcome] / max(
        priors[source, outcomes[source]], LEAST_CHANCE
    )


@helper
def add_outputs(network: Moves, move: int, words: np.ndarray, row: int) -> None:
    for entry in range(network.row_bounds[move], network.row_bounds[move + 1]):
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
def _find_pieces(network: Moves, moves: np.ndarray, users: np.ndarray, pieces: np.ndarray) -> None:
    """Name the piece of each move by one of its members."""
    for i in range(len(moves)):
        pieces[i] = i
        for entry in range(network.row_bounds[moves[i]], network.row_bounds[moves[i] + 1]):
            check = network.rows[entry]
            if check < network.checks:
                if users[check] >= 0:
                    pieces[_root(pieces, users[check])] = i
                users[check] = i
    for i in range(len(moves)):
        pieces[i] = _root(pieces, i)
        for entry in range(network.row_bounds[moves[i]], network.row_bounds[moves[i] + 1]):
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
def _add_to_region(network: Moves, move: int, marks: Marks, size: int) -> int:
    for entry in range(network.row_bounds[move], network.row_bounds[move + 1]):
        check = network.rows[entry]
        if check < network.checks:
            size = _add_check(check, marks, size)
    return size


@helper
def add_nearest(network: Moves, marks: Marks, size: int, padding: int) -> int:
    """Share out some neighbours among the checks of the region. Returns its new size.

    A long string gets few, since the states of a sweep multiply along it.
    """
    count = min(padding // max(size, 1), network.nearest.shape[1])
    for place in range(size):
        for rank in range(count):
            size = _add_check(network.nearest[marks.region[place], rank], marks, size)
    return size


class Pieces(NamedTuple):
    """The sum of two explanations. A piece is named by the place of one of its moves."""

    moves: np.ndarray
    names: np.ndarray  # per move, that of its piece
    gains: np.ndarray  # by name, the log-odds of the best explanation with the piece and without
    flips_output: np.ndarray  # by name


@allocating
def pieces_between(
    network: Moves, priors: np.ndarray, best: np.ndarray, other: np.ndarray, marks: Marks
) -> Pieces:
    moves = add_moves(best, other, priors, marks.sums)
    names = np.empty(len(moves), np.int64)
    _find_pieces(network, moves, marks.users, names)
    gains = np.zeros(len(moves))
    flips = np.zeros((len(moves), network.outputs // 64 + 1), np.int64)
    for i in range(len(moves)):
        gains[names[i]] += math.log(max(odds_of(moves[i], priors, marks.outcomes), LEAST_CHANCE))
        add_outputs(network, moves[i], flips, names[i])
    flips_output = np.zeros(len(moves), np.bool_)
    for name in range(len(moves)):
        for word in range(flips.shape[1]):
            flips_output[name] |= flips[name, word] != 0
    return Pieces(moves, names, gains, flips_output)


@allocating
def compare(
    network: Moves, priors: np.ndarray, best: np.ndarray, other: np.ndarray, marks: Marks, size: int
) -> tuple[np.ndarray, int]:
    """Take from ``other`` each piece that is likelier than what ``best`` has there, and add to the
    region each piece that flips an output. Returns the new best, and the region's new size."""
    moves, names, gains, flips_output = pieces_between(network, priors, best, other, marks)
    taken = 0
    for i in range(len(moves)):
        if flips_output[names[i]]:
            size = _add_to_region(network, moves[i], marks, size)
        if gains[names[i]] > 0:
            moves[taken] = moves[i]
            taken += 1
    apply_moves(moves[:taken], priors, marks.outcomes)
    return add_moves(best, moves[:taken], priors, marks.sums), size


@helper
def add_touching(network: Moves, moves: np.ndarray, marks: Marks, core: int, size: int) -> int:
    """Add to the region the moves that touch its first ``core`` checks. Returns its new size."""
    for move in moves:
        for entry in range(network.row_bounds[move], network.row_bounds[move + 1]):
            check = network.rows[entry]
            if check < network.checks and 0 <= marks.places[check] < core:
                size = _add_to_region(network, move, marks, size)
                break
    return size
