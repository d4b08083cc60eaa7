"""Orders that take in one factor after another, as a sweep by layers does on a lattice.

The next factor is always the one that widens the boundary least. On a lattice nearly all choices
are ties. Breaking them by the latest neighbour fills lines, and then planes. Breaking them by the
earliest gives a diagonal front, which is as narrow where variables are shared by many factors.
"""

import heapq
import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tncontract.methods.planning.factors import Variables

_WIDEST = 50  # bits of boundary, past which a sweep is given up


def sweeps(inputs: Sequence[Variables], sizes: dict[int, int]) -> Iterator[list[int] | None]:
    """Yield ever more orders that sweep across the network, always the same ones.

    ``None`` stands for one that was given up.
    """
    users, generator = defaultdict(list), random.Random(0)
    for factor, variables in enumerate(inputs):
        for v in variables:
            users[v].append(factor)
    bits = {v: math.log2(sizes[v]) * (len(own) > 1) for v, own in users.items()}
    for prefers_latest in itertools.cycle((True, False, True)):
        order: list[int] | None = []
        # A sweep may start badly, as before it has wrapped around a torus. By its end it has found
        # a corner or a flat front, from which the way back is better.
        for share in (0, 0, 1 / 3):
            start = order[::-1][: int(share * len(inputs)) + 1] if order else []
            order = _sweep(inputs, users, bits, start, prefers_latest, generator)
            yield order


def _sweep(
    inputs: Sequence[Variables],
    users: dict[int, list[int]],
    bits: dict[int, float],
    start: list[int],
    prefers_latest: bool,
    generator: random.Random,
) -> list[int] | None:
    left = {v: len(own) for v, own in users.items()}
    growth = [sum(bits[v] for v in variables) for variables in inputs]  # of the boundary, in bits
    roots = iter(sorted(range(len(inputs)), key=lambda f: (growth[f], generator.random())))
    order: dict[int, None] = {}
    beside: list[tuple[float, int, float, int]] = []
    width = 0.0
    for step in range(len(inputs)):
        while beside and beside[0][-1] in order:
            heapq.heappop(beside)
        if step < len(start):
            factor = start[step]
        else:
            factor = beside[0][-1] if beside else next(f for f in roots if f not in order)
        order[factor], width = None, width + growth[factor]
        if width > _WIDEST:
            return None
        for v in inputs[factor]:
            left[v] -= 1
            # The other users no longer open this variable, and the last of them closes it.
            if relief := bits[v] * ((left[v] == len(users[v]) - 1) + (left[v] == 1)):
                for other in (other for other in users[v] if other not in order):
                    growth[other] -= relief
                    age = -step if prefers_latest else step
                    heapq.heappush(
                        beside, (round(growth[other], 6), age, generator.random(), other)
                    )
    return list(order)
