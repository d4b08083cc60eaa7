"""What Python hands to the kernels of BP with OSD, field by field.

A *cost* is minus a log-odds, as an integer number of sixteenths of a nat. A *run* is one network
with one seed, and has a lane to itself. A *round* is an update of the priors and two iterations.
"""

from typing import NamedTuple

import numpy as np

LANES = 32
PER_NAT = 16
# Sixteen bits hold 2,048 nats, which leaves a part room for a prior and 24 of the largest messages.
MOST_MESSAGE, MOST_COST, IMPOSSIBLE = 64 * PER_NAT, 128 * PER_NAT, 512 * PER_NAT
# A part that remembers a larger lead with a negative strength turns itself on for no reason.
MOST_LEARNT = 16 * PER_NAT


class Tanner(NamedTuple):
    """This is the graph of checks and parts, from both sides."""

    check_bounds: np.ndarray  # check c has the parts from check_bounds[c] to check_bounds[c + 1]
    check_parts: np.ndarray
    part_bounds: np.ndarray
    part_checks: np.ndarray
    telling: int  # the first so many checks are in sectors that bear on the outputs


class Couplings(NamedTuple):
    """Couplings have, for each part, an entry for each fault that has it."""

    bounds: np.ndarray
    costs: np.ndarray  # of the entry's fault
    rows: np.ndarray  # where networks' own changes of that cost are kept; row 0 stays zero
    partners: np.ndarray  # (some, entries) the fault's other parts, padded with the part count
    usual_costs: np.ndarray  # per part, of its cheapest fault where a network changes nothing
    entropies: np.ndarray  # per part, by how much all its faults together cost less than one
    hashes: np.ndarray  # (parts, 2) random numbers, for the memory and for the noise


class Runs(NamedTuple):
    """These are the runs that are asked for: each network with each seed."""

    parities: np.ndarray  # (networks, checks)
    bounds: np.ndarray  # network n has the changes from bounds[n] to bounds[n + 1]
    rows: np.ndarray  # per change
    changes: np.ndarray  # of costs
    avoided_bounds: np.ndarray  # per network, likewise
    avoided: np.ndarray  # parts
    penalty: int  # that is added to the cost of those
    first_seed: int
    seeds: int


class Options(NamedTuple):
    """These options tune BP and OSD.

    Strengths and ranges are in units of 2^-15, and shares in units of 2^-16.
    """

    rounds: int  # after which OSD takes over
    memory: int  # the middle of the range of strengths
    memory_range: int
    noise_range: int  # of the factor on a part's cost
    shrinking: int  # the share by which messages are made smaller
    averaging: int  # the share of a round in the running mean of the posteriors
    further_columns: int  # that OSD tries once it has a solution


class Solutions(NamedTuple):
    """Solutions list, for each run, parts that meet its parities."""

    starts: np.ndarray  # in ``parts``
    counts: np.ndarray  # -1 if no possible parts meet them
    unmet: np.ndarray  # the telling checks that BP left to OSD; see `Solved`
    largest: np.ndarray  # the most telling parts, chosen or cheapened, that their checks join
    parts: np.ndarray


class Workspace(NamedTuple):
    """This is the memory in which the runs work.

    `workspace_sizes` gives the lengths. ``flags`` and ``changes`` start as zeros.
    """

    vectors: np.ndarray
    changes: np.ndarray
    integers: np.ndarray
    flags: np.ndarray


def workspace_sizes(checks: int, parts: int, edges: int) -> tuple[int, int, int]:
    """Return the lengths of ``vectors``, ``integers`` and ``flags``.

    OSD touches only as much as its clusters need.
    """
    matrix = (checks + 3) * (checks // 64 + 2)
    return (
        7 * (parts + 1) + 3 + edges,
        2 * LANES + 4 * checks + 6 * parts + 1 + matrix,
        2 * parts + checks,
    )
