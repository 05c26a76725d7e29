"""The `sqlc` and `sqlc-printed` methods."""

import math
from typing import Any

import numpy as np

from sqc_opt.model.problem import Problem
from sqc_opt.model.route import End, snapped
from sqc_opt.solvers.combinatorial.sqlc.arms import ARM, distance_sums
from sqc_opt.solvers.combinatorial.sqlc.lemmas import Setting
from sqc_opt.solvers.combinatorial.sqlc.steps import STATE, Workspace, advance
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Clock, Method

# Python regains control, and with it Ctrl-C, after about this many updates.
SLICE = 1_000_000


class Sqlc(Method):
    name = "sqlc"
    compiled = True
    practical_size = 5_000
    printed = False

    def refusal(self, problem: Problem) -> str | None:
        if problem.ends == "vertex" or (problem.ends == "anchored" and problem.length is not None):
            return None
        return "covers vertex ends, and anchored ends only with an exact length"

    def search(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        tree, root = problem.tree, problem._through_place
        if root is None and self.printed:
            root = tree._place(tree.vertices[0])
        setting, space = _setting(problem, self.printed), _workspace(len(tree))
        distance_sums(tree._rooted, space.sum_d)
        states = np.zeros(1, STATE)
        state = states[0]
        state["objective"], state["mean"], state["pending"] = math.inf, math.inf, 1
        clock.lap("prepare")

        finished, only_root = False, -1 if root is None else root
        while not finished and not clock.expired:
            finished = advance(tree._rooted, setting, space, states, only_root, SLICE)
        stats.update({name: int(state[name]) for name in ("roots", "paths", "updates")})
        clock.lap("search")

        route = None
        if state["paths"]:
            (a, toward_a, b, toward_b), (x, y) = state["places"].tolist(), state["offsets"].tolist()
            route = snapped(tree, End(a, toward_a, x), End(b, toward_b, y))
        if self.printed:
            caveat = (
                "This is the algorithm as printed, which proves nothing: it searches only paths "
                f"through {tree._label_at(only_root)!r} and drops a term of the second moment."
            )
            return Outcome(route, finished=finished, caveat=caveat)
        # T1 is a difference, and sliding subtracts from S and S2, so allow for their rounding.
        slide = setting.length / problem.speed
        largest = (1 - problem.beta) * space.sum_d[max(0, only_root)] / problem.speed
        largest += problem.beta * slide * (1 + problem._rate * slide)
        bound = float(state["objective"] - 1e-14 * problem.alpha2 * largest)
        return Outcome(route, bound if finished else 0.0, finished)


class SqlcPrinted(Sqlc):
    name = "sqlc-printed"
    printed = True


def _setting(problem: Problem, printed: bool) -> Setting:
    return Setting(
        problem.alpha1,
        problem.alpha2,
        problem.beta,
        problem.speed,
        problem._rate,
        problem._mean_service,
        problem._service_square,
        *problem._length_range,
        problem.length or 0.0,
        problem.ends == "anchored",
        printed,
    )


def _workspace(n: int) -> Workspace:
    pending, tips, left, right = (np.zeros(n + 1, np.int32) for _ in range(4))
    arms, stack = np.zeros(n + 1, ARM), np.empty((n + 1, 2), np.int32)
    removed, moments = np.zeros(n, np.bool_), np.empty((2, n, 4))
    return Workspace(np.empty(n), removed, pending, arms, stack, tips, left, right, moments)
