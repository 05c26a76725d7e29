"""What several test files share."""

import dataclasses
import functools
import itertools
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import sqc_opt as sqc
from sqc_opt import _kernels
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.registry import EXACT_METHODS, resolve

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXACT = EXACT_METHODS
ALL = (*EXACT, "sqlc-printed")
ENDS = ("vertex", "anchored", "continuous")


def some(cases, step, first=0):
    """Every `step`-th case of a long sweep. The benchmark runs them all."""
    return list(cases) if os.environ.get("SQC_FULL_SWEEPS") else list(cases)[first % step :: step]


def tree_of(edges, rate=None, service=None):
    u, v, length = zip(*edges, strict=True) if edges else ((), (), ())
    return sqc.Tree.from_arrays(u, v, length, rate, service)


def line(*lengths, rate=None, service=None):
    edges = [(i, i + 1, length) for i, length in enumerate(lengths)]
    return tree_of(edges, rate or [1] * (len(lengths) + 1), service)


@functools.cache
def example1():
    return sqc.example("example1")


def records(name):
    return [json.loads(text) for text in (DATA / name).read_text().splitlines()]


def covers(method, problem):
    return resolve(method).supports(problem)


def assert_same_answer(result, expected, tolerance=1e-6):
    context = f"{result!r} against {expected!r} on {expected.problem!r}"
    assert result.status == expected.status, context
    assert result.objective == pytest.approx(expected.objective, rel=tolerance, abs=0), context


def vertex_paths(tree):
    graph = tree.to_networkx()
    for a, b in itertools.combinations_with_replacement(tree.vertices, 2):
        yield nx.shortest_path(graph, a, b)


def by_definition(problem, path):
    """(T1, T2, S2) from all-pairs distances, with each end inside an edge made a vertex."""
    graph, held = problem.tree.to_networkx(), list(path.vertices)
    for name, end in (("start", path.start), ("end", path.end)):
        if end.toward is not None:
            whole = graph.edges[end.vertex, end.toward]["length"]
            graph.remove_edge(end.vertex, end.toward)
            graph.add_edge(end.vertex, name, length=end.offset)
            graph.add_edge(name, end.toward, length=whole - end.offset)
            held.append(name)
    d = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    total = math.fsum(problem.tree.rate)
    w = dict(zip(problem.tree.vertices, problem.tree.rate / total, strict=True))
    p = {i: min(held, key=d[i].get) for i in w}
    t = {i: sum(w[j] * d[p[j]][p[i]] for j in w) / problem.speed for i in w}
    return (
        sum(w[i] * d[i][p[i]] for i in w) / problem.speed,
        sum(w[i] * t[i] for i in w),
        sum(w[i] * (t[i] + graph.nodes[i]["service"]) ** 2 for i in w),
    )


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=250, **options)


def tick(monkeypatch, seconds):
    """Time passes only when a solve looks at it, by so much at each look."""
    monkeypatch.setattr(_kernels, "now", itertools.count(0.0, seconds).__next__)


def count_looks(monkeypatch, last=math.inf, event=lambda: None):
    """Returns a list of the looks at the time left. At look `last`, `event` ends the time."""
    looks = []

    def remaining(_):
        looks.append(len(looks) + 1)
        if len(looks) == last:
            event()
        return math.inf if len(looks) < last else 0.0

    monkeypatch.setattr(Clock, "remaining", property(remaining))
    return looks


def in_other_units(problem, metre, second):
    """The same problem with lengths times `metre`, and times and costs times `second`."""
    tree = problem.tree
    edges = [(a, b, x * metre) for a, b, x in tree.edges]
    graph = tree.to_networkx()
    graph.add_weighted_edges_from(edges, "length")
    nx.set_node_attributes(
        graph, dict(zip(tree.vertices, tree.service * second, strict=True)), "service"
    )
    return dataclasses.replace(
        problem,
        tree=sqc.Tree.from_networkx(graph),
        alpha1=problem.alpha1 * second / metre,
        speed=problem.speed * metre / second,
        arrival_rate=view_of(problem).rate / second,
        length=problem.length and problem.length * metre,
        max_length=problem.max_length and problem.max_length * metre,
    )
