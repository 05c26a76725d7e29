"""From Pyomo's expressions to a `MatrixForm`. The user's model is only read."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import PowExpression, UnaryFunctionExpression, is_fixed
from pyomo.repn import generate_standard_repn

from sqc_opt._errors import InputError
from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.formulations.components import variables_in
from sqc_opt.solvers.mip.solving.gate.matrix_form import (
    FIGURE_ERROR,
    Function,
    MatrixForm,
    OrderedSet,
)

_SCALE_FREE = ("log", "log10", "sqrt", "abs")


class Linear(NamedTuple):
    """constant + Σ coefficient · variable + rest. Fixed variables are part of the constant."""

    constant: float
    coefficients: Floats
    variables: list[Any]
    rest: Any  # the nonlinear terms, or None

    @classmethod
    def of(cls, expression: Any, owner: Any) -> "Linear":
        """`owner` is the component, or the words, by which an error names the expression."""
        form = generate_standard_repn(expression, quadratic=False)
        if not all(map(math.isfinite, (form.constant, *form.linear_coefs))):
            raise InputError(f"{owner} has a coefficient that is not a finite number")
        coefficients = np.array(form.linear_coefs, float)
        return cls(form.constant, coefficients, list(form.linear_vars), form.nonlinear_expr)

    def terms(self) -> Floats:
        return self.coefficients * np.array([x.value or 0.0 for x in self.variables])


class Reader:
    """Collects an objective and rows. Bounds are read anew for each `matrix_form`."""

    def __init__(self, cost: Linear, sign: int, near_one: set[int], whole: set[int]) -> None:
        """The objective is `sign` · `cost`.

        `near_one` has the ids of the variables whose values are known to be near 1, and `whole`
        those of the continuous ones that the rows make integer.
        """
        self.variables: list[Any] = []  # by column; None for a nonlinear term
        self.owners: list[Any] = []  # by row: a constraint, or words that name the row
        self.near_one, self._column = near_one, dict[Any, int]()
        self._whole, self._kinds = whole, list[tuple[bool, bool, bool]]()
        self._columns, self._values = list[int](), list[float]()
        self._counts, self._limits = list[int](), list[tuple[float, float, float]]()
        self._products, self._functions = list[tuple[int, int, int]](), dict[int, Function]()
        self._inner_units: dict[int, float] = {}  # by column, as the functions of it suggest
        self._ordered_sets: list[OrderedSet] = []
        rest = None if cost.rest is None else sign * cost.rest
        signed = Linear(sign * cost.constant, sign * cost.coefficients, cost.variables, rest)
        self._constant = self.add_linear(signed, None, None, "the objective")

    def add(self, constraint: Any, form: Linear | None = None) -> None:
        """`form` is that of the constraint's body, if it has been read already."""
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        self.add_linear(form or Linear.of(body, constraint), low, high, constraint)

    def add_linear(self, form: Linear, low: float | None, high: float | None, owner: Any) -> float:
        """Add low ≤ form ≤ high, and return the constant that has moved into its limits."""
        constant, values = form.constant, form.coefficients.tolist()
        columns = list(map(self.column_of, form.variables))
        if form.rest is not None:
            terms = dict(zip(columns, values, strict=True))
            constant += self._add_nonlinear(form.rest, terms)
            columns, values = list(terms), list(terms.values())
        self._columns += columns
        self._values += values
        self._counts.append(len(columns))
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        # A large constant can be whole only because it has lost a fraction, as in 1e15 + 0.01.
        error = FIGURE_ERROR * abs(constant) if constant % 1 or abs(constant) > 1e3 else 0.0
        self._limits.append((low - constant, high - constant, error))
        self.owners.append(owner)
        return constant

    def add_ordered_set(self, ordered_set: Any) -> None:
        members, weights = zip(*ordered_set.get_items(), strict=True)
        columns = list(map(self.column_of, members))
        self._ordered_sets.append(OrderedSet(ordered_set.level, columns, list(weights)))

    def column_of(self, variable: Any) -> int:
        column = self._column.get(id(variable))
        return self._new_column(id(variable), variable) if column is None else column

    def _new_column(self, key: Any, variable: Any = None) -> int:
        is_integer = variable is not None and variable.is_integer()
        self._column[key] = column = len(self.variables)
        self.variables.append(variable)
        self._kinds.append((is_integer, id(variable) in self._whole, id(variable) in self.near_one))
        return column

    def _add_nonlinear(self, rest: Any, terms: dict[int, float]) -> float:
        """Add its terms to those by column, and return its constant."""
        form = generate_standard_repn(rest, quadratic=True)
        found = list(zip(map(self.column_of, form.linear_vars), form.linear_coefs, strict=True))
        for pair, coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            first, second = sorted(map(self.column_of, pair))
            if (first, second) not in self._column:
                self._products.append((self._new_column((first, second)), first, second))
            found.append((self._column[first, second], coefficient))
        if (function := form.nonlinear_expr) is not None:
            variables = list(variables_in(function))
            columns = np.array(list(map(self.column_of, variables)))
            found.append((column := self._new_column((len(self.variables),)), 1.0))
            self._functions[column] = Function(function, variables, columns, np.ones(len(columns)))
            for variable, unit in _inner_units(function):
                j = self.column_of(variable)
                self._inner_units[j] = min(unit, self._inner_units.get(j, math.inf))
        for column, coefficient in found:
            terms[column] = terms.get(column, 0.0) + coefficient
        return float(form.constant)

    def matrix_form(self) -> MatrixForm:
        lower, upper = _as_bounds(map(_range, self.variables))
        for column, function in self._functions.items():
            lower[column], upper[column] = _as_bounds([_function_range(function)])[:, 0]
        low, high, error = np.array(self._limits, float).T
        is_integer, is_whole, is_near_one = np.array(self._kinds, bool).reshape(-1, 3).T
        known_unit = (is_integer | is_near_one).astype(float)
        for column, unit in self._inner_units.items():
            known_unit[column] = known_unit[column] or unit
        form = MatrixForm(
            np.repeat(np.arange(len(self._counts)), self._counts),
            np.array(self._columns, int),
            np.array(self._values, float),
            low,
            high,
            error,
            self._constant,
            lower,
            upper,
            is_integer,
            is_integer | is_whole,
            known_unit,
            np.array(self._products, int).reshape(-1, 3).T,
            self._functions,
            self._ordered_sets,
        )
        return form.with_entries(form.value != 0)


def _inner_units(node: Any, scale: float = 0.0) -> Iterator[tuple[Any, float]]:
    """Variables with the sizes at which a function bends: 1 / a in exp(a x) or log(1 + a x).

    `scale` is the size that counts for this part of the function, or 0 if any size is alike.
    """
    if is_fixed(node):
        return
    if node.polynomial_degree() == 1:
        form = generate_standard_repn(node, quadratic=False)
        for coefficient, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
            if size := scale or abs(form.constant):
                yield variable, size / abs(coefficient)
        return
    is_power = isinstance(node, PowExpression)
    has_scale = isinstance(node, UnaryFunctionExpression) and node.getname() not in _SCALE_FREE
    for position, part in enumerate(node.args):
        yield from _inner_units(part, float(has_scale or (is_power and position == 1)))


def _range(variable: Any) -> tuple[float | None, float | None]:
    if variable is None:
        return None, None
    return (variable.value,) * 2 if variable.fixed else variable.bounds


def _function_range(function: Function) -> tuple[float | None, float | None]:
    try:
        return compute_bounds_on_expr(function.expression)
    except (PyomoException, ArithmeticError, ValueError):
        return None, None


def _as_bounds(pairs: Iterable[tuple[float | None, float | None]]) -> Floats:
    """The lower and the upper bounds as two rows, with ∓∞ for None."""
    bounds = np.array(list(pairs), float).reshape(-1, 2).T
    return np.where(np.isnan(bounds), [[-math.inf], [math.inf]], bounds)
