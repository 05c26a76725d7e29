"""Seeded models with ends inside edges, against a scan of pairs of points by the definitions.

Lengths are whole numbers, so that ends fall on vertices. The scan uses distances alone, and nothing
of the package. The benchmark runs many more of these than the tests do.
"""

import itertools
import math
import random
import warnings
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import sqc_opt as sqc

NEAR = 1e-5  # the scan comes this close to a vertex, which is more than any margin here


class Core(NamedTuple):
    settings: dict
    rows: (
        list  # (a figure, a price for each edge's covered length, or a sum over some; least; most)
    )
    fixed: dict


class Case(NamedTuple):
    edges: list
    rate: list
    service: list
    formulation: str | None
    cores: list  # two must be disjoint


def random_case(seed):
    chance = random.Random(seed)
    n = chance.randint(2, 7)
    edges = [(chance.randrange(v), v, chance.randint(1, 4)) for v in range(1, n)]
    rate = [chance.choice([0, 1, 1, 2, 5]) for _ in range(n - 1)] + [1]
    service = [chance.choice([0, 1]) * (seed % 3 == 0) for _ in range(n)]
    formulation, cores = chance.choice([None, None, "edges"]), []
    for _ in range(chance.choice([1, 1, 2])):
        settings = {
            "arrival_rate": chance.choice([0.03, 0.1, 0.25]),
            "beta": chance.choice([0, 0.1, 0.1, 0.3]),
            "alpha1": chance.choice([0, 0, 0.1]),
            "ends": chance.choice(["vertex", "anchored", "anchored", "continuous", "continuous"]),
            "second_moment": chance.choice(["paper", "paper", "full"]),
        } | chance.choice([{}, *({key: chance.randint(1, 5)} for key in ("length", "max_length"))])
        one, whole = np.eye(n - 1)[chance.randrange(n - 1)].tolist(), chance.randint(1, 5)
        choices = [
            ("queue_delay", None, chance.choice([0.05, 0.2, 1])),
            ("access_time", None, chance.choice([0.5, 1, 2])),
            ("length", *chance.choice([(whole, whole), (whole, None), (None, whole)])),
            (one, *chance.choice([(1, 1), (1.5, 1.5), (2, None), (None, 1)])),
            ([chance.randint(1, 3) for _ in edges], None, 2 * whole),
        ]
        some = chance.sample(range(n), chance.randint(1, min(n, 3)))
        choices.append((("distance", *some), *chance.choice([(None, whole), (whole / 2, None)])))
        choices.append((("uses", chance.randrange(n - 1)), *[chance.randint(0, 1)] * 2))
        if settings["ends"] == "vertex":
            choices += 2 * [
                (("within", whole, *some), *chance.choice([(len(some), None), (None, 1), (1, 1)]))
            ]
        if formulation is None and chance.random() < 0.2:
            choices.append(("queue_delay", 0.1, None))
        fixed = {chance.randrange(n): chance.choice([0, 0, 1]) for _ in range(chance.randint(0, 2))}
        cores.append(Core(settings, chance.sample(choices, chance.choice([0, 1, 1, 2])), fixed))
    return Case(edges, rate, service, formulation, cores)


def figures(case, core, first, second):
    """Of the paths between two arrays of points. A point is an edge's number and an offset."""
    u, v, length = np.array(case.edges).T
    between = np.zeros((len(case.rate),) * 2)
    for a, b, x in case.edges:  # b is new, and a is not
        between[b, :b] = between[:b, b] = between[a, :b] + x
    (e, x), (f, y) = ((p[:, 0].astype(int), p[:, 1:]) for p in (first, second))
    from_p = np.minimum(between[u[e]] + x, between[v[e]] + length[e, None] - x)
    from_q = np.minimum(between[u[f]] + y, between[v[f]] + length[f, None] - y)
    rows = np.arange(len(e))
    span = np.minimum(from_p[rows, u[f]] + y.T, from_p[rows, v[f]] + length[f] - y.T)[0]
    span = np.where(e == f, abs(x - y)[:, 0], span)[:, None]
    station, distance = (from_p - from_q + span) / 2, (from_p + from_q - span) / 2

    w, service, given = np.array(case.rate) / sum(case.rate), np.array(case.service), core.settings
    trips = abs(station[:, :, None] - station[:, None, :]) + service[:, None]
    is_full = given["second_moment"] == "full"
    moment = (trips**2 @ w if is_full else (trips @ w) ** 2) @ w
    mean, rate, beta = trips @ w @ w, given["arrival_rate"], given["beta"]
    wait = rate * moment / (2 * np.maximum(1e-9, 1 - rate * mean))
    cost = beta * (wait + mean - w @ service) + w @ service + (1 - beta) * distance @ w
    return {
        "cost": cost + given["alpha1"] * span[:, 0],
        "length": span[:, 0],
        "access_time": distance @ w,
        "queue_delay": wait,
        "utilization": rate * mean,
        "covered": abs(station[:, u] - station[:, v]),
        "distance": distance,
        "uses": (distance[:, u] < 1e-9) & (distance[:, v] < 1e-9),
        "on_path": distance < 1e-9,
        "inner_ends": sum(p.min(axis=1) > 0 for p in (from_p, from_q)),
    }


def value_of(what, found):
    if isinstance(what, str | list):
        return found[what] if isinstance(what, str) else found["covered"] @ what
    if what[0] == "within":
        return (found["distance"][:, what[2:]] <= what[1]).sum(axis=1)
    return found[what[0]][:, what[1:]].sum(axis=1)


def expression_of(what, block, case):
    if isinstance(what, str):
        return block.component(what)
    if isinstance(what, list):
        return sum(x * block.covered[e[:2]] for x, e in zip(what, case.edges, strict=True))
    if what[0] == "within":
        return sum(block.within(v, what[1]) for v in what[2:])
    if what[0] == "uses":
        return block.uses[case.edges[what[1]][:2]]
    return sum(block.distance[v] for v in what[1:])


def is_allowed(core, found, tolerance, most_load=1):
    given = core.settings
    rules = [("length", given.get("length"), given.get("length", given.get("max_length")))]
    allowed = found["inner_ends"] <= ("vertex", "anchored", "continuous").index(given["ends"])
    for (what, least, most), slack in [(rules[0], 1e-9), *((x, tolerance) for x in core.rows)]:
        value = value_of(what, found)
        slack = min(slack, tolerance)
        allowed &= value >= (least or 0) * (1 - slack) - 1e-13
        allowed &= most is None or value <= most * (1 + slack) + 1e-13
    for vertex, state in core.fixed.items():
        allowed &= found["on_path"][:, vertex] == state
    return allowed & (found["utilization"] < most_load)


def best_by_vertices(case, core, starts, ends):
    """For each set of vertices that a path can hold: the least cost, and that path's two ends."""
    first, second = np.repeat(starts, len(ends), 0), np.tile(ends, (len(starts), 1))
    found, best = figures(case, core, first, second), {}
    held = found["on_path"] @ (1 << np.arange(len(case.rate)))
    allowed = np.flatnonzero(is_allowed(core, found, 1e-12, most_load=1 - 1e-4))
    for i in allowed[np.argsort(-found["cost"][allowed])]:
        best[held[i]] = found["cost"][i], first[i], second[i]
    return best


def scanned(case):
    """The cost of a solution. It is the optimum, unless that is far from all good grid points."""
    points = [
        (e, x)
        for e, (*_, length) in enumerate(case.edges)
        for x in {k / 2 + step for k in range(2 * length + 1) for step in (-NEAR, 0, NEAR)}
        if 0 <= x <= length
    ]
    tables = [best_by_vertices(case, x, np.array(points), np.array(points)) for x in case.cores]
    choices = (x for x in itertools.product(*tables) if len(x) == 1 or not x[0] & x[1])
    chosen = min(
        choices, key=lambda x: sum(t[k][0] for t, k in zip(tables, x, strict=True)), default=()
    )

    def around(point, radius):
        edge, offset = point
        grid = np.clip(
            offset + radius * np.linspace(-1, 1, 9), NEAR, case.edges[int(edge)][2] - NEAR
        )
        return np.array([(edge, x) for x in (offset, *grid)])

    total = 0.0 if chosen else math.inf
    for core, table, held in zip(case.cores, tables, chosen, strict=False):
        cost, *ends = table[held]
        for radius in 0.5 ** np.arange(1, 20, 2):
            cost, *ends = best_by_vertices(case, core, *(around(x, radius) for x in ends))[held]
        total += cost
    return total


def model_of(case):
    tree = sqc.Tree.from_arrays(*zip(*case.edges, strict=True), case.rate, case.service)
    problems = {k: sqc.Problem(tree, **core.settings) for k, core in enumerate(case.cores)}
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(list(problems), problem=problems, formulation=case.formulation)
    model.rows = pyo.ConstraintList()
    for core, block in zip(case.cores, model.core.values(), strict=True):
        for what, least, most in core.rows:
            model.rows.add((least, expression_of(what, block, case), most))
        for vertex, state in core.fixed.items():
            block.on_path[vertex].fix(state)
    for vertex in tree.vertices if len(problems) > 1 else ():
        model.rows.add(sum(block.on_path[vertex] for block in model.core.values()) <= 1)
    model.objective = pyo.Objective(expr=sum(block.cost for block in model.core.values()))
    return model


def point_of(case, point):
    for number, (u, v, length) in enumerate(case.edges):
        if point.vertex in (u, v) and point.toward in (None, u, v):
            return np.array(
                [[number, point.offset if point.vertex == u else length - point.offset]]
            )
    raise AssertionError(point)


def check(seed, method="auto", solver="highs"):
    """Solve one case, assert that nothing false is claimed, and return how it ended."""
    case, context = random_case(seed), (seed, method)
    best, model = scanned(case), model_of(case)
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        results = SolverFactory("sqc").solve(
            model,
            method=method,
            solver=solver,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    if results.termination_condition.name == "provenInfeasible":
        assert best == math.inf, context
        return "infeasible"
    assert results.objective_bound <= best * (1 + 1e-8) + 1e-12, context
    is_pinned = "the paths formulation was used" in results.extra_info.message
    assert not is_pinned or any(
        x[:2] == ("queue_delay", 0.1) for c in case.cores for x in c.rows
    ), context
    if results.incumbent_objective is None:
        assert is_pinned, context
        return "pushes Q up, no solution"

    results.solution_loader.load_vars()
    total, held = 0.0, 0
    for core, block in zip(case.cores, model.core.values(), strict=True):
        path = block.path()
        found = figures(case, core, point_of(case, path.start), point_of(case, path.end))
        assert is_allowed(core, found, 3e-7)[0], context
        assert found["on_path"][0].tolist() == [
            block.on_path[v].value for v in range(len(case.rate))
        ], context
        total, held = total + found["cost"][0], held + found["on_path"][0]
    assert held.max() <= 1, context
    assert math.isclose(total, results.incumbent_objective, rel_tol=1e-6, abs_tol=1e-12), context
    if results.solution_status.name != "optimal":
        return "pushes Q up, feasible" if is_pinned else "not proved"
    assert total <= best * (1 + 1e-6) + 1e-12, context
    return "optimal, as the scan's" if total >= best * (1 - 1e-4) else "optimal, below the scan's"
