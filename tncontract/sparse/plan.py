"""What a sparse sweep needs of a structure: its faults in order, and a bit for each open check."""

import heapq
from itertools import pairwise

import numpy as np
from scipy import sparse

from tncontract.kernels.sparse_records import LANES, Faults, Schedule, Steps
from tncontract.networks.parity_order import check_ranks, first_ranks, source_touches
from tncontract.networks.parity_structure import ParityStructure
from tncontract.options import TooLargeError

MAX_STATE_BITS = 4096


class SparsePlan:
    """Sources with equal columns are merged into one *group*; a *fault* is one of its outcomes.

    Attributes:
        state_bits: The most outputs and checks that are open at once.
        lifetime: About the share of the sweep for which a check stays open.
        words: The 64-bit words of a state.
        output_words: How many of them hold outputs, which come first.
    """

    def __init__(self, structure: ParityStructure, backward: bool) -> None:
        m, outputs = structure.checks.shape[0], structure.outputs.shape[0]
        ranks = structure.plan(check_ranks)
        group_of, firsts = structure.plan(_groups)
        touches = source_touches(structure).tocsc()[:, firsts]
        owners = first_ranks(touches, m - 1 - ranks if backward else ranks)
        chances = np.bincount(group_of, structure.priors[:, 1:].sum(axis=1), len(firsts))
        order = np.lexsort((chances, owners))
        places = np.argsort(order)[group_of]

        bits = structure.rows().tocsc()[:, _columns(firsts[order], structure.width)]
        if structure.width == 2:  # the third outcome sets both bits
            outcomes = sparse.kron(sparse.eye_array(len(order)), [[1, 0, 1], [0, 1, 1]])
            bits = sparse.csc_array(bits @ outcomes)
            bits.data %= 2
            bits.eliminate_zeros()
        slots, count = _slots(touches[:, order].tocsr(), owners[order], outputs)
        if count > MAX_STATE_BITS:
            raise TooLargeError(
                f"a sweep of this network has {count:,} checks and outputs open at once, and the "
                f"limit is {MAX_STATE_BITS:,}; use matching (mwpm-correlated) or BP"
            )
        self.state_bits, self.lifetime = count, min(max(count - outputs, 1) / max(m, 1), 1)
        self.words, self.output_words = (max(-(-size // 64), 1) for size in (count, outputs))
        self.faults = Faults(
            member_bounds=np.append(0, np.cumsum(np.bincount(places, minlength=len(order)))),
            members=np.argsort(places, kind="stable"),
            owners=owners[order],
            row_bounds=bits.indptr.astype(np.int64),
            rows=bits.indices.astype(np.int64),
            slots=np.append(slots, np.arange(outputs)),
            checks=m,
        )

    def schedule(self, priors: np.ndarray, beam: float) -> Schedule:
        """Divide the faults into steps under these priors."""
        from tncontract.kernels.sparse_tables import divide_into_steps

        groups, faults = len(self.faults.owners), len(self.faults.row_bounds) - 1
        schedule = Schedule(
            odds=np.empty(faults),
            lane_of=np.empty(faults, np.int64),
            step_bounds=np.empty(groups + 1, np.int64),
            frame=np.zeros(len(self.faults.slots), np.uint8),
        )
        priors = np.array(priors, order="C", copy=None if priors.flags.writeable else True)
        count, log_frame = divide_into_steps(self.faults, priors, beam, schedule, np.empty(8))
        return schedule._replace(step_bounds=schedule.step_bounds[: count + 1], log_frame=log_frame)

    def table_bytes(self, schedule: Schedule) -> int:
        per_step = 8 * (LANES * (2 + self.words) + 4 * self.words + 2)
        return per_step * len(schedule.step_bounds) + 24 * len(self.faults.rows)

    def tabulate(self, schedule: Schedule) -> Steps:
        from tncontract.kernels.sparse_tables import tabulate_steps

        count, words, m = len(schedule.step_bounds) - 1, self.words, self.faults.checks
        odds = schedule.odds[schedule.odds > 0]
        costs = -np.log(odds)
        mean, variance = odds @ costs, odds @ costs**2
        steps = Steps(
            log_usual=float(schedule.log_frame - mean - 3 * np.sqrt(variance)),
            fault_cost=float(mean / odds.sum()) if len(odds) else 0.0,
            base=np.zeros((count, LANES)),
            likeliest=np.zeros(count),
            lanes=np.zeros(count, np.int64),
            exclusive=np.zeros((count, LANES), np.int64),
            flips=np.zeros((count, LANES, words), np.int64),
            touched=np.zeros((count, words), np.int64),
            closing=np.zeros((count, words), np.int64),
            first_touch=np.zeros((count, words), np.int64),
            touch_lanes=np.zeros(len(self.faults.rows), np.int64),
            touch_ratio=np.empty(len(self.faults.rows)),
            touch_gain=np.empty(len(self.faults.rows)),
            opens=np.full(m, -1),
            log_opening=np.zeros(m),
            slots=self.faults.slots,
            frame=schedule.frame,
            log_frame=schedule.log_frame,
        )
        tabulate_steps(
            self.faults, schedule, steps, np.empty((4, m)), np.empty(64 * words, np.int64)
        )
        return steps


def _columns(sources: np.ndarray, width: int) -> np.ndarray:
    return (sources[:, None] * width + np.arange(width)).ravel()


def _groups(structure: ParityStructure) -> tuple[np.ndarray, np.ndarray]:
    """The group of each source, and the first source of each group."""
    if structure.width > 1:
        return np.arange(len(structure.priors)), np.arange(len(structure.priors))
    columns = structure.rows().tocsc()
    columns.sort_indices()
    data, numbers = columns.indices.tobytes(), dict[bytes, int]()
    bounds = (columns.indptr.astype(np.int64) * columns.indices.itemsize).tolist()
    groups = np.array(
        [numbers.setdefault(data[a:b], len(numbers)) for a, b in pairwise(bounds)], int
    )
    return groups, np.unique(groups, return_index=True)[1]


def _slots(touches: sparse.csr_array, owners: np.ndarray, reserved: int) -> tuple[np.ndarray, int]:
    """A bit of the state for each check, used again once the check is closed; and their number."""
    slots, used = np.zeros(touches.shape[0], np.int64), np.flatnonzero(np.diff(touches.indptr))
    if not len(used):
        return slots, reserved
    visits, starts = owners[touches.indices], touches.indptr[used]
    opens, closes = (f.reduceat(visits, starts).tolist() for f in (np.minimum, np.maximum))
    taken: list[tuple[int, int]] = []  # (when it is free again, slot)
    for start, end, check in sorted(zip(opens, closes, used.tolist())):
        slot = heapq.heappop(taken)[1] if taken and taken[0][0] < start else reserved + len(taken)
        heapq.heappush(taken, (end, slot))
        slots[check] = slot
    return slots, reserved + len(taken)
