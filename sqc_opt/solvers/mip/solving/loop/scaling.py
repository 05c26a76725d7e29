"""A model made safe for a solver, and put back afterwards.

Solvers work with absolute tolerances, and HiGHS drops coefficients that are very large or small
without a word. So the objective and the user's rows are handed over in units near 1.
"""

import contextlib
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from sqc_opt._errors import SolverError
from sqc_opt.solvers.mip.formulations.formulation import SMALLEST_COEFFICIENT, linear, scaled_row
from sqc_opt.solvers.mip.pyomo_internals import keep_bounds
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.check.tolerance import FEASIBILITY, Row
from sqc_opt.solvers.mip.solving.loop import big_m
from sqc_opt.solvers.mip.solving.loop.big_m import Inequality

# The size given to the objective, so that a dual tolerance of 1e-7 is negligible beside it.
OBJECTIVE_SIZE = 1e3
LARGEST_COEFFICIENT = 1e13


class Scaled:
    """The model while it is being solved. Additions go on `scratch`, which `undo` removes."""

    def __init__(self, rows: Rows, undo: contextlib.ExitStack) -> None:
        self.rows, self.model, self._undo = rows, rows.model, undo
        self.scratch = pyo.Block(concrete=True)
        undo.callback(self.model.del_component, self.scratch)
        self.model.add_component(unique_component_name(self.model, "sqc_scratch"), self.scratch)
        self.scratch.rows = pyo.ConstraintList()
        self.scratch.objective = pyo.Objective(expr=0)
        for objective in rows.objectives:
            self.suspend(objective)
        for x in rows.used.values():
            if x.is_integer() and not x.fixed and any(b is not None and b % 1 for b in x.bounds):
                self._round_bounds(x)
        found = big_m.inequalities(rows)
        self.is_contradictory = found is None
        for row in rows.users:
            if row.form.rest is None:
                self.suspend(row.constraint)
        for inequality, row in found or ():
            self._add(inequality, row)
        sizes = abs(rows.cost.coefficients)
        self.unit = 0.0
        self.rescale(float(np.median(sizes)) if sizes.size else 1.0)

    def suspend(self, component: Any) -> None:
        self._undo.callback(component.activate)
        component.deactivate()

    def _round_bounds(self, integer: Any) -> None:
        """GLPK takes no fraction as the bound of an integer."""
        low, high = integer.bounds
        keep_bounds(integer, self._undo)
        integer.bounds = low and math.ceil(low - 1e-9), high and math.floor(high + 1e-9)

    def _add(self, inequality: Inequality, row: Row) -> None:
        unit = unit_of(inequality)
        coefficients = inequality.coefficients / unit
        for coefficient, variable in zip(abs(coefficients), inequality.variables, strict=True):
            small = all(x is not None and abs(x) <= 1e3 for x in variable.bounds)
            if coefficient > LARGEST_COEFFICIENT or (
                coefficient < SMALLEST_COEFFICIENT and not small
            ):
                raise SolverError(
                    f"the coefficients of {row.constraint.name} differ too much in size for a "
                    f"solver to be trusted with them; rescale {variable.name}"
                )
        low, high = inequality.low / unit, inequality.high / unit
        if row.holds_wait:
            # Presolve takes a smaller cap for 0, and would prove a bound that is too high.
            low = low if low >= 0 else min(low, -FEASIBILITY)
            high = high if high <= 0 else max(high, FEASIBILITY)
        if math.isfinite(low) or math.isfinite(high):
            body = scaled_row(zip(coefficients, inequality.variables, strict=True))
            self.scratch.rows.add(body == low if low == high else (low, body, high))

    def rescale(self, size: float) -> bool:
        """Choose the objective's unit for values of this size. Return whether it changed."""
        cost = self.rows.cost
        largest = max(abs(cost.coefficients).max(initial=0), abs(cost.constant))
        unit = max(abs(size) / OBJECTIVE_SIZE, largest / LARGEST_COEFFICIENT) or 1.0
        if self.unit and unit > self.unit / 10:
            return False
        self.unit, factor = unit, self.rows.sign / unit
        terms = zip((factor * cost.coefficients).tolist(), cost.variables, strict=True)
        whole = linear(terms, factor * cost.constant)
        self.scratch.objective.expr = whole if cost.rest is None else whole + factor * cost.rest
        return True


def unit_of(inequality: Inequality) -> float:
    """A row's right-hand side, kept within the range of its coefficients."""
    sizes = abs(inequality.coefficients)
    side = max((abs(x) for x in inequality[2:] if math.isfinite(x)), default=0.0)
    return float(np.clip(side, sizes.min(), sizes.max()) if side else np.median(sizes))
