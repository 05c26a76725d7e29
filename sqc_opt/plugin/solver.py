"""`SolverFactory("sqc")` in Pyomo's newer interface: its options and its results."""

import contextlib
import datetime
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.base.block import BlockData
from pyomo.core.staleflag import StaleFlagManager

from sqc_opt._errors import InputError
from sqc_opt._version import __version__
from sqc_opt.solvers.mip.solving.backends.interrupts import interruptible

METHODS = ("auto", "bnb", "mip")
OWN_OPTIONS = ("method", "solver", "time_limit", "logfile", "warmstart")
# By the name of an `Ending`.
_CONDITIONS = {
    "SOLVED": TerminationCondition.minStepLength,
    "INFEASIBLE": TerminationCondition.provenInfeasible,
    "UNBOUNDED": TerminationCondition.unbounded,
    "TIME": TerminationCondition.maxTimeLimit,
    "LIMIT": TerminationCondition.iterationLimit,
    "TARGET": TerminationCondition.objectiveLimit,
    "STALLED": TerminationCondition.unknown,
}


class _Config(BranchAndBoundConfig):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.declare("method", ConfigValue("auto", description=f"One of {', '.join(METHODS)}."))
        self.declare(
            "solver", ConfigValue(description="The Pyomo solver for the MIP; by default HiGHS.")
        )
        self.declare("logfile", ConfigValue(description="A file for what `tee` would show."))
        for name in ("warmstart", "warmstart_discrete_vars"):
            self.declare(name, ConfigValue(False, bool, "Start from the variables' values."))


class _Loader(SolutionLoader):
    def __init__(self, values: Sequence[tuple[Any, float | None]]) -> None:
        self.values = [pair for pair in values if pair[1] is not None]

    def get_number_of_solutions(self) -> int:
        return int(bool(self.values))

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        if not self.values:
            raise util.NoSolutionError()
        if vars_to_load is None:
            return ComponentMap(self.values)
        return ComponentMap((x, self._by_variable[x]) for x in vars_to_load)

    @functools.cached_property
    def _by_variable(self) -> Mapping[Any, float]:
        return self.get_vars()

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        """As Pyomo's own, which would take a second to map the columns of a large block."""
        if vars_to_load is not None or not self.values:
            return super().load_vars(vars_to_load)
        for x, value in self.values:
            x.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        """A MIP has no duals to load."""


class SqcSolver(SolverBase):
    """Solves a model that holds a `CoreBlock`. docs/pyomo.md lists its options."""

    CONFIG = _Config()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, __version__.split(".")[:3]))

    @interruptible
    def solve(self, model: BlockData, **options: Any) -> Results:
        # Loaded here, since every program that imports both Pyomo and this package loads this file.
        from sqc_opt.plugin import dispatch
        from sqc_opt.solvers.clock import Clock

        config = self.config(value=options, preserve_implicit=True)
        common = {key: config[key] for key in ("rel_gap", "abs_gap", "threads")}
        passed_on = {
            k: x for k, x in common.items() if x is not None
        } | config.solver_options.value()
        method, solver, limit, logfile, warm = (passed_on.pop(x, config[x]) for x in OWN_OPTIONS)
        if method not in METHODS:
            raise InputError(f"method is {method!r}; choose one of {', '.join(METHODS)}")
        results = Results()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        clock = Clock(limit, dispatch.own_limit(model))
        with contextlib.ExitStack() as files:
            streams = [*config.tee, *([files.enter_context(_opened(logfile))] if logfile else [])]
            warm = warm or config.warmstart_discrete_vars
            request = dispatch.Request(method, solver, passed_on, streams, warm)
            found = dispatch.solve(model, request, clock)

        solution = found.solution
        results.termination_condition = _CONDITIONS[solution.ending.name]
        if found.is_proved or (found.is_as_asked and not solution.ending.is_early):
            results.termination_condition = TerminationCondition.convergenceCriteriaSatisfied
        if solution.values:
            results.solution_status = (
                SolutionStatus.optimal if found.is_proved else SolutionStatus.feasible
            )
            results.incumbent_objective = found.sign * solution.objective
        results.objective_bound = found.sign * solution.bound if solution.bound < math.inf else None
        results.solution_loader = _Loader(solution.values)
        results.solver_name, results.solver_version = "sqc", self.version()
        results.solver_config = config
        results.extra_info.method = "bnb" if found.algorithm == "bnb" else "mip"
        results.extra_info.algorithm = found.algorithm
        results.extra_info.rounds, results.extra_info.message = solution.rounds, found.message
        results.timing_info.wall_time = clock.elapsed

        converged = TerminationCondition.convergenceCriteriaSatisfied
        if (
            config.raise_exception_on_nonoptimal_result
            and results.termination_condition != converged
        ):
            error = util.NoOptimalSolutionError()
            error.add_note(found.message or f"It ended as {results.termination_condition.name}.")
            raise error
        if config.load_solutions:
            if not solution.values:
                raise util.NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results


def _opened(logfile: Any) -> Any:
    try:
        return open(logfile, "w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write the logfile {logfile}: {error.strerror}") from None
