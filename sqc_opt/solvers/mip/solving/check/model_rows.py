"""The rows of a model, and the re-check of its variables' values against them."""

import contextlib
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.model.checks import Floats
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.mip.formulations.block import cores_of
from sqc_opt.solvers.mip.formulations.components import load, values_of, variables_in
from sqc_opt.solvers.mip.solving.check.tolerance import (
    FEASIBILITY,
    LONG_ROW,
    Kind,
    Row,
    excess_of,
    value_of,
)
from sqc_opt.solvers.mip.solving.gate import ranges
from sqc_opt.solvers.mip.solving.gate.reading import Linear, Reader
from sqc_opt.solvers.mip.solving.gate.units import column_units

BranchingVariable = tuple[Any, float]  # an integer variable and its value
_WHOLE_KINDS = Kind.INTEGER, Kind.FIGURE


class Rows:
    """A model's active constraints, as they are before anything is scaled or fixed."""

    def __init__(self, model: BlockData) -> None:
        self.model, self.cores = model, cores_of(model)
        built = {id(body) for core in self.cores for _, body in core.snapshot.rows}
        active = list(model.component_data_objects(pyo.Constraint, active=True))
        # Where a block lacks rows, the one that stands for them has no value.
        whole = (core for core in self.cores if core.formulation.has_all_rows)
        readable = {id(body) for core in whole for _, body in core.snapshot.rows}
        self.own = [row for row in active if id(row.expr) in readable]
        forms = [(x, Linear.of(x.body, x)) for x in active if id(x.expr) not in built]
        self.ordered_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))

        self.objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            count = len(self.objectives)
            raise InputError(f"the model has {count} active objectives; it needs one")
        self.sign = -1 if any(x.sense == pyo.maximize for x in self.objectives) else 1
        self.objective = self.objectives[0].expr if self.objectives else 0.0
        self.cost = Linear.of(self.objective, "the objective")
        self._kinds = self._unusual_kinds([self.cost, *(form for _, form in forms)])
        self.core_variables = {id(x) for core in self.cores for x in core.snapshot.variables}
        self._whole = {key for key, kind in self._kinds.items() if kind in _WHOLE_KINDS}
        self._measure(forms)
        self.users = [self.row(*pair) for pair in forms]
        levers = [x.form.variables[i] for x in self.users for i in x.big if x.kinds[i] == Kind.FREE]
        self._levers = set(map(id, levers))  # the continuous variables that carry a big M
        exact = {id(x) for x in self.tied_to(*levers) if self.kind(x) == Kind.FREE}
        self.users = [
            row if exact.isdisjoint(map(id, row.form.variables)) else row._replace(is_exact=True)
            for row in self.users
        ]
        self.members = [x for group in self.ordered_sets for x in group.get_variables()]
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
        """The kind of each variable of a core or of a nonlinear term, by the variable's id."""
        rough = [x for form in forms if form.rest is not None for x in variables_in(form.rest)]
        rough += [x for core in self.cores for x in core.snapshot.variables]
        kinds = {id(x): Kind.ROUGH for x in rough if not x.is_integer()}
        for core in self.cores:
            kinds |= dict.fromkeys(map(id, core.roles.with_figures), Kind.FIGURE)
            kinds |= dict.fromkeys(map(id, core.roles.implied_integers), Kind.INTEGER)
            kinds |= dict.fromkeys(map(id, core.roles.measured), Kind.MEASURED)
            kinds[id(core.roles.wait)] = Kind.WAIT
        return kinds

    def kind(self, variable: Any) -> Kind:
        return self._kinds.get(id(variable), Kind.INTEGER if variable.is_integer() else Kind.FREE)

    def is_integer(self, variable: Any) -> bool:
        return self.kind(variable) in _WHOLE_KINDS

    def row(self, constraint: Any, form: Linear | None = None) -> Row:
        """Variables that are fixed by now count as constants."""
        form = form or Linear.of(constraint.body, constraint)
        kinds = np.array(list(map(self.kind, form.variables)), int)
        row = Row.of(constraint, form, kinds, self.units(form.variables))
        return row._replace(rest_size=self._rest_sizes.get(id(constraint), 0.0))

    def _measure(self, forms: list[tuple[Any, Linear]]) -> None:
        """Find the units of the user's continuous variables, and the sizes of nonlinear terms."""
        self._units, self._rest_sizes = dict[int, float](), dict[int, float]()
        sizes = abs(self.cost.coefficients)
        if any(
            form.rest is not None or Kind.FREE in map(self.kind, form.variables)
            for form in (self.cost, *(form for _, form in forms))
        ):
            reader = self._reader(forms)
            true = reader.matrix_form()
            bounds = ranges.implied_bounds(true)
            unit = column_units(ranges.tightened(true, *bounds), *bounds).unit
            self._units = {
                id(x): size
                for x, size in zip(reader.variables, unit.tolist(), strict=True)
                if x is not None and x.is_continuous() and id(x) not in self.core_variables
            }
            sizes = abs(true.value) * unit[true.column]
            rests = true.row_maxima(sizes * true.is_nonlinear_term[true.column])
            self._rest_sizes = dict(zip(map(id, reader.owners), rests.tolist(), strict=True))
            sizes = sizes[true.row == 0]
        # An objective that is 0 has no relative gap, so a typical term's size stands in.
        self.size_of_zero = float(np.median(sizes)) if sizes.size else 1.0

    def units(self, variables: list[Any]) -> Floats:
        """The size of each one's values that matter. It is 1 for an integer, or a core's own."""
        if not self._units:
            return np.ones(len(variables))
        return np.array([self._units.get(id(x), 1.0) for x in variables])

    def reader(self) -> Reader | None:
        """A reader of the objective and the user's rows, or None if fixed values break a row."""
        if (reader := self._current_reader()) is None or not self._levers:
            return reader
        # A continuous variable that stands in for a fixed binary is as good as fixed itself.
        bounds = zip(reader.variables, *ranges.implied_bounds(reader.matrix_form()), strict=True)
        forced = [(x, low) for x, low, high in bounds if low == high and id(x) in self._levers]
        with contextlib.ExitStack() as undo:
            for x, value in (pair for pair in forced if not pair[0].fixed):
                undo.callback(load, values_of([x]))
                undo.callback(x.unfix)
                x.fix(float(value), skip_validation=True)
            if (reader := self._current_reader()) is None:
                return None
        for x, value in forced:
            reader.add_linear(Linear(0.0, np.ones(1), [x], None), value, value, x)
        return reader

    def _current_reader(self) -> Reader | None:
        forms = []
        for row in self.users:
            if row.form.rest is None and all(x.fixed for x in row.form.variables):
                if row.is_broken():
                    return None
            else:
                # Read again with y fixed, the limit b + M (1 − y) keeps all the digits of b.
                is_stale = row.form.rest is not None or any(x.fixed for x in row.form.variables)
                forms.append((row.constraint, None if is_stale else row.form))
        return self._reader(forms)

    def _reader(self, forms: Iterable[tuple[Any, Linear | None]]) -> Reader:
        reader = Reader(self.cost, self.sign, set(self.core_variables), self._whole)
        for constraint, form in forms:
            reader.add(constraint, form)
        for ordered_set in self.ordered_sets:
            reader.add_ordered_set(ordered_set)
        return reader

    @functools.cached_property
    def _holding(self) -> dict[int, list[Row]]:
        """The rows that hold each free variable, by the variable's id."""
        found = defaultdict(list)
        for row in self.users:
            for i in np.flatnonzero(row.kinds == Kind.FREE):
                found[id(row.form.variables[i])].append(row)
        return found

    def tied_to(self, *variables: Any, past_big_terms: bool = False) -> list[Any]:
        """These variables, and all that the rows link to them through free variables."""
        found, seen = list(variables), set(map(id, variables))
        for x in found:
            for row in (row for row in self._holding.get(id(x), ()) if id(row) not in seen):
                if row.big and not past_big_terms:
                    continue
                found += [y for y in row.form.variables if id(y) not in seen]
                seen.update(map(id, [row, *row.form.variables]))
        return found

    def _used_variables(self) -> dict[int, Any]:
        """The variables of the objective and of the user's rows, by id."""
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

    def sides(self) -> list[tuple[int, Linear]]:
        """The objective and each limit of a user's row, as a sign and a form to be kept low."""
        return [(self.sign, self.cost)] + [
            (sign, row.form)
            for row in self.users
            for sign, limit in ((1, row.constraint.ub), (-1, row.constraint.lb))
            if limit is not None
        ]

    def may_reward(self, variable: Any) -> bool:
        """Whether raising this variable could lower the objective, or help to meet a row."""
        return any(
            any(x is variable for x in variables_in(form.rest))
            or any(
                x is variable and sign * c < 0
                for c, x in zip(form.coefficients, form.variables, strict=True)
            )
            for sign, form in self.sides()
        )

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

    def branching_variable(
        self, only_big: bool, rounded: Collection[int] = ()
    ) -> BranchingVariable | None:
        """An integer variable that lets a row break. `rounded` has the likeliest ids."""
        for missed in self.missed():
            row = self.row(missed.constraint)
            terms = row.big
            if not only_big:
                terms = np.argsort(-row.sizes, kind="stable").tolist()
            tied = (
                x for i in terms for x in self.tied_to(row.form.variables[i], past_big_terms=True)
            )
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
        """An ordered set, a core, or one of the cores' own rows, that the values break."""
        for ordered_set in self.ordered_sets:
            members = sorted(ordered_set.get_items(), key=lambda member: member[1])
            used = [i for i, (x, _) in enumerate(members) if x.value]
            if used and used[-1] - used[0] >= ordered_set.level:
                return ordered_set
        if not checks_cores:
            return None
        blocks = (x.block for x in self.cores if not x.formulation.admits_values(x.block))
        return next(itertools.chain(blocks, filter(_is_own_row_broken, self.own)), None)


def _is_own_row_broken(row: Any) -> bool:
    """Whether the values break a row of a block. Its terms are near 1, unless a weight is tiny."""
    if (excess := excess_of(row)) <= 10 * FEASIBILITY:
        return False
    return not excess <= RULE_TOLERANCE * abs(Linear.of(row.body, row).terms()).sum() < math.inf
