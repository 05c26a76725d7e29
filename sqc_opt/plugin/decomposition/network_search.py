"""The exact search for one core's cheapest paths on a network with cycles, which is `bnb`'s."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from sqc_opt.plugin.decomposition.network_pricer import NetworkPricer
from sqc_opt.plugin.decomposition.pricers import Priced
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.pool import PRUNING_GAP, SAFE, SolutionPool
from sqc_opt.solvers.network.presolve import Presolved
from sqc_opt.solvers.network.race import Race


class NetworkSearch:
    def __init__(
        self,
        pricer: NetworkPricer,
        problem: Presolved,
        start: Sequence[int],
        count: int,
        clock: Clock,
        is_for_the_bound: bool,
    ) -> None:
        """For the `count` cheapest paths of the pricer's `problem`."""
        self._pricer, self._constant, self._clock = pricer, problem.constant, clock
        self._pool = SolutionPool(problem.view, count, rows=problem.rows)
        self._race = Race(self._pool, clock, start, is_for_the_bound)
        self.is_large = self._race.is_large  # then it is unlikely to finish
        if start:
            self._pool.offer(start, 0.0)

    @property
    def best(self) -> float:
        """The price of the cheapest path so far."""
        return self._constant + self._pool.best

    def advance(self, below: float, seconds: float, stops_at_a_path: bool) -> bool:
        """Search for a while for the paths below this price. Return whether it has ended."""
        race, pool, until = self._race, self._pool, self._clock.elapsed + seconds
        pool.cutoff = min(pool.cutoff, (below - self._constant) * (1 + 4 * PRUNING_GAP))
        best = pool.best if stops_at_a_path else -math.inf
        with contextlib.suppress(TimeoutError):
            while not race.is_over and self._clock.elapsed < until and pool.best >= best:
                race.step()
        return race.is_over

    def priced(self) -> Priced:
        """What it has found and proved so far."""
        self._race.finish()
        pool = self._pool
        rest = self._constant + SAFE * max(0.0, min(self._race.bound, pool.threshold))
        # The listed paths' prices need no margin, which large rewards would make a wide one.
        least = min(rest, self.best - 1e-14 * abs(self._constant))
        return Priced(np.array(list(map(self._pricer.candidate, pool.paths)), int), least, rest)
