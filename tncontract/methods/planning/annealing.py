"""Longer searches for the order of one costly contraction, by networkx and cotengra.

They are seeded and their effort is counted, so a network always gets the same order.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tncontract.methods.planning.factors import Variables
from tncontract.methods.planning.order import Order, follow, operations_of, search_order

# In multiply-adds: what is worth a search, what a search can still save, and what is worth slicing.
_COSTLY, _PAST_SAVING, _MOST_SLICED = 2**27, 2**43, 2**36
_LEAST_SLICED = 2**20  # entries; slices of less would each cost more to set up than to contract
_TEMPERATURES, _FIRST_TURNS, _TRIAL_TURNS = 25, 10, 40  # of an annealing, and the turns at each
_MOVE_COST, _MOST_MOVES = 3000, 2**20  # a move takes as long as so many multiply-adds
_MIN_FILL_VARIABLES = 1000  # its time is quadratic


@dataclass(frozen=True)
class LongSearch:
    """This searches about as long as the contraction would take, and then ``trials`` times more.

    If the best order holds over ``most_peak`` entries, it slices some variables.
    """

    trials: int
    most_peak: float

    def __call__(self, inputs: Sequence[Variables], sizes: dict[int, int]) -> Order:
        best = search_order(inputs, sizes)
        most_peak = max(self.most_peak, _LEAST_SLICED)
        is_too_large = best.peak > most_peak
        if len(inputs) < 3 or not (best.operations > _COSTLY or is_too_large or self.trials):
            return best
        trees = _Trees(inputs, sizes)
        best = min(best, trees.by_elimination(), key=operations_of)
        turns, moves = _FIRST_TURNS, 0
        while best.operations < _PAST_SAVING:
            moves += _TEMPERATURES * turns * len(inputs)
            if moves > min(best.operations / _MOVE_COST, _MOST_MOVES):
                break
            best, turns = min(best, trees.annealed(best, turns, 0), key=operations_of), 2 * turns
        for trial in range(self.trials):
            best = min(best, trees.annealed(best, _TRIAL_TURNS, 1 + trial), key=operations_of)
        if best.peak > most_peak and best.operations < _MOST_SLICED:
            sliced = trees.sliced(best, most_peak)
            return sliced if sliced.operations < _MOST_SLICED else best
        return best


class _Trees:
    """This turns orders into cotengra's trees, has it work on them, and turns them back."""

    def __init__(self, inputs: Sequence[Variables], sizes: dict[int, int]) -> None:
        import cotengra

        self._inputs, self._sizes = inputs, sizes
        self._symbols = {variable: cotengra.get_symbol(variable) for variable in sizes}

    def by_elimination(self) -> Order:
        """Sum out one variable after another, which suits those that many factors share."""
        import networkx
        from networkx.algorithms.approximation import treewidth_min_degree, treewidth_min_fill_in

        graph = networkx.empty_graph(self._sizes)
        graph.add_edges_from(x for own in self._inputs for x in itertools.combinations(own, 2))
        width, bags = treewidth_min_degree(graph)
        if len(graph) <= _MIN_FILL_VARIABLES and width < 2 * math.log2(_PAST_SAVING):
            bags = treewidth_min_fill_in(graph)[1]
        from_the_root = networkx.dfs_preorder_nodes(bags, max(bags, key=len))
        variables = dict.fromkeys(v for bag in from_the_root for v in sorted(bag))
        return self._order(self._tree(edge_path=[self._symbols[v] for v in reversed(variables)]))

    def annealed(self, order: Order, turns: int, seed: int) -> Order:
        tree = self._tree(ssa_path=[step[:2] for step in order.steps])
        options = {"tstart": 1.0, "tfinal": 0.03, "tsteps": _TEMPERATURES, "numiter": turns}
        return self._order(tree.simulated_anneal(minimize="flops", seed=seed, **options))

    def sliced(self, order: Order, most_peak: float) -> Order:
        tree = self._tree(ssa_path=[step[:2] for step in order.steps])
        while order.peak > most_peak and order.operations < 4 * _MOST_SLICED:
            tree = tree.slice(target_slices=2, minimize="flops", seed=0)
            order = self._order(tree := tree.subtree_reconfigure(minimize="flops", seed=0))
        return order

    def _tree(self, **path: Any) -> Any:
        import cotengra

        terms = [tuple(self._symbols[v] for v in variables) for variables in self._inputs]
        sizes = {self._symbols[v]: size for v, size in self._sizes.items()}
        return cotengra.ContractionTree.from_path(
            terms, (), sizes, optimize="greedy", autocomplete=True, **path
        )

    def _order(self, tree: Any) -> Order:
        sliced = tuple(v for v, symbol in self._symbols.items() if symbol in tree.sliced_inds)
        rest = [tuple(v for v in variables if v not in sliced) for variables in self._inputs]
        order = follow(tree.get_ssa_path(), rest, self._sizes)
        slices = math.prod(self._sizes[v] for v in sliced)
        return order._replace(operations=slices * order.operations, sliced=sliced)
