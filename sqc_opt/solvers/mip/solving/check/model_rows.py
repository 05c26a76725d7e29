"""The rows of a model, and the re-check of its variables' values against them."""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.solvers.mip.formulations.block import cores_of
from sqc_opt.solvers.mip.formulations.formulation import variables_in
from sqc_opt.solvers.mip.solving.check.tolerance import (
    FEASIBILITY,
    LONG_ROW,
    Kind,
    Linear,
    Row,
    excess_of,
    value_of,
)

Culprit = tuple[Any, float]  # an integer variable and its value


class Rows:
    """A model's active constraints, as they are before anything is scaled or fixed."""

    def __init__(self, model: BlockData) -> None:
        self.model, self.cores = model, cores_of(model)
        built = {id(body) for core in self.cores for _, body in core._snapshot.rows}
        active = list(model.component_data_objects(pyo.Constraint, active=True))
        self.own = [row for row in active if id(row.expr) in built]
        forms = [(x, Linear.of_row(x)) for x in active if id(x.expr) not in built]
        self.ordered_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))

        self.objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            count = len(self.objectives)
            raise InputError(f"the model has {count} active objectives; it needs one")
        self.sign = -1 if any(x.sense == pyo.maximize for x in self.objectives) else 1
        self.objective = self.objectives[0].expr if self.objectives else 0.0
        self.cost = Linear.of(self.objective, "the objective")
        self._kinds = self._unusual_kinds([self.cost, *(form for _, form in forms)])
        self.users = [self.row(*pair) for pair in forms]
        levers = [x.form.variables[i] for x in self.users for i in x.big if x.kinds[i] == Kind.FREE]
        exact = {id(x) for x in self.tied_to(*levers) if self.kind(x) == Kind.FREE}
        self.users = [
            row if exact.isdisjoint(map(id, row.form.variables)) else row._replace(is_exact=True)
            for row in self.users
        ]
        self.members = [x for group in self.ordered_sets for x in group.get_variables()]
        self.weighed = set(map(id, [*self.cost.variables, *self.members]))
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

    def _unusual_kinds(self, forms: list[Linear]) -> dict[int, Kind]:
        """By id: of the variables of the cores, and of the nonlinear terms."""
        rough = [x for form in forms if form.rest is not None for x in variables_in(form.rest)]
        rough += [x for core in self.cores for x in core._snapshot.variables]
        kinds = {id(x): Kind.ROUGH for x in rough if not x.is_integer()}
        for core in self.cores:
            parts = (core.component(name) or {} for name in ("pick", "whole"))
            figures = [x for part in parts for x in part.values() if x.is_integer()]
            kinds |= dict.fromkeys(map(id, [*figures, *core._implied_integers()]), Kind.FIGURE)
            if all(x.is_integer() for x in core.holds.values()):
                kinds |= {id(x): Kind.INTEGER for x in (core.component("below") or {}).values()}
            kinds[id(core.component("wait"))] = Kind.WAIT
        return kinds

    def kind(self, variable: Any) -> Kind:
        return self._kinds.get(id(variable), Kind.INTEGER if variable.is_integer() else Kind.FREE)

    def is_integer(self, variable: Any) -> bool:
        return self.kind(variable) in (Kind.INTEGER, Kind.FIGURE)

    def row(self, constraint: Any, form: Linear | None = None) -> Row:
        """Variables that are fixed by now count as constants."""
        form = form or Linear.of_row(constraint)
        return Row.of(constraint, form, np.array(list(map(self.kind, form.variables)), int))

    @functools.cached_property
    def _holding(self) -> dict[int, list[Row]]:
        """By the id of a free variable: the rows that hold it and have no big term."""
        found = defaultdict(list)
        for row in self.users:
            for i in () if row.big else np.flatnonzero(row.kinds == Kind.FREE):
                found[id(row.form.variables[i])].append(row)
        return found

    def tied_to(self, *variables: Any) -> list[Any]:
        """An integer variable that may let a row break. `rounded` has the ids to try first."""
        found, seen = list(variables), set(map(id, variables))
        for x in found:
            for row in (row for row in self._holding.get(id(x), ()) if id(row) not in seen):
                found += [y for y in row.form.variables if id(y) not in seen]
                seen.update(map(id, [row, *row.form.variables]))
        return found

    def _used_variables(self) -> dict[int, Any]:
        """By id, those in the objective and in the user's rows."""
        found = list(self.members)
        for form in (self.cost, *(row.form for row in self.users)):
            found += (
                form.variables if form.rest is None else [*form.variables, *variables_in(form.rest)]
            )
        return {id(x): x for x in found}

    def nonlinear_part(self) -> str | None:
        """The name of the user's first objective or row that is not linear."""
        rows = (row.constraint.name for row in self.users if row.form.rest is not None)
        return (
            next(rows, None)
            if self.cost.rest is None
            else f"the objective {self.objectives[0].name}"
        )

    def is_quadratic(self) -> bool:
        forms = (self.cost, *(row.form for row in self.users))
        return {x.rest.polynomial_degree() for x in forms if x.rest is not None} == {2}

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
        return (row for row in self.users if row.is_broken())

    def culprit(self, only_big: bool, rounded: Collection[int] = ()) -> Culprit | None:
        """An integer variable that lets a row break. `rounded` has the likeliest ids."""
        for missed in self.missed():
            row = self.row(missed.constraint)
            terms = row.big
            if not only_big:
                terms = np.argsort(-abs(row.form.coefficients), kind="stable").tolist()
            tied = (x for i in terms for x in self.tied_to(row.form.variables[i]))
            if suspects := [x for x in tied if self.is_integer(x) and not x.fixed]:
                if not row.big:
                    suspects.sort(key=lambda x: (id(x) not in rounded, not x.value))
                return suspects[0], round(suspects[0].value or 0)
        return None

    def broken(self) -> Any | None:
        """A constraint that the variables' values break."""
        for row in self.missed():
            return row.constraint
        return self.broken_besides(checks_cores=True)

    def broken_besides(self, checks_cores: bool) -> Any | None:
        """An ordered set, or one of the cores' own rows, whose units are near 1."""
        for ordered_set in self.ordered_sets:
            members = sorted(ordered_set.get_items(), key=lambda member: member[1])
            used = [i for i, (x, _) in enumerate(members) if x.value]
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
