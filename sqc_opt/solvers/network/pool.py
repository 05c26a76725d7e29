"""The best paths that a search has found so far."""

import math
from collections.abc import Callable
from typing import Any

from sqc_opt import _kernels
from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.view import View
from sqc_opt.solvers.network.side_rows import SideRows, features_of

# What cannot gain this share is dropped. It allows for the errors that are a share of F: that of
# a sum without cancellation, and the 1e-9 by which stations that tie blur the bounds.
PRUNING_GAP = 1e-8
SAFE = 1 - 2 * PRUNING_GAP  # the factor that makes a search's bound a true one


class SolutionPool:
    """The best `count` distinct paths so far among those that are `wanted`, the best first.

    The kernels only propose paths. Here the definitions decide on their rules and their cost.
    """

    def __init__(
        self,
        view: View,
        count: int = 1,
        wanted: Callable[[Any], bool] = lambda _: True,
        rows: SideRows | None = None,
    ) -> None:
        """A wanted path also meets the `rows`. Unlike `wanted`, these guide the searches."""
        self.view, self.count, self.wanted, self.rows = view, count, wanted, rows
        self.paths: dict[tuple[int, ...], float] = {}
        self.cutoff = math.inf  # no path is wanted that costs this much; it may fall at any time
        self.evaluations, self.seconds = 0, 0.0  # the time is that of the evaluations

    @property
    def threshold(self) -> float:
        is_full = len(self.paths) == self.count
        return min(self.cutoff, next(reversed(self.paths.values())) if is_full else math.inf)

    @property
    def limit(self) -> float:
        """A search may drop the paths whose F is at least this."""
        return self.threshold * (1 - PRUNING_GAP)

    @property
    def best(self) -> float:
        return next(iter(self.paths.values()), math.inf)

    def offer(self, places: Any, estimate: float) -> None:
        path = min(tuple(places), tuple(places)[::-1])
        if estimate >= self.threshold or path in self.paths or not self.wanted(path):
            return
        view, started = self.view, _kernels.now()
        found = measure(view, route := along(view.network, path))
        self.evaluations += 1
        self.seconds += _kernels.now() - started
        cost = priced(view.prices, found)
        if self.rows is not None:
            features = features_of(view.network, self.rows.probes, route, found)
            excess = self.rows.matrix @ features - self.rows.most
            cost += math.inf if (excess[1:] > 0).any() else max(0.0, float(excess[0]))
        if cost < self.threshold and not broken_rules(view, route, found):
            ranked = sorted([*self.paths.items(), (path, cost)], key=lambda pair: pair[1])
            self.paths = dict(ranked[: self.count])
