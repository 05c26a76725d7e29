"""Seeded problems with terminals and stops on trees, checked by a scan with `evaluate`."""

import itertools
import math
import random

import networkx as nx
import pytest
from support import ENDS, vertex_paths

import sqc_opt as sqc
from sqc_opt.validation import samples

METHODS = ("bnb", "exhaustive", "path-mip", "edge-mip")
VARIED = ("second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization")


def with_corridor(problem, chance):
    """With terminals and stops, mostly from one path, and at times a length that fits that path."""
    graph, vertices = problem.tree.to_networkx(), problem.tree.vertices
    path = nx.shortest_path(graph, *chance.choices(vertices, k=2))
    ends = sorted({path[0], path[-1]}) if chance.random() < 0.9 else path
    terminals = chance.sample(ends, min(len(ends), chance.choice([0, 0, 1, 1, 2])))
    count = chance.choice([0, 0, 1, 2] if terminals else [1, 2, 2, 3])
    stops = chance.choices(path if chance.random() < 0.85 else vertices, k=count)
    problem = problem.replace(terminals=terminals, stops=stops, ends=problem.ends)
    for rule in ("length", "max_length"):
        if getattr(problem, rule) is not None and chance.random() < 0.7:
            length = nx.path_weight(graph, path, "length") * chance.choice([1, 1, 1.3])
            problem = problem.replace(**{rule: length})
    return problem if chance.random() < 0.2 else problem.replace(through=None)


def random_problem(seed, most_vertices=10):
    chance = random.Random(seed)
    edges = samples.random_edges(chance.randint(1, most_vertices), chance)
    problem = samples.random_problem(edges, chance)
    problem = samples.with_settings(problem, chance.sample(VARIED, chance.randint(0, 4)), chance)
    return with_corridor(problem, chance)


def cost_if_allowed(problem, path):
    """The path's objective, or None if it breaks a rule."""
    ends, figures, slack = (path.start, path.end), sqc.evaluate(problem, path), 1 + 1e-9
    caps = (
        (figures.length, problem.max_length if problem.length is None else problem.length),
        (figures.queue_delay, problem.max_wait),
        (figures.utilization, problem.max_utilization),
    )
    is_allowed = (
        {problem.through, *problem.stops} <= {None, *path.vertices}
        and set(problem.terminals) <= {x.vertex for x in ends if x.toward is None}
        and not set(problem.avoid) & {*path.vertices, *(x.toward for x in ends)}
        and sum(x.toward is not None for x in ends) <= ENDS.index(problem.ends)
        and figures.length * slack >= (problem.length or 0)
        and all(cap is None or value <= cap * slack for value, cap in caps)
    )
    return figures.objective if is_allowed else None


def scanned(problem):
    """The sorted costs of all allowed paths with vertex ends, and of a sample of the others."""
    graph, costs = problem.network.to_networkx(), []
    for held in vertex_paths(problem.network):
        if not {*problem.stops, *problem.terminals} <= set(held):
            continue
        left = (problem.length or problem.max_length or 0) - nx.path_weight(graph, held, "length")
        options = [[None], [None]]
        for points, end in zip(options, (held[0], held[-1]), strict=True):
            for toward in set(graph[end]) - set(held) if problem.ends != "vertex" else ():
                whole = graph.edges[end, toward]["length"]
                offsets = (x for x in (0.4 * whole, left, left / 2) if 1e-9 < x / (whole or 1) < 1)
                points += [sqc.Point(end, toward, x) for x in offsets if x < whole]
        for start, end in itertools.product(*options):
            if not (start and end and start.toward == end.toward):
                costs.append(cost_if_allowed(problem, sqc.Path(held, start, end)))
    return sorted(x for x in costs if x is not None)


def check(problem, methods=METHODS):
    """Assert that the methods agree with each other and with the scan, and return the status."""
    first, *others = (sqc.solve(problem, method) for method in methods)
    costs = scanned(problem)
    for result in (first, *others):
        assert result.status == first.status, (result, first)
        assert result.objective == pytest.approx(first.objective, rel=1e-6), (result, first)
        if result.path is not None:
            assert cost_if_allowed(problem, result.path) == pytest.approx(result.objective), result
    best = min(costs, default=math.inf)
    assert first.objective <= best * (1 + 1e-6) and not (costs and first.status == "infeasible")
    if problem.ends == "vertex":
        status = "optimal" if best < math.inf else "unstable" if costs else "infeasible"
        assert first.status == status
        listed = [x.objective for x in sqc.alternatives(problem, 6)]
        assert listed == pytest.approx([x for x in costs[:6] if x < math.inf], rel=1e-9, abs=1e-13)
    return str(first.status)
