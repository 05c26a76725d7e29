"""`bnb` on a network with cycles: annealing and two exact searches take turns."""

import contextlib
import math
import sys
from typing import Any

from sqc_opt import _kernels
from sqc_opt.model.route import along
from sqc_opt.model.tolerances import FULL_LOAD
from sqc_opt.model.view import Prices, View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network.annealing import small_ring, without_a_search
from sqc_opt.solvers.network.base import CyclicMethod
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.network.pool import SAFE, SolutionPool
from sqc_opt.solvers.network.race import Race
from sqc_opt.solvers.network.walks.search import WalkSearch
from sqc_opt.solvers.outcome import Outcome

SECONDS_BETWEEN_REPORTS = 5.0


class CyclicBranchAndBound(CyclicMethod):
    name = "bnb"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops", "zones"}
    has_kernels = True

    def compile(self) -> None:
        with _kernels.forced(compiled=True):
            for most in (None, 2):
                self.fill(SolutionPool(small_ring(most), count=9), Clock(None), {})
            pool, clock = SolutionPool(small_ring(), count=9), Clock(None)
            list(WalkSearch(kernel_data(pool.view, clock)[0], pool, clock, units=3).steps([0]))

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        if clock.expired:
            return Outcome(None, finished=False)
        if (settled := without_a_search(view)) is not None:
            return settled
        best = self.fill(SolutionPool(view), clock, stats)[0]
        if best.route is None and best.finished and view.queue_weight and view.max_wait == math.inf:
            # All paths that meet the rules overload the queue, if there are any.
            least_loaded = self.search(view.replace(prices=Prices(travel=1.0)), clock, {})
            return least_loaded._replace(bound=math.inf if least_loaded.finished else 0.0)
        return best

    def best_paths(
        self, view: View, count: int, clock: Clock, stats: dict[str, Any]
    ) -> list[Outcome]:
        """The best `count` paths, each with the bound on the first."""
        if without_a_search(view) is not None:
            return []
        return [x for x in self.fill(SolutionPool(view, count), clock, stats) if x.route]

    def fill(self, pool: SolutionPool, clock: Clock, stats: dict[str, Any]) -> list[Outcome]:
        """Search for the pool's best paths, and return them, each with the bound on the first.

        If it finds none, it returns one outcome without a route.
        """
        view = pool.view
        if view.queue_weight and view.rate * view.mean_service >= FULL_LOAD:
            return [Outcome(None, math.inf)]  # service alone overloads the queue
        race, progress = Race(pool, clock), _Progress(clock)
        clock.lap("prepare")
        with contextlib.suppress(TimeoutError):
            while not race.is_over:
                race.step()
                progress.show(min(race.annealer.cost, pool.best), race.bound)
        race.finish()
        stats |= race.counts
        clock.lap("search")
        least, is_finished = min(race.bound, pool.best) * SAFE, race.bound >= pool.limit
        return [
            Outcome(along(view.network, path), least, is_finished, is_runner_up=rank > 0)
            for rank, path in enumerate(pool.paths)
        ] or [Outcome(None, least, is_finished)]


class _Progress:
    """Reports the gap, but only under the method's own limit, which the user did not choose."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.due = clock, SECONDS_BETWEEN_REPORTS

    def show(self, best: float, bound: float) -> None:
        if self.clock.is_own_limit and (now := self.clock.elapsed) > self.due and bound < best:
            self.due = now + SECONDS_BETWEEN_REPORTS
            text = f"best {best:.7g}, bound {bound:.7g}, gap {1 - bound / best:.1%}"
            print(f"sqc-opt: {now:.0f} s of 60: {text}", file=sys.stderr)
