import concurrent.futures
import math
import runpy
import shutil

import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of, needs, solved
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from support import ROOT, example1, line, python, vertex_paths

import sqc_opt as sqc

PROBLEM = sqc.Problem(example1(), max_length=4)
STABLE = [
    (path, x)
    for path in vertex_paths(example1())
    if (x := sqc.evaluate(PROBLEM, path)).utilization < 1
]
SHORT = [(path, x) for path, x in STABLE if x.length <= 4]
WITHOUT_V12 = min(x.objective for path, x in SHORT if "v12" not in path)


def add_constraint(model):
    model.extra = pyo.Constraint(expr=model.core.on_path["v12"] == 0)
    return WITHOUT_V12


def add_constraint_to_the_block(model):
    model.core.extra = pyo.Constraint(expr=model.core.on_path["v12"] <= 0)
    return WITHOUT_V12


def fix_variable(model):
    model.core.on_path["v12"].fix(0)
    return WITHOUT_V12


def change_bound(model):
    model.core.on_path["v12"].setub(0)
    return WITHOUT_V12


def change_objective(model):
    model.objective.expr = model.core.cost + model.core.length
    return min(x.objective + x.length for _, x in SHORT)


def change_cost(model):
    model.core.cost.expr += model.core.length
    return min(x.objective + x.length for _, x in SHORT)


def maximise(model):
    model.objective.deactivate()
    model.other = pyo.Objective(expr=model.core.travel_time, sense=pyo.maximize)
    return max(x.travel_time for _, x in SHORT)


def add_variable(model):
    model.paid = pyo.Var()
    model.pay = pyo.Constraint(expr=model.paid == 2 * model.core.cost)
    model.objective.expr = model.paid
    return 2 * min(x.objective for _, x in SHORT)


@pytest.mark.crosscheck
@both_formulations
@pytest.mark.parametrize(
    "change",
    [
        add_constraint,
        add_constraint_to_the_block,
        fix_variable,
        change_bound,
        change_objective,
        change_cost,
        maximise,
        add_variable,
    ],
)
def test_nothing_that_a_user_did_is_ignored(formulation, change):
    model = model_of(formulation, PROBLEM)
    expected = change(model)
    with pytest.raises(sqc.UnsupportedProblem, match="bnb solves only an unchanged CoreBlock"):
        solved(model, options={"method": "bnb"})
    assert solved(model) == "mip"
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    assert pyo.value(objective) == pytest.approx(expected)
    assert pyo.value(model.core.queue_delay) == pytest.approx(model.core.metrics().queue_delay)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("length_rule", min(x.objective for _, x in STABLE)),
        ("cone", min(x.objective - 0.1 * x.queue_delay for _, x in SHORT)),
        ("mean_trip", min(x.objective - 0.1 * x.queue_delay for _, x in SHORT)),
    ],
)
def test_a_deactivated_row_stays_off(row, expected):
    model = model_of("edges", PROBLEM)
    model.core.component(row).deactivate()
    assert solved(model) == "mip"
    assert pyo.value(model.objective) == pytest.approx(expected)
    assert not model.core.component(row).active


@both_formulations
@pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")
def test_the_model_is_left_as_it_was_found(formulation):
    def structure():
        parts = model.component_data_objects((pyo.Constraint, pyo.Objective))
        variables = model.component_data_objects(pyo.Var)
        return (
            [x.name for x in model.component_objects()],
            [(x.name, x.active, str(x.expr)) for x in parts],
            [(x.fixed, x.bounds) for x in variables],
        )

    model = model_of(formulation, sqc.Problem(example1(), ends="continuous"))
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= 0.3)
    before = structure()
    solved(model)
    assert structure() == before
    model.never = pyo.Constraint(expr=model.core.length >= 100)
    before, path = structure(), model.core.path()
    assert pyo.SolverFactory("sqc").solve(model).solver.termination_condition == "infeasible"
    assert (structure(), model.core.path()) == (before, path)


@pytest.mark.parametrize("use", ["lower bound", "maximise"])
def test_pushing_the_wait_up_is_refused_in_edges_and_fine_in_paths(use):
    def built(formulation):
        model = model_of(formulation, sqc.Problem(example1(), max_length=4, alpha1=1))
        if use == "maximise":
            model.objective.expr = -model.core.queue_delay
        else:
            model.floor = pyo.Constraint(expr=model.core.queue_delay >= 0.5)
        return model

    with pytest.raises(sqc.UnsupportedProblem, match="only be bounded from above"):
        solved(built("edges"))
    solved(model := built("paths"))
    assert model.core.metrics().queue_delay >= 0.5


def test_the_newer_factory():
    model, solver = model_of("edges"), SolverFactory("sqc")
    results = solver.solve(model, method="mip", load_solutions=False)
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.objective_bound <= results.incumbent_objective == pytest.approx(1.950697638)
    assert model.core.on_path["v5"].value is None
    results.solution_loader.load_vars()
    assert set(model.core.path().vertices) == {"v5", "v12", "v9"}
    assert solver.solve(model).extra_info.method == "bnb"
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model_of("edges", sqc.Problem(example1(), length=50)))


def test_one_calls_limit_and_options_do_not_reach_the_next():
    model, solver = model_of("edges"), pyo.SolverFactory("sqc")
    stopped = solver.solve(model, timelimit=1e-9, options={"method": "mip"})
    assert stopped.solver.termination_condition == "maxTimeLimit"
    results = solver.solve(model, load_solutions=False)
    assert (results.solver.termination_condition, results.solver.method) == ("optimal", "bnb")
    model.solutions.load_from(results)
    assert pyo.value(model.objective) == pytest.approx(results.problem.upper_bound)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "best"}, sqc.InputError, "method is 'best'"),
        ({"mip_rel_gapp": 0.1}, sqc.InputError, "mip_rel_gapp"),
        ({"solver": "no_such_solver"}, sqc.SolverError, "cannot find the solver"),
    ],
)
def test_a_bad_option_is_named(options, error, words):
    with pytest.raises(error, match=words):
        solved(model_of("paths"), options=options)


def test_a_missing_solver_comes_with_how_to_install_it(monkeypatch):
    glpk = type(pyo.SolverFactory("glpk"))
    monkeypatch.setattr(glpk, "available", lambda *_: False)
    with pytest.raises(sqc.SolverError, match="apt install glpk-utils"):
        sqc.solve(PROBLEM, "path-mip", solver="glpk")


def test_coefficients_that_highs_would_drop_are_scaled():
    model = model_of("paths")
    model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var()
    model.huge = pyo.Constraint(expr=1e30 * model.x + model.y <= 1)
    model.objective.expr = model.core.cost + 1e-30 * (1 - model.y) - 3 * model.x
    solved(model)
    assert (model.x.value, model.objective()) == (1, pytest.approx(1.950697638 - 2))


@pytest.mark.parametrize("solver", [needs("scip_direct"), needs("cbc")])
@pytest.mark.parametrize(("level", "held"), [(1, 1), (2, 2)])
def test_an_end_is_not_moved_onto_a_vertex_that_an_ordered_set_forbids(solver, level, held):
    model = model_of("edges", sqc.Problem(line(1, 1), arrival_rate=0.01, ends="anchored"))
    on_path = model.core.on_path
    members = [on_path[0], on_path[2]] if level == 1 else [on_path[0], on_path[1], on_path[2]]
    model.ordered = pyo.SOSConstraint(rule=lambda _: members, sos=level)
    solved(model, options={"solver": solver})
    assert sum(x.value for x in members) == held
    assert len(model.core.path().vertices) == 2


def capped_line(cap):
    """Two halves, with the core x toward one: T1 = (1 − x) / 2, S = x / 2 and S2 = x² / 4."""
    model = model_of("edges", sqc.Problem(line(1), arrival_rate=1, beta=0, ends="continuous"))
    model.cap = pyo.Constraint(expr=model.core.queue_delay <= cap)
    x = math.sqrt(4 * cap**2 + 8 * cap) - 2 * cap  # the root of x² / 4 = cap (2 − x)
    return model, (1 - x) / 2


@pytest.mark.parametrize("cap", [0, 1e-10, 1e-7, 1e-4])
def test_a_tiny_cap_on_the_wait_is_met(cap):
    model, optimum = capped_line(cap)
    solved(model)
    assert model.core.metrics().queue_delay <= cap * (1 + 1e-6)
    assert model.objective() == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("solver", ["highs", needs("cbc")])
def test_a_cap_finer_than_the_solvers_tolerance_is_met_and_proved(solver):
    model, optimum = capped_line(1e-10)
    options = {"solver": solver, "method": "mip", "raise_exception_on_nonoptimal_result": False}
    results = SolverFactory("sqc").solve(model, **options)
    assert model.core.metrics().queue_delay <= 1e-10 * (1 + 1e-6)
    assert results.objective_bound <= optimum
    assert results.solution_status.name == "optimal"


def test_two_threads_solve_at_once():
    jobs = [(PROBLEM, method) for method in ("path-mip", "edge-mip", "bnb")] * 3
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda job: sqc.solve(*job), jobs, timeout=120))
    assert [x.objective for x in results] == pytest.approx([min(x.objective for _, x in SHORT)] * 9)


def test_pyomo_solve(tmp_path):
    shutil.copy(ROOT / "models" / "plain.py", tmp_path)
    arguments = ["solve", "plain.py", "--solver=sqc", "--summary", "--solver-options=method=mip"]
    done = python("-m", "pyomo.scripting.pyomo_main", *arguments, cwd=tmp_path)
    assert "Function Value: 2.4154" in done.stdout, done.stdout + done.stderr
    assert "Method: mip" in (tmp_path / "results.yml").read_text()


def run_model(name, capsys):
    model = runpy.run_path(str(ROOT / "models" / f"{name}.py"), run_name="__main__")["model"]
    return model, capsys.readouterr().out


def test_the_plain_model(capsys):
    assert run_model("plain", capsys)[1] == "v5 - v12 costs 2.4155, by bnb\n"


def test_the_waiting_cap_model(capsys):
    core = run_model("waiting_cap", capsys)[0].core
    assert "Osijek" in core.path().vertices
    assert "Rijeka" not in core.path().vertices
    assert core.metrics().queue_delay == pytest.approx(20)


def test_the_two_districts_model(capsys):
    model, _ = run_model("two_districts", capsys)
    first, second = (
        [x for p in vertex_paths(c.problem.tree) if (x := sqc.evaluate(c.problem, p)).length <= 600]
        for c in model.core.values()
    )
    best = min(
        a.objective + b.objective for a in first for b in second if a.length + b.length <= 600
    )
    assert pyo.value(model.objective) == pytest.approx(best, rel=1e-4)  # HiGHS's default gap


def test_the_tradeoff_model(capsys):
    rows = [text.split() for text in run_model("tradeoff", capsys)[1].splitlines()[1:]]
    waits, access = ([float(row[i]) for row in rows] for i in (0, 1))
    assert waits == [0.05, 0.2, 0.5, 1, 2, 5]
    assert access == sorted(set(access), reverse=True)


def test_a_relaxed_model_is_solved_as_the_relaxation_that_it_is():
    problem = sqc.Problem(example1(), length=2.5, ends="vertex", beta=0)
    model = model_of("edges", problem, allow_overload=True)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    direct = model.clone()
    pyo.SolverFactory("highs").solve(direct)
    assert solved(model) == "mip"
    assert pyo.value(model.objective) == pytest.approx(pyo.value(direct.objective))
    assert pyo.value(model.objective) < sqc.solve(problem).objective
    with pytest.raises(sqc.SolverError, match="relaxed"):
        model.core.path()


def test_the_paths_formulation_warns_that_it_cannot_move_an_end():
    model = model_of("paths", sqc.Problem(example1(), ends="continuous"))
    model.exact = pyo.Constraint(expr=model.core.length == 3.5)
    with pytest.warns(sqc.InputNotice, match="formulation='edges'"):
        solved(model)


@both_formulations
def test_an_unbounded_or_nonlinear_model_is_called_so(formulation):
    model = model_of(formulation)
    model.x = pyo.Var(domain=pyo.NonNegativeReals)
    model.objective.expr = model.core.cost - model.x
    assert pyo.SolverFactory("sqc").solve(model).solver.termination_condition == "unbounded"
    model.objective.expr = model.core.cost + model.core.length**2
    with pytest.raises(sqc.UnsupportedProblem, match=r"objective is not linear.*scip_direct"):
        solved(model, options={"solver": "highs"})
