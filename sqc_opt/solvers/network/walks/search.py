"""The exact search by walks: it chooses the targets to prove, and the tangent of Q for each."""

import functools
import math
from collections.abc import Iterator, Sequence

from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.route import along
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.walks import curves, growth
from sqc_opt.solvers.network.walks.cells import Cells
from sqc_opt.solvers.network.walks.multipliers import Multipliers
from sqc_opt.solvers.network.walks.proof import Proof
from sqc_opt.solvers.network.walks.relaxation import Relaxation
from sqc_opt.solvers.network.walks.windows import Windows


class WalkSearch:
    """`bound` holds for every path that the pool wants and does not hold."""

    def __init__(self, data: KernelData, pool: SolutionPool, clock: Clock, units: int) -> None:
        self.data, self.pool, self.clock, self.units = data, pool, clock, units
        self.bound, self.counts = data.constant, {"tables": 0, "window": 0}

    def steps(self, path: Sequence[int]) -> Iterator[None]:
        """Yields after each slice of work, until the bound reaches the pool's limit.

        While the pool is empty, Q's tangent is at `path`. Unless the pool's limit is near its best
        path, ever higher targets are tried, since only a low one lets windows be dropped.
        """
        view, pool, excess = self.pool.view, self.pool, 0.02
        while self.bound < pool.limit:
            path = next(iter(pool.paths), path)
            data, cost = self.data, min(pool.best, pool.limit)
            if cost == math.inf:
                prices = view.prices._replace(queue=0.0)
                cost = priced(prices, measure(view, along(view.network, path)))
                if view.needs_stability:  # else nothing would tell that all paths are overloaded
                    data = data._replace(max_load=min(data.max_load, 1.0))
            relaxed = functools.partial(Relaxation, view, data, path)
            relaxation = relaxed(self.units)
            target = data.constant + (1 + excess) * (max(cost, self.bound) - data.constant)
            target = min(
                target if target > self.bound else math.inf, pool.limit, relaxation.ceiling
            )
            yield
            cells = Cells(relaxation.demand)
            windows = Windows.of_three(data, cells, relaxation.demand.total)
            multipliers = Multipliers(relaxation, target - data.constant)
            parts = relaxed, relaxation, cells, windows, multipliers, growth.FIRST_NEAR
            proof = Proof(target, *parts, pool, self.clock, self.counts)
            yield from self._follow(proof, path)
            if proof.bound >= relaxation.ceiling:
                self.bound = math.inf
            excess *= 4

    def _follow(self, proof: Proof, path: Sequence[int]) -> Iterator[None]:
        """Run a proof, unless the pool gets a best path for which it is badly set up."""
        view, data, best, loss = self.pool.view, self.data, self.pool.best, 0.0
        for bound in proof.bounds():
            self.bound = max(self.bound, bound)
            yield
            if self.pool.best < best:
                places, best = next(iter(self.pool.paths.items()))
                loss = data.per_wait * curves.loss(view, data, path, places)
            # The work grows steeply with the gap, so even a small loss is worth a fresh start.
            scale, gap = proof.multipliers.scale, proof.limit - self.bound
            if proof.limit - data.constant < scale / 2 or loss > max(1e-3 * scale, 0.02 * gap):
                return
