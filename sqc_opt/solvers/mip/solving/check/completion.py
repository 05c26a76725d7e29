"""Giving the user's continuous variables all their digits.

A solver meets z = 1 − y only to its tolerance, and in Q ≤ 0.3 + M z that is no small error. Its Q
is also a little low, and so is a variable that follows it. So with all else fixed, an LP sets these
variables again, and is repeated on its own magnified error until only rounding is left.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.highs_lp import is_solved, quiet_lp
from sqc_opt.solvers.mip.formulations.components import assign, load, values_of
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.check.tolerance import FEASIBILITY, Kind, Row, value_of
from sqc_opt.solvers.mip.solving.gate.matrix_form import EPSILON

PASSES = 3


class Completion:
    def __init__(self, rows: Rows, clock: Clock) -> None:
        self._clock = clock
        free = [x for x in rows.used.values() if rows.kind(x) == Kind.FREE and not x.fixed]
        column = {id(x): i for i, x in enumerate(free)}
        self._free, self._rows, self._others = free, list[Row](), list[Row]()
        for row in rows.users:
            is_open = any(id(x) in column for x in row.form.variables)
            (self._rows if is_open else self._others).append(row)
        forms = [rows.cost, *(row.form for row in self._rows)]
        entries = [
            (coefficient, number, column[id(x)])
            for number, form in enumerate(forms if free else ())
            for coefficient, x in zip(form.coefficients.tolist(), form.variables, strict=True)
            if id(x) in column
        ]
        values, *where = np.reshape(entries, (-1, 3)).T
        matrix = sparse.csr_array((values, tuple(np.array(where, int))), (len(forms), len(free)))
        self._units = rows.units(free)
        matrix = matrix @ sparse.diags_array(self._units) if free else matrix
        self._matrix, self._costs = matrix[1:], rows.sign * matrix[[0]].toarray()[0]
        self._members, self._member_units = rows.members, rows.units(rows.members)

    def mend(self) -> bool:
        """Whether the user's rows hold, or can be made to. If not, the values stay as they are."""
        if any(row.is_broken() for row in self._others):
            return False
        raw = values_of([*self._free, *self._members])
        for x, unit in zip(self._members, self._member_units, strict=True):
            if abs(x.value or 0) < FEASIBILITY * unit and not x.fixed:
                assign(x, 0)
        start = values_of(self._free)
        for leeway in (0.0, 0.5):  # the share of each row's tolerance that the LP may use
            for done in range(PASSES + 1):
                if not any(row.is_broken() for row in self._rows):
                    return True
                if done == PASSES or not self._step(leeway, is_first=not done):
                    break
            load(start)
        load(raw)
        return False

    def _step(self, leeway: float, is_first: bool) -> bool:
        """The first goes to the best values. Later ones only move as far as the error calls for."""
        now = np.array([x.value or 0.0 for x in self._free])
        zeros = {id(x) for x in self._members if not x.value}
        bounds = _as_rows([(0, 0) if id(x) in zeros else x.bounds for x in self._free])
        limits = _as_rows([(x.constraint.lb, x.constraint.ub) for x in self._rows])
        limits -= [value_of(row.constraint.body) for row in self._rows]
        if np.isnan(limits).any():
            return False
        if leeway:
            limits += np.outer([-leeway, leeway], [row.tolerance() for row in self._rows])
        # Each row in units of its smallest coefficient, but for those that would get out of range.
        sizes, starts = abs(self._matrix.data), self._matrix.indptr[:-1]
        units = np.maximum(
            np.minimum.reduceat(sizes, starts), 1e-12 * np.maximum.reduceat(sizes, starts)
        )
        limits /= units
        steps = (bounds - now) / self._units
        zoom = 1.0 if is_first else 1 / max(limits[0].max(), -limits[1].min(), 1e-30)
        if not is_first:
            steps = np.clip(steps, -1e3 / zoom, 1e3 / zoom)

        lp, matrix = quiet_lp(), sparse.diags_array(1 / units) @ self._matrix
        lp.addVars(len(now), *(zoom * steps))
        low, high = zoom * limits
        lp.addRows(len(units), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        costs = self._costs / (abs(self._costs).max() or 1)
        lp.changeColsCost(len(now), np.arange(len(now), dtype=np.int32), costs)
        if not is_solved(lp, self._clock):
            # Where the cost falls without end, any values will do.
            is_unbounded = lp.getModelStatus().name == "kUnbounded"
            lp.changeColsCost(len(now), np.arange(len(now), dtype=np.int32), 0 * costs)
            if not (is_unbounded and is_solved(lp, self._clock)):
                return False
        moved = now + self._units * np.array(lp.getSolution().col_value) / zoom
        # What parts a value from a whole number may be only the rounding of that sum.
        is_whole = abs(moved - moved.round()) < 1e-15 * abs(now - moved) + EPSILON * abs(moved)
        moved[is_whole] = moved[is_whole].round()
        for x, value in zip(self._free, np.clip(moved, *bounds).tolist(), strict=True):
            assign(x, value)
        return True


def _as_rows(pairs: list[tuple[Any, Any]]) -> Floats:
    """Two rows, with ∓∞ for None."""
    return np.array(
        [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs], float
    ).T
