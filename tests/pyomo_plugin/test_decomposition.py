import json
import math
import runpy

import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of
from support import DATA, ROOT, example1, vertex_paths

import sqc_opt as sqc
from sqc_opt import _kernels
from sqc_opt.plugin.decomposition import node

CAPPED = 2.3654823  # Example 1 with Q ≤ 0.3
CASES = [json.loads(line) for line in (DATA / "side.jsonl").read_text().splitlines()]


def solve(model, **options):
    return pyo.SolverFactory("sqc").solve(model, options=options)


def capped(formulation):
    model = model_of(formulation)
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= 0.3)
    return model


def with_rows(case, formulation=None):
    """Prices and sites go by the rows of the bundled files."""
    folder = ROOT / "sqc_opt" / "data" / case["network"]
    edges, nodes = (
        [line.split(",") for line in (folder / name).read_text().splitlines()[1:]]
        for name in ("edges.csv", "nodes.csv")
    )
    model = model_of(formulation, sqc.Problem(sqc.example(case["network"]), **case["problem"]))
    core, step, model.rows = model.core, case["step"], pyo.ConstraintList()
    left = {
        "wait": core.queue_delay,
        "budget": sum((1 + step * i % 7) * core.covered[x[0], x[1]] for i, x in enumerate(edges)),
        "sites": sum(core.on_path[x[0]] for x in nodes[step::20]),
    }
    for name, limit in case["rows"].items():
        model.rows.add(left[name] >= limit if name == "sites" else left[name] <= limit)
    return model


@pytest.mark.parametrize("case", CASES)
def test_the_reference_optima(case):
    results = solve(model := with_rows(case))
    assert (results.solver.algorithm, results.solver.method) == ("decomposition", "mip")
    assert pyo.check_optimal_termination(results)
    assert model.objective() == pytest.approx(case["objective"], rel=1e-6)


def test_tolled_kernels_give_the_same_digits_as_plain_python():
    found = []
    for compiled in (False, True):
        with _kernels.forced(compiled=compiled):
            found.append(solve(with_rows(CASES[1], "edges")).problem)
    assert found[0].upper_bound == found[1].upper_bound == pytest.approx(CASES[1]["objective"])
    assert found[0].lower_bound == found[1].lower_bound


@both_formulations
def test_the_pure_mip_never_decomposes(formulation, monkeypatch):
    monkeypatch.setattr(node.NodeSearch, "search", None)
    results = solve(capped(formulation), method="mip")
    assert (results.solver.algorithm, results.problem.upper_bound) == ("mip", pytest.approx(CAPPED))


@both_formulations
def test_the_mip_takes_over_from_a_stall(formulation, monkeypatch, capsys):
    monkeypatch.setattr(node, "MOST_FIGURES", 0)
    results = pyo.SolverFactory("sqc").solve(capped(formulation), tee=True)
    assert (results.solver.algorithm, results.problem.upper_bound) == ("mip", pytest.approx(CAPPED))
    assert "the MIP takes over" in capsys.readouterr().out


@both_formulations
def test_branching_reaches_the_same_optimum(formulation, monkeypatch, capsys):
    monkeypatch.setattr(node, "FIRST_LIST", 1)
    monkeypatch.setattr(node, "BRANCH_FROM", 0)
    results = pyo.SolverFactory("sqc").solve(with_rows(CASES[1], formulation), tee=True)
    assert results.solver.algorithm == "decomposition"
    assert results.problem.upper_bound == pytest.approx(CASES[1]["objective"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("round", "node 2", "bound", "incumbent", "gap"))


def test_a_time_limit_leaves_a_true_finite_bound():
    results = solve(with_rows(CASES[-1], "edges"), time_limit=1e-4)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert -math.inf < results.problem.lower_bound <= CASES[-1]["objective"]


def test_a_block_takes_edges_where_paths_would_refuse():
    problem = sqc.Problem(sqc.generate(1000, "star"), arrival_rate=0.001)
    with pytest.raises(sqc.UnsupportedProblem):
        model_of("paths", problem)
    model = model_of(None, problem)
    solve(model)
    assert model.objective() == pytest.approx(sqc.solve(problem).objective)


@pytest.mark.crosscheck
def test_the_budget_model_by_both_routes():
    model_for = runpy.run_path(str(ROOT / "models" / "budget.py"))["model_for"]
    problem = sqc.Problem(sqc.example("power_case33bw"), arrival_rate=0.0969)
    sites = problem.tree.vertices[2::4]
    found = [solve(model_for(problem, sites, 70), method=x) for x in ("auto", "mip")]
    assert [x.solver.algorithm for x in found] == ["decomposition", "mip"]
    assert found[0].problem.upper_bound == pytest.approx(found[1].problem.upper_bound)


def test_the_scenarios_model_against_a_scan():
    names = runpy.run_path(str(ROOT / "models" / "scenarios.py"))
    solve(model := names["model_for"](example1()))
    best = min(
        sum(
            share * sqc.evaluate(model.core[name].problem, path).objective
            for name, (share, *_) in names["SCENARIOS"].items()
        )
        for path in vertex_paths(example1())
    )
    assert model.objective() == pytest.approx(best)


def test_rows_that_restrict_nothing_do_not_stop_it():
    model = capped("edges")
    model.most = pyo.Param(initialize=math.inf, mutable=True)
    model.off = pyo.Constraint(expr=model.core.cost <= model.most)
    model.sign = pyo.Constraint(expr=model.core.queue_delay >= 0)
    assert solve(model).solver.algorithm == "decomposition"
    assert model.objective() == pytest.approx(CAPPED)
