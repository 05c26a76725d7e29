"""The `sqlc` and `sqlc-printed` methods."""

import math
from typing import Any

import numpy as np

from sqc_opt.model.arrays import label_at, place_of
from sqc_opt.model.route import End, snapped
from sqc_opt.model.view import TreeView
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Method
from sqc_opt.solvers.slices import run_slice
from sqc_opt.solvers.tree.sqlc.legs import LEG, distance_sums
from sqc_opt.solvers.tree.sqlc.lemmas import Setting
from sqc_opt.solvers.tree.sqlc.steps import STATE, Workspace, advance

# Python regains control, and with it Ctrl-C, after about this many updates.
SLICE = 1_000_000


class Sqlc(Method[TreeView]):
    name = "sqlc"
    covers = papers_settings_and("second_moment", "service", "service_cv", "stops")
    has_kernels = True
    practical_size = 5_000
    printed = False

    def limitation(self, view: TreeView) -> str | None:
        if len(view.vertex_rules.held) > 1:
            return "does not cover stops at more than one vertex"
        if view.ends == "vertex" or (view.ends == "anchored" and view.length is not None):
            return None
        return "covers vertex ends, and anchored ends only with an exact length"

    def search(self, view: TreeView, clock: Clock, stats: dict[str, Any]) -> Outcome:
        tree, root = view.network, next(iter(view.vertex_rules.held), None)
        if root is None and self.printed:
            root = place_of(tree, tree.vertices[0])
        setting, space = _setting(view, self.printed), _workspace(len(tree))
        distance_sums(view.rooted, space.sum_d)
        states = np.zeros(1, STATE)
        state = states[0]
        state["objective"], state["mean"], state["pending"] = math.inf, math.inf, 1
        clock.lap("prepare")

        finished, only_root = False, -1 if root is None else root
        while not finished and not clock.expired:
            finished = run_slice(
                advance, (view.rooted, setting, space, states, only_root), SLICE, clock
            )
        stats.update({name: int(state[name]) for name in ("roots", "paths", "updates")})
        clock.lap("search")

        route = None
        if state["paths"]:
            (a, toward_a, b, toward_b), (x, y) = state["places"].tolist(), state["offsets"].tolist()
            route = snapped(tree, End(a, toward_a, x), End(b, toward_b, y))
        if self.printed:
            caveat = (
                "This is the algorithm as printed, which proves nothing: it searches only paths "
                f"through {label_at(tree, only_root)!r} and drops a term of the second moment."
            )
            return Outcome(route, finished=finished, caveat=caveat)
        # T1 is a difference from that of any root. Sliding subtracts from S and S2, and so does
        # 1 − w on the way from a root to the median, which is at most twice that T1 long.
        access = (space.sum_d.max() if root is None else space.sum_d[root]) / view.speed
        slide = max(setting.length, min(2 * access * view.speed, view.longest)) / view.speed
        largest = (1 - view.beta) * access + view.beta * slide * (1 + view.rate * slide)
        bound = float(state["objective"] - 1e-14 * view.alpha2 * largest)
        return Outcome(route, bound if finished else 0.0, finished)


class SqlcPrinted(Sqlc):
    name = "sqlc-printed"
    covers = papers_settings_and("service", "service_cv", "stops")
    printed = True


def _setting(view: TreeView, printed: bool) -> Setting:
    return Setting(
        view.alpha1,
        view.alpha2,
        view.beta,
        view.speed,
        view.rate,
        view.mean_service,
        view.service_square,
        view.is_full,
        view.shortest,
        view.longest,
        view.length or 0.0,
        view.ends == "anchored",
        printed,
    )


def _workspace(n: int) -> Workspace:
    pending, tips, left, right = (np.zeros(n + 1, np.int32) for _ in range(4))
    legs, stack = np.zeros(n + 1, LEG), np.empty((n + 1, 2), np.int32)
    removed, moments = np.zeros(n, np.bool_), np.empty((2, n, 4))
    return Workspace(np.empty(n), removed, pending, legs, stack, tips, left, right, moments)
