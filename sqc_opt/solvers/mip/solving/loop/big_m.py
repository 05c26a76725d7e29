"""The user's rows as a solver may see them. It takes y = 1e-9 for 0, and M y is no small error.

A *switch* is a variable with a big coefficient that is an integer, or stands for one. Each side of
a row with switches is written as

    rest ≤ limit + Σ M_k d_k,     d_k ≥ 0: how far switch k is from its most restrictive value.

An integer's M is cut down to what `rest` can reach. If an M is still too large, the solver gets two
relaxations in place of the row, and branching.py fixes an integer if a solution breaks it.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import SolverError
from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.check.tolerance import FEASIBILITY, Kind, Linear, Row

# Beyond this ratio, no solver is given a big-M row as it stands.
TRUSTED_RATIO = 1e6
FAR = 1e7

Ranges = dict[int, tuple[float, float]]  # by a variable's id


class Inequality(NamedTuple):
    """low ≤ Σ coefficient · variable ≤ high."""

    coefficients: Floats
    variables: list[Any]
    low: float
    high: float

    @classmethod
    def of(cls, row: Row, noise: float = 0.0) -> "Inequality":
        low, high = row.limits()
        return cls(row.form.coefficients, row.form.variables, low - noise, high + noise)

    def without_idle_sides(self) -> "Inequality":
        """A limit that the variables' own bounds ensure, as in Q ≥ 0, becomes infinite."""
        least, most = _term_ranges(self.coefficients, self.variables, {}).sum(axis=1)
        return self._replace(
            low=-math.inf if self.low <= least else self.low,
            high=math.inf if self.high >= most else self.high,
        )


def inequalities(rows: Rows) -> list[tuple[Inequality, Row]] | None:
    """The user's linear rows as a solver may see them. None if fixed values alone break one."""
    current, noise = [], {}
    for row in (x for x in rows.users if x.form.rest is None):
        if not all(x.fixed for x in row.form.variables):
            is_stale = any(x.fixed for x in row.form.variables)
            current.append(rows.row(row.constraint) if is_stale else row)
            noise[id(row.constraint)] = _noise(row)
        elif row.is_broken():
            return None
    pairs = [(row, _switches(row, rows)) for row in current]
    ordinary = [row for row, switches in pairs if not switches]
    is_far = any(map(_has_far_limit, ordinary))
    ranges = _implied_ranges(ordinary) if len(ordinary) < len(pairs) or is_far else {}
    for row in ordinary if is_far else ():
        _check_origins(row, ranges)
    found = [
        (inequality, row)
        for row, switches in pairs
        for inequality in (
            _tamed(row, switches, ranges, noise[id(row.constraint)])
            if switches
            else [Inequality.of(row, noise[id(row.constraint)])]
        )
    ]
    return found if all(inequality.variables for inequality, _ in found) else None


def _noise(row: Row) -> float:
    """The rounding in those computed figures that may move over into the limits."""
    figures = np.flatnonzero(row.kinds == Kind.FIGURE).tolist()
    moved = [i for i in figures if i in row.big or row.form.variables[i].fixed]
    return 1e-14 * float(abs(row.form.coefficients[moved]).sum())


def _switches(row: Row, rows: Rows) -> list[int]:
    """The row's big terms, unless one is a quantity in its own right that the solver must weigh."""
    for i in row.big:
        if not row.is_integer[i] and not all(
            rows.is_integer(x) or (rows.kind(x) == Kind.FREE and id(x) not in rows.weighed)
            for x in rows.tied_to(row.form.variables[i])
        ):
            return []
    return row.big


def _has_far_limit(row: Row) -> bool:
    side = max((abs(x) for x in row.limits() if math.isfinite(x)), default=0)
    return bool((row.kinds == Kind.FREE).any() and side > FAR * abs(row.form.coefficients).min())


def _check_origins(row: Row, ranges: Ranges) -> None:
    """Beside a variable that is 1e9 or so, rounding exceeds a solver's tolerance, and it errs."""
    rest = abs(row.form.coefficients[row.kinds != Kind.FREE])
    for i in np.flatnonzero(row.kinds == Kind.FREE) if rest.size else ():
        x = row.form.variables[i]
        low, high = _range(x, ranges)
        if max(low, -high) * min(100, abs(row.form.coefficients[i]) / np.median(rest)) > FAR:
            raise SolverError(
                f"{x.name} must be about {low if low > 0 else high:.2g}, which leaves a solver "
                f"too few digits for {row.constraint.name}; measure it from a nearer origin"
            )


def _tamed(row: Row, positions: list[int], ranges: Ranges, noise: float) -> Iterator[Inequality]:
    """Inequalities that every solution of a row with switches meets."""
    switches, is_whole = [row.form.variables[i] for i in positions], row.is_integer[positions]
    spans = np.array(
        [_range(x, {} if whole else ranges) for x, whole in zip(switches, is_whole, strict=True)]
    )
    spans[is_whole] = spans[is_whole].round()
    for sign, side in ((1, row.constraint.ub), (-1, row.constraint.lb)):
        if side is None:
            continue
        big = sign * row.form.coefficients[positions]
        strictest = np.where(big > 0, spans[:, 1], spans[:, 0])
        if not np.isfinite(strictest).all():
            yield Inequality.of(row)
            return
        # With the switches fixed, the limit keeps the digits that M + limit would lose.
        with _fixed(switches, strictest):
            rest = Linear.of(row.constraint.body, row.constraint.name)
        small, limit = sign * rest.coefficients, sign * (side - rest.constant)
        limit += noise + 1e-15 * abs(limit) * len(big)  # for rounding, where it holds an M
        lows, highs = _term_ranges(small, rest.variables, ranges)
        scale, reach = abs(small).max(initial=0), highs.sum() - limit
        if reach <= 0:
            continue
        if row.holds_wait and limit > 0:
            limit = max(limit, FEASIBILITY * scale)  # as for any cap on the wait, in scaling.py
        big = np.where(is_whole, np.sign(big) * np.minimum(abs(big), reach + scale), big)
        # A capacity on the user's own flows may really be millions. Solvers are made for such rows,
        # and branching on each of them ourselves would take for ever.
        is_capacity = (np.delete(row.kinds, positions) == Kind.FREE).all()
        if abs(big).max() <= TRUSTED_RATIO * scale * (2e3 if is_capacity else 1):
            both = np.append(small, big), [*rest.variables, *switches]
            yield Inequality(*both, -math.inf, limit + big @ strictest)
            continue
        loosest = limit + abs(big) @ np.maximum(0, spans[:, 1] - spans[:, 0])
        if loosest < highs.sum():
            yield Inequality(small, rest.variables, -math.inf, loosest)
        if lows.sum() > limit:
            yield Inequality(big, switches, -math.inf, limit - lows.sum() + big @ strictest)


def _implied_ranges(rows: list[Row]) -> Ranges:
    """Bounds on variables that follow from these linear rows, as x ≤ d does from x + x' = d."""
    ranges: Ranges = {}
    for coefficients, variables, low, high in 3 * [Inequality.of(row) for row in rows]:
        for signed, limit in ((coefficients, high), (-coefficients, -low)):
            lows = _term_ranges(signed, variables, ranges)[0]
            unbounded = np.isinf(lows)
            if limit == math.inf or unbounded.sum() > 1:
                continue
            finite = np.where(unbounded, 0, lows)
            slack = math.fsum([limit, *-finite])
            for i in np.flatnonzero(unbounded) if unbounded.any() else range(len(variables)):
                least, most = _range(variables[i], ranges)
                end = (slack + finite[i]) / signed[i]
                ranges[id(variables[i])] = (
                    (least, min(most, end)) if signed[i] > 0 else (max(least, end), most)
                )
    return ranges


def _range(variable: Any, ranges: Ranges) -> tuple[float, float]:
    low, high = variable.bounds
    own = -math.inf if low is None else low, math.inf if high is None else high
    return ranges.get(id(variable), own)


def _term_ranges(coefficients: Floats, variables: list[Any], ranges: Ranges) -> Floats:
    """Two rows: the least and the most that each term can be."""
    spans = np.array([_range(x, ranges) for x in variables], float).reshape(-1, 2)
    return np.sort(coefficients[:, None] * spans, axis=1).T


@contextlib.contextmanager
def _fixed(variables: list[Any], values: Floats) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for variable, value in zip(variables, values.tolist(), strict=True):
            undo.callback(variable.set_value, variable.value, skip_validation=True)
            undo.callback(variable.unfix)
            variable.fix(value, skip_validation=True)
        yield
