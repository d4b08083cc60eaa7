"""What a sparse sweep needs of a structure: its faults in order, and a bit for each open check."""

import heapq

import numpy as np
from scipy import sparse

from tncontract.methods.sparse.kernels.records import LANES, Groups
from tncontract.networks.parity.order import check_ranks, first_ranks, source_touches
from tncontract.networks.parity.structure import ParityStructure, column_hashes, word_count
from tncontract.support.options import TooLargeError

MAX_STATE_BITS = 4096


class SparsePlan:
    """This plans a sparse sweep.

    Sources with equal columns are merged into one *group*; a *fault* is one of its outcomes.

    Attributes:
        group_of: For each source, the place of its group.
        state_bits: The most outputs and checks that are open at once.
        lifetime: About the share of the sweep for which a check stays open.
        words: The 64-bit words of a state.
        output_words: How many of them hold outputs, which come first.
    """

    def __init__(self, structure: ParityStructure, backward: bool, axis: int = 0) -> None:
        m, outputs = structure.checks.shape[0], structure.outputs.shape[0]
        ranks = check_ranks(structure, axis)
        group_of, firsts = structure.plan(_groups)
        touches = structure.plan(source_touches).tocsc()[:, firsts]
        owners = first_ranks(touches, m - 1 - ranks if backward else ranks)
        chances = np.bincount(group_of, structure.priors[:, 1:].sum(axis=1), len(firsts))
        order = np.lexsort((chances, owners))
        self.group_of = places = np.argsort(order)[group_of]

        outcomes = structure.priors.shape[1]
        faults = (firsts[order, None] * outcomes + np.arange(1, outcomes)).ravel()
        bits = structure.plan(ParityStructure.fault_columns)[:, faults]
        slots, count = _slots(touches[:, order].tocsr(), owners[order], outputs)
        if count > MAX_STATE_BITS:
            raise TooLargeError(
                f"a sweep of this network has {count:,} checks and outputs open at once, and the "
                f"limit is {MAX_STATE_BITS:,}; use matching (mwpm-correlated) or BP"
            )
        self.state_bits, self.lifetime = count, min(max(count - outputs, 1) / max(m, 1), 1)
        self.words, self.output_words = word_count(count), word_count(outputs)
        self.groups = Groups(
            member_bounds=np.append(0, np.cumsum(np.bincount(places, minlength=len(order)))),
            members=np.argsort(places, kind="stable"),
            owners=owners[order],
            row_bounds=bits.indptr.astype(np.int64),
            rows=bits.indices.astype(np.int64),
            slots=np.append(slots, np.arange(outputs)),
            checks=m,
            maximises=False,
        )

    def table_bytes(self, steps: int) -> int:
        per_step = 8 * (LANES * (2 + self.words) + 4 * self.words + 2)
        return per_step * steps + 32 * len(self.groups.rows)


def _groups(structure: ParityStructure) -> tuple[np.ndarray, np.ndarray]:
    """Return the group of each source, and the first source of each group."""
    if structure.width > 1:
        return np.arange(len(structure.priors)), np.arange(len(structure.priors))
    hashes = column_hashes(structure.rows().tocsc())
    _, firsts, groups = np.unique(hashes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[groups], np.sort(firsts)


def _slots(touches: sparse.csr_array, owners: np.ndarray, reserved: int) -> tuple[np.ndarray, int]:
    """Give each check a bit of the state, reused once it is closed, and count those bits."""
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
