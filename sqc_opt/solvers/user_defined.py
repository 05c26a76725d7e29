"""Users' own solvers and functions, with every answer checked against the problem."""

import dataclasses
import functools
import inspect
import math
import pathlib
import traceback
from collections.abc import Mapping
from typing import Any

from sqc_opt._errors import InputError, SolverError
from sqc_opt.model.caveats import overload_warning, spanning_tree_warning
from sqc_opt.model.metrics import measure
from sqc_opt.model.path import Path
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result, Status, is_refuted, path_text
from sqc_opt.model.route import locate, to_path
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.solvers.clock import Clock, checked_time_limit
from sqc_opt.solvers.protocol import Solver, unsupported


class BrokenRule(SolverError):
    """A solver returned something that is not an allowed path."""


class Crash(SolverError):
    """A solver raised an exception in another process, or that process died."""


def describe_crash(name: str, error: BaseException) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    location = f"{pathlib.Path(frame.filename).name}, line {frame.lineno}"
    if frame.filename == __file__:
        location = "on being called with the problem"
    return f"{name} raised {type(error).__name__}: {error} ({location})."


class UsersSolver:
    def __init__(
        self,
        given: Any,
        name: str | None = None,
        reference: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        """`parameters` go to a class's constructor, and otherwise to each call."""
        self.source, self.parameters = given, dict(parameters or {})
        self._is_class = isinstance(
            given.func if isinstance(given, functools.partial) else given, type
        )
        self._keywords = {} if self._is_class else dict(self.parameters)
        self._seed = self._open("seed", given, self.parameters) if self._is_class else None
        self._is_made_with_seed = self._seed is not None
        self._given = self._made(0 if self._needs_seed else None) if self._is_class else given
        self._is_function = not isinstance(self._given, Solver)
        if self._is_function and not callable(self._given):
            raise InputError(
                f"{given!r} is no solver: give a method's name, a function from a problem to a "
                "path, or an object with name, supports and solve"
            )
        own_name = getattr(self._given, "__name__" if self._is_function else "name", None)
        if isinstance(given, functools.partial):
            fixed = ", ".join(f"{k}={x!r}" for k, x in given.keywords.items() if len(repr(x)) < 30)
            own_name = f"{getattr(given.func, '__name__', 'partial')}({fixed})"
        self.name = str(name or own_name or type(self._given).__name__)
        # How the command line names it.
        module, attribute = (
            getattr(given, key, None) or "<>" for key in ("__module__", "__qualname__")
        )
        importable = module != "__main__" and "<" not in module + attribute
        self.reference = reference or (f"{module}:{attribute}" if importable else "MODULE:SOLVER")
        self._seed = self._seed or self._open("seed", self._entry(self._given), self._keywords)
        self._limit = (
            self._open("time_limit", given, {})
            if self._is_function and not self._is_class
            else None
        )
        # The seed of the next solve. None leaves it to the solver's own default.
        self.seed = 0 if self._needs_seed else None

    def _made(self, seed: int | None) -> Any:
        try:
            return self.source(**self.parameters | ({} if seed is None else {"seed": seed}))
        except TypeError as error:
            raise InputError(f"cannot make the solver {self.source!r}: {error}") from None

    def _entry(self, solver: Any) -> Any:
        return solver if self._is_function else solver.solve

    def _open(self, name: str, call: Any, keywords: dict[str, Any]) -> inspect.Parameter | None:
        """Its parameter of this name, unless the user has fixed that."""
        try:
            signature = inspect.signature(call)
        except (TypeError, ValueError):
            return None
        try:
            signature.bind_partial(**keywords)
        except TypeError as error:
            raise InputError(f"{call!r} does not take these parameters: {error}") from None
        is_fixed = name in (
            *self.parameters,
            *(self.source.keywords if isinstance(self.source, functools.partial) else ()),
        )
        return None if is_fixed else signature.parameters.get(name)

    @property
    def _needs_seed(self) -> bool:
        return self._seed is not None and self._seed.default is self._seed.empty

    @property
    def takes_seed(self) -> bool:
        return self._seed is not None

    @property
    def is_timed_function(self) -> bool:
        return self._limit is not None

    def repeatable(self) -> "UsersSolver":
        """With the seed 0 if its own default is none, so that a failure can be replayed."""
        if self._seed is not None and self._seed.default is None:
            self.seed = 0
        return self

    def supports(self, problem: Problem) -> bool:
        return self._is_function or bool(self._given.supports(problem))

    def suited(self, _: object) -> "UsersSolver":
        return self

    def slowness(self, _: object) -> None:
        return None

    def refusal(self, problem: Problem) -> str | None:
        return None if self.supports(problem) else "does not support this problem"

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        checked_time_limit(time_limit)
        if reason := self.refusal(problem):
            raise unsupported(self.name, reason, problem)
        clock = Clock(None)
        solver, keywords = self._given, dict(self._keywords)
        if self.seed is not None and self._is_made_with_seed:
            solver = self._made(self.seed)
        elif self.seed is not None:
            keywords["seed"] = self.seed
        if time_limit is not None and (self._limit or not self._is_function):
            keywords["time_limit"] = time_limit
        elif self._limit and self._limit.default is self._limit.empty:
            keywords["time_limit"] = math.inf
        answer = self._entry(solver)(problem, **keywords)
        seconds, mark = clock.elapsed, {} if clock.is_compiled else {"compiled": False}
        result = self._checked(problem, answer)
        is_late = (
            time_limit is not None
            and seconds > 1.02 * time_limit + 0.01
            and result.status != Status.TIME_LIMIT
        )
        remark = f"{self.name} took {seconds:.3g} s, over the time limit of {time_limit} s."
        return dataclasses.replace(
            result,
            message=f"{result.message} {remark}".strip() if is_late else result.message,
            method=self.name,
            seconds=seconds,
            stats={**result.stats, **mark},
            problem=problem,
        )

    def _checked(self, problem: Problem, answer: Any) -> Result:
        if answer is None:
            return Result(
                Status.INFEASIBLE,
                message=f"{self.name} found no path, which does not prove that none exists.",
            )
        if isinstance(answer, tuple) and answer and isinstance(answer[0], Path | list):
            raise BrokenRule(f"{self.name} returned a path and more; return the path alone")
        claim = answer if isinstance(answer, Result) else Result(Status.FEASIBLE, answer)
        if claim.path is None:
            if claim.status in (Status.OPTIMAL, Status.FEASIBLE):
                raise BrokenRule(f"{self.name} says {claim.status} but returned no path")
            # Unlike a function's None, these two statuses are claims that no path will do.
            bound = claim.bound if claim.status == Status.TIME_LIMIT else math.inf
            return dataclasses.replace(claim, metrics=None, objective=math.inf, bound=bound)
        try:
            route = locate(problem.network, claim.path)
        except InputError as error:
            raise BrokenRule(
                f"{self.name} returned no Path, Result or list of vertices that fits: {error}"
            ) from None
        path, metrics = to_path(problem.network, route), measure(view_of(problem), route)
        if broken := broken_rules(view_of(problem), route, metrics):
            text = path_text(problem, path)
            raise BrokenRule(f"{self.name} returned the path {text}, but {' and '.join(broken)}")
        if claim.status in (Status.INFEASIBLE, Status.UNSTABLE):
            text = path_text(problem, path)
            raise BrokenRule(f"{self.name} says {claim.status} but returned the path {text}")

        result = dataclasses.replace(claim, path=path, metrics=metrics, objective=metrics.objective)
        notes = [overload_warning(metrics), spanning_tree_warning(problem.network)]
        if isinstance(answer, Result) and not math.isclose(
            claim.objective, metrics.objective, rel_tol=OPTIMALITY_GAP
        ):
            notes.insert(
                0,
                f"{self.name} reported the objective {claim.objective:.10g}, "
                f"but its path costs {metrics.objective:.10g}.",
            )
            stats = {**claim.stats, "reported_objective": claim.objective}
            result = dataclasses.replace(result, bound=0.0, stats=stats)
        if is_refuted(result.bound, metrics.objective):
            raise BrokenRule(
                f"{self.name} claims the bound {result.bound:.10g}, "
                f"but its own path costs {metrics.objective:.10g}"
            )
        if claim.status == Status.OPTIMAL and result.gap > OPTIMALITY_GAP:
            notes.append("No bound proves the claim of optimality.")
            result = dataclasses.replace(result, status=Status.FEASIBLE)
        fresh = [note for note in notes if note not in claim.message]
        return dataclasses.replace(result, message=" ".join([claim.message, *fresh]).strip())
