"""The `bnb` method, and the two ways in which it lists paths."""

import math
from typing import Any

import numpy as np

from sqc_opt import _kernels
from sqc_opt.model import route as routes
from sqc_opt.model.arrays import rooted_of
from sqc_opt.model.network import Tree
from sqc_opt.model.route import End
from sqc_opt.model.view import TreeView
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Method
from sqc_opt.solvers.tree.bnb import goal as goals
from sqc_opt.solvers.tree.bnb.driver import Search
from sqc_opt.solvers.tree.bnb.goal import PRUNING_GAP
from sqc_opt.solvers.tree.bnb.reduced_costs import ReducedCosts
from sqc_opt.solvers.tree.bnb.shortlist import Shortlist


class BranchAndBound(Method[TreeView]):
    name = "bnb"
    covers = papers_settings_and(
        "second_moment",
        "service",
        "service_cv",
        "avoid",
        "zones",
        "terminals",
        "stops",
        "max_wait",
        "max_utilization",
    )
    has_kernels = True

    def search(self, view: TreeView, clock: Clock, stats: dict[str, Any]) -> Outcome:
        goal, search = goals.least_objective(view), Search(view, clock)
        clock.lap("prepare")
        finished = search.minimise(goal)
        stats.update(search.counts())
        clock.lap("search")
        route = (
            search.route() if search.state["best"] < math.inf or view.max_wait == math.inf else None
        )
        return Outcome(route, search.bound(goal, finished), finished)

    def compile(self) -> None:
        super().compile()
        with _kernels.forced(compiled=True):
            ReducedCosts.of(rooted_of(Tree.from_arrays([], [], [])), *np.zeros((3, 1)))

    def best_paths(
        self, view: TreeView, count: int, clock: Clock, stats: dict[str, Any]
    ) -> list[Outcome]:
        """The best `count` paths with vertex ends, each with the bound on the first."""
        count = min(count, len(view.network) * (len(view.network) + 1) // 2)
        goal, shortlist = goals.least_objective(view), Shortlist(count)
        search = Search(view, clock, shortlist)
        clock.lap("prepare")
        finished = search.list_best(goal)
        stats.update(search.counts())
        clock.lap("search")
        bound = search.floor
        if finished and len(shortlist.finds):
            least = float(shortlist.finds["cost"][0])
            bound = least * (1 - 10 * PRUNING_GAP) - 4 * float(search.state["noise"])
        pairs = shortlist.finds[["tip_a", "tip_b"]].tolist()
        found = (routes.between(view.network, End(a), End(b)) for a, b in pairs)
        return [
            Outcome(route, bound, finished, is_runner_up=rank > 0)
            for rank, route in enumerate(found)
        ]


def cheapest_under(
    view: TreeView, reduced: ReducedCosts, shortlist: Shortlist, least: float | None, clock: Clock
) -> float:
    """Fill the shortlist under reduced costs and the view's price of Q.

    It returns the allowance for rounding. Unless the `least` cost is given, paths that a
    shorter one beats are passed over.
    """
    size, rooted = reduced.size(view.rooted), view.rooted
    spread = (
        2 * float((rooted.weight_below * (1 - rooted.weight_below)) @ rooted.length) / view.speed
    )
    goal = goals.least_objective(view)._replace(
        lists=True,
        has_reduced_costs=True,
        time_price=view.queue_weight + size / (spread or 1),
        allowance=0.0 if least is None else float(shortlist.threshold - least),
    )
    search = Search(view, clock, shortlist, reduced)
    search.state["best"] = shortlist.threshold
    if not search.run(goal):
        raise TimeoutError
    listed = abs(shortlist.finds["cost"][[0, -1]]).max() if len(shortlist.finds) else 0.0
    last = abs(shortlist.threshold) if shortlist.threshold < math.inf else listed
    return 1e-13 * size + 2 * PRUNING_GAP * last
