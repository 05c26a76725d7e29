"""One call to a MIP solver through Pyomo, with what it gives in one form for all solvers."""

import contextlib
import logging
import math
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.core.base.block import BlockData

from sqc_opt._errors import InputError, MissingSolver, SolverError
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.pyomo_internals import variables_by_symbol
from sqc_opt.solvers.mip.solving.backends import interfaces
from sqc_opt.solvers.mip.solving.backends.interfaces import (
    CBC,
    GLPK,
    GUROBI,
    HIGHS,
    Interface,
    Report,
)
from sqc_opt.solvers.mip.solving.backends.log import Log
from sqc_opt.solvers.mip.solving.backends.options import LONGEST_LIMIT, SolverOptions
from sqc_opt.solvers.mip.solving.endings import Ending, Round
from sqc_opt.solvers.mip.solving.highs_lp import own_highs_threads

# Pyomo redirects the process's output during a solve, and two threads that do so at once hang.
_one_at_a_time = threading.RLock()

# On many edges, the root takes the dual simplex method a pivot for every variable, and fixing by
# reduced costs pays. The bits switch off probing, enumeration and dual-fixing probing.
_HIGHS_TUNING_FOR_MANY_EDGES = {
    "mip_lp_solver": "ipm",
    "presolve": "on",
    "presolve_rule_off": 1 << 15 | 1 << 16 | 1 << 20,
    "mip_heuristic_run_root_reduced_cost": True,
}


class Backend:
    """A solver object of its own for each loop, since gaps and limits persist on them."""

    def __init__(
        self, name: str, options: Mapping[str, Any] | None = None, log: Log | None = None
    ) -> None:
        if not isinstance(name, str) or name == "sqc":
            raise InputError(f"solver is {name!r}; give the name of a MIP solver, such as 'highs'")
        self._given, self.log = (name, options), log or Log()
        self.interface, self._solver = _installed(name)
        self.name = self.interface.name
        self.options = SolverOptions(self.interface, options or {})
        # Pyomo captures what HiGHS prints during a solve, but not during an update.
        self.tune_highs(output_flag=bool(self.log.streams))

    def renewed(self, quiet: bool = False, name: str | None = None) -> "Backend":
        return Backend(name or self._given[0], self._given[1], None if quiet else self.log)

    def tune_highs(self, **options: Any) -> None:
        if self.interface is HIGHS:
            self.options.ours |= options

    def expect_edges(self, count: int) -> None:
        """Tune for an edges formulation of this size."""
        if count > 300:
            self.tune_highs(**_HIGHS_TUNING_FOR_MANY_EDGES)

    def loosen(self) -> None:
        self.options.ours |= self.interface.looser

    def solve(self, model: BlockData, clock: Clock, unit: float, warm: bool = False) -> Round:
        """Minimise the active objective, which is the user's divided by `unit`.

        With `warm`, start from the variables' values.
        """
        patience = clock.remaining if clock.remaining < LONGEST_LIMIT else -1
        if clock.expired or not _one_at_a_time.acquire(timeout=patience):
            return Round(Ending.TIME)
        try:
            with own_highs_threads() if self.interface is HIGHS else contextlib.nullcontext():
                return self._round(model, clock, unit, warm)
        except subprocess.TimeoutExpired:
            return Round(Ending.TIME)  # Pyomo killed a solver that overran its limit
        except Exception as error:
            if not _is_a_solvers(error):
                raise
            raise SolverError(f"{self.name} cannot solve this model: {error}") from error
        finally:
            _one_at_a_time.release()

    def _round(self, model: BlockData, clock: Clock, unit: float, warm: bool) -> Round:
        solver, interface = self._solver, self.interface
        is_persistent = interface.is_newer and solver.is_persistent()
        if is_persistent and getattr(self, "_model", None) is not model:
            solver.set_instance(model)  # apart, so that it counts against the time limit
            self._model = model
        seconds, started = min(clock.remaining, self.options.seconds), time.perf_counter()
        if not seconds:
            return Round(Ending.TIME)
        options = self.options.for_round(seconds, unit)
        call = self._newer if interface.is_newer else self._older
        status, value, bound, log = call(model, options, seconds, warm)
        if (
            status == "error"
            and interface is HIGHS
            and not interface.looser.items() <= self.options.ours.items()
        ):
            self.loosen()  # its solution, or the start, missed its own tolerance by a hair
            return self._round(model, clock, unit, warm=False)
        ending = self._ending(status, log, time.perf_counter() - started >= 0.95 * seconds)
        if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
            return Round(ending)
        gaps = (
            max(interface.own_gap, self.options.relative_gap),
            self.options.absolute_gap / abs(unit),
        )
        report = Report(interface.endings[status] == Ending.SOLVED, value, bound, log, gaps)
        proved = interface.bound(report)
        # Stopped before it has any bound, a solver may report its stand-in for infinity.
        return Round(ending, value is not None, proved if abs(proved) < 1e19 else -math.inf)

    def _newer(
        self, model: BlockData, options: dict[str, Any], seconds: float, warm: bool
    ) -> tuple[str, float | None, Any, str]:
        """The status, the value of the solution if one was loaded, the bound, and the log."""
        settings: dict[str, Any] = (
            {"warmstart_discrete_vars": warm} if self.interface.takes_start else {}
        )
        if not self.interface.seconds:
            settings["time_limit"] = seconds if seconds < LONGEST_LIMIT else None
        if not self.interface.relative_gap and "rel_gap" in self._solver.config:
            settings |= {"rel_gap": interfaces.GAP, "abs_gap": 0.0}
        results = self._solver.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            tee=list(self.log.streams),
            solver_options=options,
            **settings,
        )
        value = None
        if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
            results.solution_loader.load_vars()
            value = results.incumbent_objective or 0.0
        return results.termination_condition.name, value, results.objective_bound, ""

    def _older(
        self, model: BlockData, options: dict[str, Any], seconds: float, _: bool
    ) -> tuple[str, float | None, Any, str]:
        # Pyomo kills a program soon after `timelimit`. GLPK would lose its best solution to that.
        is_limited = seconds < LONGEST_LIMIT and (
            self.interface is CBC or not self.interface.seconds
        )
        shown = sys.stdout in self.log.streams
        with tempfile.TemporaryDirectory() as folder:
            file = pathlib.Path(folder, "solver.log")
            results = self._solver.solve(
                model,
                load_solutions=False,
                tee=shown,
                logfile=str(file),
                options=options,
                **({"timelimit": math.ceil(seconds)} if is_limited else {}),
            )
            log = file.read_text(errors="replace") if file.exists() else ""
        Log([x for x in self.log.streams if x is not sys.stdout]).write(log)
        status, value = results.solver.termination_condition.name, None
        has_values = status not in ("intermediateNonInteger", "infeasible", "unbounded")
        if has_values and len(results.solution) and results.solution(0).variable:
            symbols = variables_by_symbol(results)
            for name, entry in results.solution(0).variable.items():
                if name in symbols:
                    symbols[name].set_value(entry["Value"], skip_validation=True)
            value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
        elif status == "optimal":
            raise SolverError(f"{self.name} reports a solution, but gives no values")
        return status, value, results.problem.lower_bound, log

    def _ending(self, status: str, log: str, is_late: bool) -> Ending:
        if status in ("interrupted", "userInterrupt"):
            raise KeyboardInterrupt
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


def _installed(name: str) -> tuple[Interface, Any]:
    known = interfaces.candidates(name, name in SolverFactory)
    # Pyomo logs a traceback for a solver that it does not know.
    with _one_at_a_time, LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        for interface in known:
            solver = (SolverFactory if interface.is_newer else pyo.SolverFactory)(interface.name)
            if solver.available(*(() if interface.is_newer else (False,))):
                if interface is GUROBI:
                    # Never given a model, it would hand back a licence that another object holds.
                    solver.set_instance(pyo.ConcreteModel())
                return interface, solver
    how = known[0].install
    advice = f"install it with: {how}" if how else "check its name, and install it"
    raise MissingSolver(f"Pyomo cannot find the solver {name!r}; {advice}")


def _is_a_solvers(error: Exception) -> bool:
    """Such as a bad option, a model that it cannot take, or the size limit of a licence."""
    kinds = (PyomoException, ApplicationError, ValueError, RuntimeError, LookupError)
    is_unknown_option = isinstance(error, AttributeError) and "ParameterGroup" in str(error)
    is_vendors = type(error).__module__.startswith(("gurobipy", "cplex"))
    return isinstance(error, kinds) or is_vendors or is_unknown_option


def _after_fork() -> None:
    global _one_at_a_time
    _one_at_a_time = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
