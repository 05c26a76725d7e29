"""The block on a network with cycles: its variables, and who may solve it."""

import io
import itertools
import math
import pickle

import networkx as nx
import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of, needs
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunct, Disjunction
from pyomo.opt import WriterFactory
from support import example1, tick

import sqc_opt as sqc
from sqc_opt.model.route import locate
from sqc_opt.plugin import dispatch, with_cycles
from sqc_opt.plugin.warm_start import warm_start
from sqc_opt.solvers.mip.formulations.network_paths import levels
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution

EDGES = [(0, 1, 1), (1, 2, 2), (2, 3, 1), (3, 4, 3), (4, 0, 2), (1, 3, 2.5), (4, 5, 0), (5, 6, 1.5)]
NETWORK = sqc.Network.from_arrays(*zip(*EDGES, strict=True), [3, 1, 2, 1, 1, 2, 4])
PROBLEM = sqc.Problem(NETWORK, arrival_rate=0.1, alpha1=0.02, beta=0.3, service=0.4, speed=2)
GRAPH = nx.Graph((u, v, {"weight": x}) for u, v, x in EDGES)
AWAY = dict(nx.all_pairs_dijkstra_path_length(GRAPH))
PATHS = [
    path
    for ends in itertools.combinations_with_replacement(GRAPH, 2)
    for path in nx.all_simple_paths(GRAPH, *ends)
]
FIGURES = ("length", "access_time", "travel_time", "utilization", "queue_delay")
ADVICE = r"SolverFactory\('sqc'\).*formulation='paths'"


def distance(vertex, path):
    return min(AWAY[vertex][x] for x in path)


def with_rows(formulation="edges"):
    model = model_of(formulation, PROBLEM)
    model.budget = pyo.Constraint(expr=model.core.length <= 4)
    model.near = pyo.Constraint(expr=model.core.within(2, 1) + model.core.within(6, 1.5) >= 1)
    model.far = pyo.Constraint(expr=model.core.distance[3] <= 2.5)
    return model


BEST = min(
    found.objective
    for x in PATHS
    if (found := sqc.evaluate(PROBLEM, x)).length <= 4
    and (distance(2, x) <= 1 or distance(6, x) <= 1.5)
    and distance(3, x) <= 2.5
)


def solve(model, **options):
    return pyo.SolverFactory("sqc").solve(model, **options)


def transformed(name, model, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)
    return model


def with_a_disjunction():
    model = with_rows()
    model.either = Disjunction(expr=[[model.core.queue_delay <= 9], [model.core.access_time <= 0]])
    return transformed("gdp.bigm", model)


def inside_a_disjunct():
    model = pyo.ConcreteModel()
    model.built, model.unbuilt = Disjunct(), Disjunct()
    model.built.core = sqc.CoreBlock(problem=PROBLEM, formulation="edges")
    model.either = Disjunction(expr=[model.built, model.unbuilt])
    model.objective = pyo.Objective(expr=model.built.core.cost)
    return transformed("gdp.bigm", model, bigM=100)


def scaled():
    model = with_rows()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.budget] = 2
    return pyo.TransformationFactory("core.scale_model").create_using(model)


def relaxed():
    return transformed("core.relax_integer_vars", with_rows())


INTACT = [
    with_rows,
    lambda: with_rows().clone(),
    lambda: pickle.loads(pickle.dumps(with_rows())),
    with_a_disjunction,
]


@both_formulations
def test_the_components_have_the_figures_of_each_path_within_their_bounds(formulation):
    model = model_of(formulation, PROBLEM)
    block, core = model.core, Core(model.core)
    early = block.distance[6], block.within(2, 3)
    for number, path in enumerate(PATHS):
        core.write(locate(NETWORK, path))
        expected = sqc.evaluate(PROBLEM, path)
        assert list(block.path()) in (path, path[::-1])
        assert block.cost() == pytest.approx(expected.objective, rel=1e-12)
        for name in FIGURES:
            assert block.component(name)() == pytest.approx(getattr(expected, name), rel=1e-12)
        assert [x() for x in early] == [distance(6, path), distance(2, path) <= 3]
        vertex, radius = number % 7, number / 16  # most are first asked for now
        assert block.distance[vertex]() == distance(vertex, path)
        assert block.within(vertex, radius)() == (distance(vertex, path) <= radius)
        steps = set(map(frozenset, itertools.pairwise(path)))
        for u, v, length in EDGES:
            is_used = {u, v} in steps
            assert (block.uses[v, u](), block.covered[v, u]()) == (is_used, is_used * length)
        assert all(x.lb <= x.value <= x.ub for x in core.snapshot.variables)
    assert Rows(model).broken() is None


@both_formulations
def test_a_customer_is_added_once_and_a_sum_leaves_it_as_it_is(formulation):
    block = model_of(formulation, PROBLEM).core
    total = block.within(0, 1)
    total += block.distance[2]
    snapshot = Core(block).snapshot
    size = len(snapshot.variables) + len(snapshot.expressions)
    Core(block).write(locate(NETWORK, [1]))
    assert (block.within(0, 1)(), block.distance[2](), total()) == (1, 2, 3)
    assert len(snapshot.variables) + len(snapshot.expressions) == size and not snapshot.change()


@pytest.mark.parametrize(
    ("held", "used"),
    [
        ([], []),
        ([0, 2], [(0, 1)]),
        ([1, 2, 3, 6], [(1, 2), (2, 3), (1, 3)]),
        ([0, 1, 2, 3], [(0, 1), (1, 2), (1, 3)]),
    ],
)
def test_values_that_are_no_path_are_not_read_as_one(held, used):
    block = model_of("edges", PROBLEM).core
    for x in [*(block.on_path[v] for v in held), *(block.uses[edge] for edge in used)]:
        x.set_value(1)
    with pytest.raises(sqc.SolverError, match="describe no path"):
        block.path()


def test_the_check_knows_a_false_figure_and_a_broken_rule():
    model = model_of("edges", PROBLEM.replace(max_length=3))
    Core(model.core).write(locate(NETWORK, [0, 1, 2, 3]))
    assert Rows(model).broken() is model.core
    Core(model.core).write(locate(NETWORK, [0, 1, 2]))
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= model.core.queue_delay())
    assert Rows(model).broken() is None
    model.wait.set_value(model.core.queue_delay <= model.core.queue_delay() * (1 - 1e-8))
    assert Rows(model).broken() is model.wait
    model.core.figure["queue_delay"].value /= 2
    assert Rows(model).broken() is model.core


def test_the_default_is_edges_where_the_paths_do_not_fit(monkeypatch):
    assert Core(model_of(None, PROBLEM).core).formulation.has_all_rows
    monkeypatch.setattr(levels, "MAX_COLUMNS", 10)
    assert not Core(model_of(None, PROBLEM).core).formulation.has_all_rows
    with pytest.raises(sqc.UnsupportedProblem, match="the paths formulation takes up to"):
        model_of("paths", PROBLEM)


@pytest.mark.parametrize("make", [*INTACT, relaxed, scaled, inside_a_disjunct])
def test_no_writer_takes_the_block(make, tmp_path):
    model = make()
    model.pprint(io.StringIO())
    model.display(ostream=io.StringIO())
    for form in ("lp", "mps", "nl", "gams", "bar"):
        with pytest.raises(sqc.UnsupportedProblem, match=ADVICE):
            model.write(str(tmp_path / "model"), format=form)
    with pytest.raises(sqc.UnsupportedProblem, match=ADVICE):
        WriterFactory("compile_standard_form").write(model)


@pytest.mark.parametrize(
    "name",
    [
        *map(needs, ("highs", "glpk", "cbc", "scip_direct", "scip_persistent")),
        *map(needs, ("gurobi_direct", "gurobi_persistent", "cplex_direct", "cplex_persistent")),
        "appsi_highs",
    ],
)
def test_no_other_solver_takes_the_block(name):
    solver, model = pyo.SolverFactory(name), with_rows()
    with pytest.raises((sqc.UnsupportedProblem, NotImplementedError), match=ADVICE):
        getattr(solver, "set_instance", solver.solve)(model)
    if name in SolverFactory:
        with pytest.raises((sqc.UnsupportedProblem, NotImplementedError), match=ADVICE):
            SolverFactory(name).solve(model)


@pytest.mark.parametrize("make", INTACT)
def test_sqc_solves_copies_and_transformed_rows_of_the_users(make):
    results = solve(model := make())
    pyo.assert_optimal_termination(results)
    assert model.objective() == pytest.approx(BEST) == model.core.metrics().objective


def test_an_abstract_model_with_indexed_blocks():
    abstract = pyo.AbstractModel()
    problems = {1: PROBLEM, 2: PROBLEM.replace(beta=0.1)}
    abstract.core = sqc.CoreBlock([1, 2], problem=problems, formulation="edges")
    abstract.objective = pyo.Objective(rule=lambda m: m.core[1].cost + m.core[2].cost)
    with pytest.raises(sqc.InputError, match="abstract"):
        solve(abstract)
    pyo.assert_optimal_termination(solve(model := abstract.create_instance()))
    expected = sum(sqc.solve(x, "exhaustive").objective for x in problems.values())
    assert model.objective() == pytest.approx(expected)


def text_of(model):
    model.pprint(stream := io.StringIO())
    return stream.getvalue()


def test_a_paths_block_is_decomposed_and_left_as_it_was():
    model = with_rows(None)
    before = text_of(model)
    results = solve(model, load_solutions=False)
    assert results.solver.algorithm == "decomposition" and text_of(model) == before
    model.solutions.load_from(results)
    assert model.objective() == pytest.approx(BEST) and Rows(model).broken() is None
    assert solve(model, options={"method": "mip"}).problem.upper_bound == pytest.approx(BEST)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    assert model.objective() == pytest.approx(BEST)


@pytest.mark.parametrize("how", ["fixed", "row", "Q up"])
def test_the_mip_solves_what_needs_the_columns(how):
    model = model_of(None, PROBLEM)
    ranked = sorted((sqc.evaluate(PROBLEM, x) for x in PATHS), key=lambda x: x.objective)
    expected = ranked[5]
    if how == "fixed":
        model.core.pick[5].fix(1)
    elif how == "row":
        model.row = pyo.Constraint(expr=model.core.pick[5] >= 1)
    else:
        model.objective.set_value(-model.core.queue_delay)
        expected = max(ranked, key=lambda x: x.queue_delay)
    results = solve(model)
    assert (results.solver.algorithm, results.solver.termination_condition) == ("mip", "optimal")
    assert model.core.metrics().objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("has_solution", [False, True])
def test_a_stall_is_the_ending_unless_the_block_has_columns(has_solution, monkeypatch):
    decompose = with_cycles.decompose

    def stalling(*arguments, **options):
        found = decompose(*arguments, **options) if has_solution else Solution(Ending.STALLED)
        return found._replace(ending=Ending.STALLED, bound=0.5, obstacle="it is lost")

    monkeypatch.setattr(with_cycles, "decompose", stalling)
    results = solve(with_rows())
    assert results.solver.termination_condition == ("feasible" if has_solution else "unknown")
    assert results.problem.lower_bound == 0.5 and "it is lost" in results.solver.message
    results = solve(model := with_rows(None))
    assert (results.solver.algorithm, results.solver.termination_condition) == ("mip", "optimal")
    assert model.objective() == pytest.approx(BEST)


def test_nothing_is_proved_where_a_path_inside_an_edge_of_a_tree_may_win():
    model = with_rows()
    model.tree = sqc.CoreBlock(problem=sqc.Problem(example1(), ends="continuous"))
    model.objective.expr += model.tree.cost + 0.01 * sum(model.tree.on_path.values())
    results = solve(model)
    assert results.solver.termination_condition == "feasible"
    assert "inside one edge" in results.solver.message and results.problem.lower_bound == -math.inf


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.budget.set_value(m.core.length**2 <= 9), "budget is not linear"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.core.holds, sos=1)), "ordered"),
        (lambda m: m.core.is_a_path.deactivate(), "is_a_path was deactivated"),
        (lambda m: m.core.del_component("is_a_path"), "was deleted"),
        (lambda m: m.core.is_a_path.set_value(m.core.length >= 0), "core was rewritten"),
        (lambda m: transformed("core.relax_integer_vars", m), "domain of core.holds"),
        (lambda m: m.objective.set_value(-m.core.queue_delay), "push core.queue_delay up"),
    ],
)
def test_what_only_a_mip_could_do_is_refused_by_name(change, words):
    change(model := with_rows())
    with pytest.raises(sqc.UnsupportedProblem, match=f"{words}.*formulation='paths'"):
        solve(model)


def test_the_mip_and_transformed_blocks_are_refused():
    with pytest.raises(sqc.UnsupportedProblem, match=r"method='mip'.*none can take core"):
        solve(model_of("edges", PROBLEM), options={"method": "mip"})
    with pytest.raises(sqc.UnsupportedProblem, match="inside the Disjunct built"):
        solve(inside_a_disjunct())
    with pytest.raises(sqc.UnsupportedProblem, match="leave the scaling to sqc"):
        solve(scaled())


@pytest.mark.parametrize("make", [with_rows, lambda formulation: model_of(formulation, PROBLEM)])
def test_only_a_block_without_rows_has_its_own_time_limit(make, monkeypatch):
    monkeypatch.setattr(dispatch, "OWN_LIMIT", 0.0)
    stopped = solve(make("edges")).solver
    assert stopped.termination_condition == "maxTimeLimit" and "math.inf" in stopped.message
    pyo.assert_optimal_termination(solve(make("edges"), timelimit=math.inf))
    pyo.assert_optimal_termination(solve(make("paths")))


def test_a_plain_block_that_runs_out_of_time_has_the_path_and_bound_of_bnb(monkeypatch):
    tick(monkeypatch, 1)
    optimum, stopped = sqc.solve(PROBLEM).objective, 0
    for seconds in range(2, 40, 3):
        results = solve(model := model_of("edges", PROBLEM), timelimit=seconds)
        if results.solver.termination_condition == "maxTimeLimit" and model.core.cost(False):
            stopped += 1
            assert results.solver.algorithm == "bnb"
            assert 0 < results.problem.lower_bound <= optimum <= model.core.metrics().objective
    assert stopped


@both_formulations
def test_a_conflict_names_a_fixed_edge(formulation):
    model = with_rows(formulation)
    model.core.uses[3, 4].fix(1)
    model.core.on_path[4].fix(0)
    results = solve(model)
    assert results.solver.termination_condition == "infeasible"
    assert "path: core.on_path[4] fixed at 0" in results.solver.message
    assert "core.uses[3, 4] fixed at 1." in results.solver.message


@both_formulations
@pytest.mark.parametrize("path", [[3], [2, 1, 0, 4, 5, 6], [6, 5, 4, 3, 2]])
def test_a_warm_start_needs_only_the_vertices(formulation, path):
    model = model_of(formulation, PROBLEM)
    Core(model.core).write(locate(NETWORK, [0, 1]))
    for vertex, x in model.core.on_path.items():
        x.set_value(int(vertex in path))
    assert warm_start(Rows(model)).objective == pytest.approx(sqc.evaluate(PROBLEM, path).objective)
    model.core.on_path[4].set_value(0)
    model.core.on_path[6].set_value(1)
    assert not warm_start(Rows(model)).values


@both_formulations
def test_a_warm_start_keeps_an_earlier_solution(formulation):
    model = with_rows(formulation)
    solve(model)
    results = solve(model, warmstart=True, timelimit=1e-9)
    assert results.problem.upper_bound == pytest.approx(BEST) == model.core.metrics().objective
