"""The order in which to multiply factors."""

import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from tncontract.planning.factors import Variables

Pairs = Sequence[Sequence[int]]


class Step(NamedTuple):
    """Multiply two operands and sum out all but ``kept``; the result is the next operand."""

    left: int
    right: int
    kept: Variables


class Order(NamedTuple):
    steps: list[Step]
    operations: int  # multiply-adds
    peak: int  # most entries of intermediate results alive at once


def find_order(inputs: Sequence[Variables], sizes: dict[int, int], trials: int = 0) -> Order:
    """The cheapest of the order given, opt_einsum's greedy order, and ``trials`` jittered ones."""
    orders = (_follow(pairs, inputs, sizes) for pairs in _candidates(inputs, sizes, trials))
    return min(orders, key=lambda order: order.operations)


def _candidates(inputs: Sequence[Variables], sizes: dict[int, int], trials: int) -> Iterator[Pairs]:
    from opt_einsum.paths import ssa_greedy_optimize

    count = len(inputs)
    yield [(count + i - 2 if i > 1 else 0, i) for i in range(1, count)]
    if count <= 2:
        return
    sets: Any = [frozenset(variables) for variables in inputs]
    dimensions: Any = sizes
    yield ssa_greedy_optimize(sets, frozenset(), dimensions)
    # opt_einsum's own random search reseeds the global generator, so jitter the cost here.
    generator = random.Random(0)
    for _ in range(trials):
        reward, noise = generator.uniform(0, 1.5), generator.uniform(0.05, 0.7)

        def cost(
            result: int, a: int, b: int, *_: Any, r: float = reward, n: float = noise
        ) -> float:
            return math.log(result) - r * math.log(a + b) + generator.gauss(0, n)

        yield ssa_greedy_optimize(sets, frozenset(), dimensions, cost_fn=cost)


def _follow(pairs: Pairs, inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    operands = list(inputs)
    entries = [0] * len(inputs)
    users = Counter(v for variables in inputs for v in variables)
    steps, operations, alive, peak = [], 0, 0, 0
    for left, right in pairs:
        both = operands[left] + operands[right]
        for v in both:
            users[v] -= 1
        involved = dict.fromkeys(both)
        kept = tuple(v for v in involved if users[v])
        users.update(kept)
        operands.append(kept)
        entries.append(math.prod(sizes[v] for v in kept))
        operations += math.prod(sizes[v] for v in involved)
        peak = max(peak, alive + entries[-1])
        alive += entries[-1] - entries[left] - entries[right]
        steps.append(Step(left, right, kept))
    return Order(steps, operations, peak)
