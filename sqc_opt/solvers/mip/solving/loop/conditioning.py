"""Rows whose coefficients are too far from 1 for one solve to be a proof.

A solver divides a row's rounding error by each coefficient to bound that variable. With a tiny
coefficient the quotient exceeds its tolerance, a binary is fixed wrongly, and good paths are lost.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.repn import generate_standard_repn

from sqc_opt.solvers.mip.formulations.formulation import linear

SMALL = 1e-6
# Relaxed rows cost the bound some digits, so a search with them is held to a wider gap.
RELAXED_GAP = 6e-7
_ROUNDING = 2e-8


class Doubtful(NamedTuple):
    row: Any
    relaxed: Any  # a row without the small terms that every solution of `row` meets, or None


def doubtful_rows(rows: list[Any]) -> Iterator[Doubtful]:
    for row in rows:
        form = generate_standard_repn(row.body, quadratic=False)
        terms = list(zip(form.linear_coefs, form.linear_vars, strict=True))
        if form.is_linear() and not all(SMALL <= abs(c) <= 1 / SMALL for c, _ in terms if c):
            yield Doubtful(row, _relaxed(row, form.constant, terms))


def rows_with_data(cores: list[BlockData], scratch: BlockData) -> list[Any]:
    """The active rows whose coefficients are not just ±1 and ±2, opening cuts included."""
    named = (
        core.component(x)
        for core in cores
        for x in ("length_rule", "max_utilization", "stability", "mean_trip", "away_rule")
    )
    own = [row for group in named if group is not None for row in group.values() if row.active]
    return [*own, *scratch.component_data_objects(pyo.Constraint, active=True)]


def _relaxed(row: Any, constant: float, terms: list[tuple[float, Any]]) -> Any:
    """The limits widen by all that the small terms could add, and a little against rounding."""
    low = -math.inf if row.lb is None else row.lb - constant - _ROUNDING
    high = math.inf if row.ub is None else row.ub - constant + _ROUNDING
    kept = []
    for c, x in terms:
        if abs(c) >= SMALL or None in x.bounds:
            kept.append((c, x))
        else:
            low, high = low - max(c * x.lb, c * x.ub), high - min(c * x.lb, c * x.ub)
    return (low, linear(kept), high) if kept else None
