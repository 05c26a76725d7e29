"""A check of a solver's claim that a model is unbounded, since it saw only a relaxation."""

import numpy as np

from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.gate import ranges
from sqc_opt.solvers.mip.solving.gate.matrix_form import MatrixForm
from sqc_opt.solvers.mip.solving.gate.units import column_units


def has_improving_ray(true: MatrixForm, backend: Backend, clock: Clock) -> bool:
    """Whether some direction lowers the objective, and leads toward no limit of a row or bound."""
    unit = column_units(true, *ranges.implied_bounds(true)).unit
    may_move = ~(true.is_nonlinear_term | true.is_argument)
    directions = MatrixForm(
        *true[:3],
        low=np.where(np.isinf(true.low), true.low, 0),
        high=np.where(np.isinf(true.high), true.high, 0),
        error=0 * true.error,
        constant=0.0,
        lower=-unit * (np.isinf(true.lower) & may_move),
        upper=unit * (np.isinf(true.upper) & may_move),
        is_integer=np.zeros(len(unit), bool),
        is_whole=np.zeros(len(unit), bool),
        known_unit=unit,
    )
    if (ray := Backend(backend.name).solve(directions, clock).values) is None:
        return False
    ray = np.clip(ray, directions.lower, directions.upper) * (abs(ray) > RULE_TOLERANCE * unit)
    terms = true.value * ray[true.column]
    change, rounding = true.row_sums(terms), 1e-12 * true.row_sums(abs(terms))
    is_within = (change + rounding >= directions.low) & (change - rounding <= directions.high)
    return bool(is_within.all() and change[0] < -rounding[0])
