"""Why a model is infeasible: a small set of the user's rows and fixed variables that conflict."""

import contextlib
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData

from sqc_opt._errors import SqcError
from sqc_opt.model.checks import listing
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.block import cores_of
from sqc_opt.solvers.mip.formulations.components import load, values_of
from sqc_opt.solvers.registry import resolve


def why_infeasible(model: BlockData, is_infeasible: Callable[[Clock], bool], clock: Clock) -> str:
    """Say why an infeasible model is so. `is_infeasible` is True only with a proof in time."""
    cores, spent = cores_of(model), clock.elapsed
    for core in cores:
        # With cycles the search may never end, and it need not once it has a path.
        seconds = min(clock.remaining, 1 + spent / 2) if core.view.has_cycles else clock.remaining
        result = resolve("bnb").solve(core.block.problem, seconds)
        if result.status in ("infeasible", "unstable"):
            return f"{core.name}: {result.message}"
    opening = (
        "No path with a stable queue meets the model's own constraints, bounds and fixed values."
    )
    own = {id(row) for core in cores for row, _ in core.snapshot.rows}
    rows = model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True)
    suspects = [x for x in rows if id(x) not in own]
    names = {id(x): x.name for x in suspects}
    for core in cores:
        for name in ("on_path", "uses") if core.snapshot.change() else ():
            for key, x in getattr(core.block, name).items():
                if x.is_variable_type() and x.fixed:
                    suspects.append(x)
                    index = repr(key)[1:-1] if name == "uses" else repr(key)
                    names[id(x)] = f"{core.name}.{name}[{index}] fixed at {x.value:g}"
    if not suspects or not cores:
        return opening
    # Worth a few solves, but not much longer than the answer took.
    patience = Clock(min(clock.remaining, 2 + clock.elapsed))

    def conflicts(kept: list[Any]) -> bool:
        with contextlib.ExitStack() as undo, contextlib.suppress(SqcError):
            _keep_only(model, suspects, kept, undo)
            return is_infeasible(patience)
        return False

    found = _least_conflict([], suspects, lambda kept: not patience.expired and conflicts(kept))
    named = listing(names[id(x)] for x in found)
    smaller = " There was no time to look for fewer." if patience.expired and found[1:] else ""
    return f"{opening} These alone rule out every path: {named}.{smaller}"


def _least_conflict(
    kept: list[Any], suspects: list[Any], conflicts: Callable[..., bool]
) -> list[Any]:
    """A minimal set of the suspects that conflicts with `kept`, by Junker's QuickXplain."""
    if len(suspects) == 1:
        return suspects
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    if conflicts(kept + first):
        return _least_conflict(kept, first, conflicts)
    second = _least_conflict(kept + first, second, conflicts)
    if conflicts(kept + second):
        return second
    return _least_conflict(kept + second, first, conflicts) + second


def _keep_only(
    model: BlockData, suspects: list[Any], kept: list[Any], undo: contextlib.ExitStack
) -> None:
    """The cores' costs serve as the objective, since the user's may now be unbounded."""
    ids = set(map(id, kept))
    objectives = model.component_data_objects(pyo.Objective, active=True)
    for part in [*objectives, *(x for x in suspects if id(x) not in ids)]:
        if part.ctype is pyo.Var:
            undo.callback(part.fix)
            undo.callback(load, values_of([part]))
            part.unfix()
        else:
            undo.callback(part.activate)
            part.deactivate()
    costs = pyo.Objective(expr=sum(core.block.cost for core in cores_of(model)))
    undo.callback(model.del_component, costs)
    model.add_component(unique_component_name(model, "sqc_costs"), costs)
