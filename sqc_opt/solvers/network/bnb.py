"""`bnb` on a network with cycles: annealing and the exact search take turns."""

import itertools
import sys
from typing import Any

import numpy as np

from sqc_opt import _kernels
from sqc_opt.model.route import along
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network import bounds, station_bound
from sqc_opt.solvers.network.annealing import Annealer, small_ring, without_a_search
from sqc_opt.solvers.network.base import CyclicMethod
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.search import PRUNING_GAP, Search
from sqc_opt.solvers.outcome import Outcome

FIRST_SLICES = 4
SECONDS_BEFORE_A_BOUND, SECONDS_BETWEEN_REPORTS = 2.0, 5.0
SAFE = 1 - 2 * PRUNING_GAP


class CyclicBranchAndBound(CyclicMethod):
    name = "bnb"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    )
    has_kernels = True

    def compile(self) -> None:
        with _kernels.forced(compiled=True):
            for most in (None, 2):
                self.fill(SolutionPool(small_ring(most), count=9), Clock(None), {})

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        if clock.expired:
            return Outcome(None, finished=False)
        if (settled := without_a_search(view)) is not None:
            return settled
        return next(iter(self.fill(SolutionPool(view), clock, stats)), Outcome(None, 0.0, False))

    def best_paths(
        self, view: View, count: int, clock: Clock, stats: dict[str, Any]
    ) -> list[Outcome]:
        """The best `count` paths, each with the bound on the first."""
        if without_a_search(view) is not None:
            return []
        return self.fill(SolutionPool(view, count), clock, stats)

    def fill(self, pool: SolutionPool, clock: Clock, stats: dict[str, Any]) -> list[Outcome]:
        """Search for the pool's best paths, and return them, each with the bound on the first."""
        view = pool.view
        data, is_exact = kernel_data(view, clock)
        annealer = Annealer(view, data, 0, clock)
        progress = _Progress(clock)
        if not is_exact:  # which a proof needs
            least = bounds.least_cost(view, bounds.mean_trip(view, data, False), np.zeros(1))[0]
            clock.lap("prepare")
            for _ in itertools.takewhile(lambda _: not clock.expired, annealer.runs()):
                progress.show(annealer.cost, least)
            stats["moves"] = annealer.moves
            clock.lap("search")
            route = annealer.best_route()
            return [Outcome(route, least * SAFE, False)] if pool.wanted(route.places) else []

        search = Search(view, data, pool, clock)
        annealing, steps = annealer.runs(), search.steps()
        clock.lap("prepare")
        slices, searching, started, can_search = 0, 0.0, clock.elapsed, True
        floor: float | None = None
        while not (search.is_finished or clock.remaining <= _reserve(pool)):
            now = clock.elapsed
            is_due = searching < _share(search, searching, clock) * (now - started)
            if can_search and slices >= FIRST_SLICES and is_due:
                can_search = next(steps, False) is None
                searching += clock.elapsed - now
            else:
                slices += 1
                next(annealing)
                # On a large network, an evaluation takes longer than a slice.
                if pool.seconds < 0.1 + 0.1 * now:
                    pool.offer(annealer.best, annealer.cost)
            if floor is None and now > started + SECONDS_BEFORE_A_BOUND and clock.remaining > 1:
                floor = station_bound.least_cost(view, data)
            progress.show(min(annealer.cost, pool.best), max(search.open.min(), floor or 0))
        pool.offer(annealer.best, annealer.cost)
        stats |= {"moves": annealer.moves, **search.counts}
        clock.lap("search")
        least = min(max(float(search.open.min()), floor or 0), pool.best) * SAFE
        return [
            Outcome(along(view.network, path), least, search.is_finished, is_runner_up=rank > 0)
            for rank, path in enumerate(pool.paths)
        ]


class _Progress:
    """Reports the gap, but only under the method's own limit, which the user did not choose."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.due = clock, SECONDS_BETWEEN_REPORTS

    def show(self, best: float, bound: float) -> None:
        if self.clock.is_own_limit and (now := self.clock.elapsed) > self.due and bound < best:
            self.due = now + SECONDS_BETWEEN_REPORTS
            text = f"best {best:.7g}, bound {bound:.7g}, gap {1 - bound / best:.1%}"
            print(f"sqc-opt: {now:.0f} s of 60: {text}", file=sys.stderr)


def _reserve(pool: SolutionPool) -> float:
    """The time to leave for evaluating the paths again, less a second that may be overrun."""
    each = pool.seconds / max(pool.evaluations, 1)
    # Under max_wait, a result also checks the real wait.
    return max(0.0, len(pool.paths) * each * (2 if pool.view.max_wait == np.inf else 8) - 1)


def _share(search: Search, searching: float, clock: Clock) -> float:
    """The exact search's share of the time: most, unless it is unlikely to finish."""
    needed = searching / max(search.share_done, 1e-3)
    return 0.85 if searching < 1.5 or needed < 4 * clock.remaining else 0.05
