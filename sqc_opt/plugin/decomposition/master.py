"""The LP that mixes the known paths of each core, and whose duals are the prices of the rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.linear_model import LinearModel, Stall
from sqc_opt.plugin.decomposition.pricers import Candidates
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.highs_lp import is_solved, quiet_lp

MOST_PENALTY = 1e8


class Duals(NamedTuple):
    value: float  # of the LP
    weights: Floats  # of the rows: 1 for the objective, then −π
    by_core: Floats  # the price that a new path has to beat
    shortfall: float  # by how much the LP misses its rows


def beside_the_paths(model: LinearModel, weights: Floats) -> float:
    """What the limits of the rows and the user's own variables add to the Lagrangian bound."""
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


class Master:
    """Its columns: two that pay a penalty for missing each row, the user's, Q's, then the paths."""

    def __init__(self, model: LinearModel, typical_cost: float, clock: Clock) -> None:
        self.model, self._clock, self._lp, self.penalty = model, clock, quiet_lp(), 1e3
        self.unit = typical_cost or abs(model.matrix[[0]]).sum() or 1.0
        self._paths: list[tuple[int, Any]] = []  # each of the LP's, with its core
        for low, high in [
            *zip(model.low[1:], model.high[1:], strict=True),
            *[(1, 1)] * len(model.pricers),
        ]:
            self._lp.addRow(low, high, 0, np.empty(0, np.int32), np.empty(0))
        for row in range(len(model.low) - 1):
            for sign in (1.0, -1.0):
                self._lp.addCol(
                    self.penalty, 0, math.inf, 1, np.array([row], np.int32), np.array([sign])
                )
        for column, low, high in zip(
            model.matrix.T.toarray(), model.lower, model.upper, strict=True
        ):
            self._add_column(column, low, high)
        for pricer in model.pricers:  # as in the block, the wait may exceed Q
            if pricer.wait.any():
                self._add_column(pricer.wait / abs(pricer.wait).max(), 0, math.inf)
        self._first_own, self._first_path = 2 * len(model.low) - 2, self._lp.getNumCol()
        self._values = np.zeros(self._first_path)

    @property
    def own_values(self) -> Floats:
        """Those of the user's own variables, in the last solution."""
        return self._values[self._first_own : self._first_own + len(self.model.variables)]

    def mixture(self, core: int) -> list[tuple[float, Any]]:
        """The core's candidates in the last solution, with their shares."""
        pairs = zip(self._values[self._first_path :], self._paths, strict=False)
        return [(share, candidate) for share, (k, candidate) in pairs if k == core and share > 1e-9]

    def add(self, core: int, candidates: Candidates, figures: Floats) -> None:
        for column, candidate in zip(figures.T, candidates, strict=True):
            self._add_column(column, 0, math.inf, core)
            self._paths.append((core, candidate))

    def drop_paths(self) -> None:
        self._lp.deleteCols(len(self._paths), self._first_path + np.arange(len(self._paths)))
        self._paths.clear()

    def _add_column(self, figures: Floats, low: float, high: float, core: int = -1) -> None:
        entries = np.append(figures[1:], np.arange(len(self.model.pricers)) == core)
        rows = np.flatnonzero(abs(entries) > 1e-9).astype(np.int32)
        self._lp.addCol(figures[0] / self.unit, low, high, len(rows), rows, entries[rows])

    def raise_penalty(self) -> None:
        self.penalty *= 100
        for column in range(self._first_own):
            self._lp.changeColCost(column, self.penalty)

    def solve(self) -> Duals:
        model = self.model
        if not is_solved(self._lp, self._clock):
            status = self._lp.getModelStatus()
            if self.penalty > MOST_PENALTY:
                raise Stall(f"its LP ended as {status.name.removeprefix('k').lower()}")
            self.raise_penalty()  # missing a row may have paid without end
            return self.solve()
        solution, count = self._lp.getSolution(), len(model.low) - 1
        duals, self._values = self.unit * np.array(solution.row_dual), np.array(solution.col_value)
        weights = np.append(1, -duals[:count])
        weights[1:][np.isinf(np.where(weights > 0, model.high, model.low))[1:]] = 0
        value = self.unit * self._lp.getObjectiveValue() + model.constant
        return Duals(value, weights, duals[count:], float(self._values[: self._first_own].sum()))
