"""Ctrl-C and time limits at chosen moments of a solve, counted in calls and not in seconds."""

import contextlib
import gc
import io
import itertools
import logging
import math
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import hard_rows
import pyomo.environ as pyo
import pytest
from models_support import needs
from pyomo.contrib.solver.common.factory import SolverFactory
from support import example1

import sqc_opt as sqc
from sqc_opt.solvers import background
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.edges.formulation import Edges
from sqc_opt.solvers.mip.formulations.paths.formulation import Paths

PROBLEM = sqc.Problem(example1(), length=4)
# Where a bare KeyboardInterrupt is logged, lost, renamed or does lasting harm.
DELICATE = ["value", "add_component", "_cast", "_enter_impl", "walk_expression", "load"]


@pytest.fixture(autouse=True)
def pythons_own_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def traced(solve, on_call):
    """Solve, and report each call into Pyomo."""

    def report(frame, *_):
        if frame.f_globals.get("__name__", "").startswith("pyomo."):
            on_call(frame)

    before = sys.gettrace()
    sys.settrace(report)
    try:
        solve()
    finally:
        sys.settrace(before)


def moments(solve, reset=lambda: None):
    """Numbers of calls: a spread over the whole solve, and some made by each delicate function."""
    callers = []
    solve()
    reset()
    traced(solve, lambda frame: callers.append(frame.f_back.f_code.co_name))
    chosen = set(range(0, len(callers), len(callers) // 12))
    for name in DELICATE:
        found = [number for number, caller in enumerate(callers) if caller == name]
        chosen.update(found[:: len(found) // 2 + 1])
    return sorted(chosen)


def interrupt(solve, moment):
    calls, streams = itertools.count(), (sys.stdout, sys.stderr)

    def press(frame):
        if next(calls) == moment:
            signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    with contextlib.suppress(KeyboardInterrupt):
        traced(solve, press)
        # The number of calls varies by a few, so one of the very last may not come.
        assert next(calls) <= moment, "Ctrl-C was lost"
    assert (sys.stdout, sys.stderr) == streams
    assert gc.isenabled()
    assert logging.root.manager.disable == logging.NOTSET


@pytest.mark.parametrize("method", ["path-mip", "edge-mip"])
def test_ctrl_c_is_silent_and_the_next_solve_works(method, caplog):
    def solve():
        assert sqc.solve(PROBLEM, method).status == "optimal"

    for moment in moments(solve):
        interrupt(solve, moment)
    assert not caplog.records
    solve()


@pytest.mark.parametrize("capped", [False, True], ids=["bnb", "mip"])
def test_ctrl_c_leaves_a_model_as_it_was_or_solved(capped, caplog):
    model, solver = pyo.ConcreteModel(), pyo.SolverFactory("sqc")
    model.core = sqc.CoreBlock(problem=PROBLEM, formulation="edges")
    model.objective = pyo.Objective(expr=model.core.cost)
    if capped:
        model.wait = pyo.Constraint(expr=model.core.queue_delay <= 5)
    variables = list(model.component_data_objects(pyo.Var))

    def state():
        parts = model.component_data_objects((pyo.Constraint, pyo.Objective))
        return [(part.name, part.active) for part in parts], [x.value for x in variables]

    def clear():
        for variable in variables:
            variable.value = None

    def solve():
        solver.solve(model)

    found = state()
    solve()
    solved = state()
    for moment in moments(solve, clear):
        clear()
        interrupt(solve, moment)
        assert state() in (found, solved)
    assert not caplog.records


@pytest.mark.parametrize(("method", "form"), [("path-mip", Paths), ("edge-mip", Edges)])
def test_time_that_runs_out_during_the_build_is_no_error(method, form, monkeypatch, caplog):
    build = form.build

    def late_build(*arguments):
        monkeypatch.setattr(Clock, "remaining", 0.0)
        build(*arguments)

    monkeypatch.setattr(form, "build", late_build)
    result = sqc.solve(PROBLEM, method)
    assert (result.status, result.objective) == ("time_limit", math.inf)
    assert not caplog.records


class Trigger(io.StringIO):
    """A log that acts once, when it gets these words."""

    def __init__(self, words, act):
        super().__init__()
        self.words, self.acts = words, [act]

    def write(self, text):
        count = super().write(text)
        if self.acts and self.words in self.getvalue():
            self.acts.pop()()
        return count


def solve_hard_rows(model, solver, log, **options):
    return SolverFactory("sqc").solve(
        model,
        tee=[log] if log else [],
        solver_options={"method": "mip", "solver": solver, **options},
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )


# The words stand at the head of each solver's table of nodes.
in_the_search = pytest.mark.parametrize(
    ("solver", "words"),
    [("highs", "BestSol"), pytest.param("scip", "dualbound", marks=needs("scip").marks)],
)


@in_the_search
def test_one_ctrl_c_stops_a_solver_in_its_search(solver, words):
    model, main = hard_rows.model_of(), threading.main_thread().ident
    with pytest.raises(KeyboardInterrupt):
        solve_hard_rows(
            model, solver, Trigger(words, lambda: signal.pthread_kill(main, signal.SIGINT))
        )
    variables = list(model.component_data_objects(pyo.Var))
    assert all(x.value is None and not x.fixed for x in variables)
    assert all(x.active for x in model.component_data_objects((pyo.Constraint, pyo.Objective)))
    assert sqc.solve(PROBLEM, "path-mip", solver=solver).status == "optimal"


@in_the_search
def test_the_time_limit_stops_a_solver_in_its_search(solver, words, monkeypatch):
    monkeypatch.setattr(background, "PATIENCE", 600)
    log = Trigger(words, lambda: monkeypatch.setattr(Clock, "remaining", 0.0))
    assert (
        solve_hard_rows(hard_rows.model_of(), solver, log).termination_condition.name
        == "maxTimeLimit"
    )


@pytest.mark.parametrize("solver", [needs("scip")])
@pytest.mark.parametrize("is_shown", [False, True])
def test_scip_can_write_more_than_a_pipe_holds(solver, is_shown):
    log, options = io.StringIO(), {"display/freq": 1, "limits/nodes": 1000}
    results = solve_hard_rows(hard_rows.model_of(), solver, is_shown and log, **options)
    assert results.termination_condition.name == "iterationLimit"
    assert (len(log.getvalue()) > 2**16) == is_shown


def test_a_solver_that_does_not_stop_is_left_behind(monkeypatch):
    monkeypatch.setattr(background, "PATIENCE", background.POLL)
    released, requests = threading.Event(), []
    with ThreadPoolExecutor(1) as thread:
        try:
            with pytest.raises(TimeoutError):
                background.awaited(thread, released.wait, lambda: requests.append(1), Clock(0))
        finally:
            released.set()
    assert requests
