"""The order in which to multiply factors."""

import functools
import itertools
import math
import operator
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from tncontract.methods.planning.factors import Variables
from tncontract.methods.planning.sweeps import sweeps

Pairs = Sequence[Sequence[int]]
_WORTH_A_SEARCH, HOPELESS = 2**20, 2**45  # multiply-adds
_SEARCH_EFFORT, _MOST_TRIALS = 4000, 32  # the effort counts factors, over all trials
_FEW_SWEEPS, _SWEEP_COST = 9, 2**15  # planning one takes as long as so many multiply-adds a factor
operations_of = operator.attrgetter("operations")


class Step(NamedTuple):
    """A step multiplies two operands and sums out all but ``kept``.

    The result is the next operand.
    """

    left: int
    right: int
    kept: Variables


class Order(NamedTuple):
    steps: list[Step]
    operations: int  # multiply-adds
    peak: int  # most entries of intermediate results alive at once
    sliced: Variables = ()  # the steps leave these out, and are done once for each of their values


FindOrder = Callable[[Sequence[Variables], dict[int, int]], Order]


def find_order(inputs: Sequence[Variables], sizes: dict[int, int], trials: int = 0) -> Order:
    """Return the cheapest of the order given, opt_einsum's greedy one, and ``trials`` jittered."""
    best = as_listed(inputs, sizes)
    for pairs in itertools.islice(_greedy(inputs, sizes), (trials + 1) * (len(inputs) > 2)):
        best = min(best, follow(pairs, inputs, sizes), key=operations_of)
    return best


def search_order(inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    """Search for an order, with as much effort as the contraction is worth."""
    best = find_order(inputs, sizes)
    if _WORTH_A_SEARCH < best.operations < HOPELESS:
        best = find_order(inputs, sizes, min(_SEARCH_EFFORT // len(inputs), _MOST_TRIALS))
    return or_a_sweep(best, inputs, sizes)


def _remembered(find: FindOrder) -> FindOrder:
    @functools.lru_cache(maxsize=1024)
    def cached(inputs: tuple[Variables, ...], sizes: tuple[tuple[int, int], ...]) -> Order:
        return find(inputs, dict(sizes))

    return lambda inputs, sizes: cached(tuple(inputs), tuple(sizes.items()))


@_remembered
def quick_order(inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    """Return the better of a greedy order and a sweep, for the many small networks of BP."""
    return or_a_sweep(find_order(inputs, sizes), inputs, sizes)


def or_a_sweep(best: Order, inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    """Return a sweep in place of an order, if it is cheaper.

    On a lattice, greedy orders can be billions of times worse.
    """
    if best.operations <= _WORTH_A_SEARCH:
        return best
    for trial, sweep in enumerate(itertools.islice(sweeps(inputs, sizes), 4 * _FEW_SWEEPS)):
        if sweep:
            best = min(best, follow(_one_by_one(sweep), inputs, sizes), key=operations_of)
        is_promising = _SWEEP_COST * len(inputs) * trial < best.operations < HOPELESS
        if trial >= _FEW_SWEEPS and not is_promising:
            break
    return best


@_remembered
def listed_order(inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    return as_listed(inputs, sizes)


def as_listed(inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    return follow(_one_by_one(range(len(inputs))), inputs, sizes)


def _one_by_one(factors: Sequence[int]) -> Pairs:
    count = len(factors)
    return [(count + i - 2 if i > 1 else factors[0], factors[i]) for i in range(1, count)]


def _greedy(inputs: Sequence[Variables], sizes: dict[int, int]) -> Iterator[Pairs]:
    from opt_einsum.paths import ssa_greedy_optimize

    sets: Any = [frozenset(variables) for variables in inputs]
    dimensions: Any = sizes
    yield ssa_greedy_optimize(sets, frozenset(), dimensions)
    # opt_einsum's own random search reseeds the global generator, so jitter the cost here.
    generator = random.Random(0)
    while True:
        reward, noise = generator.uniform(0, 1.5), generator.uniform(0.05, 0.7)

        def cost(
            result: int, a: int, b: int, *_: Any, r: float = reward, n: float = noise
        ) -> float:
            return math.log(result) - r * math.log(a + b) + generator.gauss(0, n)

        yield ssa_greedy_optimize(sets, frozenset(), dimensions, cost_fn=cost)


def follow(pairs: Pairs, inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
    """Work out the steps and the costs of multiplying these pairs of operands."""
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
