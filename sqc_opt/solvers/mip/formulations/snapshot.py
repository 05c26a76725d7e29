"""A block as it was built, to tell whether a user has changed it since."""

import math
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData

from sqc_opt.solvers.mip.pyomo_internals import stored_range


class Snapshot(NamedTuple):
    """Holds the objects themselves: `clone` and pickle keep their identities, but not their ids."""

    rows: list[tuple[Any, Any]]
    expressions: list[tuple[Any, Any]]
    variables: list[Any]
    ranges: list[tuple[Any, ...]]
    stored: list[tuple[Any, Any, Any]]  # each variable's own bounds and domain

    @classmethod
    def of(cls, block: BlockData) -> "Snapshot":
        kinds = pyo.Constraint, pyo.Expression, pyo.Var
        # `on_path` only refers to other variables.
        parts = (x for x in block.component_objects(kinds) if not x.is_reference())
        snapshot = cls([], [], [], [], [])
        for component in parts:
            snapshot.add(*component.values())
        return snapshot

    def add(self, *parts: Any) -> None:
        """Count these single rows, expressions and variables among the block's own."""
        rows, expressions, variables = (
            [x for x in parts if isinstance(x, kind)]
            for kind in (ConstraintData, ExpressionData, VarData)
        )
        stored = list(map(stored_range, variables))
        keys = [(low, high, id(domain)) for low, high, domain in stored]
        ranges = {key: _range(x) for key, x in dict(zip(keys, variables, strict=True)).items()}
        self.rows.extend((row, row.expr) for row in rows)
        self.expressions.extend((named, named.expr) for named in expressions)
        self.variables.extend(variables)
        self.ranges.extend(ranges[key] for key in keys)
        self.stored.extend(stored)

    def loosening(self) -> str | None:
        """The first thing by which the block may admit more than its problem's paths."""
        for row, expression in self.rows:
            if row.parent_block() is None:
                return "a constraint of the block was deleted"
            if not row.active or row.expr is not expression:
                return f"{row.name} was {'changed' if row.active else 'deactivated'}"
        for variable, (low, high, *domain) in self._touched():
            least, most, *now = _range(variable)
            if now != domain or least < low or most > high:
                return f"the bounds or the domain of {variable.name} were changed"
        return None

    def restricted(self) -> Iterator[tuple[Any, tuple[float, float]]]:
        """The variables that are fixed or have other bounds, each with its bounds as built."""
        for variable, built in self._touched():
            if variable.fixed or _range(variable) != built:
                yield variable, built[:2]

    def _touched(self) -> Iterator[tuple[Any, tuple[Any, ...]]]:
        """Pyomo takes long to work out bounds, so those still stored as built are passed over."""
        for x, built, stored in zip(self.variables, self.ranges, self.stored, strict=True):
            if x.fixed or any(map(operator.is_not, stored_range(x), stored)):
                yield x, built

    def change(self) -> str | None:
        """The first thing that has been done to the block's own components."""
        for variable, _ in self.restricted():
            if variable.fixed:
                return f"{variable.name} is fixed"
            return f"the bounds or the domain of {variable.name} were changed"
        changed = (
            named
            for named, expression in self.expressions
            if named.expr is not expression or named.parent_block() is None
        )
        return self.loosening() or next((f"{named.name} was changed" for named in changed), None)

    def addition(self, model: BlockData) -> str | None:
        """The first constraint or variable that the model has beyond the block."""
        own = {id(row) for row, _ in self.rows} | set(map(id, self.variables))
        kinds = {pyo.Constraint: "constraint", pyo.SOSConstraint: "constraint", pyo.Var: "variable"}
        for kind, word in kinds.items():
            for part in model.component_data_objects(kind, active=True):
                if id(part) not in own:
                    return f"it has the {word} {part.name}"
        return None


def _range(variable: Any) -> tuple[Any, ...]:
    low, high = variable.bounds
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    return *bounds, variable.is_continuous(), variable.is_integer()
