"""What a solver is, and the base of our own."""

import dataclasses
import math
from typing import Any, ClassVar, Generic, Protocol, TypeVar, cast, runtime_checkable

from sqc_opt import _kernels
from sqc_opt._errors import UnsupportedProblem
from sqc_opt.model.causes import why_no_path
from sqc_opt.model.metrics import evaluate
from sqc_opt.model.network import Tree
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result
from sqc_opt.model.route import Route
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock, checked_time_limit
from sqc_opt.solvers.coverage import refusal_of
from sqc_opt.solvers.outcome import Outcome, conclude


@runtime_checkable
class Solver(Protocol):
    """Anything with these three members goes wherever a method's name goes.

    So does a function from a problem to a path. A package can register either under the
    entry-point group `sqc_opt.solvers`.
    """

    @property
    def name(self) -> str:
        """The name that results and tables show."""

    def supports(self, problem: Problem) -> bool:
        """Whether `solve` covers this problem."""

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        """Solve it within `time_limit` seconds. `Result.from_path` builds the answer."""


def unsupported(name: str, reason: str, problem: Problem) -> UnsupportedProblem:
    if name == "bnb" or "only on a tree; use" in reason:
        hint = ""
    elif view_of(problem).has_cycles:
        hint = "; bnb takes a network with cycles at any size, but may end without a proof"
    else:
        hint = "; bnb covers every problem on a tree, at any size"
    return UnsupportedProblem(f"{name} {reason}{hint}")


ViewKind = TypeVar("ViewKind", bound=View)


class Method(Generic[ViewKind]):
    """A built-in solver. A subclass searches; the status and figures are derived from its path.

    A `Method[TreeView]` gets only trees. Any other gets cycles only if it sets `takes_cycles`.
    """

    name: ClassVar[str]
    covers: ClassVar[frozenset[str]]  # the rules and options that it takes into account
    practical_size: ClassVar[float] = math.inf
    has_kernels: ClassVar[bool] = False
    takes_cycles: ClassVar[bool] = False
    # The seconds that it searches when it is given no limit.
    own_limit: ClassVar[float | None] = None
    seed: int | None = None  # of a randomised method

    def limitation(self, view: ViewKind) -> str | None:
        """Why it cannot take these values of the settings that it covers, or this size."""
        return None

    def slowness(self, view: ViewKind) -> str | None:
        """Why `compare` leaves it out, though it still runs when it is asked for by name."""
        is_slow = len(view.network) > self.practical_size
        return f"is slow above {self.practical_size:,} vertices" if is_slow else None

    def overrun(self, view: ViewKind, time_limit: float | None) -> str | None:
        """How its estimated work exceeds the time limit, if it has an estimate that does."""
        return None

    def remedy(self, view: ViewKind, time_limit: float | None) -> str | None:
        """The settings with which it would finish, such as "a time limit of 90 s", if it knows."""
        return None

    def search(self, view: ViewKind, clock: Clock, stats: dict[str, Any]) -> Outcome:
        raise NotImplementedError

    def refusal(self, problem: Problem) -> str | None:
        """Why this method does not cover the problem, or None if it does."""
        view = cast(ViewKind, view_of(problem))
        return refusal_of(view, self.covers, self.takes_cycles) or self.limitation(view)

    def compile(self) -> None:
        """Compile or load every kernel that a solve uses, whatever its size."""
        with _kernels.forced(compiled=True):
            tiny = Problem(Tree.from_arrays([0, 1], [1, 2], [1, 1]), arrival_rate=0.1, beta=1)
            evaluate(tiny, [0, int(tiny.network.diameter)])
            if self.has_kernels:
                self.search(cast(ViewKind, view_of(tiny)), Clock(None), {})

    def _why_none(self, view: ViewKind, clock: Clock) -> str:
        def best_route(variant: Any) -> Route | None:
            if not (outcome := self.search(variant, clock, {})).finished:
                raise TimeoutError
            return outcome.route

        return why_no_path(view, best_route, lambda: clock.expired)

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        checked_time_limit(time_limit)
        if reason := self.refusal(problem):
            raise unsupported(self.name, reason, problem)
        view, stats = cast(ViewKind, view_of(problem)), dict[str, Any]()
        clock = Clock(time_limit, self.own_limit)
        outcome = self.search(view, clock, stats)._replace(is_own_limit=clock.is_own_limit)
        result = conclude(view, outcome, lambda: self._why_none(view, clock))
        clock.lap("evaluate")
        if self.has_kernels:
            stats["compiled"] = clock.is_compiled
        stats |= clock.phases
        return dataclasses.replace(
            result, method=self.name, seconds=clock.elapsed, stats=stats, problem=problem
        )
