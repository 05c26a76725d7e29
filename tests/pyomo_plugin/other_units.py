"""Seeded models in arbitrary units and with tiny edges, against a scan of all paths.

Each model is drawn in units near 1. Its lengths, its objective, and each of its rows and continuous
variables then get a unit of their own, from 1e-9 to 1e12. The scan works from the definitions, in
the first units. It has only the paths between vertices, so a model whose ends can move must also
end as it does in the first units. The benchmark runs many more of these than the tests do.
"""

import itertools
import math
import random
import warnings
from typing import NamedTuple

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import sqc_opt as sqc

TAKE_SQUARES = ("scip", "gurobi", "cplex")


class Figures(NamedTuple):
    """Of one path."""

    vertices: frozenset
    covered: dict  # by edge
    distance: np.ndarray
    cost: float
    length: float
    access_time: float
    queue_delay: float
    utilization: float


def random_graph(chance):
    n, spread = chance.randint(3, 9), chance.choice([0, 0, 1, 3])
    tiny = chance.choice([None, 1e-4, 1e-6, 1e-8, 1e-9, 1e-10, 1e-12, 1e-15])
    graph = nx.Graph((chance.randrange(v), v) for v in range(1, n))
    for _ in range(chance.choice([0, 0, 0, 0, 2])):
        graph.add_edge(*chance.sample(range(n), 2))
    for number, edge in enumerate(graph.edges):
        size = (
            tiny if tiny and number and chance.random() < 0.3 else 10 ** -chance.uniform(0, spread)
        )
        graph.edges[edge]["length"] = size * chance.uniform(1, 9)
        graph.edges[edge]["name"] = edge
    for v in graph:
        graph.nodes[v]["rate"] = chance.choice([1, 1, 2, 5] if v < 2 else [0, 1, 1, 2, 5])
    return graph


def figures_of(graph, between, settings, path):
    """`between` has the distances of all pairs. A vertex beyond the rates is an end in an edge."""
    w = np.array([graph.nodes[v].get("rate", 0) for v in range(len(graph))], float)
    w, rate, beta = w / w.sum(), settings["arrival_rate"], settings["beta"]
    edges = [graph.edges[edge] for edge in itertools.pairwise(path)]
    gaps, stations = [edge["length"] for edge in edges], range(len(path))
    trips = np.array([[sum(gaps[min(i, j) : max(i, j)]) for j in stations] for i in stations])
    distance = between[path].min(axis=0)
    is_nearest = between[path] <= distance * (1 + 1e-9 * (len(graph.edges) >= len(graph)))
    served = is_nearest / is_nearest.sum(axis=0) @ w
    travel, length, access = served @ trips @ served, sum(gaps), distance @ w
    wait = rate * served @ (trips @ served) ** 2 / (2 * (1 - rate * travel))
    cost = beta * (wait + travel) + (1 - beta) * access + settings["alpha1"] * length
    covered = {edge["name"]: edge["length"] for edge in edges}
    return Figures(frozenset(path), covered, distance, cost, length, access, wait, rate * travel)


def distances_in(graph):
    return nx.floyd_warshall_numpy(graph, range(len(graph)), "length")


def scan(graph, settings):
    """The figures of every path between two vertices that the problem allows."""
    between, pairs = distances_in(graph), itertools.combinations(graph, 2)
    for path in [[v] for v in graph] + [x for p in pairs for x in nx.all_simple_paths(graph, *p)]:
        found = figures_of(graph, between, settings, path)
        if found.utilization < 1 and found.length <= settings.get("max_length", math.inf):
            yield found


def figures_of_answer(graph, settings, path, metre):
    """Of a `Path` of the scaled network. Each end inside an edge becomes a vertex."""
    whole, graph, stops = graph.size("length"), graph.copy(), list(path.vertices)
    inner = [(x, at) for x, at in ((path.start, 0), (path.end, len(graph))) if x.toward is not None]
    for number, (end, at) in enumerate(inner):
        # Of a path inside one edge, the second end lies on what the first has left of that edge.
        toward = len(graph) - 1 if number and not path.vertices else end.toward
        edge, new = graph.edges[end.vertex, toward], len(graph)
        graph.remove_edge(end.vertex, toward)
        graph.add_edge(end.vertex, new, **edge | {"length": end.offset / metre})
        rest = edge["length"] - end.offset / metre
        is_rounding = not path.vertices and rest < 1e-14 * whole  # of a single point
        graph.add_edge(new, toward, **edge | {"length": 0 if is_rounding else max(0, rest)})
        stops.insert(at, new)
    return figures_of(graph, distances_in(graph), settings, stops)


class Draft:
    """A model that takes rows and variables in the first units, and holds them in others."""

    def __init__(self, graph, settings, formulation, chance):
        """Without a `chance`, all units stay 1."""
        self.graph, self.settings, self.chance = graph, settings, chance
        self.metre = self.unit()
        scaled = graph.copy()
        for edge in scaled.edges:
            scaled.edges[edge]["length"] *= self.metre
        settings = settings | {"arrival_rate": settings["arrival_rate"] / self.metre}
        if "max_length" in settings:
            settings["max_length"] *= self.metre
        problem = sqc.Problem(sqc.Network.from_networkx(scaled), **settings)
        self.model = model = pyo.ConcreteModel()
        model.core = self.core = sqc.CoreBlock(problem=problem, formulation=formulation)
        model.x, model.y, model.rows = (
            pyo.VarList(),
            pyo.VarList(domain=pyo.Binary),
            pyo.ConstraintList(),
        )
        self.objective = self.figure("cost")

    def unit(self):
        is_changed = self.chance and self.chance.random() < 0.7
        return 10 ** self.chance.uniform(-9, 12) if is_changed else 1.0

    def figure(self, name):
        return self.core.component(name) / (1 if name == "utilization" else self.metre)

    def variable(self, low=0, high=None):
        x, unit = self.model.x.add(), self.unit()
        x.bounds = low and low * unit, high and high * unit
        return x / unit

    def at_most(self, left, right):
        unit = self.unit()
        self.model.rows.add(unit * left <= unit * right)

    def equal(self, left, right):
        unit = self.unit()
        self.model.rows.add(unit * left == unit * right)


# Each of these adds rows to the draft. It returns what they add to the cost of a path: ∞ if the
# path misses one by more than a share `slack`.


def limit_of(values, chance):
    return chance.choice(values) * chance.choice([0.9, 1.1, 1 + 1e-6, 1 - 1e-6])


def unless(is_met):
    return 0 if is_met else math.inf


def cap(draft, paths, chance):
    name = chance.choice(["length", "access_time", "queue_delay", "utilization"])
    most = limit_of([getattr(x, name) for x in paths], chance)
    draft.at_most(draft.figure(name), most)
    return lambda path, slack: unless(getattr(path, name) <= most * (1 + slack))


def least_length(draft, paths, chance):
    least = limit_of([x.length for x in paths], chance)
    draft.at_most(least, draft.figure("length"))
    return lambda path, slack: unless(path.length >= least * (1 - slack))


def near_customer(draft, paths, chance):
    v = chance.randrange(len(draft.graph))
    most = chance.choice([0, limit_of([x.distance[v] for x in paths], chance)])
    draft.at_most(draft.core.distance[v] / draft.metre, most)
    return lambda path, slack: unless(path.distance[v] <= most * (1 + slack))


def closed_vertex(draft, paths, chance):
    v = chance.randrange(len(draft.graph))
    draft.at_most(draft.core.on_path[v], 0)
    return lambda path, _: unless(v not in path.vertices)


def farthest_customer(draft, paths, chance):
    farthest = draft.variable(chance.choice([0, None]))
    for v in draft.graph:
        draft.at_most(draft.core.distance[v] / draft.metre, farthest)
    draft.objective += 0.3 * farthest
    return lambda path, _: 0.3 * path.distance[list(draft.graph)].max()


def overdraft(draft, paths, chance):
    """What the edges cost beyond a budget is borrowed, at interest."""
    prices = {edge: chance.randint(1, 7) for edge in draft.graph.edges}

    def spending(path):
        return sum(prices[edge] * length for edge, length in path.covered.items())

    budget, interest = limit_of(list(map(spending, paths)), chance), chance.choice([0.002, 0.1])
    spent, loan = draft.variable(None), draft.variable(0, chance.choice([None, 1e3, 1e9]))
    bill = sum(price * draft.core.covered[e] for e, price in prices.items())
    draft.equal(spent, bill / draft.metre)
    draft.at_most(spent, budget + loan)
    draft.objective += interest * loan
    return lambda path, slack: interest * max(0, spending(path) * (1 - slack) - budget)


def waiver(draft, paths, chance):
    """A fine lifts a cap on the wait, by a big M."""
    most, fine = limit_of([x.queue_delay for x in paths], chance), chance.choice([0.01, 1])
    is_paid = switch = draft.model.y.add()
    if chance.random() < 0.5:
        draft.at_most(switch := draft.variable(0, 1), is_paid)
    big = 10 ** chance.randint(2, 9)
    draft.at_most(draft.figure("queue_delay"), most + big * switch)
    draft.objective += fine * is_paid
    return lambda path, slack: (
        0
        if path.queue_delay <= most * (1 + slack)
        else fine + unless(path.queue_delay <= (most + big) * (1 + slack))
    )


def depots(draft, paths, chance):
    """A demand of 1 is hauled from a depot on the path, or is lost."""
    sites = chance.sample(list(draft.graph), 3)
    opening, hauling = ({v: chance.uniform(0.05, 0.5) for v in sites} for _ in range(2))
    flows, lost = {v: draft.variable() for v in sites}, draft.variable()
    draft.at_most(1, sum(flows.values()) + lost)
    for v, flow in flows.items():
        draft.at_most(is_open := draft.model.y.add(), draft.core.on_path[v])
        draft.at_most(flow, chance.choice([1, 1e3, 1e6, 1e9]) * is_open)
        draft.objective += opening[v] * is_open + hauling[v] * flow
    draft.objective += 2 * lost
    return lambda path, _: min([2, *(opening[v] + hauling[v] for v in path.vertices & set(sites))])


def deadline(draft, paths, chance):
    """A cap on the wait, as times on a clock with a far origin."""
    most, origin = (
        0.01 + limit_of([x.queue_delay for x in paths], chance),
        10 ** chance.randint(0, 5),
    )
    start, end = draft.variable(origin), draft.variable(None)
    draft.at_most(start + draft.figure("queue_delay"), end)
    draft.at_most(end, origin + most)
    return lambda path, slack: unless(path.queue_delay <= most * (1 + slack))


def square(draft, paths, chance):
    most, excess = limit_of([x.length for x in paths], chance), draft.variable()
    draft.at_most(draft.figure("length"), most + excess)
    draft.objective += 0.05 * excess**2
    return lambda path, slack: 0.05 * max(0, path.length * (1 - slack) - most) ** 2


PARTS = [cap, least_length, near_customer, near_customer, closed_vertex, farthest_customer]
PARTS += [overdraft, waiver, depots, deadline]


class Case(NamedTuple):
    draft: Draft
    unit: float  # of the objective, and negative if it is maximised
    paths: list
    extras: list

    def value(self, path, slack=0):
        return path.cost + sum(extra(path, slack) for extra in self.extras)


def random_case(seed, solver="highs", keeps_units=False):
    chance = random.Random(seed)
    while True:
        graph = random_graph(chance)
        size = graph.size("length")
        settings = {"arrival_rate": chance.choice([0.1, 1, 5]) / size}
        settings |= {
            "beta": chance.choice([0, 0.1, 0.1, 0.3]),
            "alpha1": chance.choice([0, 0, 0.05]),
        }
        settings |= chance.choice([{}, {}, {"max_length": chance.uniform(0.1, 0.8) * size}])
        paths = list(scan(graph, settings))
        if max(x.utilization for x in paths) < 1 - 1e-4:  # the block stops 2e-6 short of 1
            break
    formulation = chance.choice(["paths", "edges"]) if nx.is_tree(graph) else None
    if formulation == "edges" and seed % 3 == 0:
        settings["ends"] = "anchored" if seed % 2 else "continuous"
    draft = Draft(graph, settings, formulation, None if keeps_units else random.Random(seed + 0.5))
    parts = chance.sample(PARTS, chance.choice([1, 2, 2, 3]))
    parts += [square] * (solver.startswith(TAKE_SQUARES) and seed % 4 == 0)
    extras = [part(draft, paths, chance) for part in parts]
    unit = draft.unit() * chance.choice([1, 1, -1])
    sense = pyo.minimize if unit > 0 else pyo.maximize
    draft.model.objective = pyo.Objective(expr=unit * draft.objective, sense=sense)
    return Case(draft, unit, paths, extras)


def solved(case, solver, method):
    """The results, and the value by the definitions of the path that they hold."""
    draft = case.draft
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        results = SolverFactory("sqc").solve(
            draft.model,
            method=method,
            solver=solver,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    if results.incumbent_objective is None:
        return results, math.inf
    results.solution_loader.load_vars()
    found = figures_of_answer(draft.graph, draft.settings, draft.core.path(), draft.metre)
    return results, case.value(found, 3e-7)


def check(seed, solver="highs", method="auto"):
    """Solve one case, assert that nothing false is claimed, and return how it ended."""
    case, context = random_case(seed, solver), (seed, solver, method)
    best, leeway = min(map(case.value, case.paths)), 1e-8
    if "ends" in case.draft.settings:
        first = random_case(seed, solver, keeps_units=True)
        if (objective := solved(first, solver, method)[0].incumbent_objective) is not None:
            best, leeway = min(best, objective / first.unit), 1e-6
    results, value = solved(case, solver, method)
    ending = results.termination_condition.name
    if ending == "provenInfeasible":
        assert best == math.inf, context
        return "infeasible"
    assert ending != "unbounded", context
    # Where the optimum is about 0, its terms cancel down to their own rounding.
    noise = 1e-13 * max(path.cost for path in case.paths)
    assert results.objective_bound / case.unit <= best * (1 + leeway) + noise, context
    if results.incumbent_objective is not None:
        objective = results.incumbent_objective / case.unit
        assert value <= objective * (1 + 1e-6) + noise, context  # so it meets every row
    if results.solution_status.name == "optimal":
        assert objective <= best * (1 + 1e-6 + leeway) + noise, context
        return "optimal"
    assert ending == "minStepLength" or "Nothing is proved" in results.extra_info.message, context
    return "not proved"


def check_method(seed, solver="highs", method="edge-mip"):
    """The same for a MIP method, on the case's problem without its rows."""
    case, context = random_case(seed), (seed, solver, method)
    problem, metre = case.draft.core.problem, case.draft.metre
    expected = sqc.solve(problem)
    if method == "edge-mip" and not isinstance(problem.network, sqc.Tree):
        method = "path-mip"
    result = sqc.solve(problem, method, solver=solver)
    best = min(expected.objective, metre * min(path.cost for path in case.paths))
    assert result.bound <= best * (1 + 1e-8), context
    assert result.status == "feasible" or result.objective <= best * (1 + 1e-6), context
    return "optimal" if result.status == "optimal" else "not proved"
