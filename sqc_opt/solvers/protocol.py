"""What a solver is, and the base of our own."""

import dataclasses
import math
import time
from typing import Any, ClassVar, Protocol, runtime_checkable

from sqc_opt._errors import UnsupportedProblem
from sqc_opt.model import checks
from sqc_opt.model.metrics import evaluate
from sqc_opt.model.problem import Problem, require_problem
from sqc_opt.model.result import Result
from sqc_opt.model.tree import Tree
from sqc_opt.solvers.outcome import Outcome, conclude


@runtime_checkable
class Solver(Protocol):
    """Anything with these three members goes wherever a method's name goes.

    So does a plain function from a problem to a path. A package can register either under the
    entry-point group `sqc_opt.solvers`.
    """

    @property
    def name(self) -> str:
        """The name that results and tables show."""

    def supports(self, problem: Problem) -> bool:
        """Whether `solve` covers this problem."""

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        """Solve it within `time_limit` seconds. `Result.from_path` builds the answer."""


class Clock:
    """One time limit for a whole solve, and the time that each of its phases took."""

    def __init__(self, time_limit: float | None) -> None:
        self.started = self._lap_started = time.perf_counter()
        self._limit = checked_time_limit(time_limit)
        self.phases: dict[str, float] = {}

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self._limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def lap(self, phase: str) -> None:
        """Book the time since the last lap to `phase`."""
        now, key = time.perf_counter(), f"{phase}_seconds"
        self.phases[key] = self.phases.get(key, 0.0) + now - self._lap_started
        self._lap_started = now


def checked_time_limit(time_limit: float | None) -> float:
    if time_limit is None or time_limit == math.inf:
        return math.inf
    return checks.number("time_limit", time_limit)


def unsupported(name: str, reason: str) -> UnsupportedProblem:
    return UnsupportedProblem(f"{name} {reason}; bnb covers every problem at any size")


_warm: set[str] = set()


class Method:
    """A built-in solver. A subclass searches; the status and figures are derived from its path."""

    name: ClassVar[str]
    # Past this many vertices it still runs when asked by name, but `compare` leaves it out.
    practical_size: ClassVar[float] = math.inf
    compiled: ClassVar[bool] = False

    def refusal(self, problem: Problem) -> str | None:
        """Why this method does not cover the problem, or None if it does."""
        return None

    def search(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        raise NotImplementedError

    def warm_up(self) -> None:
        """Compile or load the kernels before the clock starts: that is no part of a solve."""
        if self.name not in _warm:
            tiny = Problem(Tree.from_arrays([0, 1], [1, 2], [1, 1]), arrival_rate=0.1, beta=1)
            evaluate(tiny, [0, int(tiny.tree.diameter)])
            if self.compiled:
                self.search(tiny, Clock(None), {})
            _warm.add(self.name)

    def supports(self, problem: Problem) -> bool:
        return self.refusal(problem) is None

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        require_problem(problem)
        checked_time_limit(time_limit)
        if reason := self.refusal(problem):
            raise unsupported(self.name, reason)
        self.warm_up()
        clock = Clock(time_limit)
        stats: dict[str, Any] = {}
        result = conclude(problem, self.search(problem, clock, stats))
        clock.lap("evaluate")
        return dataclasses.replace(
            result, method=self.name, seconds=clock.elapsed, stats=stats | clock.phases
        )
