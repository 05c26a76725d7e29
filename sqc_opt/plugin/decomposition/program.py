"""A small MIP kept twice: in Pyomo for the user's solver, and in HiGHS for quick LPs."""

import math
from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.highs_lp import is_solved, quiet_lp
from sqc_opt.solvers.mip.formulations.components import linear, load
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Solution
from sqc_opt.solvers.mip.solving.loop import branching

Terms = Iterable[tuple[float, int]]  # coefficients, and the numbers of their variables


class Program:
    def __init__(self) -> None:
        self._mip, self._lp = pyo.ConcreteModel(), quiet_lp()
        self._mip.x, self._mip.rows = pyo.VarList(starting_index=0), pyo.ConstraintList()
        self._integers: list[int] = []
        self.values: Floats = np.empty(0)  # of the last solve

    def variable(self, low: float = 0, high: float = math.inf, is_integer: bool = False) -> int:
        number, x = len(self._mip.x), self._mip.x.add()
        x.domain, x.bounds = pyo.Integers if is_integer else pyo.Reals, (low, high)
        self._lp.addVar(low, high)
        self._integers += [number] * is_integer
        return number

    def row(self, terms: Terms, low: float = -math.inf, high: float = 0) -> None:
        pairs = [(float(c), x) for c, x in terms if c]
        body = linear((c, self._mip.x[x]) for c, x in pairs) if pairs else 0 * self._mip.x[0]
        self._mip.rows.add((low, body, high))
        values, columns = np.reshape(pairs, (-1, 2)).T
        self._lp.addRow(low, high, len(pairs), columns.astype(np.int32), values.copy())

    def minimise(self, terms: Terms, constant: float) -> None:
        self._costs, self._constant = np.zeros(len(self._mip.x)), constant
        for c, x in terms:
            self._costs[x] += c
        self._mip.objective = pyo.Objective(
            expr=linear(zip(self._costs, self._mip.x.values(), strict=True), constant)
        )

    @property
    def objective(self) -> float:
        return float(self._costs @ self.values + self._constant)

    def solve(self, backend: Backend, clock: Clock) -> Solution:
        found = branching.minimise(Rows(self._mip), backend.renewed(quiet=True), clock)
        if found.values:
            load(found.values)
            self.values = np.array([x.value or 0.0 for x in self._mip.x.values()])
        return found

    def solve_with_integers_fixed(self, clock: Clock) -> bool:
        """At their values. Return whether that has a solution."""
        integers, every = (
            np.array(self._integers, np.int32),
            np.arange(len(self._costs), dtype=np.int32),
        )
        whole = self.values[integers].round()
        self._lp.changeColsBounds(len(integers), integers, whole, whole)
        self._lp.changeColsCost(
            len(every), every, self._costs / (abs(self._costs) @ abs(self.values) or 1)
        )
        if not is_solved(self._lp, clock):
            return False
        self.values = np.array(self._lp.getSolution().col_value)
        self.values[integers] = whole
        return True
