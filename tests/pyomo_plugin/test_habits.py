"""What a Pyomo user expects of any solver."""

import functools
import json
import sys

import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of, needs, solved
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunct, Disjunction
from support import example1, python

import sqc_opt as sqc
from sqc_opt.solvers.mip.solving.backends import calling

OPTIMUM = 1.950697638
HARD = sqc.Problem(sqc.generate(40, data="skewed", seed=3), arrival_rate=0.1)
MIP = {"method": "mip"}
COMMERCIAL = ["gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi"]
COMMERCIAL += ["cplex", "cplex_direct", "cplex_persistent"]


def knapsack():
    """A core beside a choice of items that no solver settles at its root."""
    model = model_of("paths", sqc.Problem(example1(), max_length=4))
    model.take = pyo.Var(range(24), domain=pyo.Binary)
    weights = [
        [(37 * i * i + 11 * row * i + 53 * row) % 89 + 10 for i in range(24)] for row in range(3)
    ]
    loads = [sum(w * x for w, x in zip(row, model.take.values(), strict=True)) for row in weights]
    model.fits = pyo.Constraint(range(3), rule=lambda _, row: loads[row] <= sum(weights[row]) // 2)
    model.objective.expr = model.core.cost + 40 - sum(loads) / 100
    return model


@functools.cache
def knapsack_optimum():
    solved(model := knapsack(), options=MIP)
    return model.objective()


def stop(solver, option, value, condition):
    return pytest.param(
        solver, {option: value}, condition, marks=needs(solver).marks, id=f"{solver}-{option}"
    )


@pytest.mark.parametrize(
    ("solver", "options", "condition"),
    [
        stop("highs", "mip_rel_gap", 0.05, "feasible"),
        stop("highs", "rel_gap", 0.05, "feasible"),
        stop("highs", "mip_abs_gap", 1.0, "feasible"),
        stop("highs", "mip_max_nodes", 20, "maxIterations"),
        stop("highs", "mip_max_improving_sols", 1, "maxIterations"),
        stop("highs", "objective_target", 30, "minFunctionValue"),
        stop("cbc", "ratioGap", 0.05, "feasible"),
        stop("cbc", "ratio", 0.05, "feasible"),
        stop("cbc", "maxNodes", 1, "maxIterations"),
        stop("cbc", "maxSolutions", 1, "maxIterations"),
        stop("glpk", "mipgap", 0.05, "feasible"),
        stop("scip_direct", "limits/gap", 0.5, "feasible"),
        stop("scip_direct", "limits/solutions", 1, "maxIterations"),
        stop("gurobi_direct", "MIPGap", 0.05, "feasible"),
        stop("gurobi", "NodeLimit", 0, "maxIterations"),
        stop("appsi_gurobi", "SolutionLimit", 1, "maxIterations"),
        stop("cplex", "mipgap", 0.5, "feasible"),
        stop("cplex_persistent", "mip_limits_solutions", 1, "maxIterations"),
    ],
)
def test_an_early_stop_gives_the_solution_a_true_bound_and_its_condition(
    solver, options, condition
):
    model = knapsack()
    results = pyo.SolverFactory("sqc").solve(model, options={"solver": solver, **MIP, **options})
    assert results.solver.termination_condition == condition
    assert results.problem.lower_bound <= knapsack_optimum() <= model.objective() + 1e-9
    assert results.problem.upper_bound == pytest.approx(model.objective())


@pytest.mark.parametrize("solver", [needs("cbc")])
@pytest.mark.parametrize("seconds", [0.005, 0.02, 0.05])
def test_cbc_out_of_time_in_preprocessing_is_not_infeasible(solver, seconds):
    model = model_of("paths", sqc.Problem(sqc.generate(120), arrival_rate=0.05))
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= 0.3)
    options = {"solver": solver, "sec": seconds, "preprocess": "sos", **MIP}
    results = pyo.SolverFactory("sqc").solve(model, options=options)
    assert results.solver.termination_condition in ("maxTimeLimit", "optimal")


@both_formulations
@pytest.mark.parametrize("solver", [needs(name) for name in COMMERCIAL])
def test_commercial_solvers_under_each_of_their_names(formulation, solver):
    model = model_of(formulation)
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= 0.3)
    solved(model, options={"solver": solver, **MIP})
    assert model.objective() == pytest.approx(2.3654823)
    method, problem = f"{formulation[:-1]}-mip", sqc.Problem(example1(), length=4)
    assert sqc.solve(problem, method, solver=solver).status == "optimal"


@pytest.mark.parametrize("solver", ["highs", *map(needs, ["cbc", "glpk", "scip_direct", "cplex"])])
def test_a_huge_time_limit_is_no_limit(solver):
    assert solved(model_of("edges"), options={"solver": solver, "time_limit": 1e10, **MIP})


def test_a_cutoff_is_refused():
    with pytest.raises(sqc.InputError, match="objective_bound would make highs prove a false"):
        solved(model_of("paths"), options={"objective_bound": 1.0})


def test_an_unknown_older_interface_is_not_trusted_for_a_bound():
    (interface,) = calling.interfaces.candidates("some_solver", is_newer=False)
    assert interface.bound(calling.Report(True, 5.0, 5.0, "", (0.0, 0.0))) == -float("inf")


@both_formulations
@pytest.mark.parametrize("method", ["auto", "mip"])
def test_a_warm_start_is_never_replaced_by_worse(formulation, method):
    model, solver = model_of(formulation, HARD), pyo.SolverFactory("sqc")
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= 0.5)
    solved(model)
    best, path = model.objective(), model.core.path()
    for limits in ({"time_limit": 1e-9}, {"mip_max_improving_sols": 1}):
        results = solver.solve(model, warmstart=True, options={"method": method, **limits})
        assert (results.problem.upper_bound, model.core.path()) == (pytest.approx(best), path)
    model.wait.set_value(model.core.queue_delay <= 0.9 * model.core.metrics().queue_delay)
    solved(model, warmstart=True)
    assert model.objective() > best


@both_formulations
def test_on_path_alone_is_a_warm_start(formulation):
    model = model_of(formulation)
    for vertex, variable in model.core.on_path.items():
        variable.value = int(vertex in ("v5", "v12"))
    results = pyo.SolverFactory("sqc").solve(model, warmstart=True, timelimit=1e-9)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert model.objective() == pytest.approx(2.115463981)


@pytest.mark.parametrize("method", ["bnb", "mip"])
def test_passive_components_and_import_suffixes_do_no_harm(method):
    model = model_of("edges")
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    model.flag = pyo.BooleanVar()
    model.logic = pyo.LogicalConstraint(expr=model.flag)
    model.logic.deactivate()
    assert solved(model, options={"method": method}) == method
    assert (model.objective(), len(model.dual)) == (pytest.approx(OPTIMUM), 0)


@both_formulations
def test_a_block_inside_a_disjunct(formulation):
    model = pyo.ConcreteModel()
    model.paid, model.build, model.rent = pyo.Var(bounds=(0, 9)), Disjunct(), Disjunct()
    model.build.core = sqc.CoreBlock(problem=sqc.Problem(example1()), formulation=formulation)
    model.build.pay = pyo.Constraint(expr=model.paid >= model.build.core.cost)
    model.rent.pay = pyo.Constraint(expr=model.paid >= 5)
    model.either = Disjunction(expr=[model.build, model.rent])
    model.objective = pyo.Objective(expr=model.paid)
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=100)
    if formulation == "edges":
        with pytest.raises(sqc.UnsupportedProblem, match="inside the Disjunct build"):
            solved(model)
    else:
        solved(model)
        assert model.build.core.metrics().objective == pytest.approx(OPTIMUM)


@both_formulations
@pytest.mark.parametrize("rename", [True, False])
def test_a_model_after_scale_model(formulation, rename):
    model, scale = model_of(formulation), pyo.TransformationFactory("core.scale_model")
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.objective] = 10
    scaled = scale.create_using(model, rename=rename)
    if formulation == "edges":
        with pytest.raises(sqc.UnsupportedProblem, match="scale_model"):
            solved(scaled)
        return
    solved(scaled)
    scale.propagate_solution(scaled, model)
    assert model.core.metrics().objective == pytest.approx(OPTIMUM)
    if rename:
        with pytest.raises(sqc.SolverError, match="propagate the solution"):
            scaled.core.path()


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_the_number_of_threads_can_change(method):
    model = knapsack()
    for threads in (1, 2, 3):
        solved(model, options={"threads": threads, "method": method, "time_limit": 60})
    assert SolverFactory("sqc").solve(model, threads=1).solution_status.name == "optimal"


FORK = """
import multiprocessing, highspy, sqc_opt as sqc
problem = sqc.Problem(sqc.generate(30), arrival_rate=0.1)
def status(_): return str(sqc.solve(problem, "edge-mip").status)
status(0)
own = highspy.Highs()
own.silent(); own.setOptionValue("threads", 4); own.maximize(own.addIntegral(0, 1.5))
assert own.getObjectiveValue() == 1
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(status, [0]).get(60))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_worker_can_solve():
    done = python("-c", FORK)
    assert done.stdout == "['optimal']\n", done.stderr


@pytest.mark.parametrize(
    ("method", "solver", "words"),
    [
        ("bnb", "highs", "bnb"),
        ("mip", "highs", "HiGHS"),
        pytest.param("mip", "cbc", "CBC", marks=needs("cbc").marks),
    ],
)
def test_tee_and_logfile(method, solver, words, tmp_path, capsys):
    options = {"method": method, "solver": solver}
    solved(model_of("paths"), tee=True, logfile=str(tmp_path / "log"), options=options)
    for text in (capsys.readouterr().out, (tmp_path / "log").read_text()):
        assert words in text and "incumbent 1.950697638" in text


def test_results_can_be_loaded_later_and_written_as_json(tmp_path):
    model = model_of("edges")
    results = pyo.SolverFactory("sqc").solve(model, load_solutions=False)
    model.solutions.load_from(results)
    assert model.objective() == pytest.approx(OPTIMUM)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    written = json.loads((tmp_path / "results.json").read_text())
    assert written["Problem"][0]["Upper bound"] == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_an_infeasible_result_says_why(method):
    problem, solver = sqc.Problem(example1(), length=50), pyo.SolverFactory("sqc")
    results = solver.solve(model_of("edges", problem), options={"method": method})
    assert results.solver.termination_condition == "infeasible"
    assert sqc.solve(problem).message in results.solver.message
    model = model_of("edges")
    model.never = pyo.Constraint(expr=model.core.length >= 100)
    assert "own constraints" in solver.solve(model, options={"method": method}).solver.message
