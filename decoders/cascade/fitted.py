"""The cascade's measured constants. ``benchmarks/fit_cascade.py`` fits them again.

Errors are in nats, and are exceeded in one shot of 5,000. Costs are in the unit of
`Contractor.estimate_cost`.
"""

from typing import NamedTuple

GATE_ERROR = 10.0  # of plain matching's complementary gap
FORCED_ERROR = 12.0  # of correlated matching's
FOCUS_ERROR = 0.6  # of a focus, per fault of the string, times the root of its proposers
LONG_STRING = 20.0  # faults; such a string adds a nat of error that no more proposers remove
VOTE_EXCESS = 1.0  # n unanimous matchings miss a better class this / n^2 times as often as we fail
CONTESTED_RATE = 0.2  # how often matching fails on the shots that a focus leaves in doubt
ALIKE, LOST = 1.0, 8.0  # a sweep whose total is so far below the best is half sound, or not at all
UNSEEN = 2.0  # what it adds to a sweep's lead that a lost error is mostly of the same class
SOUND_SWEEP = 4.2  # what each sound sweep adds to the log-odds against a class that none found


class Costs(NamedTuple):
    shot: float = 3e4  # whatever a stage spends on a shot outside the contractor or PyMatching
    # Per detection event:
    correlated: float = 5e4  # the flips of correlated matching
    gate: float = 7e4  # plain matching in both classes
    edges: float = 8e4  # the edges of correlated matching
    forced_edges: float = 2.5e5  # and those in a wrong class
    # Per fault:
    building: float = 3e5  # a correlated matcher


COSTS = Costs()
