"""Seeded networks with zones, and their figures by the definitions. The benchmark runs many."""

import itertools
import math
import random

import certified
import cyclic_cases
import networkx as nx
import numpy as np
import pyomo.environ as pyo

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.validation import check as tree_checker


def problem_with_zones(seed):
    """Connectors often have the length 0, and often only the zones have demand."""
    chance = random.Random(f"zones {seed}")
    problem = cyclic_cases.random_problem(seed, has_cycles=seed % 4 > 0)
    problem = cyclic_cases.with_corridor(problem, seed) if seed % 3 == 1 else problem
    streets, graph = problem.network.to_networkx(), nx.Graph()
    zones = [f"z{i}" for i in range(chance.randint(1, 4))]
    graph.add_nodes_from((x, {"zone": True, "rate": chance.choice([1, 3, 40])}) for x in zones)
    graph.update(streets)
    if chance.random() < 0.5:
        nx.set_node_attributes(graph, dict.fromkeys(streets, 0), "rate")
    for zone in zones:
        for street in chance.sample(list(streets), chance.randint(1, 3) if seed % 8 else 1):
            graph.add_edge(zone, street, length=chance.choice([0, 0, 0.5, 2]))
    if len(zones) > 1 and seed % 8 and chance.random() < 0.3:
        graph.add_edge(*zones[:2], length=0)
    return problem.replace(network=sqc.Network.from_networkx(graph))


def distances(network):
    """By pair of labels, the shortest route that has no zone inside it."""
    graph, found = network.to_networkx(), {}
    for source in graph:

        def length(a, _, data, source=source):
            return None if a in network.zones and a != source else data["length"]

        found[source] = nx.single_source_dijkstra_path_length(graph, source, weight=length)
    return found


def allowed_paths(problem):
    """Each path that meets the rules, with F, which is worked out here from the definitions."""
    network, view, apart = problem.network, view_of(problem), distances(problem.network)
    streets = nx.Graph(network.to_networkx().subgraph(set(network.vertices) - set(network.zones)))
    w = network.rate / network.rate.sum()
    service = network.service if problem.service is None else np.full(len(w), problem.service)
    pairs = itertools.combinations(streets, 2)
    paths = [[x] for x in streets] + [
        x for a, b in pairs for x in nx.all_simple_paths(streets, a, b)
    ]
    for path in paths:
        if not cyclic_cases.meets_vertex_rules(problem, path):
            continue
        at = np.cumsum([0, *(streets.edges[x]["length"] for x in itertools.pairwise(path))])
        away = np.array([[apart[i][s] for s in path] for i in network.vertices])
        is_nearest = away <= away.min(axis=1, keepdims=True) * (1 + 1e-9)
        if not view.has_cycles:  # on a tree, a customer's station is where its route arrives
            hops = [nx.shortest_path_length(network.to_networkx(), i) for i in network.vertices]
            hops = np.array([[x[s] for s in path] for x in hops])
            is_nearest = hops == hops.min(axis=1, keepdims=True)
        share = w[:, None] * is_nearest / is_nearest.sum(axis=1, keepdims=True)
        served, trips = share.sum(axis=0), abs(at[:, None] - at) / problem.speed
        mean_trip = trips @ served
        squares = trips**2 @ served if problem.second_moment == "full" else mean_trip**2
        moment = served @ squares + 2 * service @ share @ mean_trip
        moment += (1 + problem.service_cv**2) * w @ service**2
        travel, access = served @ mean_trip, w @ away.min(axis=1) / problem.speed
        load = view.rate * (travel + w @ service)
        wait = view.rate * moment / (2 * (1 - load)) if load < 1 - 1e-12 else math.inf
        limits = (view.length_cap, view.max_wait, view.max_utilization)
        if all(
            x <= most * (1 + 1e-9) for x, most in zip((at[-1], wait, load), limits, strict=True)
        ):
            response = w @ service + (1 - problem.beta) * access
            response += problem.beta and problem.beta * (wait + travel)
            yield path, problem.alpha1 * at[-1] + problem.alpha2 * response


def check(seed):
    """Every method and the checker, against a scan of all paths."""
    problem = problem_with_zones(seed)
    network, apart = problem.network, distances(problem.network)
    assert math.isclose(network.diameter, max(max(x.values()) for x in apart.values()))
    costs = [cost for _, cost in allowed_paths(problem)]
    best = min(costs, default=math.inf)
    status = "optimal" if best < math.inf else "unstable" if costs else "infeasible"
    for method in cyclic_cases.exact_methods(problem):
        result = sqc.solve(problem, method)
        assert result.status == status, (seed, result, best)
        assert math.isclose(result.objective, best, rel_tol=1e-6), (seed, result, best)
    assert sqc.solve(problem, "anneal").objective >= best * (1 - 1e-9), seed
    if view_of(problem).has_cycles:
        certified.assert_only_this_is_proved_on_a_network(result)
    else:
        assert tree_checker.check(certified.certificate(result))[0], seed
    return status


def check_rows(seed):
    """A Pyomo model that prices one zone's distance and keeps the core near another."""
    problem, chance = problem_with_zones(seed), random.Random(seed)
    network, apart = problem.network, distances(problem.network)
    priced, kept_near = chance.choices(network.zones, k=2)
    radius, price = chance.choice(list(apart[kept_near].values())), chance.choice([1, 0.1, -0.1])
    best = min(
        (
            cost + price * min(apart[priced][x] for x in path)
            for path, cost in allowed_paths(problem)
            if min(apart[kept_near][x] for x in path) <= radius
            and sqc.evaluate(problem, path).utilization < 1 - 1e-12
        ),
        default=math.inf,
    )
    for formulation in ("paths", "edges"):
        model = pyo.ConcreteModel()
        model.core = core = sqc.CoreBlock(problem=problem, formulation=formulation)
        model.near = pyo.Constraint(expr=core.within(kept_near, radius) >= 1)
        model.objective = pyo.Objective(expr=core.cost + price * core.distance[priced])
        ending = pyo.SolverFactory("sqc").solve(model).solver.termination_condition
        assert ending == ("optimal" if best < math.inf else "infeasible"), (seed, formulation)
        if best < math.inf:
            found = pyo.value(model.objective)
            assert math.isclose(found, best, rel_tol=2e-6, abs_tol=1e-9), (seed, found, best)
    return str(ending)
