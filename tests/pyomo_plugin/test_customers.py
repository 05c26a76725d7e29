"""`uses`, `distance` and `within`; conflicts; and models that are not linear."""

import pickle
import runpy

import networkx as nx
import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of, needs, solved
from support import ROOT, example1, line, vertex_paths

import sqc_opt as sqc

both_routes = pytest.mark.parametrize("method", ["auto", "mip"])


def example(name):
    return runpy.run_path(str(ROOT / "models" / f"{name}.py"))["model_for"]


def scan(problem):
    """Each stable path's figures, and every vertex's distance from it."""
    graph = problem.tree.to_networkx()
    for path in vertex_paths(problem.tree):
        if (found := sqc.evaluate(problem, path)).utilization < 1:
            yield found, nx.multi_source_dijkstra_path_length(graph, set(path), weight="length")


@pytest.mark.parametrize("formulation", [None, "paths", "edges"])
@pytest.mark.parametrize("settings", [{}, {"length": 4}, {"ends": "continuous", "beta": 0.2}])
def test_they_cost_nothing_until_used_and_can_be_read_after_a_solve(formulation, settings):
    core = (model := model_of(formulation, sqc.Problem(example1(), **settings))).core
    solved(model)
    size, served = model.nvariables(), sqc.assignments(core.problem, core.path())
    for (u, v), uses in core.uses.items():
        assert pyo.value(uses) == pyo.value(core.uses[v, u]) == ({u, v} <= set(core.path()))
    assert model.nvariables() == size
    for again in (model, model.clone(), pickle.loads(pickle.dumps(model))):
        found = {v: pyo.value(x) for v, x in again.core.distance.items()}
        assert found == pytest.approx({v: x.distance for v, x in served.items()})
        assert solved(again) == "bnb"
    assert model.nvariables() == size + 2 * len(example1())


@both_formulations
def test_an_edge_of_length_zero_and_one_that_no_path_can_hold(formulation):
    model = model_of(formulation, sqc.Problem(line(0, 1, 9), arrival_rate=0.1, max_length=2))
    model.unused = pyo.Constraint(expr=model.core.uses[1, 0] == 0)
    model.core.on_path[0].fix(1)
    solved(model)
    assert model.core.path().vertices == (0,)
    model.never = pyo.Constraint(expr=model.core.uses[2, 3] == 1)
    assert pyo.SolverFactory("sqc").solve(model).solver.termination_condition == "infeasible"


def test_what_does_not_exist_is_named():
    core = model_of(None, sqc.Problem(example1(), length=4)).core
    with pytest.raises(sqc.UnsupportedProblem, match=r"ends='vertex', or a row on distance"):
        core.within("v1", 2)
    with pytest.raises(KeyError, match="is no edge"):
        core.uses["v1", "v9"]
    with pytest.raises(KeyError, match="is no vertex"):
        core.distance["v99"]


@both_routes
def test_the_two_examples_against_a_scan(method):
    problem = sqc.Problem(sqc.example("zoo_carnet"), arrival_rate=0.00273)
    paths = list(scan(problem))
    solved(model := example("coverage_target")(problem, 250, 1 - 1e-9), options={"method": method})
    covering = [x.objective for x, d in paths if max(d.values()) <= 250]
    assert model.objective() == pytest.approx(min(covering))
    solved(model := example("farthest")(problem, 0.3), options={"method": method})
    assert model.objective() == pytest.approx(
        min(0.7 * x.objective + 0.3 * max(d.values()) for x, d in paths)
    )


def test_coverage_on_the_feeder_is_one_row_for_the_decomposition():
    tree = sqc.example("power_european_lv")
    model = example("coverage_target")(
        sqc.Problem(tree, arrival_rate=0.005645584851775288), 0.2 * tree.diameter, 0.8
    )
    assert pyo.SolverFactory("sqc").solve(model).solver.algorithm == "decomposition"
    assert model.objective() == pytest.approx(48.759482)


@both_formulations
@both_routes
def test_within_as_a_switch(formulation, method):
    model = model_of(formulation)
    model.row = pyo.Constraint(
        expr=model.core.queue_delay <= 0.3 + 1e9 * model.core.within("v1", 2)
    )
    solved(model, options={"method": method})
    allowed = [
        x.objective for x, d in scan(model.core.problem) if d["v1"] <= 2 or x.queue_delay <= 0.3
    ]
    assert model.objective() == pytest.approx(min(allowed))


@both_routes
@pytest.mark.parametrize("settings", [{}, {"ends": "anchored"}])
def test_an_infeasible_model_names_the_rows_that_conflict(method, settings):
    core = (model := model_of(None, sqc.Problem(example1(), **settings))).core
    model.loose = pyo.Constraint(range(6), rule=lambda _, k: core.access_time <= 10 + k)
    model.short = pyo.Constraint(expr=core.length <= 2.5)
    model.reach = pyo.Constraint(expr=core.distance["v9"] <= 1)
    core.on_path["v5"].fix(1)
    core.on_path["v1"].fix(0)
    message = pyo.SolverFactory("sqc").solve(model, options={"method": method}).solver.message
    assert message.endswith("every path: short, reach, core.on_path['v5'] fixed at 1.")
    assert (
        all(x.active for x in (*model.loose.values(), model.objective)) and core.on_path["v1"].fixed
    )


@both_formulations
@pytest.mark.parametrize("_", [needs("scip_direct")])
def test_squares_go_to_a_solver_that_takes_them(formulation, _):
    core = (model := model_of(formulation)).core
    model.objective.expr += 0.01 * sum(x**2 for x in core.distance.values())
    model.row = pyo.Constraint(expr=core.length**2 + core.queue_delay**2 <= 30)
    solved(model)
    allowed = [(x, d) for x, d in scan(core.problem) if x.length**2 + x.queue_delay**2 <= 30]
    assert model.objective() == pytest.approx(
        min(x.objective + 0.01 * sum(y * y for y in d.values()) for x, d in allowed)
    )


def test_a_refusal_names_the_component_and_advice_that_works():
    def built(form):
        model = model_of(None)
        model.x, model.fee = pyo.Var(bounds=(0, 10)), pyo.Var()
        model.same = pyo.Constraint(expr=model.x == model.core.length)
        model.tariff = pyo.Piecewise(
            model.fee,
            model.x,
            pw_pts=[0, 2, 10],
            f_rule=[0, 0.5, 0.6],
            pw_constr_type="EQ",
            pw_repn=form,
        )
        model.objective.expr += model.fee
        return model

    with pytest.raises(sqc.UnsupportedProblem, match=r"the Piecewise tariff .* pw_repn='INC'"):
        solved(built("SOS2"))
    solved(model := built("INC"))
    assert model.objective() == pytest.approx(1.950697638 + 0.5375)
    model.growth = pyo.Constraint(expr=model.fee >= pyo.exp(model.x))
    with pytest.raises(sqc.UnsupportedProblem, match=r"growth is not linear.*scip_direct"):
        solved(model)
