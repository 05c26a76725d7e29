"""Column generation: the LP over the paths known so far puts a price on each row.

Under any prices π, the cheapest path of each core gives a Lagrangian bound:

    min (objective − π · rows) + π · limits.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.linear_model import LinearModel, Stall
from sqc_opt.plugin.decomposition.pricers import Candidates
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.highs_lp import is_solved, quiet_lp
from sqc_opt.solvers.mip.solving.backends.log import Log

PATHS_PER_ROUND = 8
MOST_ROUNDS = 200
# With hundreds of rows, the prices can wander for ever without a better bound.
MOST_IDLE_ROUNDS = 20
# The closing step needs good prices, not perfect ones.
SETTLED = 1e-6
# With many rows the LP's prices swing widely, so they are first mixed with the best so far.
SMOOTHING = 0.7


class Lagrangian(NamedTuple):
    bound: float
    weights: Floats  # of the rows: 1 for the objective, then −π
    least: list[float]  # by core, under these weights


class Generation:
    def __init__(self, model: LinearModel, clock: Clock, log: Log) -> None:
        self.model, self._clock, self._log = model, clock, log
        self.best = Lagrangian(-math.inf, np.eye(1, len(model.low))[0], [])
        self.known: list[list[Candidates]] = [[] for _ in model.pricers]
        self.values = np.zeros(len(model.variables))  # the user's own, in the last LP
        self.is_settled, self._improved = False, 0  # the last round with a better bound
        self._columns: list[tuple[int, Any]] = []  # each of the LP's paths, with its core
        self._shares = np.zeros(0)
        self.rounds, self._unit, self._penalty = 0, 1.0, 1e3

    def run(self, incumbent: float, is_first: bool) -> None:
        """Until the bound is that of the LP, or is ∞, or reaches the incumbent."""
        # A first bound is worth a moment beyond the time limit.
        first = self._price(self.best.weights, Clock(None) if is_first else self._clock)
        if self.best.bound == math.inf:
            return
        self._unit = max(abs(x[0, 0]) for x in first) or abs(self.model.matrix[[0]]).sum() or 1.0
        self._lp = self._master()
        self._add(first)
        while (
            self.rounds < min(MOST_ROUNDS, self._improved + MOST_IDLE_ROUNDS)
            and self.best.bound < incumbent
        ):
            clock = (
                Clock(None)
                if is_first and self.best.bound == -math.inf and self.rounds <= 3
                else self._clock
            )
            if clock.expired:
                raise TimeoutError
            value, weights, by_core, shortfall = self._solve()
            size = max(abs(value), 1e-3 * self._unit)
            is_settled = value - self.best.bound <= SETTLED * size
            for share in () if is_settled else self._smoothings():
                found = self._price(share * self.best.weights + (1 - share) * weights, clock)
                if self.best.bound == math.inf:
                    return
                gains = [
                    limit - (weights @ x).min() for limit, x in zip(by_core, found, strict=True)
                ]
                self._add(found)
                if not (is_settled := max(gains) <= 1e-9 * size):
                    break
            if is_first:
                self._log.progress(f"pricing round {self.rounds}", self.best.bound, incumbent)
            if is_settled and (shortfall <= 1e-9 or self._penalty > 1e8):
                self.is_settled = True
                return
            if is_settled:
                self._try_to_refute(weights, clock)
                self._raise_penalty()
                self._improved = self.rounds

    def mixture(self, core: int) -> list[tuple[float, Any]]:
        """The core's candidates in the last LP, with their shares."""
        pairs = zip(self._shares, self._columns, strict=False)
        return [(share, candidate) for share, (k, candidate) in pairs if k == core and share > 1e-9]

    def _smoothings(self) -> tuple[float, ...]:
        is_smoothed = len(self.model.low) > 8 and self.best.bound > -math.inf
        return (SMOOTHING, 0.0) if is_smoothed else (0.0,)

    def _price(self, weights: Floats, clock: Clock) -> list[Floats]:
        """Find each core's cheapest paths, update the bound, and return their figures."""
        pricers = self.model.pricers
        found = [x.cheapest(weights, PATHS_PER_ROUND, math.inf, clock) for x in pricers]
        self.rounds += 1
        least = [x.least for x in found]
        bound = math.inf if math.inf in least else sum(least) + self._others(weights)
        if bound > self.best.bound:
            self.best, self._improved = Lagrangian(bound, weights, least), self.rounds
        for known, priced in zip(self.known, found, strict=True):
            known.append(priced.candidates)
        return [x.figures(priced.candidates) for x, priced in zip(pricers, found, strict=True)]

    def _others(self, weights: Floats) -> float:
        """What the limits of the rows and the user's own variables add to the bound."""
        model = self.model
        # Q is only known to be convex, so a negative price on it gives no bound.
        if any(weights @ x.wait < -1e-9 * abs(weights) @ abs(x.wait) for x in model.pricers):
            return -math.inf
        reduced, used = weights @ model.matrix, np.flatnonzero(weights[1:]) + 1
        at = np.where(reduced > 0, model.lower, model.upper)
        at[np.isinf(at) & (abs(reduced) <= 1e-9 * (abs(weights) @ abs(model.matrix)))] = 0
        limits = np.where(weights > 0, model.high, model.low)
        terms = np.concatenate(
            [reduced * at, -weights[used] * limits[used], [weights[0] * model.constant]]
        )
        return float(terms.sum() - 1e-13 * abs(terms).sum())

    def _try_to_refute(self, weights: Floats, clock: Clock) -> None:
        """If no paths can meet this sum of the rows, the model is infeasible (Farkas)."""
        ray = np.append(0, weights[1:])
        least = [x.cheapest(ray, 1, math.inf, clock).least for x in self.model.pricers]
        if sum(least) + self._others(ray) > 1e-7 * (abs(ray).sum() + np.abs(least).sum()):
            self.best = self.best._replace(bound=math.inf)

    def _master(self) -> Any:
        """Its columns: two that pay a penalty for missing each row, the user's, then the paths."""
        model, lp = self.model, quiet_lp()
        for low, high in [
            *zip(model.low[1:], model.high[1:], strict=True),
            *[(1, 1)] * len(model.pricers),
        ]:
            lp.addRow(low, high, 0, np.empty(0, np.int32), np.empty(0))
        for row in range(len(model.low) - 1):
            for sign in (1.0, -1.0):
                lp.addCol(
                    self._penalty, 0, math.inf, 1, np.array([row], np.int32), np.array([sign])
                )
        for column, low, high in zip(model.matrix.T, model.lower, model.upper, strict=True):
            self._add_column(lp, column.toarray().ravel(), low, high)
        for pricer in model.pricers:  # as in the block, the wait may exceed Q
            if pricer.wait.any():
                self._add_column(lp, pricer.wait / abs(pricer.wait).max(), 0, math.inf)
        return lp

    def _add_column(
        self, lp: Any, figures: Floats, low: float, high: float, core: int = -1
    ) -> None:
        entries = np.append(figures[1:], np.arange(len(self.model.pricers)) == core)
        rows = np.flatnonzero(abs(entries) > 1e-9).astype(np.int32)
        lp.addCol(figures[0] / self._unit, low, high, len(rows), rows, entries[rows])

    def _add(self, found: list[Floats]) -> None:
        for core, figures in enumerate(found):
            for column, candidate in zip(figures.T, self.known[core][-1], strict=True):
                self._add_column(self._lp, column, 0, math.inf, core)
                self._columns.append((core, candidate))

    def _raise_penalty(self) -> None:
        self._penalty *= 100
        for column in range(2 * len(self.model.low) - 2):
            self._lp.changeColCost(column, self._penalty)

    def _solve(self) -> tuple[float, Floats, Floats, float]:
        """Its value, its weights, the price to beat for each core, and how far it misses rows."""
        model = self.model
        if not is_solved(self._lp, self._clock):
            status = self._lp.getModelStatus()
            if self._penalty > 1e8:
                raise Stall(f"its LP ended as {status.name.removeprefix('k').lower()}")
            self._raise_penalty()  # missing a row may have paid without end
            return self._solve()
        solution, count = self._lp.getSolution(), len(model.low) - 1
        duals, values = self._unit * np.array(solution.row_dual), np.array(solution.col_value)
        weights = np.append(1, -duals[:count])
        weights[1:][np.isinf(np.where(weights > 0, model.high, model.low))[1:]] = 0
        self.values = values[2 * count : 2 * count + len(model.variables)]
        self._shares = values[len(values) - len(self._columns) :]
        value = self._unit * self._lp.getObjectiveValue() + model.constant
        return value, weights, duals[count:], float(values[: 2 * count].sum())
