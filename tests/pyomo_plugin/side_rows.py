"""Seeded models with side rows, and their optima by a filtered search of all paths.

The benchmark runs many more of these than the tests do.
"""

import dataclasses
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
from sqc_opt.validation import samples

FIGURES = ("length", "access_time", "travel_time", "utilization", "queue_delay", "objective")
CONVEX = ("queue_delay", "objective")
# Each solver's ways of stopping early.
STOPS = {
    "highs": [{"mip_rel_gap": 0.2}, {"mip_abs_gap": 0.3}, {"mip_max_nodes": 1}],
    "cbc": [
        {"ratioGap": 0.2},
        {"allow": 0.3},
        {"maxNodes": 0},
        {"maxSolutions": 1},
        {"sec": 0.002},
    ],
    "glpk": [{"mipgap": 0.2}],
    "scip_direct": [{"limits/gap": 0.2}, {"limits/nodes": 1}, {"limits/solutions": 1}],
    "gurobi_direct": [{"MIPGap": 0.2}, {"NodeLimit": 0}, {"SolutionLimit": 1}],
    "appsi_gurobi": [{"mipgap": 0.2}, {"TimeLimit": 1e-4}],
    "cplex": [{"mipgap": 0.2}, {"mip_limits_nodes": 0}, {"mip_limits_solutions": 1}],
}
STOPS["highs"] += [{"mip_max_improving_sols": 1}]
SWITCHES = 2
LINKS = ("equal", "opposite", "below", "chain", "above")


class Side(NamedTuple):
    """scale · (Σ weight · feature − limit) ≤ 0, ≥ 0 or = 0. A feature is (core, figure or part)."""

    weights: dict
    sense: str
    limit: float
    scale: float
    switch: int | None  # it holds only if this binary is 1
    big: float
    is_soft: bool  # the excess is paid for by a continuous variable


class Case(NamedTuple):
    problems: list
    formulation: str
    sides: list
    goal: dict
    rewards: list  # of each switch
    sign: int
    fixed: dict  # on_path of the first core
    link: str = "none"  # how a continuous variable stands in for each switch


def features(problem, path):
    found = {name: x for name, x in vars(sqc.evaluate(problem, path)).items() if name in FIGURES}
    found |= {("on", v): 1.0 for v in path.vertices}
    lengths = {frozenset(edge[:2]): edge[2] for edge in problem.tree.edges}
    for pair in map(frozenset, itertools.pairwise(path.vertices)):
        found["covered", pair] = lengths[pair]
    for end in (path.start, path.end):
        if end.toward is not None:
            found["covered", frozenset((end.vertex, end.toward))] = (
                end.offset if path.vertices else found["length"]
            )
    return found


def allowed_paths(problem):
    """All that end at vertices, and a sample of the others."""
    graph, inside = (
        problem.tree.to_networkx(),
        ("vertex", "anchored", "continuous").index(problem.ends),
    )
    for a, b in itertools.combinations_with_replacement(graph, 2):
        held = nx.shortest_path(graph, a, b)
        if not {problem.through, *problem.stops} <= {None, *held}:
            continue
        left = (problem.length or problem.max_length or 0) - nx.path_weight(graph, held, "length")
        options = [[None], [None]]
        for end, vertex in enumerate((a, b)[:inside] if inside == 2 else (a, b) * inside):
            for toward in set(graph[vertex]) - set(held):
                whole = graph.edges[vertex, toward]["length"]
                offsets = (x for x in (0.4 * whole, left, left / 2) if 0 < x < whole)
                options[end] += [sqc.Point(vertex, toward, x) for x in offsets]
        for start, end in itertools.product(*options):
            if start and end and (inside < 2 or start.toward == end.toward):
                continue
            if set(problem.terminals) - {v for v, point in ((a, start), (b, end)) if not point}:
                continue
            found = features(problem, sqc.Path(held, start, end))
            cap = problem.max_length if problem.length is None else problem.length
            fits = cap is None or found["length"] <= cap * (1 + 1e-9)
            if (
                fits
                and found["length"] >= (problem.length or 0) * (1 - 1e-9)
                and found["utilization"] < 1
            ):
                yield found


def total(weights, chosen):
    return math.fsum(w * chosen[core].get(key, 0.0) for (core, key), w in weights.items())


def random_case(seed, varied=None):
    """The case, and for each core the features of its paths. `varied` draws more settings."""
    chance, problems, listed = random.Random(seed), [], []
    formulation, cores = chance.choice(["paths", "edges"]), chance.choice([1, 1, 1, 2])
    ends = "vertex" if formulation == "paths" else chance.choice(["vertex", "vertex", None])
    while len(problems) < cores:
        n = chance.randint(3, 11 if cores == 1 and ends else 5)
        problem = samples.random_problem(samples.random_edges(n, chance), chance)
        problem = dataclasses.replace(problem, ends=ends or problem.ends)
        if seed % 4 == 2:
            problem = samples.with_settings(
                problem, ("second_moment", "service", "service_cv"), random.Random(seed)
            )
        problem = varied(problem, chance) if varied else problem
        paths = list(allowed_paths(problem))
        # The edges block leaves out loads within 2e-6 of 1.
        if len(paths) > 2 and max(x["utilization"] for x in paths) < 1 - 1e-4:
            problems.append(problem)
            listed.append(paths)

    def random_weights():
        weights = {}
        for core in chance.sample(range(cores), chance.randint(1, cores)):
            tree, kind = problems[core].tree, chance.choice(["figure", "wait", "on", "covered"])
            keys = {
                "figure": chance.sample(FIGURES, chance.choice([1, 1, 2])),
                "wait": ["queue_delay"],
                "on": [
                    ("on", v) for v in chance.sample(tree.vertices, chance.randint(1, len(tree)))
                ],
                "covered": [("covered", frozenset(edge[:2])) for edge in tree.edges],
            }[kind]
            spread = chance.choice([0, 1, 1, 4])
            weights |= {(core, key): round(10 ** chance.uniform(0, spread)) for key in keys}
        return weights

    sides = []
    for _ in range(chance.choice([1, 1, 2, 3])):
        weights = random_weights()
        is_convex = formulation == "edges" and any(key in CONVEX for _, key in weights)
        sense = "<=" if is_convex else chance.choice(["<=", "<=", ">=", "=="])
        limit = total(weights, [chance.choice(paths) for paths in listed])
        limit *= 1 if sense == "==" else chance.choice([1, 0.93, 1.07])
        switch = chance.choice([None, None, *range(SWITCHES)])
        is_soft = switch is None and sense == "<=" and chance.random() < 0.2
        scale, big = 10.0 ** chance.choice([0, 0, -6, 6]), 10.0 ** chance.choice([2, 4, 6, 8, 9])
        sides.append(Side(weights, sense, limit, scale, switch, big, is_soft))
    goal = {(core, "objective"): 1.0 for core in range(cores)}
    if chance.random() < 0.25:
        extra = random_weights().items()
        goal |= {key: 0.1 if key[1] in CONVEX else chance.choice([-0.1, 0.1]) for key, _ in extra}
    typical = abs(total(goal, [paths[0] for paths in listed])) or 1
    rewards = [typical * chance.choice([0.01, 0.3, 5]) for _ in range(SWITCHES)]
    fixed = {
        chance.choice(problems[0].tree.vertices): chance.randint(0, 1)
        for _ in range(chance.choice([0, 0, 1, 2]))
    }
    sign, link = chance.choice([1, 1, -1]), chance.choice(LINKS) if seed % 3 == 1 else "none"
    return Case(problems, formulation, sides, goal, rewards, sign, fixed, link), listed


def value_of(case, chosen, switches, tolerance):
    """The objective to minimise, or ∞ if a row is missed by more than this share of its terms."""
    if any(chosen[0].get(("on", v), 0) != x for v, x in case.fixed.items()):
        return math.inf
    value = total(case.goal, chosen) + sum(
        r * (1 - y) for r, y in zip(case.rewards, switches, strict=True)
    )
    for side in case.sides:
        body = total(side.weights, chosen)
        room = side.big * (side.switch is not None and not switches[side.switch])
        excess = {"<=": body - side.limit, ">=": side.limit - body, "==": abs(body - side.limit)}[
            side.sense
        ]
        if side.is_soft:
            value += 0.5 * max(0.0, excess)
        elif excess - room > tolerance * (abs(body) + tolerance * 1e4):
            return math.inf
    return value


def switched_off(model, y, link):
    """1 − y, or an expression in continuous variables that rows tie to it."""
    if link == "none":
        return 1 - y
    z, other = (model.stand_ins.add() for _ in range(2))
    rows = {
        "equal": [z == y],
        "opposite": [z + y == 1],
        "above": [z >= y],
        "below": [z <= 1 - y],
        "chain": [2 * z == 2 * other, other <= 1 - y],
    }
    for row in rows[link]:
        model.rows.add(row)
    return 1 - z if link in ("equal", "above") else z


def model_of(case):
    model = pyo.ConcreteModel()
    cores = dict(enumerate(case.problems))
    model.core = sqc.CoreBlock(list(cores), problem=cores, formulation=case.formulation)
    model.on = pyo.Var(range(SWITCHES), domain=pyo.Binary)
    model.excess = pyo.Var(range(len(case.sides)), domain=pyo.NonNegativeReals)
    model.rows, model.stand_ins = pyo.ConstraintList(), pyo.VarList(bounds=(0, 1))

    off = [switched_off(model, y, case.link) for y in model.on.values()]

    def term(core, key):
        if isinstance(key, str):
            return model.core[core].component("cost" if key == "objective" else key)
        return (
            model.core[core].on_path[key[1]]
            if key[0] == "on"
            else model.core[core].covered[tuple(key[1])]
        )

    def expression(weights):
        return sum(w * term(*key) for key, w in weights.items())

    value = expression(case.goal) + sum(r * (1 - model.on[k]) for k, r in enumerate(case.rewards))
    for number, side in enumerate(case.sides):
        body = expression(side.weights) - int(side.is_soft) * model.excess[number]
        value += 0.5 * side.is_soft * model.excess[number]
        room = 0 if side.switch is None else side.big * off[side.switch]
        if side.sense == "==" and side.switch is None:
            model.rows.add(side.scale * body == side.scale * side.limit)
            continue
        if side.sense != ">=":
            model.rows.add(side.scale * body <= side.scale * (side.limit + room))
        if side.sense != "<=":
            model.rows.add(side.scale * body >= side.scale * (side.limit - room))
    for vertex, x in case.fixed.items():
        model.core[0].on_path[vertex].fix(x)
    model.objective = pyo.Objective(
        expr=case.sign * value, sense=pyo.minimize if case.sign > 0 else pyo.maximize
    )
    return model


def check(seed, solver="highs", method="auto", link=None, varied=None):
    """Solve one case, assert that nothing false is claimed, and return how it ended."""
    case, listed = random_case(seed, varied)
    case = case._replace(link=link or case.link)
    every = itertools.product(
        itertools.product(*listed), itertools.product((0, 1), repeat=SWITCHES)
    )
    # At least the optimum, and equal to it with vertex ends.
    best = min(value_of(case, chosen, switches, 1e-13) for chosen, switches in every)
    stop = random.Random(seed).choice([{}] * 6 + [*STOPS[solver], {"time_limit": 0.03}])
    model = model_of(case)
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        results = SolverFactory("sqc").solve(
            model,
            solver_options={"solver": solver, "method": method, **stop},
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    ending, context = results.termination_condition.name, (seed, solver, method, stop)
    noise = 1e-8 * (abs(best) + sum(case.rewards)) if best < math.inf else 0
    if ending == "provenInfeasible":
        assert best == math.inf, context
        return "infeasible"
    assert case.sign * results.objective_bound <= best + noise, context
    assert ending != "maxTimeLimit" or {"time_limit", "sec", "TimeLimit"} & stop.keys(), context
    assert ending in ("convergenceCriteriaSatisfied", "minStepLength") or stop, context
    if results.incumbent_objective is None:
        return f"{ending}, no solution"

    results.solution_loader.load_vars()
    chosen = [features(problem, model.core[i].path()) for i, problem in enumerate(case.problems)]
    true_value = value_of(case, chosen, [x.value for x in model.on.values()], 3e-7)
    incumbent = case.sign * results.incumbent_objective
    size = abs(incumbent) + 1e-3 * sum(case.rewards)
    assert true_value <= incumbent + 1e-6 * size, context  # so it meets every row, at no less cost
    assert np.isclose(pyo.value(model.objective), results.incumbent_objective, 1e-12, 0), context
    if results.solution_status.name == "optimal":
        assert incumbent <= best + 1e-6 * size, context
        return "optimal" if method == "mip" else f"optimal by {results.extra_info.algorithm}"
    return "within the user's gap" if ending == "convergenceCriteriaSatisfied" else ending
