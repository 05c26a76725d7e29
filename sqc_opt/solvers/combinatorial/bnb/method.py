"""The `bnb` method: runs the compiled search in slices, with an eye on the clock."""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model import route as routes
from sqc_opt.model.metrics import measure
from sqc_opt.model.problem import FULL_LOAD, Problem
from sqc_opt.model.route import End, Route
from sqc_opt.solvers.combinatorial.bnb import goal as goals
from sqc_opt.solvers.combinatorial.bnb.components import fill_access
from sqc_opt.solvers.combinatorial.bnb.goal import PRUNING_GAP, ROUNDING, Goal
from sqc_opt.solvers.combinatorial.bnb.search import Workspace, advance, workspace
from sqc_opt.solvers.combinatorial.bnb.state import COUNTS, STATE
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Clock, Method

# Python regains control, and with it Ctrl-C, after about this many legs: some 20 ms.
SLICE = 500_000


class BranchAndBound(Method):
    name = "bnb"

    def search(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        stats.update(dict.fromkeys(COUNTS, 0))
        goal, space = goals.least_objective(problem), workspace(len(problem.tree))
        rooted = problem.tree._rooted
        fill_access(rooted, float(np.sum(rooted.weight_below * rooted.length)), space.parts.access)
        run = _Run(problem, space, clock, stats)
        clock.lap("prepare")

        # First any path with a finite cost, since the bounds need an incumbent.
        start: Route | None = None
        if not goal.exact:
            centre = End(max(0, goal.through))
            start = routes.between(problem.tree, centre, centre)
        elif goal.rate:
            stable = FULL_LOAD / goal.rate * (1 - 1e-9)
            start, _, finished, _ = run.minimise(goals.least_service_time(goal), None, stable)
            if start is None:
                return Outcome(None, finished=finished)
        return run.minimise(goal, start)


class _Run(NamedTuple):
    problem: Problem
    space: Workspace
    clock: Clock
    stats: dict[str, Any]

    def minimise(self, goal: Goal, start: Route | None, enough: float = -math.inf) -> Outcome:
        problem, parts = self.problem, self.space.parts
        known = None if start is None else measure(problem, start)
        if known is not None and known.objective == math.inf:
            return Outcome(start, finished=not goal.exact or not self.clock.expired)
        states = np.zeros(1, STATE)
        state = states[0]
        state["best"] = self._ceiling(goal) if known is None else known.objective
        enough = min(enough, float(state["best"]))  # the ceiling itself is no path
        access_cost = goal.access_price * goal.pace * parts.access[max(0, goal.through)]
        state["noise"] = ROUNDING * access_cost
        state["best_separator"], state["pending_components"] = -1, 1
        parts.pending[0] = 0
        parts.removed.fill(False)

        finished = False
        while not finished and not self.clock.expired:
            finished = advance(problem.tree._rooted, goal, self.space, states, enough, SLICE)
        for name in COUNTS:
            self.stats[name] += int(state[name])
        self.clock.lap("search")

        route = start if state["best_separator"] < 0 else self._route(state)
        if route is None or not finished:
            return Outcome(route, float(state["floor"] - state["noise"]), finished)
        # H is (cost − cutoff) (1 − ρ), so its allowance for rounding weighs more as ρ nears 1.
        load = goal.rate * (_travel_time(problem, route) + goal.service)
        rounding = ROUNDING * (state["best"] + 3 * access_cost) / max(1 - load, 1 - FULL_LOAD)
        return Outcome(route, float(state["best"] * (1 - PRUNING_GAP) - rounding))

    def _ceiling(self, goal: Goal) -> float:
        """More than any path costs when Q has no price."""
        total = float(self.problem.tree._length.sum())
        per_length = goal.length_price + (goal.access_price + goal.travel_price) * goal.pace
        return 2 * (goal.constant + per_length * total) or 1.0

    def _route(self, state: Any) -> Route:
        tree, separator = self.problem.tree, int(state["best_separator"])
        parent, size = tree._rooted.parent, tree._rooted.size

        def end(tip: int, covered: float) -> End:
            if tip == separator:
                return End(tip)
            near = int(parent[tip])
            if tip < separator < tip + size[tip]:
                near = int(routes.between(tree, End(tip), End(separator)).places[1])
            whole = covered >= tree._rooted.length[max(near, tip)]
            return End(tip) if whole else End(near, tip, covered)

        ends = (end(int(state[f"tip_{x}"]), float(state[f"covered_{x}"])) for x in "ab")
        return routes.snapped(tree, *ends)


def _travel_time(problem: Problem, route: Route) -> float:
    below = problem.tree._rooted.weight_below[np.maximum(route.places[:-1], route.places[1:])]
    return float(np.sum(2 * below * (1 - below) * route.covered)) / problem.speed
