"""Finding a solver: by name, by entry point, as `module:attribute`, or as an object."""

import importlib
import importlib.metadata
import re
from collections.abc import Callable, Mapping
from typing import Any

from sqc_opt._errors import InputError, SolverError
from sqc_opt.model import checks
from sqc_opt.model.problem import Problem
from sqc_opt.solvers.protocol import Method, Solver
from sqc_opt.solvers.user_defined import UsersSolver

MethodLike = str | Solver | Callable[[Problem], Any]

ENTRY_POINT_GROUP = "sqc_opt.solvers"
_BUILT_IN = {
    "bnb": "tree.bnb.method:BranchAndBound",
    "sqlc": "tree.sqlc.method:Sqlc",
    "sqlc-printed": "tree.sqlc.method:SqlcPrinted",
    "path-mip": "mip.methods:PathMip",
    "edge-mip": "mip.methods:EdgeMip",
    "exhaustive": "tree.exhaustive:Exhaustive",
    "anneal": "network.annealing:Anneal",
}
_FOR_CYCLES = {
    "bnb": "network.bnb:CyclicBranchAndBound",
    "path-mip": "mip.methods:CyclicPathMip",
    "exhaustive": "network.exhaustive:CyclicExhaustive",
}
EXACT_METHODS = ("bnb", "sqlc", "path-mip", "edge-mip", "exhaustive")
MIP_METHODS = ("path-mip", "edge-mip")
_MIP_SOLVERS = ("highs", "scip", "cbc", "glpk", "gurobi", "cplex", "xpress", "mosek")


def methods() -> tuple[str, ...]:
    """The names that `solve` takes: our own, then those that other packages registered."""
    registered = sorted(importlib.metadata.entry_points(group=ENTRY_POINT_GROUP).names)
    return tuple(dict.fromkeys([*_BUILT_IN, *registered]))


def resolve(
    method: MethodLike, solver: str | None = None, parameters: Mapping[str, Any] | None = None
) -> Method | UsersSolver:
    """The solver that `method` stands for. `solver` is the Pyomo solver for a MIP method."""
    if (
        isinstance(solver, str)
        and (solver in _BUILT_IN or re.fullmatch(r"[\w.]+:[\w.]+", solver))
        and not solver.startswith(("asl:", "py:"))
    ):
        raise InputError(
            f"{solver!r} is a method, not a MIP solver; give it as --method (in compare, "
            "--methods), or as method= in Python"
        )
    if isinstance(method, Method | UsersSolver):
        return method
    if not isinstance(method, str):
        return UsersSolver(method, parameters=parameters)
    if method in _BUILT_IN:
        given = [solver] if solver and method in MIP_METHODS else []
        ours = _load(f"sqc_opt.solvers.{_BUILT_IN[method]}")(*given)
        if method in _FOR_CYCLES:
            ours.for_cycles = lambda: _load(f"sqc_opt.solvers.{_FOR_CYCLES[method]}")(*given)
        for key, value in (parameters or {}).items():
            if key != "seed" or ours.seed is None:
                raise InputError(f"{method} takes no parameter {key}")
            ours.seed = checks.count("seed", value, 0)
        return ours
    target = method
    if ":" not in method:
        found = importlib.metadata.entry_points(group=ENTRY_POINT_GROUP, name=method)
        if not found and method.lower().removeprefix("appsi_").split("_")[0] in _MIP_SOLVERS:
            raise InputError(
                f"{method!r} is a MIP solver, not a method; use --method path-mip --solver "
                f"{method}, or method='path-mip', solver={method!r} in Python"
            )
        if not found:
            known = methods()
            hint = checks.suggestion(method, known) or "."
            raise InputError(
                f"unknown method {method!r}{hint} Choose one of {', '.join(known)}, "
                "or your own as module:function"
            )
        target = next(iter(found)).value
    try:
        loaded = _load(target)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        hint = "; give the module's name without .py" if ".py:" in target else ""
        raise InputError(f"cannot load the solver {target!r}: {error}{hint}") from error
    except Exception as error:
        raise SolverError(f"importing the solver {target!r} raised {error!r}") from error
    return UsersSolver(loaded, None if ":" in method else method, method, parameters)


def _load(target: str) -> Any:
    module, _, attributes = target.partition(":")
    found: Any = importlib.import_module(module)
    for attribute in attributes.split("."):
        found = getattr(found, attribute)
    return found


def compile_all(with_cycles: bool = True) -> None:
    """Compile or load the kernels of every method, as anything that compares times does first."""
    for target in (_BUILT_IN["bnb"], _BUILT_IN["sqlc"], *[_FOR_CYCLES["bnb"]] * with_cycles):
        _load(f"sqc_opt.solvers.{target}")().compile()
