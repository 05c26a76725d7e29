"""How the decomposition searches a network: its limits on a path, its cutoffs and its endings."""

import itertools
import math

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from models_support import model_of
from support import example1, tick

import sqc_opt as sqc
from sqc_opt.model.arrays import label_at
from sqc_opt.plugin.decomposition import lattice, limits, linear_model
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.network import costs

# 0 - 1 - 2
# |   |   |
# 3 - 4 - 5
EDGES = [(0, 1, 1), (1, 2, 2), (3, 4, 2), (4, 5, 1), (0, 3, 1), (1, 4, 3), (2, 5, 1)]
LADDER = sqc.Problem(sqc.Network.from_arrays(*zip(*EDGES, strict=True)), arrival_rate=0.1)


def solve(model, **options):
    return pyo.SolverFactory("sqc").solve(model, **options)


def every_path(problem):
    graph = problem.network.to_networkx()
    pairs = itertools.combinations_with_replacement(graph, 2)
    return [sqc.evaluate(problem, x) for ends in pairs for x in nx.all_simple_paths(graph, *ends)]


def as_linear(model):
    return limits.with_limits(linear_model.linear_model(Rows(model)))


def rules_of(model):
    """The closed vertices, the required ones, the closed edges and the greatest length."""
    linear, network = as_linear(model), model.core.problem.network
    view = linear.pricers[0].problem(linear.objective_weights).view
    rules = view.vertex_rules

    def labels(places):
        return sorted(label_at(network, x) for x in places)

    closed = sorted(map(labels, rules.closed_edges))
    return labels(np.flatnonzero(rules.avoided)), labels(rules.required), closed, view.length_cap


@pytest.mark.parametrize(
    ("rows", "rules"),
    [
        (lambda c: [c.on_path[2] == 0, c.on_path[3] == 1], ([2], [3], [], math.inf)),
        (lambda c: [c.uses[1, 4] == 0], ([], [], [[1, 4]], math.inf)),
        (lambda c: [c.uses[0, 1] + c.uses[1, 2] >= 2], ([], [0, 1, 2], [[1, 4]], math.inf)),
        (lambda c: [c.within(0, 1) == 0], ([0, 1, 3], [], [], math.inf)),
        (lambda c: [c.distance[0] >= 1], ([0], [], [], math.inf)),
        (lambda c: [2 * c.length <= 5], ([], [], [[1, 4]], pytest.approx(2.5))),
        (lambda c: [c.length + 9 * c.uses[0, 1] <= 12], ([], [], [], math.inf)),
    ],
)
def test_rows_become_rules_of_the_search(rows, rules):
    model = model_of("edges", LADDER)
    model.rows = pyo.ConstraintList(rule=lambda _: iter(rows(model.core)))
    assert rules_of(model) == rules


def test_fixed_variables_become_rules_of_the_search():
    model = model_of("edges", LADDER)
    for variable, value in [(model.core.uses[4, 5], 1), (model.core.uses[0, 3], 0)]:
        variable.fix(value)
    model.core.on_path[2].fix(0)
    assert rules_of(model) == ([2], [4, 5], [[0, 3]], math.inf)


@pytest.mark.parametrize(
    ("objective", "step"),
    [
        (lambda m: 0.3 * m.core.on_path[0] - 0.45 * m.core.within(2, 1) + 1.2 * m.whole, 0.15),
        (lambda m: m.core.length + math.pi, 1),
        (lambda m: m.core.on_path[0] + math.pi * m.core.on_path[1], 0),
        (lambda m: m.core.on_path[0] + m.core.distance[1], 0),
        (lambda m: m.core.on_path[0] + m.real, 0),
        (lambda m: m.core.cost, 0),
    ],
)
def test_an_objective_has_a_step_only_if_all_its_terms_are_multiples(objective, step):
    model = model_of("edges", LADDER)
    model.whole, model.real = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    model.objective.set_value(objective(model))
    assert lattice.lattice_of(as_linear(model)).step == pytest.approx(step)


def test_an_unbounded_model():
    model = model_of("edges", LADDER)
    model.bonus = pyo.Var()
    model.least = pyo.Constraint(expr=model.bonus >= model.core.length)
    model.objective.expr -= model.bonus
    assert solve(model).solver.termination_condition == "unbounded"


def test_a_step_says_nothing_of_a_solution_from_another_node():
    """Branching on the big M fixes `waived`, whose 3.4 is no multiple of the other terms."""
    u, v = [0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 5], [1, 2, 4, 2, 3, 5, 6, 5, 6, 5, 6, 6]
    rates, service = [4, 5, 1, 3, 9, 9, 9], [1, 1, 0.5, 1, 0, 0, 0]
    network = sqc.Network.from_arrays(u, v, [1] * 12, rates, service)
    found = []
    for formulation, method in (("edges", "auto"), ("paths", "mip")):
        model = model_of(formulation, sqc.Problem(network, arrival_rate=0.001))
        model.waived = pyo.Var(domain=pyo.Binary)
        model.cap = pyo.Constraint(expr=model.core.queue_delay <= 0.00143553 + 1e9 * model.waived)
        model.objective.set_value(3.4 * model.waived + 7 - sum(model.core.on_path.values()))
        pyo.assert_optimal_termination(solve(model, options={"method": method}))
        found.append(model.objective())
    assert found == [3, 3]


@pytest.mark.parametrize(
    ("step", "value", "cutoff", "bound"),
    [(2, 7, 5.002, 7), (2, 7.4, 7.002, 9), (2, 7 + 1e-9, 5.002, 7 + 1e-9), (0, 7, 7, 7)]
    + [(2, x, x, x) for x in (1e8 + 0.5, math.inf, -math.inf)],
)
def test_cutoffs_and_bounds_on_a_lattice(step, value, cutoff, bound):
    odd = lattice.Lattice(origin=1, step=step)
    assert (odd.cutoff(value), odd.raised(value)) == pytest.approx((cutoff, bound), 1e-12)


def test_a_variable_that_follows_the_wait_beside_a_big_m():
    problem = LADDER.replace(arrival_rate=1e-4, service=0.5)
    model = model_of("edges", problem)
    model.wait, model.waived = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    model.follows = pyo.Constraint(expr=model.wait >= model.core.queue_delay - 1e9 * model.waived)
    model.objective.set_value(model.core.access_time + 2000 * model.wait + 5 * model.waived)
    pyo.assert_optimal_termination(solve(model))
    least = min(x.access_time + 2000 * x.queue_delay for x in every_path(problem))
    assert model.objective() == pytest.approx(least)


@pytest.mark.parametrize("budget", [3.3, 6.1, 8.7])
def test_a_budget_shared_with_a_tree_whose_ends_can_move(budget):
    on_tree = sqc.Problem(example1(), ends="continuous", through="v12")
    model = model_of("edges", LADDER)
    model.tree = sqc.CoreBlock(problem=on_tree)
    model.budget = pyo.Constraint(expr=model.core.length + model.tree.length <= budget)
    model.objective.expr += model.tree.cost
    pyo.assert_optimal_termination(solve(model))
    least = min(
        x.objective + sqc.solve(on_tree.replace(max_length=budget - x.length)).objective
        for x in every_path(LADDER)
        if x.length <= budget
    )
    assert model.objective() == pytest.approx(least)


def test_a_longer_wait_by_way_of_an_equation_is_refused():
    model = model_of("edges", LADDER)
    model.wait = pyo.Var()
    model.naming = pyo.Constraint(expr=model.wait == model.core.queue_delay)
    model.objective.set_value(-model.wait)
    with pytest.raises(sqc.UnsupportedProblem, match=r"push core\.queue_delay up"):
        solve(model)


@pytest.mark.parametrize(("cores", "is_grouped"), [(1, False), (1, True), (2, False)])
def test_without_time_for_a_proof_the_rows_hold_and_the_bound_is_true(
    cores, is_grouped, monkeypatch
):
    network = sqc.generate(200, "planar", seed=1)
    problem, radius = sqc.Problem(network, arrival_rate=0.01), network.diameter / 6
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(range(cores), problem=problem, formulation="edges")
    edges, first = network.edges, model.core[0]
    prices = {(u, v): (1 + i % 3) * x for i, (u, v, x) in enumerate(edges)}
    spending = sum(x * core.uses[e] for core in model.core.values() for e, x in prices.items())
    model.budget = pyo.Constraint(expr=spending <= cores * 2 * network.diameter)
    model.coverage = pyo.Constraint(expr=sum(first.within(v, radius) for v in range(200)) >= 90)
    model.objective = pyo.Objective(expr=sum(core.cost for core in model.core.values()))
    if is_grouped:
        monkeypatch.setattr(costs, "MOST_DISTANCES", 200 * 40)
    tick(monkeypatch, 0.01)
    at_once = sqc.solve(problem, time_limit=0.3).bound
    results = solve(model, timelimit=4)

    assert results.solver.termination_condition == "maxTimeLimit"
    paths, graph = [list(core.path()) for core in model.core.values()], network.to_networkx()
    nx.set_edge_attributes(graph, prices, "price")
    assert sum(nx.path_weight(graph, x, "price") for x in paths) <= cores * 2 * network.diameter
    near = nx.multi_source_dijkstra_path_length(graph, paths[0], radius * (1 + 1e-9), "length")
    assert len(near) >= 90
    cost = sum(sqc.evaluate(problem, x).objective for x in paths)
    assert results.problem.upper_bound == pytest.approx(cost)
    assert 0 < cores * at_once * (1 - 1e-7) <= results.problem.lower_bound < cost
