"""One search from Python's side: its phases, run in slices with an eye on the clock."""

import math

import numpy as np

from sqc_opt.model import route as routes
from sqc_opt.model.route import End, Route
from sqc_opt.model.tolerances import FULL_LOAD
from sqc_opt.model.view import TreeView
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.slices import run_slice
from sqc_opt.solvers.tree.bnb import goal as goals
from sqc_opt.solvers.tree.bnb.components import fill_access
from sqc_opt.solvers.tree.bnb.forced import NOTHING_FORCED, forced_subpath
from sqc_opt.solvers.tree.bnb.goal import PRUNING_GAP, ROUNDING, Goal
from sqc_opt.solvers.tree.bnb.reduced_costs import NO_REDUCED_COSTS, ReducedCosts
from sqc_opt.solvers.tree.bnb.search import advance, workspace
from sqc_opt.solvers.tree.bnb.shortlist import Shortlist
from sqc_opt.solvers.tree.bnb.state import COUNTS, STATE

# Python regains control, and with it Ctrl-C, after about this many legs: some 20 ms.
SLICE = 500_000


class Search:
    def __init__(
        self,
        view: TreeView,
        clock: Clock,
        shortlist: Shortlist | None = None,
        reduced: ReducedCosts = NO_REDUCED_COSTS,
    ) -> None:
        self.view, self.clock, self.shortlist = view, clock, shortlist
        self._batch = 0 if shortlist is None else min(shortlist.size, 200_000)
        forced = forced_subpath(view)
        self._has_no_path, self.forced = forced is None, forced or NOTHING_FORCED
        self.space = workspace(view.vertex_rules.avoided, self.forced, self._batch, reduced)
        self._first_separator = int(self.forced.places.min()) if len(self.forced.places) else 0
        rooted, self.states = view.rooted, np.zeros(1, STATE)
        self.state = self.states[0]
        self.state["best"], self.state["best_separator"] = math.inf, -1
        self.access = self.space.parts.access
        self.access[0] = (rooted.weight_below * rooted.length).sum()
        fill_access(rooted.parent, rooted.weight_below, rooted.length, self.access)
        self.floor = 0.0

    def counts(self) -> dict[str, int]:
        return {name: int(self.state[name]) for name in COUNTS}

    def minimise(self, goal: Goal) -> bool:
        """The bounds need an incumbent with a finite cost, so first find any path that has one."""
        if self._has_no_path or not goal.rate:
            return self.run(goal)
        if goal.exact or len(self.forced.places) > 1:
            stable = FULL_LOAD / goal.rate * (1 - 1e-9)
            finished = self.run(goals.least_service_time(goal), enough=stable)
            if finished and self.reprice(goal) == math.inf > goal.max_wait:
                least = goals.least_wait(goal)
                finished = self.reprice(least) == math.inf or self.run(least, enough=goal.max_wait)
        else:
            finished = self._start_at_a_vertex(goal)
        return finished & (self.reprice(goal) == math.inf or (finished and self.run(goal)))

    def list_best(self, goal: Goal) -> bool:
        """First among the paths that no shorter one beats, then among those that come close."""
        assert self.shortlist is not None
        finished = self.run(goal._replace(lists=True))
        costs = self.shortlist.finds["cost"]
        # A path with an edge that was left out costs at least the optimum and that edge's waste.
        spread = float(self.state["best"] - costs[0]) if len(costs) else 0.0
        if finished and self.space.listing.least_waste[0] < spread:
            return self.run(goal._replace(lists=True, allowance=spread))
        return finished

    def _start_at_a_vertex(self, goal: Goal) -> bool:
        """Where no rule asks for an edge, one vertex is allowed and no path is less loaded."""
        place, avoided = self._first_separator, self.view.vertex_rules.avoided
        if avoided[place]:
            place = int(np.where(avoided, math.inf, self.access).argmin())
        if not avoided[place] and not goals.is_overloaded(goal._replace(rate=0.0), 0.0):
            for field in ("best_separator", "tip_a", "tip_b"):
                self.state[field] = place
            self.state["second_moment"] = goal.service_square
        return True

    def reprice(self, goal: Goal) -> float:
        """Give the incumbent its cost under this goal: ∞ if there is none or it is of no use."""
        state, cost = self.state, math.inf
        load = goal.rate * (state["travel"] + goal.service)
        is_stable = state["best_separator"] >= 0 and load < FULL_LOAD
        if is_stable and not goals.waits_too_long(goal, state["travel"], state["second_moment"]):
            access = goal.pace * self.access[state["best_separator"]] - state["saved"]
            cost = goal.constant + goal.length_price * state["length"] + goal.access_price * access
            delay = goal.rate * state["second_moment"] / (2 * (1 - load))
            cost += goal.travel_price * state["travel"] + goal.queue_price * delay
        state["best"] = cost
        return cost

    def run(self, goal: Goal, enough: float = -math.inf) -> bool:
        """Improve the incumbent until it is optimal or below `enough`. False if time ran out."""
        if self._has_no_path:
            return True
        state, parts = self.state, self.space.parts
        if state["best"] == math.inf:
            state["best"] = self._ceiling(goal)
            enough = min(enough, float(state["best"]))
        state["noise"] = ROUNDING * self._access_cost(goal)
        state["pending_components"], state["pending_nodes"], state["floor"] = 1, 0, -math.inf
        parts.pending[0] = 0
        parts.removed.fill(False)
        finished = False
        while not finished and not self.clock.expired:
            arguments = (self.view.rooted, goal, self.space, self.states, enough)
            finished = run_slice(advance, arguments, SLICE, self.clock)
            is_due = state["finds"] > self._batch or finished or self.clock.expired
            if self.shortlist is not None and is_due:
                self.shortlist.add(self.space.pairs.finds[: state["finds"]])
                state["best"], state["finds"] = min(state["best"], self.shortlist.threshold), 0
        if enough == -math.inf:
            self.floor = float(state["floor"] - state["noise"])
        return finished

    def _ceiling(self, goal: Goal) -> float:
        """More than any stable path costs, so that the first one found replaces it."""
        length = float(self.view.rooted.length.sum())
        per_length = goal.length_price + (goal.access_price + goal.travel_price) * goal.pace
        ceiling = 2 * (goal.constant + per_length * length)
        if goal.has_reduced_costs:
            ceiling += 4 * self.space.listing.reduced.size(self.view.rooted)
        if goal.queue_price:
            trip = length * goal.pace + math.sqrt(goal.service_square)
            ceiling += 2 * goal.queue_price * goal.rate * trip * trip / (1 - FULL_LOAD)
        return min(ceiling, 1e200) or 1.0

    def bound(self, goal: Goal, finished: bool) -> float:
        best = float(self.state["best"])
        if not finished or best == math.inf:
            return self.floor if self.state["best_separator"] >= 0 else 0.0
        # H is (cost − cutoff) (1 − ρ), so its allowance for rounding weighs more as ρ nears 1.
        idle = 1 - goal.rate * float(self.state["travel"] + goal.service)
        return best * (1 - PRUNING_GAP) - ROUNDING * (best + 3 * self._access_cost(goal)) / idle

    def _access_cost(self, goal: Goal) -> float:
        return float(goal.access_price * goal.pace * self.access[self._first_separator])

    def route(self) -> Route | None:
        state, rooted = self.state, self.view.rooted
        separator = int(state["best_separator"])

        def end(tip: int, covered: float) -> End:
            if tip == separator or tip in self.forced.places:
                return End(tip)
            near = int(rooted.parent[tip])
            if tip < separator < tip + rooted.size[tip]:
                near = int(routes.between(self.view.network, End(tip), End(separator)).places[1])
            whole = covered >= rooted.length[max(near, tip)]
            return End(tip) if whole else End(near, tip, covered)

        if separator < 0:
            return None
        ends = (end(int(state[f"tip_{x}"]), float(state[f"covered_{x}"])) for x in "ab")
        return routes.snapped(self.view.network, *ends)
