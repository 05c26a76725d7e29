"""A model as matrices. Row 0 is the objective, to be minimised, and the others are scaled rows.

A row that is linear in a core's variables is, for a path, a sum over its vertices and edges and a
multiple of Q. Fixed variables and bounds are such rows.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.network_pricer import NetworkPricer
from sqc_opt.plugin.decomposition.pricers import ColumnPricer, PathPricer
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.gate import ranges
from sqc_opt.solvers.mip.solving.gate.relaxation import in_units
from sqc_opt.solvers.mip.solving.gate.units import Units, column_units

# Sums along the tree are kept for each row and vertex.
MOST_SUMS = 30_000_000
MOST_WRITTEN_OUT = 20

Pricer = ColumnPricer | PathPricer | NetworkPricer
# By the `source` of a formulation's `Pricing`.
PRICERS: dict[str, type[Pricer]] = {
    "columns": ColumnPricer,
    "search": PathPricer,
    "network": NetworkPricer,
}


class Stall(Exception):
    """The decomposition does not apply, or does not pay. The message says why."""


class TooManyPaths(Stall):
    def __init__(self) -> None:
        super().__init__("too many paths are nearly as good as the best")


class PushedUp(Stall):
    """The model may reward a longer wait, and the bounds know Q only from below."""

    def __init__(self, pricer: Pricer) -> None:
        super().__init__(f"it may push {pricer.core.name}.queue_delay up")


class Inequality(NamedTuple):
    """low ≤ Σ coefficient · variable ≤ high."""

    coefficients: Floats
    variables: list[Any]
    low: float
    high: float


class Column(NamedTuple):
    """A variable of the user's, which is origin + unit · x for an x within the bounds."""

    variable: Any
    origin: float
    unit: float
    lower: float
    upper: float
    is_integer: bool


class LinearModel(NamedTuple):
    pricers: list[Pricer]  # each with its own part of the rows
    variables: list[Column]  # the user's own, with their part and their bounds
    matrix: Any
    lower: Floats
    upper: Floats
    low: Floats  # the limits of the rows; −∞ and ∞ for the objective
    high: Floats
    constant: float
    cuts: Sequence[Floats] = ()  # weights of the rows, which have proved to rule out many paths
    cutoff: float = math.inf  # the variables' bounds may rule out solutions that cost this much
    depth: int = 0  # how many branchings on integers have led to it

    @property
    def is_integer(self) -> Any:
        return np.array([x.is_integer for x in self.variables], bool)

    @property
    def objective_weights(self) -> Floats:
        """The weights of the rows that put no price on any."""
        return np.eye(1, len(self.low))[0]

    def rewards(self, column: Floats) -> Any:
        """By row, whether adding these terms would lower the objective, or help to meet the row."""
        is_capped = np.append(True, self.high[1:] < math.inf)
        return (column < 0) & is_capped | (column > 0) & (self.low > -math.inf)


def check(rows: Rows) -> None:
    """Raise a `Stall` unless the cores' own rows are as built, and all others are linear."""
    if part := rows.nonlinear_part():
        raise Stall(f"{part} is not linear")
    if rows.ordered_sets or not rows.cores:
        raise Stall("it has ordered sets" if rows.cores else "its core was transformed")
    for core in rows.cores:
        if change := core.snapshot.loosening():
            raise Stall(change)


def linear_model(rows: Rows) -> LinearModel | None:
    """None if the user's rows and bounds contradict each other."""
    pricings = []
    for core in rows.cores:
        if (pricing := core.formulation.pricing(core)) is None:
            raise Stall(f"the formulation of {core.name} has no pricer")
        pricings.append(pricing)
    if (scaled := _in_the_gates_units(rows)) is None:
        return None
    inequalities, columns = scaled
    # By id: the core, the variable's number among that core's features, and its unit there.
    known = {id(x.variable): (-1, number, 1.0) for number, x in enumerate(columns)}
    for k, pricing in enumerate(pricings):
        known |= {key: (k, *feature) for key, feature in pricing.features.items()}
    paths = (x for core in rows.cores for x in core.formulation.interior_paths(core.block))
    interior = {id(x) for path in paths for x in (path.is_chosen, path.depth)}  # see interior.py
    held: list[list[int]] = [[] for _ in rows.cores]
    not_held: list[list[int]] = [[] for _ in rows.cores]
    objective, *inequalities = _without_definitions(rows, inequalities)
    kept = [objective._replace(low=-math.inf, high=math.inf)]
    for row in (*inequalities, *_bounds(rows)):
        k, feature, _ = known.get(id(row.variables[0]), (0, math.inf, 0))
        if len(row.variables) == 1 and k >= 0 and feature < len(rows.cores[k].view.network):
            may_be = [row.low <= x * row.coefficients[0] <= row.high for x in (0, 1)]
            margin = min(abs(row.coefficients[0] - row.low), abs(row.coefficients[0] - row.high))
            if may_be == [True, False] and margin > 1e-6 * abs(row.coefficients[0]):
                not_held[k].append(int(feature))
                continue
            if max(row.low, -row.high) > 1e-6 * abs(row.coefficients[0]):
                held[k].append(int(feature))
        unit = _unit_of(row)
        kept.append(
            Inequality(row.coefficients / unit, row.variables, row.low / unit, row.high / unit)
        )

    entries: list[list[tuple[int, int, float]]] = [[] for _ in range(len(rows.cores) + 1)]
    for number, row in enumerate(kept):
        for coefficient, x in zip(row.coefficients.tolist(), row.variables, strict=True):
            if id(x) in interior:
                continue
            if id(x) not in known:
                raise Stall(f"it uses {x.name}, which is private to the block")
            k, feature, unit = known[id(x)]
            entries[k].append((number, feature, coefficient / unit))

    def matrix(k: int, width: int) -> Any:
        row, column, value = np.reshape(entries[k], (-1, 3)).T
        return sparse.csr_array((value, (row.astype(int), column.astype(int))), (len(kept), width))

    low, high = np.array([row[2:] for row in kept]).T
    pricers: list[Pricer] = []
    for k, (core, pricing) in enumerate(zip(rows.cores, pricings, strict=True)):
        if len(kept) * len(core.view.network) > MOST_SUMS and not core.view.has_cycles:
            raise Stall("it has too many rows for the size of its trees")
        rules = core.view.vertex_rules.narrowed(held[k], not_held[k])
        pricers.append(
            PRICERS[pricing.source](core, pricing.paths, matrix(k, pricing.width), rules)
        )
    lower, upper = np.reshape([(x.lower, x.upper) for x in columns], (-1, 2)).T
    users = columns, matrix(-1, len(columns)), lower, upper
    model = LinearModel(pricers, *users, low, high, -objective.high)
    has_cycles = any(core.view.has_cycles for core in rows.cores)
    for pricer in pricers:
        for number in np.flatnonzero(model.rewards(pricer.wait)).tolist():
            if not (has_cycles and _only_names(model, number, pricer.wait[number])):
                raise PushedUp(pricer)
    return model


def _only_names(model: LinearModel, row: int, wait: float) -> bool:
    """Whether a row is an equation in which a higher Q only moves a variable that nothing rewards.

    Another equation may pass the move on. The search stays true then, but its bounds are weak.
    """
    is_equation, terms = np.isfinite(model.high - model.low), model.matrix[[row]].toarray()[0]
    columns = np.flatnonzero(terms * ~model.is_integer * is_equation[row])
    moves = model.matrix[:, columns].toarray() * -np.sign(wait * terms[columns])
    return any(not model.rewards(move)[~is_equation].any() for move in moves.T)


def _in_the_gates_units(rows: Rows) -> tuple[list[Inequality], list[Column]] | None:
    """The objective and the user's rows, with the user's variables scaled and big Ms cut down.

    The objective's limits are minus its constant. No term is left out: the pricers take any sizes.
    """
    if (reader := rows.reader()) is None:
        return None
    true = reader.matrix_form()
    lower, upper = ranges.implied_bounds(true)
    if ranges.is_contradictory(true, lower, upper):
        return None
    true = ranges.tightened(true, lower, upper)
    origin, unit, is_guessed = column_units(true, lower, upper)
    is_cores = np.array([id(x) in rows.core_variables for x in reader.variables], bool)
    origin[is_cores], unit[is_cores] = 0, 1
    lower[is_cores], upper[is_cores] = true.lower[is_cores], true.upper[is_cores]
    form, rounding = in_units(true, Units(origin, unit, is_guessed), lower, upper)
    # A limit that the bounds ensure, as in Q ≥ 0, would look like a wish for a higher Q.
    high, low = (
        np.where(
            form.row_sums(form.least_terms(-value, form.lower, form.upper)) < -limit,
            limit,
            math.inf,
        )
        + rounding
        for value, limit in form.sides()
    )
    high[0], low[0] = -form.constant, form.constant
    inequalities = [
        Inequality(
            form.value[a:b], [reader.variables[j] for j in form.column[a:b]], -low[i], high[i]
        )
        for i, (a, b) in enumerate(itertools.pairwise(form.row_starts()))
        if not i or (a < b and min(low[i], high[i]) < math.inf)
    ]
    facts = origin, unit, form.lower, form.upper, form.is_integer
    users = np.flatnonzero(~is_cores)
    return inequalities, [Column(reader.variables[j], *(x[j].item() for x in facts)) for j in users]


def _unit_of(row: Inequality) -> float:
    """A row's right-hand side, kept within the range of its coefficients."""
    sizes = abs(row.coefficients)
    side = max((abs(x) for x in row[2:] if math.isfinite(x)), default=0.0)
    return float(np.clip(side, sizes.min(), sizes.max()) if side else np.median(sizes))


def _without_definitions(rows: Rows, inequalities: list[Inequality]) -> list[Inequality]:
    """With the variables behind `distance` and `within` written out in the path's own."""
    for definition in (x for core in rows.cores for x in core.definitions[::-1]):
        column = {id(x): i for i, x in enumerate(definition.defined)}
        using = [
            i
            for i, row in enumerate(inequalities)
            if not column.keys().isdisjoint(map(id, row.variables))
        ]
        if len(using) > MOST_WRITTEN_OUT:
            raise Stall("it has rows for many single customers")
        for i in using:
            row, prices, terms = inequalities[i], np.zeros((1, len(column))), {}
            for coefficient, x in zip(row.coefficients.tolist(), row.variables, strict=True):
                if id(x) in column:
                    prices[0, column[id(x)]] = coefficient
                else:
                    terms[id(x)] = coefficient, x
            (constant,), (carried,) = definition.priced(prices)
            for k in np.flatnonzero(abs(carried) > 1e-14 * abs(prices).max()).tolist():
                x = definition.given[k]
                terms[id(x)] = terms.get(id(x), (0,))[0] + carried[k], x
            if not (kept := [term for term in terms.values() if term[0]]):
                raise Stall("a row says nothing about the path")
            coefficients, variables = zip(*kept, strict=True)
            noise = 1e-13 * abs(prices).sum() * bool(i)
            limits = row.low - constant - noise, row.high - constant + noise
            inequalities[i] = Inequality(np.array(coefficients), list(variables), *limits)
    return inequalities


def _bounds(rows: Rows) -> Iterator[Inequality]:
    for core in rows.cores:
        for variable, (lowest, highest) in core.snapshot.restricted():
            low, high = _range(variable)
            low, high = -math.inf if low == lowest else low, math.inf if high == highest else high
            if (low, high) != (-math.inf, math.inf):
                yield Inequality(np.ones(1), [variable], low, high)


def _range(variable: Any) -> tuple[float, float]:
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    return -math.inf if low is None else low, math.inf if high is None else high
