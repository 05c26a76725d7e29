"""The rows of a model, and the re-check of its variables' values against them."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.solvers.mip.formulations.block import cores_of
from sqc_opt.solvers.mip.formulations.formulation import variables_in
from sqc_opt.solvers.mip.solving.levers import with_implied_rows
from sqc_opt.solvers.mip.solving.resolution import resolutions, tolerance_under
from sqc_opt.solvers.mip.solving.row import FEASIBILITY, LONG_ROW, Linear, Row, excess_of, value_of


class Rows:
    """A model's active constraints, as they are before anything is scaled or fixed."""

    def __init__(self, model: BlockData, is_users: bool = True) -> None:
        """A model that we have written ourselves has no variables of the user's to look out for."""
        self.is_users = is_users
        self.model, self.cores = model, cores_of(model)
        built = {id(body) for core in self.cores for _, body in core._snapshot.rows}
        active = list(model.component_data_objects(pyo.Constraint, active=True))
        self._waits = {id(core.component("wait")) for core in self.cores}
        self._implied = {id(x) for core in self.cores for x in core._implied_integers()}
        parts = (core.component(name) for core in self.cores for name in ("pick", "whole"))
        self._figures = {id(x) for part in parts if part is not None for x in part.values()}
        shares = (core.component(name) for core in self.cores for name in ("share", "drift"))
        self._shares = {id(x) for part in shares if part is not None for x in part.values()}
        self.own = [row for row in active if id(row.expr) in built]
        self.users = [self.row(row) for row in active if id(row.expr) not in built]
        self.ordered_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))

        self.objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            count = len(self.objectives)
            raise InputError(f"the model has {count} active objectives; it needs one")
        self.sign = -1 if any(x.sense == pyo.maximize for x in self.objectives) else 1
        self.objective = self.objectives[0].expr if self.objectives else 0.0
        self.cost = Linear.of(self.objective, "the objective")
        self.users = with_implied_rows(self.users, set(map(id, self.cost.variables)), self.row)
        self.used = self._used_variables()
        for x in self.used.values():
            if not (x.is_continuous() or x.is_integer() or x.fixed):
                raise UnsupportedProblem(
                    f"the domain of {x.name} is no range of real or whole numbers, which no MIP "
                    "solver takes; choose among its values with binary variables"
                )
        # Those of a Disjunct, or of a model around this one, are used without being declared here.
        declared = {id(x): x for x in model.component_data_objects(pyo.Var, active=True)}
        self.variables = list((declared | self.used).values())

    def row(self, constraint: Any) -> Row:
        form = Linear.of(constraint.body, constraint.name).without_residues()
        is_integer = np.array(list(map(self.is_integer, form.variables)), bool)
        is_figure = is_integer & np.array([id(x) in self._figures for x in form.variables], bool)
        holds_wait = any(id(x) in self._waits for x in form.variables)
        is_cores = [id(x) in self._waits or id(x) in self._shares for x in form.variables]
        is_free = ~is_integer & ~np.array(is_cores, bool) & self.is_users
        return Row(constraint, form, is_integer, is_free, is_figure, holds_wait)

    def is_integer(self, variable: Any) -> bool:
        return variable.is_integer() or id(variable) in self._implied

    def _used_variables(self) -> dict[int, Any]:
        """By id, those in the objective and in the user's rows."""
        found = [x for ordered_set in self.ordered_sets for x in ordered_set.get_variables()]
        for form in (self.cost, *(row.form for row in self.users)):
            found += (
                form.variables if form.rest is None else [*form.variables, *variables_in(form.rest)]
            )
        return {id(x): x for x in found}

    def nonlinear_part(self) -> str | None:
        """The name of the user's first objective or row that is not linear."""
        rows = (row.constraint.name for row in self.users if row.form.rest is not None)
        return next(rows, None) if self.cost.rest is None else "the objective"

    def has_row_with(self, variable: Any) -> bool:
        forms = (row.form for row in self.users)
        return id(variable) in self.used and any(
            x is variable for form in forms for x in (*form.variables, *variables_in(form.rest))
        )

    def may_reward(self, variable: Any) -> bool:
        """Whether raising this variable could pay."""
        terms = zip(self.cost.coefficients, self.cost.variables, strict=True)
        priced = any(x is variable and self.sign * price < 0 for price, x in terms)
        return priced or self.has_row_with(variable)

    def value(self) -> float:
        """The objective in the user's units, as one to minimise."""
        cost = self.cost
        if cost.rest is None and len(cost.variables) > LONG_ROW:  # Pyomo would take long over it
            terms = cost.coefficients * np.array([x.value for x in cost.variables], float)
            if np.isfinite(terms).all():
                return self.sign * math.fsum([cost.constant, *terms.tolist()])
        return self.sign * value_of(self.objective)

    def rounding(self) -> float:
        """How much of `value` may be rounding error, where large terms cancel."""
        return 1e-14 * (float(abs(self.cost.terms()).sum()) + abs(self.cost.constant))

    def missed(self) -> Iterator[Row]:
        """The user's rows that the variables' values break."""
        fine = functools.cache(lambda: resolutions(self.users))
        for row in self.users:
            if (excess := row.excess()) <= 0:
                continue
            if not excess <= row.tolerance() or (
                row.is_free.any() and excess > tolerance_under(fine(), row)
            ):
                yield row

    def broken_linear_rows(self) -> Iterator[Row]:
        """Those that are missed by a finite amount."""
        return (x for x in self.missed() if x.form.rest is None and x.excess() < math.inf)

    def broken(self, checks_cores: bool = True) -> Any | None:
        """A constraint that the variables' values break."""
        for row in self.missed():
            return row.constraint
        fine = resolutions(self.users) if self.ordered_sets else {}
        for ordered_set in self.ordered_sets:
            members = sorted(ordered_set.get_items(), key=lambda member: member[1])
            used = [
                i
                for i, (x, _) in enumerate(members)
                if abs(x.value or 0) > fine.get(id(x), FEASIBILITY)
            ]
            if used and used[-1] - used[0] >= ordered_set.level:
                return ordered_set
        return next(
            (
                row
                for row in (self.own if checks_cores else ())
                if not excess_of(row) <= 10 * FEASIBILITY
            ),
            None,
        )
