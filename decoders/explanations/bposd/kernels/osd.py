"""Ordered-statistics decoding (arXiv:1904.02703), around one unmet check at a time.

A *cluster* starts as that check. Of the parts that touch it, it takes the one that BP believes in
most, with all its checks, until some of the parts taken can meet its checks. So the elimination
stays as small as BP's trouble, however large the network is.

The matrix has a row of bits for each check of the cluster, which writes that check as a sum. Bit j
stands for the part that is the pivot of check j, or for check j itself while that is still *free*.
"""

from typing import NamedTuple

from decoders.explanations.bposd.kernels.records import IMPOSSIBLE, LANES, Tanner
from tncontract.support.jit.decorators import helper, inlined, integer
from tncontract.support.vectors.cpu import lowest_bit
from tncontract.support.vectors.lanes import Pointer, advance

SOLVED, UNSOLVABLE, TOO_NARROW = range(3)
ON, _LISTED = 1, 2


class Cluster(NamedTuple):
    """A cluster holds the checks and parts that OSD has gathered.

    Between runs the flags are 0 and the places are -1.
    """

    states: Pointer  # per part, whether it is `ON`, and whether it is in ``touched``
    is_queued: Pointer  # per part
    unmet: Pointer  # per check, 1 if the parts that are on miss its parity
    places: Pointer  # per check, its number in the cluster
    checks: Pointer  # by those numbers
    pivots: Pointer  # likewise
    queued: Pointer  # the parts that have entered the heap
    heap: Pointer  # of a part's mean posterior above its number
    dependent: Pointer  # the parts taken that are sums of pivots
    touched: Pointer  # a count, and then the parts that have been on
    matrix: Pointer  # the free checks, room for a column, the unmet checks, and then the rows


@inlined
def _push(heap: Pointer, size: int, key: int) -> None:
    while size and heap[(size - 1) >> 1] > key:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = key


@inlined
def _pop(heap: Pointer, size: int) -> int:
    first, last, place = heap[0], heap[size - 1], 0
    while 2 * place + 2 < size:
        child = 2 * place + 1
        child += heap[child + 1] < heap[child]
        if last <= heap[child]:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return first


@inlined
def _add(total: Pointer, term: Pointer, words: int) -> None:
    for word in range(words):
        total[word] ^= term[word]


@inlined
def _first_common(a: Pointer, b: Pointer, words: int) -> int:
    for word in range(words):
        if a[word] & b[word]:
            return 64 * word + lowest_bit(a[word] & b[word])
    return -1


@helper
def toggle(graph: Tanner, part: int, cluster: Cluster) -> None:
    if not cluster.states[part]:
        cluster.touched[0] += 1
        cluster.touched[cluster.touched[0]] = part
    cluster.states[part] = cluster.states[part] ^ ON | _LISTED
    for entry in range(graph.part_bounds[part], graph.part_bounds[part + 1]):
        cluster.unmet[graph.part_checks[entry]] ^= 1


@helper
def _toggle_pivots(graph: Tanner, vector: Pointer, cluster: Cluster, words: int) -> None:
    for word in range(words):
        bits = vector[word]
        while bits:
            toggle(graph, cluster.pivots[64 * word + lowest_bit(bits)], cluster)
            bits &= bits - 1


@helper
def _column_of(graph: Tanner, part: int, cluster: Cluster, words: int) -> Pointer:
    """Write the part, as a sum of pivots and free checks."""
    column = advance(cluster.matrix, words)
    for word in range(words):
        column[word] = 0
    for entry in range(graph.part_bounds[part], graph.part_bounds[part + 1]):
        place = cluster.places[graph.part_checks[entry]]
        _add(column, advance(cluster.matrix, (3 + place) * words), words)
    return column


@inlined
def _add_row(cluster: Cluster, place: int, words: int) -> None:
    row, word, bit = advance(cluster.matrix, (3 + place) * words), place >> 6, 1 << (place & 63)
    for other in range(words):
        row[other] = 0
    row[word] = bit
    cluster.matrix[word] |= bit
    cluster.matrix[2 * words + word] |= bit * cluster.unmet[cluster.checks[place]]


@inlined
def _eliminate(
    column: Pointer, pivot: int, first: int, size: int, matrix: Pointer, words: int
) -> None:
    """Put the column's part for a free check, which no row before ``first`` has."""
    word, bit = pivot >> 6, 1 << (pivot & 63)
    matrix[word] ^= bit
    column[word] ^= bit
    if matrix[2 * words + word] & bit:
        _add(advance(matrix, 2 * words), column, words)
    for row in range(3 + first, 3 + size):
        if matrix[row * words + word] & bit:
            _add(advance(matrix, row * words), column, words)


@inlined
def _cost_of_toggling(part: int, costs: Pointer, cluster: Cluster) -> int:
    return costs[part * LANES] * (1 - 2 * (cluster.states[part] & ON))


@inlined
def _improve(graph: Tanner, part: int, costs: Pointer, cluster: Cluster, words: int) -> None:
    """Make the solution cheaper, where a dependent part can.

    A dependent part and its pivots change no parity. Toggle them if that is cheaper.
    """
    column, cost = _column_of(graph, part, cluster, words), _cost_of_toggling(part, costs, cluster)
    for word in range(words):
        bits = column[word]
        while bits:
            cost += _cost_of_toggling(cluster.pivots[64 * word + lowest_bit(bits)], costs, cluster)
            bits &= bits - 1
    if cost < 0:
        toggle(graph, part, cluster)
        _toggle_pivots(graph, column, cluster, words)


@helper
def meet_check(
    graph: Tanner, start: int, means: Pointer, costs: Pointer, further: int, cluster: Cluster,
    words: int,
) -> int:  # fmt: skip
    """Grow a cluster of up to 64 checks per word. ``means`` and ``costs`` point into one lane."""
    free, unmet = cluster.matrix, advance(cluster.matrix, 2 * words)
    for word in range(3 * words):
        cluster.matrix[word] = 0
    cluster.checks[0], cluster.places[start] = start, 0
    size, known, queued, waiting, dependent = integer(1), integer(0), 0, integer(0), 0
    part, outcome = integer(-1), TOO_NARROW
    while size <= 64 * words:
        for place in range(known, size):
            _add_row(cluster, place, words)
            check = cluster.checks[place]
            for edge in range(graph.check_bounds[check], graph.check_bounds[check + 1]):
                other = integer(graph.check_parts[edge])
                if not cluster.is_queued[other]:
                    cluster.is_queued[other], cluster.queued[queued] = 1, other
                    _push(cluster.heap, waiting, integer(means[other * LANES]) << 32 | other)
                    queued, waiting = queued + 1, waiting + 1
        if part >= 0:
            column = _column_of(graph, part, cluster, words)
            pivot = size - 1 if known < size else _first_common(column, free, words)
            if pivot < 0:
                cluster.dependent[dependent] = part
                dependent += 1
            else:
                cluster.pivots[pivot] = part
                _eliminate(column, pivot, pivot if known < size else 0, size, free, words)
        known = size
        if outcome == SOLVED:
            further -= 1
        elif _first_common(unmet, free, words) < 0:
            _toggle_pivots(graph, unmet, cluster, words)
            outcome = SOLVED
        if not waiting or further < 0:
            outcome = SOLVED if outcome == SOLVED else UNSOLVABLE
            break
        part, waiting = _pop(cluster.heap, waiting) & 0xFFFFFFFF, waiting - 1
        if costs[part * LANES] >= IMPOSSIBLE:
            part = integer(-1)
            continue
        for entry in range(graph.part_bounds[part], graph.part_bounds[part + 1]):
            check = integer(graph.part_checks[entry])
            if cluster.places[check] < 0:
                cluster.checks[size], cluster.places[check] = check, size
                size += 1
    for number in range(dependent if outcome == SOLVED else 0):
        _improve(graph, cluster.dependent[number], costs, cluster, words)
    for place in range(size):
        cluster.places[cluster.checks[place]] = -1
    for number in range(queued):
        cluster.is_queued[cluster.queued[number]] = 0
    return outcome
