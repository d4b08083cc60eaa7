"""Choosing the plan, by trying routes on shots that are drawn from the problem.

The shots are always the same ones and costs are counted, not timed, so the choice repeats.
"""

import contextlib
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from decoders.cascade.fitted import COSTS
from decoders.cascade.plan import Plan, Route
from decoders.cascade.risk import TRUSTED
from decoders.cascade.routes import RUNG, Routes
from decoders.cascade.run import Run
from decoders.cascade.stages import Contraction, Stage, Vote
from decoders.cascade.tools import Tools
from tncontract import GridNetwork, SparseContractor, TooLargeError

_ENTROPY = 0x70696C6F74  # "pilot" in ASCII, so that no user's or benchmark's seed gives these shots
_BUDGET, _TRIALS, _MOST_SHOTS = 1.4e11, 14, 4096  # the first is about six seconds
_RISK_PER_FAILURE, _MOST_RISK = 0.3, 0.03
_CLOSE = 4.0  # nats; gaps are about evenly spread up to here
_PREFERENCE = 1.15  # a whole contraction sees every rival, so may cost this many times a focus
_GRID_PREFERENCE = 10  # and a grid this many times any other route, since it estimates every class
_FIRST_CHIS = (4, 5, 6, 8, 12, 16)
_TRIFLING = 5 * COSTS.shot  # a route that costs less is not worth improving
_CROWDED = 16  # detection events in a cross-section, past which no whole sweep is tried
_BUSY = _CROWDED / 3  # and past which one is used only after a trial


class Trial(NamedTuple):
    route: Route
    careful: Route
    cost: float  # of an average shot
    shares: tuple[float, ...]
    failure_rate: float


class Pilot:
    def __init__(self, tools: Tools, effort: float) -> None:
        self._tools, self._effort, self._budget = tools, effort, _BUDGET
        self._built: set[Hashable] = set()
        shots = max(min(_MOST_SHOTS, 2**22 // (tools.problem.num_detectors + 1)), 16)
        self._syndromes = tools.problem.sample_shots(_ENTROPY, 0, shots)[0]
        self._events = self._syndromes.sum(axis=1)

    def plan(self) -> tuple[Plan, Routes]:
        """The tolerance is a share of the failure rate, which a hasty first trial estimates."""
        hasty = Routes(self._tools, _MOST_RISK, _MOST_RISK, 1.0)
        rate = self._try(self._first_guess(hasty), (), hasty.tolerance).failure_rate
        rate = float(np.clip(rate, TRUSTED / _RISK_PER_FAILURE, _MOST_RISK / _RISK_PER_FAILURE))
        tolerance = max(_RISK_PER_FAILURE * rate * hasty.headroom, TRUSTED)
        tolerance = min(tolerance / self._effort, 0.25)
        routes = Routes(self._tools, tolerance, rate, self._effort)
        best = self._on_a_grid(routes)
        if best is None or best.shares[1] > 1 / 2:
            other = self._on_parities(routes)
            is_as_sure = best is None or other.shares[-1] <= best.shares[-1] + _MOST_RISK
            if best is None or (is_as_sure and other.cost < best.cost / _GRID_PREFERENCE):
                best = other
        mean, deviation = self._events.mean(), self._events.std()
        usual = mean - 2.3 * deviation, mean + 3 * deviation + 4
        return Plan(best.route, best.shares, tolerance, best.careful, usual, best.cost), routes

    def _first_guess(self, routes: Routes) -> Route:
        if self._has_grid and (route := routes.bonds(_FIRST_CHIS[0], "columns")[:1]):
            return route
        if not self._is_crowded(_BUSY):
            return routes.sweeps(routes.least_beam + RUNG, rewinds=False)[:1]
        return routes.screen() + routes.focus()[:1]

    def _on_a_grid(self, routes: Routes) -> Trial | None:
        """Or exactly, if the code is so small that nothing is gained by less."""
        best = None
        if exact := routes.exact():
            cost = routes.cost_of(exact[0])
            best = Trial(exact, exact, cost, (1.0, 0.0), 0.0)
            if not self._has_grid and cost > 10 * _TRIFLING:
                return None
        is_busy = self._events.mean() > 2.3 * self._events.std()
        for chi in _FIRST_CHIS if self._has_grid else ():
            careful = routes.bonds(chi, "both")
            route = routes.bonds(chi, "columns") if is_busy else careful
            if not route or route == exact or (best and routes.cost_of(route[0]) > best.cost):
                break
            best = self._better(best, route, careful, routes.tolerance)
        if best and routes.can_force and best.cost > _TRIFLING:
            best = self._better(
                best, routes.screen() + best.careful, best.careful, routes.tolerance
            )
        return best

    def _on_parities(self, routes: Routes) -> Trial:
        """Whole sweeps if they are nearly as cheap as a focus, which is tried only if it may be."""
        screen, focus, tolerance = routes.screen(), routes.focus(), routes.tolerance
        if self._is_crowded(_CROWDED):
            return self._focused(routes)
        careful = routes.sweeps(routes.least_beam) + focus
        fronts = list(dict.fromkeys([screen, ()]))
        if routes.headroom < 1:  # then no sweep may differ from matching unchallenged
            fronts = [screen if routes.can_force else (Vote(1, routes.failure_rate),)]
        best = self._try(fronts[-1] + careful, careful, tolerance)
        if best.cost == 0 and self._is_crowded(_BUSY):  # too large to try, and likely slow
            return self._focused(routes)
        if best.cost < _TRIFLING:
            return best
        bar = focused = None
        if best.cost > 3 * COSTS.correlated * self._events.mean():
            focused = self._focused(routes)
            bar = focused._replace(cost=focused.cost * _PREFERENCE * self._effort)
            best = min(best, bar, key=lambda trial: trial.cost)
        for wider, rewinds in ((RUNG / 2, False), (0, True), (RUNG, False), (RUNG / 2, True)):
            for backward in (False, True):
                careful = routes.sweeps(routes.least_beam + wider, backward, rewinds) + focus
                for front in fronts:
                    best = self._better(best, front + careful, careful, tolerance)
                if best is not bar:  # whether a screen pays depends little on the beam
                    fronts = [best.route[: len(best.route) - len(best.careful)]]
        return focused if focused and best is bar else best

    def _focused(self, routes: Routes) -> Trial:
        screen, across, along = routes.screen(), routes.focus(), routes.focus(across=False)
        best = self._try(screen + across, across, routes.tolerance)
        return (
            best if along == across else self._better(best, screen + along, along, routes.tolerance)
        )

    def _better(self, best: Trial | None, route: Route, careful: Route, tolerance: float) -> Trial:
        if best and self._budget <= 0:
            return best
        with contextlib.suppress(*[TooLargeError] * bool(best)):
            trial = self._try(route, careful, tolerance, best.cost if best else math.inf)
            if best is None or (trial.cost < best.cost and self._budget > 0):
                return trial
        assert best
        return best

    def _try(
        self, route: Route, careful: Route, tolerance: float, to_beat: float = math.inf
    ) -> Trial:
        """On ever more shots, until its share of the budget is spent or it has clearly lost."""
        reached, done, close, cost = np.zeros(len(route) + 1), 0, 0, 0.0
        while done < len(self._syndromes) and cost < _BUDGET / _TRIALS:
            run = Run(self._tools, self._syndromes[done : 3 * done + 2])
            shots = np.arange(len(run.risk))
            for number, stage in enumerate(route):
                reached[number] += len(shots)
                if len(shots) and self._affords(stage, run.cost):
                    shots = run.climb([stage], shots, tolerance)
                elif len(shots) and isinstance(stage, Contraction) and to_beat < math.inf:
                    self._budget = 0  # what the route costs is unknown, so it cannot win
            reached[-1] += len(shots)
            done, cost = done + len(run.risk), cost + run.cost
            close += _close_calls(run)
            self._budget -= run.cost
            if self._budget <= 0 or cost > to_beat * (done + 8 * math.sqrt(done)):
                break
        rate = math.log(2) / _CLOSE * max(close - math.sqrt(close), 0) / done
        return Trial(route, careful, cost / done, tuple((reached / done).tolist()), rate)

    def _affords(self, stage: Stage, spent: float) -> bool:
        """Building a matcher is charged once. Planning a sweep takes a quarter as long."""
        sweeps = {
            (c.axis, c.direction) for c in stage.contractors() if isinstance(c, SparseContractor)
        }
        new = len(stage.matchers() - self._built) + len(sweeps - self._built) / 4
        needed = new * COSTS.building * len(self._tools.problem.priors)
        if spent + needed > self._budget:
            return False
        self._budget -= needed
        self._built |= stage.matchers() | sweeps
        return True

    @property
    def _has_grid(self) -> bool:
        return self._tools.formulations[0].network_type is GridNetwork

    def _is_crowded(self, events: float) -> bool:
        """Whether a cross-section has more detection events than this."""
        return self._events.mean() > events * self._tools.once(_depth)


def _close_calls(run: Run) -> int:
    """The shots with a rival that was seen, and not far behind."""
    leads = [(verdict.lead, rows) for verdict, rows in run.verdicts()]
    return sum(int(((x.gap < _CLOSE) & (x.most < np.inf))[rows].sum()) for x, rows in leads)


def _depth(tools: Tools) -> float:
    """The number of cross-sections: detectors that one must pass through to cross the problem."""
    checks = tools.problem.detectors
    if not checks.nnz:
        return 1.0
    graph = sparse.block_array([[None, checks], [checks.T, None]], format="csr")
    labels = csgraph.connected_components(graph, directed=False)[1][: checks.shape[0]]
    sizes = np.bincount(labels)
    end = csgraph.breadth_first_order(graph, np.argmax(labels == sizes.argmax()))[0][-1]
    order, parents = csgraph.breadth_first_order(graph, end)
    node, steps = order[-1], 1
    while node != end:
        node, steps = parents[node], steps + 1
    return steps / 2 * len(labels) / sizes.max()
