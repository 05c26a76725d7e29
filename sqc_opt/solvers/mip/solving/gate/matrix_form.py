"""A model as arrays."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.visitor import replace_expressions

from sqc_opt.model.checks import Floats, Indices

EPSILON = float(np.finfo(float).eps)
# The relative error of a computed figure, such as a path's Q, that serves as a coefficient.
FIGURE_ERROR = 1e-14


class Function(NamedTuple):
    """A term that is neither linear nor quadratic: `expression` / `unit`.

    Each of its Pyomo `variables` equals its entry of `columns` times its entry of `scales`.
    """

    expression: Any
    variables: list[Any]
    columns: Indices
    scales: Floats
    unit: float = 1.0

    def at(self, columns: Any, substituted: Callable[..., Any] = replace_expressions) -> Any:
        """The term, with these numbers or variables for the model's columns."""
        triples = zip(self.variables, self.columns.tolist(), self.scales.tolist(), strict=True)
        arguments = {id(x): scale * columns[j] for x, j, scale in triples}
        return (1 / self.unit) * substituted(self.expression, arguments)


class OrderedSet(NamedTuple):
    level: int
    columns: list[int]
    weights: list[float]


class MatrixForm(NamedTuple):
    """Minimise `constant` + row 0, with low ≤ A x ≤ high and lower ≤ x ≤ upper.

    A nonlinear term has a column of its own, so that it is scaled and relaxed like any other.
    """

    row: Indices  # these three list the entries of A, ordered by row
    column: Indices
    value: Floats
    low: Floats  # by row, as are the next two
    high: Floats
    error: Floats  # the rounding error that the limits have already
    constant: float
    lower: Floats  # by column, as are the next four
    upper: Floats
    is_integer: Any
    is_whole: Any  # an integer, or a continuous column that the rows make one
    known_unit: Floats  # the size of a column's values where that is known, and else 0
    products: Indices = np.empty((3, 0), int)  # a column, and the two whose product it stands for
    functions: Mapping[int, Function] = MappingProxyType({})  # by the column that stands for it
    ordered_sets: Sequence[OrderedSet] = ()

    @property
    def is_nonlinear_term(self) -> Any:
        """By column."""
        return self._marked(self.products[0], list(self.functions))

    @property
    def is_argument(self) -> Any:
        """By column: whether it is part of a nonlinear term or of an ordered set."""
        arguments = (x.columns for x in self.functions.values())
        return self._marked(*self.products[1:], *arguments, *(x.columns for x in self.ordered_sets))

    def _marked(self, *columns: Any) -> Any:
        marks = np.zeros(len(self.lower), bool)
        for some in columns:
            marks[some] = True
        return marks

    def terms(self, variables: list[Any], substituted: Any = replace_expressions) -> list[Any]:
        """By column, what it stands for, given a solver's variable for each."""
        terms = list(variables)
        for product, first, second in self.products.T.tolist():
            terms[product] = variables[first] * variables[second]
        for column, function in self.functions.items():
            terms[column] = function.at(variables, substituted)
        return terms

    def sides(self) -> Iterator[tuple[Floats, Floats]]:
        """The upper and then the lower limits, each as the entries and limits of A x ≤ b."""
        yield self.value, self.high
        yield -self.value, -self.low

    def least_terms(self, value: Floats, lower: Floats, upper: Floats) -> Floats:
        """By entry, the least that it can add to its row within these bounds."""
        return value * np.where(value > 0, lower[self.column], upper[self.column])

    def row_sums(self, by_entry: Any) -> Floats:
        return np.bincount(self.row, by_entry, len(self.low)).astype(float, copy=False)

    def row_maxima(self, by_entry: Floats, initial: float = 0.0) -> Floats:
        maxima = np.full(len(self.low), initial)
        np.maximum.at(maxima, self.row, by_entry)
        return maxima

    def column_maxima(self, by_entry: Floats, initial: float = 0.0) -> Floats:
        maxima = np.full(len(self.lower), initial)
        np.maximum.at(maxima, self.column, by_entry)
        return maxima

    def rounding(self, terms: Floats, limit: Floats) -> Floats:
        """By row, a bound on the rounding error of limit − Σ terms. Whole numbers have none."""
        limit, is_fraction = np.where(np.isinf(limit), 0, limit), terms != np.rint(terms)
        size, figures = self.row_sums(abs(terms)), self.row_sums(abs(terms) * is_fraction)
        is_exact = (figures == 0) & (limit == np.rint(limit)) & (size + abs(limit) < 2**53)
        of_sum = EPSILON * (1 + self.row_sums(terms != 0)) * (size + abs(limit))
        return self.error + np.where(is_exact, 0, FIGURE_ERROR * figures + of_sum)

    def with_entries(self, kept: Any) -> "MatrixForm":
        return self._replace(row=self.row[kept], column=self.column[kept], value=self.value[kept])

    def listed_rows(self) -> Iterator[tuple[list[tuple[float, int]], float, float]]:
        """Each row's coefficients with their columns, and its two limits."""
        entries = list(zip(self.value.tolist(), self.column.tolist(), strict=True))
        spans = itertools.pairwise(self.row_starts().tolist())
        for (a, b), low, high in zip(spans, self.low.tolist(), self.high.tolist(), strict=True):
            yield entries[a:b], low, high

    def row_starts(self) -> Indices:
        """Where each row's entries begin, and then their number."""
        return np.searchsorted(self.row, np.arange(len(self.low) + 1))
