"""What kind of model the solver has been given."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunct

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.model.checks import listing
from sqc_opt.solvers.mip.formulations.block import CoreBlockData, cores_of
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.formulations.trees.coefficients import ends_can_move
from sqc_opt.solvers.mip.solving.backends.interfaces import CPLEX, GLPK, GUROBI, HIGHS, Interface
from sqc_opt.solvers.mip.solving.check.model_rows import Rows

_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "PiecewiseLinearFunction": "contrib.piecewise.multiple_choice",
}
_PART_OF_A_MIP = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix)


def check(model: BlockData) -> None:
    """Refuse what is no MIP with a core, and name the cause."""
    if not model.is_constructed():
        raise InputError("the model is abstract; solve the result of its create_instance()")
    # Only a component that can be deactivated can restrict a model.
    for part in model.component_objects(active=True, descend_into=True):
        is_foreign = isinstance(part, ActiveComponent) and part.ctype not in _PART_OF_A_MIP
        if is_foreign and any(x.active for x in part.values()):
            kind = part.ctype.__name__
            how = (
                f", as by TransformationFactory({_TRANSFORMATIONS[kind]!r})"
                if kind in _TRANSFORMATIONS
                else ""
            )
            raise UnsupportedProblem(
                f"{part.name} is a {kind}; transform the model to a MIP first{how}"
            )
    transformed = _transformed_cores(model)
    for core, cause, advice in transformed:
        if not core.formulation.is_linear:
            part = "its cone" if core.formulation.has_all_rows else "it"
            raise UnsupportedProblem(
                f"{core.name} {cause} {part} cannot be solved; {advice}, or use formulation='paths'"
            )
    if not transformed and not cores_of(model):
        raise UnsupportedProblem("the model holds no active CoreBlock; use a general solver")


def check_used(model: BlockData, variables: Iterable[Any]) -> None:
    """Refuse a variable of a core whose rows are not in force, since nothing then holds it."""
    known = {
        id(x.block) for x in (*cores_of(model), *(core for core, *_ in _transformed_cores(model)))
    }
    for x in variables:
        if (
            isinstance(core := x.parent_block(), CoreBlockData)
            and id(core) not in known
            and not x.fixed
        ):
            raise UnsupportedProblem(
                f"{core.name} is deactivated or outside the model, but the objective or a "
                "constraint still uses it; activate it, or take its terms out"
            )


def check_solver_takes(rows: Rows, solver: Interface) -> None:
    advice = "install pyscipopt and use the option solver='scip_direct'"
    if (part := rows.nonlinear_part()) and (
        solver.is_linear_only or (solver in (GUROBI, CPLEX) and not rows.is_quadratic())
    ):
        raise UnsupportedProblem(
            f"{part} is not linear, and {solver.name} cannot take it; {advice}, or replace the "
            "term by a Piecewise with pw_repn='INC'"
        )
    for group in rows.ordered_sets if solver in (HIGHS, GLPK) else ():
        owner = group.parent_block()
        if isinstance(owner.parent_component(), pyo.Piecewise):
            raise UnsupportedProblem(
                f"the Piecewise {owner.name} uses an ordered set, which {solver.name} cannot take; "
                f"give it pw_repn='INC', or {advice}"
            )
        raise UnsupportedProblem(
            f"{solver.name} cannot take the ordered set {group.name}; {advice}"
        )


def lacking_rows(model: BlockData) -> list[Core]:
    """The cores that keep any MIP solver from taking the model."""
    return [core for core in cores_of(model) if not core.formulation.has_all_rows]


def needs_a_mip(core: Core, cause: str) -> UnsupportedProblem:
    return UnsupportedProblem(
        f"the model needs a MIP solver, as {cause}, but none can take {core.name}, which has the "
        "edges formulation on a network with cycles; use formulation='paths' if the paths fit"
    )


def pinned_for_good(model: BlockData) -> str:
    """Why the ends of a default block cannot be set free, if so."""
    names = [core.name for core, *_ in _transformed_cores(model) if core.formulation.is_pinned]
    return f"a transformation has rewritten {listing(names)}" if names else ""


def _transformed_cores(model: BlockData) -> list[tuple[Core, str, str]]:
    """The cores whose rows a transformation has made the user's, each with a cause and advice."""
    found = []
    for block in model.block_data_objects(descend_into=(pyo.Block, Disjunct)):
        if not isinstance(block, CoreBlockData):
            continue
        outer: Any = block
        while outer is not model and outer.ctype is not Disjunct:
            outer = outer.parent_block()
        if outer is not model and outer.transformation_block is not None:
            cause = f"is inside the Disjunct {outer.name}, where"
            found.append((Core(block), cause, "declare it outside, with only your own rows inside"))
        elif outer is model and block.active and Core(block).is_rescaled:
            cause = "was rewritten, as by core.scale_model, so that"
            found.append((Core(block), cause, "leave the scaling to sqc"))
    return found


def beyond_one_core(model: BlockData) -> str | None:
    """The first thing by which the model is more than one unchanged core and its cost."""
    cores = cores_of(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(cores) != 1:
        return f"it has {len(cores)} cores" if cores else "its core was transformed"
    if len(objectives) != 1:
        return f"it has {len(objectives)} active objectives"
    if objectives[0].expr is not cores[0].block.cost or objectives[0].sense != pyo.minimize:
        return f"the objective {objectives[0].name} is not to minimise {cores[0].name}.cost"
    return cores[0].snapshot.change() or cores[0].snapshot.addition(model)


def fixed_ends_caveat(model: BlockData) -> str:
    """The warning that ends cannot move, for a model that is more than a core and its cost."""
    names = [
        core.name
        for core in cores_of(model)
        if core.formulation.fixes_ends and ends_can_move(core.view)
    ]
    if not names:
        return ""
    return (
        f"In the paths formulation the ends of {listing(names)} stay where they minimise its "
        "cost, so this result holds only among those paths. With formulation='edges' your "
        "constraints and objective can move them."
    )
