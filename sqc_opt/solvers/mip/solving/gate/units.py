"""An origin and a unit for each column, in which the values that matter are near 1.

A continuous variable's unit is how far it has to move to make up for the other terms of a row, or
of the objective, but no more than its range. That rule reads only ratios of the model's numbers, so
a change of the user's units changes these in proportion, and the solver gets the same model.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.solving.gate.matrix_form import MatrixForm

# A unit passes along a chain of rows by one row in each sweep. So many entries are read at most.
MOST_WORK = 5_000_000
# A unit that is known already stays, unless some row needs one that is this much larger. Around a
# cycle of rows that could go on for ever, so it happens only a few times to each column.
TOO_SMALL, MOST_RAISES = 1e3, 4
# A bound alone says little of the values that matter within a function. Up to here it will do.
MODERATE = 1e3
# The most units by which a column may move, if it is an integer or if the objective rewards that.
MOST_UNITS = 1e6


class Units(NamedTuple):
    """By column: x = origin + unit · scaled x."""

    origin: Floats
    unit: Floats
    is_guessed: Any  # where the model does not tell the unit, or tells two that lie far apart


def column_units(form: MatrixForm, lower: Floats, upper: Floats) -> Units:
    """`lower` and `upper` are the implied bounds."""
    is_term = form.is_nonlinear_term
    may_shift = ~(is_term | form.is_argument) & ((form.known_unit == 0) | form.is_integer)
    may_shift |= ~(is_term | form.is_argument) & (lower == upper)
    origin = np.where(may_shift, np.clip(0, lower, upper), 0)
    shift = form.row_sums(terms := form.value * origin[form.column])
    shifted = form._replace(
        low=form.low - shift,
        high=np.append(0, (form.high - shift)[1:]),
        constant=form.constant + shift[0],
        lower=lower - origin,
        upper=upper - origin,
    )
    reach = np.maximum(-shifted.lower, shifted.upper)
    unit = np.minimum(form.known_unit, reach)
    raises, noise = np.zeros(len(unit), int), 1e-11 * form.row_sums(abs(terms)) + 100 * form.error
    is_function = np.isin(np.arange(len(unit)), list(form.functions))
    for _ in range(10 + MOST_WORK // (1000 + len(form.value))):
        _size_products(form, unit)
        needed = np.where(is_term, 0, np.minimum(_needed_units(shifted, unit, noise), reach))
        is_raised = (needed > TOO_SMALL * unit) & (raises < MOST_RAISES)
        if not is_raised.any() and not unit[reach > 0].all():
            # A function gets the size of its row's other terms, as its own can be anything.
            needed = np.where(is_function, math.inf, reach)
            needed = np.minimum(_typical_units(shifted, unit), needed)
            is_raised = (unit == 0) & (needed > 0)
        if not is_raised.any():
            break
        unit[is_raised] = needed[is_raised]
        raises += is_raised

    is_guessed = (unit == 0) & (reach > 0) & ((reach < 1 / MODERATE) | (reach > MODERATE))
    is_guessed |= (form.known_unit > 0) & (unit > MODERATE * form.known_unit)
    unit = np.where(unit > 0, unit, np.where((reach > 0) & (reach < math.inf), reach, 1))
    unit = np.where(form.is_integer & (unit < MOST_UNITS), 1, power_of_two(unit))
    _size_products(form, unit)
    return Units(origin, unit, is_guessed)


def power_of_two(sizes: Floats) -> Floats:
    """The nearest ones. Scaling by them adds no rounding error."""
    return np.exp2(np.rint(np.log2(sizes)))


def _needed_units(form: MatrixForm, unit: Floats, noise: Floats) -> Floats:
    """By column, how far it must move to offset what the others of a row add within their units.

    A row that is missed by no more than its `noise` needs no move.
    """
    needed, sizes = np.zeros(len(unit)), abs(form.value) * unit[form.column]
    for value, limit in form.sides():
        burden = sizes * (form.least_terms(-value, form.lower, form.upper) < 0)
        relief = -form.least_terms(value, form.lower, form.upper)
        # In a long row, as of a choice among paths, few terms count at once.
        largest = form.row_maxima(burden) + np.maximum(0, -limit)
        deficit = np.minimum((form.row_sums(burden) - limit)[form.row] - burden, largest[form.row])
        deficit[deficit <= noise[form.row]] = 0
        is_reward = (form.row == 0) & (limit[0] == 0) & (relief < math.inf)
        # With no other cost to weigh it against, a reward counts over the column's whole range.
        rewarded = np.where(deficit > 0, relief / MOST_UNITS, relief)
        deficit = np.maximum(deficit, np.where(is_reward, rewarded, 0))
        needed = np.maximum(needed, form.column_maxima((relief > 0) * deficit / abs(value)))
    return needed


def _typical_units(form: MatrixForm, unit: Floats) -> Floats:
    """For a column that need not move: the geometric mean of the sizes at which it counts."""
    limits = np.where(np.isinf([form.low, form.high]), 0, np.abs([form.low, form.high]))
    limits[:, 0] = abs(form.constant)
    largest = form.row_maxima(abs(form.value) * unit[form.column])
    sizes = np.where(largest > 0, largest, limits.max(axis=0))[form.row] / abs(form.value)
    columns, logarithms = form.column[sizes > 0], np.log(sizes[sizes > 0])
    count = np.bincount(columns, minlength=len(unit))
    mean = np.bincount(columns, logarithms, len(unit)) / np.maximum(1, count)
    typical = np.where(count > 0, np.exp(mean), 0)
    product, first, second = form.products
    for one, other in ((first, second), (second, first)):
        partner = np.where(unit[other] > 0, unit[other], np.sqrt(typical[product]))
        sized = (typical[one] == 0) & (partner > 0)
        typical[one[sized]] = typical[product[sized]] / partner[sized]
    typical[product] = 0
    return typical


def _size_products(form: MatrixForm, unit: Floats) -> None:
    product, first, second = form.products
    unit[product] = unit[first] * unit[second]
