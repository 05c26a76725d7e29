"""Finding a solver: by name, by entry point, as `module:attribute`, or as an object."""

import importlib
import importlib.metadata
import re
from collections.abc import Callable, Mapping
from typing import Any

from sqc_opt._errors import InputError, SolverError
from sqc_opt.model import checks
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result
from sqc_opt.model.view import CyclicView, TreeView, View
from sqc_opt.solvers.protocol import Method, Solver
from sqc_opt.solvers.user_defined import UsersSolver

MethodLike = str | Solver | Callable[[Problem], Any]

ENTRY_POINT_GROUP = "sqc_opt.solvers"
# The class for each method's name and kind of network, in a module below `sqc_opt.solvers`.
_BUILT_IN: dict[str, dict[type[View], str]] = {
    "bnb": {
        TreeView: "tree.bnb.method:BranchAndBound",
        CyclicView: "network.bnb:CyclicBranchAndBound",
    },
    "sqlc": {TreeView: "tree.sqlc.method:Sqlc"},
    "sqlc-printed": {TreeView: "tree.sqlc.method:SqlcPrinted"},
    "path-mip": {TreeView: "mip.methods:PathMip", CyclicView: "mip.methods:CyclicPathMip"},
    "edge-mip": {TreeView: "mip.methods:EdgeMip"},
    "exhaustive": {
        TreeView: "tree.exhaustive:Exhaustive",
        CyclicView: "network.exhaustive:CyclicExhaustive",
    },
    "anneal": {TreeView: "network.annealing:Anneal", CyclicView: "network.annealing:Anneal"},
}
EXACT_METHODS = ("bnb", "sqlc", "path-mip", "edge-mip", "exhaustive")
MIP_METHODS = ("path-mip", "edge-mip")
_MIP_SOLVERS = ("highs", "scip", "cbc", "glpk", "gurobi", "cplex", "xpress", "mosek")


def method_class(name: str, kind: type[View]) -> type[Method[Any]]:
    """A method's class for a kind of network. Where it has none, its class for trees refuses."""
    classes = _BUILT_IN[name]
    return _load(f"sqc_opt.solvers.{classes.get(kind, classes[TreeView])}")


class BuiltIn:
    """One of our methods by its name. It hands each problem to the class for its network."""

    def __init__(self, name: str, mip_solver: str | None = None) -> None:
        self.name = name
        self.seed = method_class(name, TreeView).seed  # None unless the method is randomised
        self._arguments = [mip_solver] if mip_solver and name in MIP_METHODS else []

    def suited(self, view: View) -> Method[Any]:
        """The method for this view's kind of network."""
        method = method_class(self.name, type(view))(*self._arguments)
        method.seed = self.seed
        return method

    def refusal(self, problem: Problem) -> str | None:
        """Why the method does not cover the problem, or None if it does."""
        return self.suited(view_of(problem)).refusal(problem)

    def supports(self, problem: Problem) -> bool:
        return self.refusal(problem) is None

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        return self.suited(view_of(problem)).solve(problem, time_limit)


def methods() -> tuple[str, ...]:
    """The names that `solve` takes: our own, then those that other packages registered."""
    registered = sorted(importlib.metadata.entry_points(group=ENTRY_POINT_GROUP).names)
    return tuple(dict.fromkeys([*_BUILT_IN, *registered]))


def resolve(
    method: MethodLike, solver: str | None = None, parameters: Mapping[str, Any] | None = None
) -> BuiltIn | UsersSolver:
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
    if isinstance(method, BuiltIn | UsersSolver):
        return method
    if not isinstance(method, str):
        return UsersSolver(method, parameters=parameters)
    if method in _BUILT_IN:
        ours = BuiltIn(method, solver)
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
    method_class("bnb", TreeView)().compile()
    method_class("sqlc", TreeView)().compile()
    if with_cycles:
        method_class("bnb", CyclicView)().compile()
