"""One row of a model, its scale, and how far a solution may miss it."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from sqc_opt.model.checks import Floats
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.mip.formulations.components import assign_within_bounds, variables_in
from sqc_opt.solvers.mip.solving.gate.reading import Linear

FEASIBILITY = 1e-7
# A few coefficients are big if they dwarf the rest by this factor. If there are more, it is the
# small ones that are unusual.
BIG_RATIO, MOST_BIG = 1e3, 12
LONG_ROW = 200


class Kind(enum.IntEnum):
    """The kind of a variable, which says how exact its terms are."""

    INTEGER = 0
    FREE = 1  # continuous and the user's; completion.py can give it all its digits
    FIGURE = 2  # an integer whose coefficient is a computed figure, such as a column's Q
    ROUGH = 3  # continuous, and only as exact as the solver left it
    WAIT = 4  # a core's Q, which is rough too
    MEASURED = 5  # continuous, and set to a computed figure


# By kind, relative.
_ERRORS = np.array([0, 0, RULE_TOLERANCE, FEASIBILITY, FEASIBILITY, RULE_TOLERANCE])


class Row(NamedTuple):
    """A row of the user's, or a block's row that the user has changed."""

    constraint: Any
    form: Linear
    kinds: Any  # by term
    sizes: Floats  # by term: its coefficient's size, for one unit of its variable
    big: list[int]  # the terms whose sizes dwarf the row's scale, the largest first
    is_exact: bool = False  # in its free terms, since an M would magnify their error
    rest_size: float = 0.0  # that of its nonlinear terms, for one unit of their variables

    @classmethod
    def of(cls, constraint: Any, form: Linear, kinds: Any, units: Floats) -> "Row":
        row = cls(constraint, form, kinds, sizes := abs(form.coefficients) * units, [])
        order = np.argsort(-sizes, kind="stable")[: MOST_BIG + 1]
        leading = np.logical_and.accumulate(kinds[order] < Kind.WAIT)
        jumps = np.flatnonzero(leading[:-1] & (sizes[order][:-1] > BIG_RATIO * sizes[order][1:]))
        if jumps.size:
            return row._replace(big=order[: jumps[-1] + 1].tolist())
        if 0 < len(sizes) <= MOST_BIG and kinds.max() == Kind.FREE:
            # Where the rest is constant, as in 1 ≤ M (1 − z), it is what M leaves of the limit.
            for side in filter(math.isfinite, row.limits()):
                rest = abs(math.remainder(side, sizes.min()))
                if 1e-11 * max(abs(side), sizes.max()) < rest < sizes.min() / BIG_RATIO:
                    return row._replace(big=order.tolist())
        return row

    @property
    def is_integer(self) -> Any:
        return (self.kinds == Kind.INTEGER) | (self.kinds == Kind.FIGURE)

    def limits(self) -> tuple[float, float]:
        """The row's two limits, with its constant moved over to them."""
        low, high, constant = self.constraint.lb, self.constraint.ub, self.form.constant
        return (
            -math.inf if low is None else low - constant,
            math.inf if high is None else high - constant,
        )

    def tolerance(self) -> float:
        """What the row's inexact terms may be off by. It never grows with M in a big-M row."""
        sizes, is_ordinary = abs(self.form.terms()), np.ones(len(self.kinds), bool)
        is_ordinary[self.big] = False
        if not sizes[is_ordinary].any():  # then the big terms cancel nothing but the limit
            is_ordinary |= self.kinds >= Kind.FIGURE
        kinds, coefficients = self.kinds[is_ordinary], self.sizes[is_ordinary]
        error = float((_ERRORS[kinds] + 1e-15) @ sizes[is_ordinary])
        for i in self.big:  # M times a whole number is exact
            if self.kinds[i] == Kind.FIGURE or (self.form.variables[i].value or 0) % 1:
                error += 1e-15 * sizes[i]
        if not self.is_exact:
            free = np.minimum(coefficients, sizes[is_ordinary])[kinds == Kind.FREE]
            error += RULE_TOLERANCE * free.max(initial=0)
        if self.form.rest is not None:
            error += FEASIBILITY * max(abs(pyo.value(self.form.rest)), 0.1 * self.rest_size)
        # A figure's constant part, such as λG in ρ, was rounded too. It may hold an M, so it counts
        # for no more than the least that a figure's variable would.
        constant = abs(self.form.constant)
        figures = coefficients[(kinds == Kind.FIGURE) | (kinds == Kind.MEASURED)]
        if figures.size:
            return error + RULE_TOLERANCE * min(constant, figures.min())
        return error if self.kinds.size else 1e-14 * constant

    def excess(self) -> float:
        """By how much the values miss the row. It is negative where they leave room."""
        # Pyomo takes long over a long row, so it is asked only where rounding could decide.
        form = self.form
        if form.rest is None and len(form.variables) > LONG_ROW:
            values = np.array([x.value for x in form.variables], float)  # None becomes NaN
            body = form.constant + form.coefficients @ values
            size = abs(form.constant) + abs(form.coefficients) @ np.maximum(1, abs(values))
            if abs(rough := _beyond(self.constraint.lb, body, self.constraint.ub)) > 1e-5 * size:
                return rough
        return excess_of(self.constraint)

    def is_broken(self) -> bool:
        return not ((excess := self.excess()) <= 0 or excess <= self.tolerance())


def excess_of(constraint: Any) -> float:
    """By how much the values miss a constraint as written, in which M (1 − y) is exactly 0."""
    low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
    if not math.isfinite(value := value_of(body)):
        return math.inf
    return _beyond(low, value, high)


def _beyond(low: float | None, value: float, high: float | None) -> float:
    below = -math.inf if low is None else low - value
    return float(max(below, -math.inf if high is None else value - high))


def value_of(expression: Any) -> float:
    """A variable whose coefficient is 0 has been seen by no solver, and gets a value here."""
    if (value := pyo.value(expression, exception=False)) is None:
        for x in variables_in(expression):
            if x.value is None:
                assign_within_bounds(x, 0)
        value = pyo.value(expression, exception=False)
    return math.nan if value is None else float(value)
