"""One call of any other solver: through Pyomo, on a model that is built for this call."""

import logging
import math
import pathlib
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from sqc_opt._errors import SolverError
from sqc_opt.solvers.mip.formulations.components import assign, linear
from sqc_opt.solvers.mip.pyomo_internals import variables_by_symbol, was_cplex_interrupted
from sqc_opt.solvers.mip.solving.backends.interfaces import (
    CBC,
    CPLEX,
    GAP,
    GLPK,
    GUROBI,
    Answer,
    Call,
    Interface,
)
from sqc_opt.solvers.mip.solving.backends.log import Log
from sqc_opt.solvers.mip.solving.backends.options import LONGEST_LIMIT


def installed(interface: Interface) -> Any:
    """Pyomo's solver object, or None."""
    # Pyomo logs a traceback for a solver that it does not know.
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = (SolverFactory if interface.is_newer else pyo.SolverFactory)(interface.name)
        if not solver.available(*(() if interface.is_newer else (False,))):
            return None
        if interface is GUROBI:
            # Never given a model, it would hand back a licence that another object holds.
            solver.set_instance(pyo.ConcreteModel())
    return solver


def solve(solver: Any, interface: Interface, call: Call) -> Answer:
    model = _model_of(call)
    try:
        answer = (_newer if interface.is_newer else _older)(solver, interface, model, call)
    except subprocess.TimeoutExpired:
        raise TimeoutError from None  # Pyomo killed a solver that overran its limit
    if answer.status in ("interrupted", "userInterrupt") or (
        interface is CPLEX and was_cplex_interrupted(solver)
    ):
        raise KeyboardInterrupt
    if answer.objective is None:
        return answer
    values = np.array([x.value or 0.0 for x in model.x.values()])
    return answer._replace(values=np.clip(values, call.form.lower, call.form.upper))


def _model_of(call: Call) -> Any:
    form, model = call.form, pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(range(len(form.lower))), pyo.Constraint(pyo.Any)
    variables = list(model.x.values())
    bounds = zip(form.lower.tolist(), form.upper.tolist(), strict=True)
    for x, limits, is_integer in zip(variables, bounds, form.is_integer.tolist(), strict=True):
        call.clock.check()
        x.domain = (pyo.Binary if limits == (0, 1) else pyo.Integers) if is_integer else pyo.Reals
        x.bounds = limits
    terms, is_term = form.terms(variables), form.is_nonlinear_term
    for number, (pairs, low, high) in enumerate(form.listed_rows()):
        call.clock.check()
        body = linear((c, terms[j]) for c, j in pairs if not is_term[j])
        body = sum((c * terms[j] for c, j in pairs if is_term[j]), body)
        if number:
            model.rows[number] = body == low if low == high else (low, body, high)
        else:
            # Some solvers take no model without rows, and some report no objective's constant.
            model.one = pyo.Var(bounds=(0, 1))
            model.rows[number] = model.one == 1
            model.objective = pyo.Objective(expr=body + float(form.constant) * model.one)
    for number, (level, columns, weights) in enumerate(form.ordered_sets):
        members = [variables[j] for j in columns], weights
        ordered_set = pyo.SOSConstraint(rule=lambda _, members=members: members, sos=level)
        model.add_component(f"ordered_set_{number}", ordered_set)
    return model


def _newer(solver: Any, interface: Interface, model: Any, call: Call) -> Answer:
    if solver.is_persistent():
        solver.set_instance(model)  # apart, so that it counts against the time limit
    settings: dict[str, Any] = {}
    if not interface.seconds and call.clock.remaining < LONGEST_LIMIT:
        settings["time_limit"] = call.clock.remaining
    if not interface.relative_gap and "rel_gap" in solver.config:
        settings |= {"rel_gap": GAP, "abs_gap": 0.0}
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        tee=list(call.log.streams),
        solver_options=call.options(),
        **settings,
    )
    objective = None
    if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.solution_loader.load_vars()
        objective = results.incumbent_objective or 0.0
    return Answer(results.termination_condition.name, None, objective, results.objective_bound)


def _older(solver: Any, interface: Interface, model: Any, call: Call) -> Answer:
    seconds, streams = call.clock.remaining, call.log.streams
    # Pyomo kills a program a second after `timelimit`. GLPK needs that on a large model, since it
    # gives its first LP and its search the whole limit each.
    is_limited = seconds < LONGEST_LIMIT and (interface in (CBC, GLPK) or not interface.seconds)
    with tempfile.TemporaryDirectory() as folder:
        file = pathlib.Path(folder, "solver.log")
        results = solver.solve(
            model,
            load_solutions=False,
            tee=sys.stdout in streams,
            logfile=str(file),
            options=call.options(),
            **({"timelimit": math.ceil(seconds)} if is_limited else {}),
        )
        log = file.read_text(errors="replace") if file.exists() else ""
    Log([x for x in streams if x is not sys.stdout]).write(log)
    status, objective = results.solver.termination_condition.name, None
    has_values = status not in ("intermediateNonInteger", "infeasible", "unbounded")
    if has_values and len(results.solution) and results.solution(0).variable:
        symbols = variables_by_symbol(results)
        for x in model.x.values():
            assign(x, 0)
        for name, entry in results.solution(0).variable.items():
            if name in symbols:
                assign(symbols[name], entry["Value"])
        # The values come back rounded, so the solver's own figure is the better one for a bound.
        reported = results.problem.upper_bound
        objective = pyo.value(model.objective)
        objective = min(objective, reported) if isinstance(reported, float) else objective
    elif status == "optimal":
        raise SolverError(f"{interface.name} reports a solution, but gives no values")
    return Answer(status, None, objective, results.problem.lower_bound, log)
