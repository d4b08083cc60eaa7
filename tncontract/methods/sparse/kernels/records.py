"""What Python hands to the kernels of the sparse sweep, field by field.

A fault adds an outcome to a source, and is numbered ``source * outcomes + outcome``.
"""

from typing import NamedTuple

import numpy as np

LANES = 16  # faults in a step: two vectors of doubles
BOOKMARKS = 12  # places to which a sweep can go back
MAXIMISE = -1  # in place of a seed
TRACED = 2  # the entries of a table that get an explanation: the largest and the next


class Groups(NamedTuple):
    """These are the groups of a parity network in the order of the sweep.

    Each has 1 or 3 faults.
    """

    member_bounds: np.ndarray  # group g is members[member_bounds[g] : member_bounds[g + 1]]
    members: np.ndarray  # sources
    owners: np.ndarray  # per group, the place of its first check
    row_bounds: np.ndarray  # likewise for the rows that each fault flips
    rows: np.ndarray  # the checks are numbered first, then the outputs
    slots: np.ndarray  # per row, its bit of a state
    checks: int
    maximises: bool  # whether a state has the probability of its best history, and not of all


class Odds(NamedTuple):
    """These are the faults' odds against the *reference*: each source's likeliest outcome."""

    odds: np.ndarray  # per fault, against the reference, and so at most 1
    numbers: np.ndarray  # per fault, its number as one of the likeliest source in its group
    likeliest: np.ndarray  # per source, its outcome in the reference
    reference_chances: np.ndarray  # per group, the probability of its outcome in the reference
    reference: np.ndarray  # per row, whether the reference flips it


class Schedule(NamedTuple):
    """A schedule says which faults share a step."""

    lane_of: np.ndarray  # per fault; -1 if it has none, because it is impossible
    step_bounds: np.ndarray  # the first fault of each step


class Steps(NamedTuple):
    """Steps are the tables of a sweep. A *touch* is a check that some lane of a step flips."""

    # These depend on the schedule alone.
    exclusive: np.ndarray  # (steps, lanes) as bits, the lanes of the same group
    flips: np.ndarray  # (steps, lanes, words)
    touched: np.ndarray  # (steps, words)
    closing: np.ndarray  # (steps, words)
    first_touch: np.ndarray  # (steps, words) touches are numbered by step, backward, then by slot
    touch_lanes: np.ndarray  # as bits, the lanes that flip the check
    touch_check: np.ndarray
    opens: np.ndarray  # per check, the first step that touches it, or -1
    # These depend on the odds too.
    base: np.ndarray  # (steps, lanes) the odds, times the weights of the checks that it flips
    likeliest: np.ndarray  # (steps,) the largest of those
    lanes: np.ndarray  # (steps,) as bits, the lanes of possible faults
    touch_ratio: np.ndarray  # the check's weight after the step over that before
    touch_gain: np.ndarray  # its weight to the power -2
    opening: np.ndarray  # per check, the weight that it gets when it opens
    to_come: np.ndarray  # (2, checks) room for the odds of the faults ahead, and for the weights


class Trellis(NamedTuple):
    """A trellis is all that a sweep knows of a network but its parities."""

    groups: Groups
    odds: Odds
    schedule: Schedule
    steps: Steps
    log_reference: float  # the probability of the reference


class Changes(NamedTuple):
    """Changes are priors that hold for one network only. Without any, ``bounds`` is empty."""

    bounds: np.ndarray  # network n has the changes from bounds[n] to bounds[n + 1]
    sources: np.ndarray
    chances: np.ndarray  # (changes, outcomes)


class Limits(NamedTuple):
    cut: float  # a state is pruned below this share of the best score
    pruned_ratio: float  # with more than this, the sweep goes back and prunes less
    fading: float  # per step, of the memory of what was pruned
    states: int
    children: int  # room for them
    stride: int  # steps between bookmarks
    reach: int  # the least number of steps to go back
    work: float  # states to visit; past half of this the sweep hurries


class Traces(NamedTuple):
    """Traces are where a sweep notes the faults behind its states.

    It notes none if ``arena`` is empty.
    """

    arena: np.ndarray
    seeds: np.ndarray  # per network: 0 keeps the likeliest history, any other draws one by weight
    faults: np.ndarray  # of the explanations that one call finds, one after another
    counts: np.ndarray  # (networks, TRACED) of faults; -1 where there is no such entry


class Found(NamedTuple):
    """This holds, per network, what is left at the end of the sweep."""

    scores: np.ndarray  # (most entries, networks), the best two first, and zero in spare places
    keys: np.ndarray  # (most entries, networks, output words)
    counts: np.ndarray  # of entries
    log_scale: np.ndarray  # of the scores
    pruned_ratio: np.ndarray  # the largest ratio of a recently pruned score to the best one, or 0
    work: np.ndarray  # states visited

    @classmethod
    def empty(cls, entries: int, networks: int, output_words: int) -> "Found":
        return cls(
            scores=np.zeros((entries, networks)),
            keys=np.zeros((entries, networks, output_words), np.int64),
            counts=np.zeros(networks, np.int64),
            log_scale=np.zeros(networks),
            pruned_ratio=np.zeros(networks),
            work=np.zeros(networks, np.int64),
        )

    def replaced(self, networks: np.ndarray, other: "Found") -> "Found":
        """Take the results of some networks from another sweep, and add the work."""
        extra = max(len(other.scores) - len(self.scores), 0)
        scores, keys = (np.pad(x, [(0, extra)] + [(0, 0)] * (x.ndim - 1)) for x in self[:2])
        scores[:, networks] = 0
        scores[: len(other.scores), networks] = other.scores
        keys[: len(other.keys), networks] = other.keys
        self.counts[networks] = other.counts
        self.log_scale[networks] = other.log_scale
        self.pruned_ratio[networks] = other.pruned_ratio
        self.work[networks] += other.work
        return self._replace(scores=scores, keys=keys)
