"""What the rows imply of each column's range. Every step is rounded outward."""

import math

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.mip.solving.gate.matrix_form import MatrixForm

MOST_SWEEPS = 10
# An integer's coefficient is cut down if it is this many times what its row needs.
BIG_M_RATIO = 16


def implied_bounds(form: MatrixForm) -> tuple[Floats, Floats]:
    """Lower and upper bounds that every solution meets, by propagation through the rows.

    Bounds that would cross meet at a point instead. `is_contradictory` then judges the rows.
    """
    lower, upper = _whole(form, form.lower, form.upper)
    is_variable = ~form.is_nonlinear_term[form.column]
    for _ in range(MOST_SWEEPS):
        _bound_products(form, lower, upper)
        least, most = lower.copy(), upper.copy()
        for value, limit in form.sides():
            ends = _greatest_terms(form, value, limit, lower, upper) / value
            is_floor, is_ceiling = is_variable & (value < 0), is_variable & (value > 0)
            np.maximum.at(least, form.column[is_floor], ends[is_floor])
            np.minimum.at(most, form.column[is_ceiling], ends[is_ceiling])
        least, most = _whole(form, least, most)
        most = np.maximum(most, np.minimum(lower, upper))
        least = np.minimum(least, np.maximum(most, lower))
        is_settled = (
            np.array_equal(np.isinf([least, most]), np.isinf([lower, upper]))
            and not (most - least < (upper - lower) / 2).any()
        )
        lower, upper = least, most
        if is_settled:
            break
    _bound_products(form, lower, upper)
    return lower, upper


def _greatest_terms(
    form: MatrixForm, value: Floats, limit: Floats, lower: Floats, upper: Floats
) -> Floats:
    """By entry, the most that it may add to its row, when all others add their least."""
    terms = form.least_terms(value, lower, upper)
    terms[is_unbounded := np.isinf(terms)] = 0
    slack = limit - form.row_sums(terms) + form.rounding(terms, limit)
    others_are_bounded = form.row_sums(is_unbounded)[form.row] == is_unbounded
    return np.where(others_are_bounded, slack[form.row] + terms, math.inf)


def _whole(form: MatrixForm, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return (
        np.where(form.is_whole, np.ceil(lower - RULE_TOLERANCE), lower),
        np.where(form.is_whole, np.floor(upper + RULE_TOLERANCE), upper),
    )


def _bound_products(form: MatrixForm, lower: Floats, upper: Floats) -> None:
    product, first, second = form.products
    if not product.size:
        return
    with np.errstate(invalid="ignore"):
        corners = np.array([a[first] * b[second] for a in (lower, upper) for b in (lower, upper)])
    corners[np.isnan(corners)] = 0  # of 0 · ∞
    lower[product] = np.maximum(corners.min(axis=0), np.where(first == second, 0, -math.inf))
    upper[product] = corners.max(axis=0)


def is_contradictory(form: MatrixForm, lower: Floats, upper: Floats) -> bool:
    """Whether no point within these bounds comes near to meeting some row."""
    for value, limit in form.sides():
        terms = form.least_terms(value, lower, upper)
        if (form.row_sums(terms - RULE_TOLERANCE * abs(terms)) > limit + form.error).any():
            return True
    return bool((lower > upper).any())


def tightened(form: MatrixForm, lower: Floats, upper: Floats) -> MatrixForm:
    """The same rows, with each big M cut down to what the rest of its row can reach.

    Let a · x ≤ b be exceeded by at most e within the bounds. If an integer has |a_j| > e, the row
    holds wherever that integer is one step from its worst value. Any |a_j| ≥ e does the same, once
    b has moved with it.
    """
    values, limits = form.value, []
    is_one_sided = np.isinf(form.low) != np.isinf(form.high)
    is_one_sided[0] = False
    may_change = is_one_sided[form.row] & (form.is_whole & (lower < upper))[form.column]
    for sign, (value, limit) in zip((1, -1), form.sides(), strict=True):
        worst = np.where(value > 0, upper[form.column], lower[form.column])
        is_bounded = form.row_sums(np.isinf(worst)) == 0
        worst[np.isinf(worst)] = 0
        rounding = form.rounding(value * worst, limit)
        excess = np.where(is_bounded, form.row_sums(value * worst) - limit + rounding, math.inf)
        needed = 2 * np.where(excess > 0, excess, math.inf)[form.row]
        is_big = may_change & (abs(value) > BIG_M_RATIO * needed)
        values = np.where(is_big, np.sign(values) * needed, values)
        moved = np.where(is_big, value - sign * values, 0) * worst
        limits.append(limit - form.row_sums(moved) + rounding * (form.row_sums(abs(moved)) > 0))
    return form._replace(value=values, low=-limits[1], high=limits[0])
