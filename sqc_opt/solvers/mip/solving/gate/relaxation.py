"""The model that a solver gets: scaled, and relaxed outward until all its numbers are safe."""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.mip.solving.gate import ranges
from sqc_opt.solvers.mip.solving.gate.matrix_form import MatrixForm
from sqc_opt.solvers.mip.solving.gate.units import MOST_UNITS, Units, column_units, power_of_two

# The size given to the objective's value, so that a dual tolerance of 1e-7 is negligible beside it.
OBJECTIVE_SIZE = 1e3
SMALLEST_COST, LARGEST_COST = 1e-7, 1e9
# In the solver's units: what its tolerances may hide from its bound.
BOUND_NOISE = 1e-6
# A row whose coefficients lie within this ratio is only scaled. Any other is called wide.
NARROW_RATIO = 1e4


class Numerics(NamedTuple):
    """The numbers that a solver can be trusted with, in a wide row.

    HiGHS and SCIP take a coefficient below 1e-9 for 0. Their errors reach the size of their
    tolerances, 1e-9 to 1e-7, long before that, so the range here is much narrower.
    """

    smallest: float = 1e-4  # coefficient
    largest: float = 1e3
    # The most by which an integer's coefficient may exceed that of a continuous variable that it
    # switches on. A solver takes 1e-8 or so for the integer 0, and M times that must stay small.
    big_m: float = 1e5
    margin: float = 1e-6  # by which the row is loosened


class Relaxation(NamedTuple):
    form: MatrixForm
    units: Units
    cost_unit: float
    cost_loss: float  # how far the true objective may lie below the solver's, in the true units
    relaxed_rows: Indices
    unsized_columns: list[int]  # the arguments of functions whose units are only guessed

    @property
    def has_endless_reward(self) -> bool:
        """Whether the bounds alone leave the objective unbounded."""
        form = self.form
        least = form.least_terms(form.value, form.lower, form.upper)
        return bool(np.isinf(least[form.row == 0]).any())

    def true_values(self, scaled: Floats) -> Floats:
        return self.units.origin + self.units.unit * scaled

    def scaled_values(self, true: Floats) -> Floats:
        return (true - self.units.origin) / self.units.unit

    def true_bound(self, scaled: float) -> float:
        return scaled * self.cost_unit - self.cost_loss


def relaxation_of(
    true: MatrixForm, numerics: Numerics, size: float = math.inf, cutoff: float = math.inf
) -> Relaxation | None:
    """It has every solution with an objective below `cutoff`. None if there is none.

    `size` is that of the objective's value, if that is known.
    """
    true = true._replace(high=np.append(cutoff - true.constant, true.high[1:]))
    lower, upper = ranges.implied_bounds(true)
    if ranges.is_contradictory(true, lower, upper):
        return None
    true = ranges.tightened(true, lower, upper)
    units = column_units(true, lower, upper)
    form, rounding = in_units(true, units, lower, upper)
    form, cost_unit, cost_loss = _with_safe_costs(form, size)
    form, relaxed_rows = _with_safe_rows(form, rounding, numerics)
    unsized = [j for x in true.functions.values() for j in x.columns if units.is_guessed[j]]
    cost_loss += math.inf if unsized else rounding[0]
    return Relaxation(form, units, cost_unit, cost_loss, relaxed_rows, unsized)


def in_units(
    true: MatrixForm, units: Units, lower: Floats, upper: Floats
) -> tuple[MatrixForm, Floats]:
    """The model in scaled columns, and by row the rounding error that this leaves in its limits."""
    origin, unit, _ = units
    terms = true.value * origin[true.column]
    shift = true.row_sums(terms)
    rounding = np.maximum(true.rounding(terms, true.low), true.rounding(terms, true.high))
    is_integer = true.is_integer & (unit == 1)
    # A bound that repeats a row would only add a second way to round it, so it gets some room.
    room = np.where(true.is_whole | (lower == upper), 0, unit / 64)
    room[true.is_nonlinear_term] = 0
    lower = np.where(lower == upper, lower, np.maximum(true.lower, lower - room))
    upper = np.where(lower == upper, upper, np.minimum(true.upper, upper + room))
    functions = {
        column: x._replace(scales=unit[x.columns], unit=float(unit[column]))
        for column, x in true.functions.items()
    }
    form = true._replace(
        value=true.value * unit[true.column],
        low=true.low - shift,
        high=np.append(math.inf, (true.high - shift)[1:]),
        constant=true.constant + shift[0],
        lower=(lower - origin) / unit,
        upper=(upper - origin) / unit,
        is_integer=is_integer,
        functions=functions,
    )
    is_zero = (form.lower == 0) & (form.upper == 0)
    return form.with_entries(~is_zero[form.column]), rounding


def _with_safe_costs(form: MatrixForm, size: float) -> tuple[MatrixForm, float, float]:
    """A cost that the solver might overlook is left out, and counted at its least."""
    is_cost = form.row == 0
    sizes = abs(form.value[is_cost])
    size = min(size, float(np.median(sizes))) if sizes.size else size
    unit = max(size / OBJECTIVE_SIZE, sizes.max(initial=0) / LARGEST_COST)
    unit = max(unit, abs(form.constant) / LARGEST_COST)
    unit = float(power_of_two(np.array(unit))) if 0 < unit < math.inf else 1.0
    is_small = is_cost & (abs(form.value) < SMALLEST_COST * unit)
    is_small &= ~np.isin(form.column, list(form.functions))
    loss = BOUND_NOISE * unit - form.least_terms(form.value, form.lower, form.upper)[is_small].sum()
    value = np.where(is_cost, form.value / unit, form.value)
    form = form._replace(value=value, constant=form.constant / unit)
    return form.with_entries(~is_small), unit, float(loss)


def _with_safe_rows(
    form: MatrixForm, rounding: Floats, numerics: Numerics
) -> tuple[MatrixForm, Indices]:
    """The rows near 1, and those among them that had to be relaxed.

    A term that is too small beside its row's largest is left out, and the limits widen by all that
    it could add. A solver divides a row's error by each coefficient to bound that variable, so a
    row with a wide range is also loosened by a margin that exceeds such errors.
    """
    sizes = abs(form.value)
    largest = form.row_maxima(sizes)
    # A limit far beyond the row's terms is dropped, and a nearer one counts toward its size: beside
    # a limit of 1e9, rounding alone would exceed the solver's tolerance.
    reach = 2 * MOST_UNITS * largest
    low = np.where(form.low < -reach, -math.inf, form.low)
    form = form._replace(low=low, high=np.where(form.high > reach, math.inf, form.high))
    limit_size = np.nan_to_num(np.abs([form.low, form.high]), posinf=0).max(axis=0)
    largest = np.maximum(largest, (largest > 0) * limit_size / numerics.largest)
    is_one_sided = np.isinf(form.low) | np.isinf(form.high)
    big_m = form.row_maxima(sizes * form.is_integer[form.column]) * is_one_sided
    is_small = sizes < largest[form.row] * numerics.smallest / numerics.largest
    is_small |= (sizes < big_m[form.row] / numerics.big_m) & ~form.is_whole[form.column]
    is_small &= (form.row > 0) & ~np.isin(form.column, list(form.functions))
    smallest = -form.row_maxima(np.where(is_small, -math.inf, -sizes), -math.inf)
    largest[largest == 0] = 1
    smallest = np.minimum(smallest, largest)
    middle = np.sqrt(smallest * largest)
    is_wide = (largest > NARROW_RATIO * smallest) | (form.row_sums(is_small) > 0)
    is_wide |= rounding > 1e-11 * middle
    scale = power_of_two(np.where(is_wide, largest / numerics.largest, middle))
    scale[0], is_wide[0] = 1, False

    limits = []
    for value, limit in form.sides():
        left_out = np.where(is_small, form.least_terms(value, form.lower, form.upper), 0)
        kept = np.where(is_small, 0, -form.least_terms(-value, form.lower, form.upper))
        limit = (limit - form.row_sums(left_out) + is_wide * rounding) / scale
        limit += is_wide * numerics.margin
        is_idle = (form.row_sums(kept) / scale <= limit) | (form.row_sums(~is_small) == 0)
        limits.append(np.where(is_idle, math.inf, limit))
    high, low = limits[0], -limits[1]

    is_kept: Any = np.isfinite(low) | np.isfinite(high)
    is_kept[0] = True
    farthest = np.where(form.is_argument & (form.known_unit == 0), math.inf, 2 * MOST_UNITS)
    for function in form.functions.values():
        farthest[function.columns] = math.inf
    form = form._replace(value=form.value / scale[form.row])
    form = form.with_entries(is_kept[form.row] & ~is_small)
    form = form._replace(
        row=(np.cumsum(is_kept) - 1)[form.row],
        low=low[is_kept],
        high=high[is_kept],
        error=np.zeros(is_kept.sum()),
        lower=np.where(form.lower < -farthest, -math.inf, form.lower),
        upper=np.where(form.upper > farthest, math.inf, form.upper),
    )
    return form, np.flatnonzero(is_wide)
