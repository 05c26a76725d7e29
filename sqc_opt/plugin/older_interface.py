"""The solver for `pyo.SolverFactory` and `pyomo solve`.

Pyomo's own wrapper keeps one call's limit and options for the next, raises where the older solvers
return `infeasible`, asks a MIP for duals, and cannot serve `--summary` or `--solver-options`.
"""

import shlex
from collections.abc import Mapping
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import Results, SolutionStatus
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverStatus, TerminationCondition

from sqc_opt._errors import InputError
from sqc_opt.plugin.solver import OWN_OPTIONS, SqcSolver
from sqc_opt.solvers.mip import pyomo_internals
from sqc_opt.solvers.mip.solving.backends.interrupts import interruptible


class LegacySqcSolver(LegacySolverWrapper, SqcSolver):
    def set_options(self, options: Any) -> None:
        if isinstance(options, str):
            given = dict(map(_option, shlex.split(options)))
        else:
            given = options.value() if hasattr(options, "value") else dict(options)
        for key, value in given.items():
            if value is not None:
                self.options[key] = value

    def warm_start_capable(self) -> bool:
        return True

    @interruptible
    def solve(
        self,
        model: BlockData,
        *,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> Any:
        merged = {**self.options.value(), **(options or {}), **(solver_options or {})}
        # `pyomo solve` passes 0 where there is no limit.
        limits = (timelimit, merged.pop("timelimit", None))
        for key in ("keepfiles", "report_timing", "suffixes", "file_determinism"):
            settings.pop(key, None)  # the model is not written to a file, and a MIP has no duals
        settings.setdefault("raise_exception_on_nonoptimal_result", False)
        if limit := next(filter(None, limits), None):
            merged["time_limit"] = limit
        merged |= {key: settings.pop(key) for key in OWN_OPTIONS if key in settings}
        results = SqcSolver.solve(
            self, model, load_solutions=False, solver_options=merged, **settings
        )

        legacy = self._translated(model, results, load_solutions)
        if load_solutions and len(legacy.solution):
            load_solution(model, legacy, results)
        return legacy

    def _translated(self, model: BlockData, results: Results, is_loaded: bool) -> Any:
        values = results.solution_loader.values
        if is_loaded and hasattr(model, "solutions"):  # the many zeros are then loaded directly
            values = [pair for pair in values if pair[1]] or values
        legacy = pyomo_internals.older_results(self, model, results, values)
        solver = legacy.solver
        solver.name, solver.method = "sqc", results.extra_info.method
        solver.algorithm = results.extra_info.algorithm
        solver.wallclock_time = results.timing_info.wall_time
        if results.extra_info.message:
            solver.message = solver.termination_message = results.extra_info.message
        if results.solution_status == SolutionStatus.feasible:
            # The first is a stop at the user's gap, and the second one without a proof.
            endings = TerminationCondition.optimal, TerminationCondition.unknown
            if solver.termination_condition in endings:
                solver.termination_condition = TerminationCondition.feasible
            if solver.status in (SolverStatus.error, SolverStatus.unknown):  # or it would not load
                solver.status = SolverStatus.aborted
        legacy.timing_info = results.timing_info.value()
        return legacy


def load_solution(model: BlockData, legacy: Any, results: Results) -> None:
    """Give the model its record of the solution, and all the values. Ctrl-C waits for both."""
    if hasattr(model, "solutions"):
        model.solutions.load_from(legacy)
        pyomo_internals.forget_symbols(legacy)
        legacy.solution.clear()
    results.solution_loader.load_solution()


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"the solver option {text!r} is not of the form name=value")
    for kind in (int, float):
        try:
            return key, kind(value)
        except ValueError:
            continue
    return key, value
