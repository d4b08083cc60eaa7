"""What Python hands to the kernels of the sparse sweep, field by field."""

from typing import NamedTuple

import numpy as np

LANES = 16  # faults in a step: two vectors of doubles
BOOKMARKS = 12  # places to which a sweep can go back


class Faults(NamedTuple):
    """The groups of a parity network in the order of the sweep. Each has 1 or 3 faults."""

    member_bounds: np.ndarray  # group g is members[member_bounds[g] : member_bounds[g + 1]]
    members: np.ndarray  # sources
    owners: np.ndarray  # per group, the place of its first check
    row_bounds: np.ndarray  # likewise for the rows that each fault flips
    rows: np.ndarray  # the checks are numbered first, then the outputs
    slots: np.ndarray  # per row, its bit of a state
    checks: int


class Schedule(NamedTuple):
    """The faults under some priors, counted from the *frame*: each group's likeliest outcome."""

    odds: np.ndarray  # per fault, against the frame, and so at most 1
    lane_of: np.ndarray  # per fault; -1 if it is impossible
    step_bounds: np.ndarray  # the first fault of each step
    frame: np.ndarray  # per row, whether the frame flips it
    log_frame: float = 0.0  # its probability


class Steps(NamedTuple):
    """The tables of a sweep. A *touch* is a check that some lane of a step flips."""

    base: np.ndarray  # (steps, lanes) the odds, times the weights of the checks that it flips
    likeliest: np.ndarray  # (steps,) the largest of those
    lanes: np.ndarray  # (steps,) as bits, the lanes in use
    exclusive: np.ndarray  # (steps, lanes) as bits, the lanes of the same group
    flips: np.ndarray  # (steps, lanes, words)
    touched: np.ndarray  # (steps, words)
    closing: np.ndarray  # (steps, words)
    first_touch: np.ndarray  # (steps, words) touches are numbered by step, then by slot
    touch_lanes: np.ndarray  # as bits, the lanes that flip the check
    touch_ratio: np.ndarray  # its weight after the step over that before
    touch_gain: np.ndarray  # its weight to the power -2
    opens: np.ndarray  # per check, the first step that touches it, or -1
    log_opening: np.ndarray  # per check, the weight that it then gets
    slots: np.ndarray
    frame: np.ndarray
    log_frame: float
    log_usual: float  # few networks that are drawn from the priors have a smaller value
    fault_cost: float  # minus the log-odds of a typical fault


class Limits(NamedTuple):
    cut: float  # a state is pruned below this share of the best score
    exposure: float  # with more than this, the sweep goes back and prunes less
    fading: float  # per step, of the memory of what was pruned
    states: int
    children: int  # room for them
    stride: int  # steps between bookmarks
    reach: int  # the least number of steps to go back

    def sizes(self, steps: int, words: int) -> tuple[int, int, int]:
        """Of the kernel's integers, reals and hash table."""
        room, saved = self.children + self.states + 1, BOOKMARKS * self.states
        integers = room + (3 * room + saved + 1 + steps) * words + BOOKMARKS
        return integers, LANES + 4 * room + saved + 2 * BOOKMARKS + 3 * steps + 1, 8 * self.children


class Found(NamedTuple):
    """Per network, what is left at the end of the sweep."""

    scores: np.ndarray  # (most entries, networks), the best first, and zero in spare places
    keys: np.ndarray  # (most entries, networks, output words)
    counts: np.ndarray  # of entries
    log_scale: np.ndarray  # of the scores
    exposure: np.ndarray  # the largest ratio of a recently pruned score to the best one, or 0
    surprise: np.ndarray  # how far the value is below the usual, up to two faults' cost
    work: np.ndarray  # states visited

    def replaced(self, networks: np.ndarray, other: "Found") -> "Found":
        """With the results of some networks taken from another sweep."""
        extra = max(len(other.scores) - len(self.scores), 0)
        scores, keys = (np.pad(x, [(0, extra)] + [(0, 0)] * (x.ndim - 1)) for x in self[:2])
        scores[:, networks] = 0
        scores[: len(other.scores), networks] = other.scores
        keys[: len(other.keys), networks] = other.keys
        for mine, theirs in zip(self[2:], other[2:]):
            mine[networks] = theirs
        return self._replace(scores=scores, keys=keys)
