"""Helpers for building a block, and for reading and setting its variables."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import IdentifyVariableVisitor

from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.network import Network

# Called now and then during a long build. It raises a TimeoutError to give up.
Checkpoint = Callable[[], None]
Values = list[tuple[Any, float | None]]
Terms = list[tuple[float, Any]]  # coefficients with their variables


def linear(terms: Iterable[tuple[float, Any]], constant: float = 0.0) -> Any:
    """constant + Σ coefficient · variable, without the cost of Pyomo's operator overloading."""
    parts: list[Any] = [
        x if c == 1 else MonomialTermExpression((float(c), x)) for c, x in terms if c
    ]
    return LinearExpression([float(constant), *parts] if constant or not parts else parts)


def variables(indices: Iterable[int], **options: Any) -> Any:
    """A `Var` whose index has a known dimension even if it is empty, as pyomo.gdp needs."""
    return pyo.Var(pyo.Set(initialize=indices, dimen=1), **options)


def add_rows(
    block: BlockData, name: str, rows: Iterable[Any], checkpoint: Checkpoint | None = None
) -> None:
    # A ConstraintList would spend as long again on a set of its indices.
    block.add_component(name, constraints := pyo.Constraint(pyo.Any))
    for number, row in enumerate(rows, 1):
        constraints[number] = row
        if checkpoint and number % 1000 == 1:
            checkpoint()


def add_vertex_variables(block: BlockData, network: Network, domain: Any) -> list[Any]:
    """Add `holds`, and `on_path` as a view of it by label. Return the variables by place.

    LP and MPS files take few characters, so the variables themselves are indexed by safe names.
    """
    names = [str(label) for label in network.vertices]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"\w{1,40}", x, re.A) for x in names):
        names = [f"{i}_{re.sub(r'[^A-Za-z0-9]', '_', name[:30])}" for i, name in enumerate(names)]
    by_place = [names[i] for i in arrays_of(network).vertex]
    block.holds = pyo.Var(by_place, domain=domain)
    by_label = zip(network.vertices, names, strict=True)
    block.on_path = pyo.Reference({_flat(label): block.holds[name] for label, name in by_label})
    return list(block.holds.values())


def _flat(key: Any) -> Any:
    """A key as Pyomo's components look it up: with nested tuples flattened."""
    return normalize_index(key) if isinstance(key, tuple) else key


class ByEdge(IndexedExpression):
    """Expressions indexed once by each edge as given, and found under either order of its ends."""

    def _given_order(self, index: Any) -> Any:
        turned = isinstance(index, tuple) and len(index) == 2 and index not in self.index_set()
        return index[::-1] if turned and index[::-1] in self.index_set() else index

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(self._given_order(index))

    def __contains__(self, index: Any) -> bool:
        return bool(super().__contains__(self._given_order(index)))


def add_covered(block: BlockData, network: Network, given: Sequence[Any]) -> None:
    """Add `covered[u, v]` from one expression for each edge, in the order given."""
    keys = [_flat((u, v)) for u, v, _ in network.edges]
    widths = {len(key) for key in keys} or {2}
    block.edges = pyo.Set(initialize=keys, dimen=widths.pop() if len(widths) == 1 else None)
    block.covered = ByEdge(block.edges)
    for edge, key in enumerate(keys):
        block.covered[key] = given[edge]


def variables_in(expression: Any) -> Iterable[Any]:
    """Pyomo's `identify_variables` has one walker for all threads, so this takes a new one."""
    return IdentifyVariableVisitor(include_fixed=True).walk_expression(expression)


def assign(variable: Any, value: float) -> None:
    variable.set_value(float(value), skip_validation=True)


def assign_within_bounds(variable: Any, value: float) -> None:
    low, high = variable.bounds
    value = value if low is None else max(low, value)
    assign(variable, value if high is None else min(high, value))


def values_of(variables: list[Any]) -> Values:
    return [(variable, variable.value) for variable in variables]


def load(values: Iterable[tuple[Any, float | None]]) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
