"""What Python hands to the kernels of dense BP, field by field."""

from typing import NamedTuple

# The board through which threads share a round. Vectors of blocks are numbered on and on: those
# below CLAIMED have been taken, FINISHED counts those done, and the round has FIRST to OFFERED.
CLAIMED, FINISHED, FIRST, OFFERED, FIRST_KIND, TASK, NETWORKS, DISMISSED, BOARD_SIZE = range(9)
SEND, TRACE, HELP = range(3)  # the last serves the rounds that another thread offers


class Kind(NamedTuple):
    """A kind has the blocks of one team that run the same `Program`.

    Lists are offsets into the pool.
    """

    team: int
    blocks: int
    ports: int
    sites: int
    sizes: int  # list: the size of each port, then the width of each site
    members: int  # list: per block its number, incoming and outgoing message offsets, and sites
    steps: int  # the rest is the program
    terms: int
    outputs: int
    trace_steps: int
    all_steps: int
    trace: int
    registers: int
