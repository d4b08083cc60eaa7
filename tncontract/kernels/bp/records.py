"""What Python hands to the kernels of dense BP, field by field."""

from typing import NamedTuple


class Kind(NamedTuple):
    """The blocks of one colour that run the same `Program`. Lists are offsets into the pool."""

    colour: int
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
