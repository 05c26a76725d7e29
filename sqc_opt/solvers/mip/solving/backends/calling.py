"""The one way to a MIP solver: through the gate, and back into the true model's units."""

import contextlib
import functools
import importlib
import math
import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.contrib.solver.common.factory import SolverFactory

from sqc_opt._errors import InputError, MissingSolver, SolverError
from sqc_opt.model.checks import Floats
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.backends import highs, interfaces, through_pyomo
from sqc_opt.solvers.mip.solving.backends.interfaces import (
    CBC,
    GLPK,
    HIGHS,
    SCIP,
    Answer,
    Call,
    Interface,
    Report,
)
from sqc_opt.solvers.mip.solving.backends.log import Log
from sqc_opt.solvers.mip.solving.backends.options import LONGEST_LIMIT, SolverOptions
from sqc_opt.solvers.mip.solving.endings import Ending, Round
from sqc_opt.solvers.mip.solving.gate.matrix_form import MatrixForm
from sqc_opt.solvers.mip.solving.gate.relaxation import Relaxation, relaxation_of

# The process's output is redirected during a solve, and two threads that do so at once hang.
_one_at_a_time = threading.RLock()


class Backend:
    """A MIP solver with its options. Each loop has one of its own, which it may tune."""

    def __init__(
        self, name: str, options: Mapping[str, Any] | None = None, log: Log | None = None
    ) -> None:
        if not isinstance(name, str) or name == "sqc":
            raise InputError(f"solver is {name!r}; give the name of a MIP solver, such as 'highs'")
        self._given, self.log = (name, options), log or Log()
        self.interface, self._call = _installed(name)
        self.name = self.interface.name
        self.options = SolverOptions(self.interface, options or {})

    def renewed(self, quiet: bool = False, name: str | None = None) -> "Backend":
        log = Log(sign=self.log.sign) if quiet else self.log
        return Backend(name or self._given[0], self._given[1], log)

    def tune_highs(self, **options: Any) -> None:
        if self.interface is HIGHS:
            self.options.ours |= options

    def solve(
        self,
        true: MatrixForm,
        clock: Clock,
        size: float = math.inf,
        cutoff: float = math.inf,
        start: Floats | None = None,
    ) -> Round:
        """Solve a relaxation of the model. Its values may therefore miss a true row.

        `size` and `cutoff` are as in `relaxation_of`. `start` has values by column, or NaN.
        """
        if clock.expired:
            return Round(Ending.TIME)
        if (relaxation := relaxation_of(true, self.interface.numerics, size, cutoff)) is None:
            return Round(Ending.INFEASIBLE)
        try:
            with _turn(clock) if self.interface is not HIGHS else contextlib.nullcontext():
                found = self._round(relaxation, clock, start)
        except TimeoutError:
            return Round(Ending.TIME)
        except Exception as error:
            if not _is_a_solvers(error):
                raise
            raise SolverError(f"{self.name} cannot solve this model: {error}") from error
        return found._replace(
            values=None if found.values is None else relaxation.true_values(found.values),
            bound=min(cutoff, relaxation.true_bound(found.bound)),
            cost_unit=relaxation.cost_unit,
            relaxed_rows=relaxation.relaxed_rows.tolist(),
            unsized_columns=relaxation.unsized_columns,
        )

    def _round(self, relaxation: Relaxation, clock: Clock, start: Floats | None) -> Round:
        interface, unit = self.interface, relaxation.cost_unit
        seconds, started = min(clock.remaining, self.options.seconds), time.perf_counter()

        def options() -> dict[str, Any]:
            clock.check()
            return self.options.for_round(min(seconds, clock.remaining), self.log.sign * unit)

        scaled_start = None if start is None else relaxation.scaled_values(start)
        answer = self._call(Call(relaxation.form, options, clock, self.log, scaled_start))
        has_failed = answer.status not in interface.endings
        if has_failed and not interface.looser.items() <= self.options.ours.items():
            # Its solution, or the start, missed its own tolerance by a hair.
            self.options.ours |= interface.looser
            return self._round(relaxation, clock, None)
        is_late = time.perf_counter() - started >= 0.95 * seconds
        is_unconfirmed = not interface.confirming.items() <= self.options.ours.items()
        if answer.values is None and is_unconfirmed and not is_late:
            usual, self.options.ours = (
                self.options.ours,
                self.options.ours | {**interface.confirming},
            )
            try:
                return self._round(relaxation, clock, None)
            finally:
                self.options.ours = usual
        ending = self._ending(answer, is_late)
        if ending == Ending.INFEASIBLE and interface is CBC and relaxation.has_endless_reward:
            ending = Ending.UNBOUNDED  # CBC can take the one for the other
        if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
            return Round(ending)
        gaps = max(interface.own_gap, self.options.relative_gap), self.options.absolute_gap / unit
        is_solved = interface.endings[answer.status] == Ending.SOLVED
        bound = interface.bound(Report(is_solved, answer.objective, answer.bound, answer.log, gaps))
        # Stopped before it has any bound, a solver may report its stand-in for infinity.
        return Round(ending, answer.values, bound if abs(bound) < 1e19 else -math.inf)

    def _ending(self, answer: Answer, is_late: bool) -> Ending:
        status, log = answer.status, answer.log
        ending, is_known = self.interface.endings.get(status), status in self.interface.endings
        # CBC says "Integer infeasible" when its time runs out in preprocessing.
        if (
            is_known
            and is_late
            and (ending is None or (self.interface, ending) == (CBC, Ending.INFEASIBLE))
        ):
            return Ending.TIME
        if ending is not None:
            return ending
        if self.interface is GLPK and "TIME LIMIT EXCEEDED" in log:
            return Ending.TIME
        if self.interface is GLPK and re.search(
            r"HAS (NO \w+ (FEASIBLE )?|UNBOUNDED \w* ?)SOLUTION", log
        ):
            return Ending.UNBOUNDED  # or infeasible: there is no status once presolve has decided
        if self.interface is GLPK and "GAP TOLERANCE REACHED" in log:
            return Ending.SOLVED
        if is_known and self.options.has_limit:
            return Ending.LIMIT
        raise SolverError(f"{self.name} ended with the condition {status!r}")


@contextlib.contextmanager
def _turn(clock: Clock) -> Iterator[None]:
    lock = _one_at_a_time
    if not lock.acquire(timeout=clock.remaining if clock.remaining < LONGEST_LIMIT else -1):
        raise TimeoutError
    try:
        yield
    finally:
        lock.release()


def _installed(name: str) -> tuple[Interface, Callable[[Call], Answer]]:
    known = interfaces.candidates(name, name in SolverFactory)
    if known == [HIGHS]:
        return HIGHS, highs.solve
    for interface in known:
        with _one_at_a_time:
            solver = through_pyomo.installed(interface)
        if solver is not None and interface is SCIP:
            return SCIP, importlib.import_module(f"{__package__}.scip").solve
        if solver is not None:
            return interface, functools.partial(through_pyomo.solve, solver, interface)
    how = known[0].install
    advice = f"install it with: {how}" if how else "check its name, and install it"
    raise MissingSolver(f"Pyomo cannot find the solver {name!r}; {advice}")


def _is_a_solvers(error: Exception) -> bool:
    """Such as a bad option, a model that it cannot take, or the size limit of a licence."""
    kinds = (PyomoException, ApplicationError, ValueError, RuntimeError, LookupError)
    is_unknown_option = isinstance(error, AttributeError) and "ParameterGroup" in str(error)
    is_vendors = type(error).__module__.startswith(("gurobipy", "cplex"))
    return isinstance(error, kinds) or is_vendors or is_unknown_option or "SCIP:" in str(error)


def _after_fork() -> None:
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
