"""Seeded models with a user's rows on networks with cycles, and their optima by a scan.

Each term is built twice over: as a Pyomo expression, and as an array of its values, with an axis
for each core's paths and for each integer variable. The benchmark runs many more of these models
than the tests do.
"""

import dataclasses
import itertools
import math
import random
import warnings
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import sqc_opt as sqc
from sqc_opt.validation import samples

# A row surely holds if it is missed by the first share of its sides, and may hold at the second.
SURELY, MAYBE = 1e-11, 3e-7
MOST_PATHS = {1: 600, 2: 70}  # of each core, by the number of cores


def simple_paths(network):
    """Each path once, with the position along it of every vertex, or −1."""
    onward = {v: [] for v in network.vertices}
    for u, v, length in network.edges:
        onward[u].append((v, length))
        onward[v].append((u, length))
    walks = [((v,), [0.0 if x == v else -1.0 for x in network.vertices]) for v in onward]
    for path, at in walks:
        for v, length in onward[path[-1]]:
            if at[v] < 0:
                walks.append(((*path, v), [*at[:v], at[path[-1]] + length, *at[v + 1 :]]))
    return {path: at for path, at in walks if path[0] <= path[-1]}


class Scan:
    """The components of a block by their definitions, each as an array over the allowed paths."""

    def __init__(self, problem, allow_overload):
        network, n = problem.network, len(problem.network)
        self.problem, self.allow_overload = problem, allow_overload
        self.apart = np.where(np.eye(n), 0, math.inf)
        for u, v, length in network.edges:
            self.apart[u, v] = self.apart[v, u] = length
        for v in range(n):
            self.apart = np.minimum(self.apart, self.apart[:, v, None] + self.apart[v])
        self.share = network.rate / network.rate.sum()

        held = {problem.through, *problem.stops} - {None}
        listed = {
            path: at
            for path, at in simple_paths(network).items()
            if held.issubset(path)
            and set(problem.terminals) <= {path[0], path[-1]}
            and set(problem.avoid).isdisjoint(path)
        }
        found = self._figures(np.array(list(listed.values())).reshape(-1, n))
        load = found["utilization"]
        # The edges block on a tree leaves out loads within 2e-6 of 1.
        self.is_borderline = ((load > 1 - 1e-4) & (load < 1 - 1e-13)).any()
        is_allowed = allow_overload | (load < 1 - 1e-12)
        for name, cap in (
            ("length", problem.max_length),
            ("queue_delay", problem.max_wait),
            ("utilization", problem.max_utilization),
        ):
            is_allowed &= cap is None or found[name] <= cap * (1 + 1e-9)
        vars(self).update({name: x[..., is_allowed] for name, x in found.items()})
        self.paths = list(itertools.compress(listed, is_allowed))

        steps = np.zeros((n, n, len(self.paths)))
        taken = [
            (u, v, i) for i, path in enumerate(self.paths) for u, v in itertools.pairwise(path)
        ]
        steps[*np.array(taken, int).reshape(-1, 3).T] = 1
        self.uses = steps + steps.swapaxes(0, 1)
        self.covered = {(u, v): length * self.uses[u, v] for u, v, length in network.edges}

    def _figures(self, at):
        problem, share = self.problem, self.share
        service = (
            problem.network.service if problem.service is None else problem.service + 0 * share
        )
        away = np.where(at[:, None] >= 0, self.apart, math.inf)  # by path, customer and station
        distance = away.min(axis=2)
        goes = away <= distance[..., None] * (1 + 1e-9)
        goes = goes / goes.sum(axis=2, keepdims=True)
        served, work = share @ goes, share * service @ goes
        between = abs(at[:, None] - at[..., None]) / problem.speed
        trip = np.einsum("pst,pt->ps", between, served)
        is_full = problem.second_moment == "full"
        square = np.einsum("pst,pt->ps", between**2, served) if is_full else trip**2
        moment = (served * square + 2 * work * trip).sum(axis=1)
        moment += (1 + problem.service_cv**2) * share @ service**2
        length, access = at.max(axis=1), distance @ share / problem.speed
        travel = (served * trip).sum(axis=1)
        load = problem.arrival_rate * (travel + share @ service)
        with np.errstate(divide="ignore"):
            wait = problem.arrival_rate * moment / (2 * np.maximum(0, 1 - load))
        response = (problem.beta and problem.beta * (wait + travel)) + (1 - problem.beta) * access
        return {
            "cost": problem.alpha1 * length + problem.alpha2 * (response + share @ service),
            "length": length,
            "access_time": access,
            "travel_time": travel,
            "utilization": load,
            "queue_delay": wait,
            "on_path": 1.0 * (at.T >= 0),
            "distance": distance.T,
        }

    def within(self, vertex, radius):
        return 1.0 * (self.distance[vertex] <= radius * (1 + 1e-9))


def in_odd_units(problem, chance):
    metre, second = (10 ** chance.uniform(-6, 6) for _ in range(2))
    network = problem.network
    u, v, length = zip(*network.edges, strict=True)
    arrays = u, v, metre * np.array(length), network.rate, second * network.service
    return problem.replace(
        network=type(network).from_arrays(*arrays),
        speed=problem.speed * metre / second,
        alpha1=problem.alpha1 * second / metre,
        arrival_rate=problem.arrival_rate / second,
        max_length=problem.max_length and problem.max_length * metre,
    )


def random_scans(count, chance):
    """The first core has cycles. A second has the same network, or a spanning tree of it."""
    while True:
        edges = samples.random_edges(chance.randint(4, 9 if count == 1 else 6), chance)
        on_tree = samples.random_problem(edges, chance)
        most = chance.choice([None, on_tree.length or on_tree.max_length])
        # A lighter queue makes longer paths win.
        lighter = {
            x: getattr(on_tree, x) * chance.choice([0.2, 1]) for x in ("arrival_rate", "beta")
        }
        on_tree = on_tree.replace(ends="vertex", max_length=most, length=None, **lighter)
        if chance.random() < 0.25:
            on_tree = in_odd_units(on_tree, chance)
        problems, scans = [samples.with_cycles(on_tree, chance)], []
        if count == 2:
            other = chance.choice([on_tree, *problems, *problems])
            problems.append(other.replace(beta=chance.choice([other.beta, 0, 0.1, 0.3])))
        for problem in problems:
            varied = [key for key in samples.ALL_DRAWS if chance.random() < 0.2]
            problem = samples.with_settings(problem, varied, chance)
            needs_queue = problem.beta or {problem.max_wait, problem.max_utilization} != {None}
            scans.append(Scan(problem, not needs_queue and chance.random() < 0.6))
        if all(2 < len(x.paths) <= MOST_PATHS[count] and not x.is_borderline for x in scans):
            return scans


@dataclasses.dataclass
class Term:
    expression: Any
    values: Any

    def __add__(self, other):
        other = as_term(other)
        return Term(self.expression + other.expression, self.values + other.values)

    def __rmul__(self, factor):
        return Term(factor * self.expression, factor * self.values)

    def __rsub__(self, number):
        return Term(number - self.expression, number - self.values)

    __radd__ = __add__


def as_term(x):
    return x if isinstance(x, Term) else Term(x, np.array(x))


def typical(values):
    sizes = abs(values[values != 0])
    return float(np.median(sizes)) if sizes.size else 1.0


class Case:
    """A model, with the objective and the feasibility of each choice of paths and integers."""

    def __init__(self, seed):
        self.chance = chance = random.Random(f"network rows {seed}")
        # The first kind and the goal take turns, so that a few dozen seeds reach them all.
        first, goal = KINDS[seed % len(KINDS)], GOALS[seed % len(GOALS)]
        kinds = [first, *chance.sample(ON_ONE_CORE, chance.choice([0, 1, 1, 2]))]
        self.scans = random_scans(2 if first in ON_TWO_CORES else 1, chance)
        self.cores = range(len(self.scans))
        self.kinds = [kind.__name__ for kind in (goal, *kinds)]
        self.kinds += ["allow_overload"] * any(x.allow_overload for x in self.scans)
        self.kinds += ["tree"] * isinstance(self.scans[-1].problem.network, sqc.Tree)
        self._steps = goal, *kinds

    def build(self, formulation):
        self.model = model = pyo.ConcreteModel()
        model.rows, model.own, self.blocks = pyo.ConstraintList(), pyo.VarList(), []
        for core, scan in enumerate(self.scans):
            options = {"formulation": formulation, "allow_overload": scan.allow_overload}
            self.blocks.append(sqc.CoreBlock(problem=scan.problem, **options))
            model.add_component(f"core{core}", self.blocks[-1])
        self.is_feasible = np.ones([len(scan.paths) for scan in self.scans[::-1]], bool)
        self.figures, self.sides, self.integers, self.charges = [], [], [], []
        for step in self._steps:
            step(self)
        if "near_zero" in self.kinds and self.best() < math.inf:
            self.charges.append(as_term(-self.best() * self.chance.choice([1, 0.999, 1.001])))
        self.sign = -1 if {"maximal_coverage", "negated_cost"} & {*self.kinds} else 1
        if self.charges:
            sense = pyo.minimize if self.sign > 0 else pyo.maximize
            model.goal = pyo.Objective(expr=self.sign * sum(self.charges).expression, sense=sense)

    def objective(self):
        """To be minimised, and ∞ where a row is missed."""
        return np.where(self.is_feasible, sum(x.values for x in self.charges), math.inf)

    def best(self):
        return float(self.objective().min())

    def some_core(self):
        return self.chance.choice(self.cores)

    def some_vertices(self, least=1):
        n = len(self.scans[0].share)
        return self.chance.sample(range(n), self.chance.randint(least, n))

    def figure(self, core, read):
        """`read` takes a block or its scan."""
        values = read(self.scans[core]).reshape(-1, *[1] * core)
        self.figures.append(Term(read(self.blocks[core]), values))
        return self.figures[-1]

    def named(self, core, name):
        """A block that admits overload has no Q, so its load stands in."""
        is_missing = name == "queue_delay" and self.scans[core].allow_overload
        return self.figure(core, lambda x: getattr(x, "utilization" if is_missing else name))

    def variable(self, values, domain=pyo.NonNegativeReals):
        """A variable whose best value for each choice is known."""
        (x := self.model.own.add()).domain = domain
        return Term(x, values)

    def integer(self, most=1):
        """A variable whose values are all tried."""
        values = np.arange(most + 1.0).reshape(-1, *[1] * self.is_feasible.ndim)
        x = self.variable(values, pyo.Binary if most == 1 else pyo.NonNegativeIntegers)
        x.expression.setub(most)
        self.is_feasible = np.array([self.is_feasible] * (most + 1))
        self.integers.append(x.expression)
        return x

    def require(self, left, right, is_equation=False, is_row=True):
        """left ≤ right, or left = right. Neither side is negative."""
        left, right = as_term(left), as_term(right)
        for low, high in [(left, right), (right, left)][: 1 + is_equation]:
            self.sides.append((low, high))
            self.is_feasible = self.is_feasible & (low.values <= high.values * (1 + SURELY))
        if is_row:
            scale = self.chance.choice([1, 1, 1, 1, 1e-5, 1e5])
            low, high = scale * left.expression, scale * right.expression
            self.model.rows.add(low == high if is_equation else low <= high)

    def level(self, term, sense):
        """A limit that mostly cuts off the best choice so far, and at times every choice."""
        chance, way = self.chance, -1 if sense == ">=" else 1
        values, objective = np.broadcast_arrays(way * term.values, self.objective())
        now = values.flat[objective.argmin()]
        values = values[objective < math.inf] if self.is_feasible.any() else values.ravel()
        if chance.random() < 0.09 and (least := values.min()):
            return float(abs(least - abs(least) * chance.choice([1e-4, 0.1])))
        binding = values[abs(values - now) > 0 if sense == "==" else values < now - 1e-6 * abs(now)]
        limit = chance.choice(binding if binding.size and chance.random() < 0.9 else values)
        room = 0 if sense == "==" else chance.choice([0, 0, 0.01, 0.5]) * max(0, now - limit)
        return float(abs(limit + room))

    def limit(self, term, sense):
        sides = term, self.level(term, sense)
        self.require(*sides[:: -1 if sense == ">=" else 1], is_equation=sense == "==")

    def charge(self, term, sign=1):
        """Adds the term to the objective, if there is one, at a weight that lets it matter."""
        if self.charges:
            weight = self.chance.choice([0.1, 0.5, 2]) * typical(self.charges[0].values)
            self.charges.append(sign * weight / typical(term.values) * term)

    def reward_or_floor(self, term):
        if self.chance.random() < 0.5:
            self.charge(term, -1)
        else:
            self.limit(term, ">=")


def spending(case, core, part="covered"):
    """With a price for each edge, of its length or of its use."""
    edges = case.scans[core].problem.network.edges
    price = {(u, v): case.chance.choice([0, 1, 1, 2, 3, 7.5]) for u, v, _ in edges}
    price[case.chance.choice(edges)[:2]] = 4
    return case.figure(core, lambda x: sum(p * getattr(x, part)[e] for e, p in price.items() if p))


def on_vertices(case, core, weights=(1,)):
    weight = {v: case.chance.choice(weights) for v in case.some_vertices(2)}
    return case.figure(core, lambda x: sum(w * x.on_path[v] for v, w in weight.items()))


def radius_and_weights(case):
    """Often a distance between two vertices. The weights may count vertices without demand."""
    scan, chance = case.scans[0], case.chance
    radius = float(chance.choice(np.sort(scan.apart, None)[: scan.apart.size * 2 // 3]))
    demand = {v: w for v, w in enumerate(scan.share.tolist()) if w}
    weights = chance.choice([demand, dict.fromkeys(case.some_vertices(), 1)])
    return radius * chance.choice([1, 1, 0.7]), weights


def coverage(case, core):
    radius, weight = radius_and_weights(case)
    return case.figure(core, lambda x: sum(w * x.within(v, radius) for v, w in weight.items()))


def distances(case, core):
    some = case.some_vertices()[: case.chance.choice([1, 1, 9])]
    return case.figure(core, lambda x: sum(x.distance[v] for v in some))


def covered_by_binaries(case, cores):
    radius, weight = radius_and_weights(case)
    reached = 0
    for v, w in weight.items():
        near = sum(case.figure(core, lambda x, v=v: x.within(v, radius)) for core in cores)
        case.require(is_covered := case.variable(np.minimum(near.values, 1), pyo.Binary), near)
        reached += w * is_covered
    case.reward_or_floor(reached)


# The goals.


def least_cost(case):
    case.charges += [case.named(core, "cost") for core in case.cores]


def negated_cost(case):
    """`Case.build` turns the sense."""
    least_cost(case)


def near_zero(case):
    """`Case.build` subtracts about the optimum, once the rows are there."""
    least_cost(case)


def cost_by_a_variable(case):
    for core in case.cores:
        cost = case.named(core, "cost")
        case.charges.append(case.variable(cost.values, pyo.Reals))
        case.require(case.charges[-1], cost, is_equation=True)


def building_cost(case):
    case.charges += [spending(case, core) for core in case.cores]


def maximal_coverage(case):
    case.charges += [-1 * coverage(case, core) for core in case.cores]


def number_of_sites(case):
    case.charges += [case.chance.choice([1, -1]) * on_vertices(case, core) for core in case.cores]


def no_objective(case):
    pass


# The kinds of rows.


def edge_budget(case):
    case.limit(spending(case, case.some_core(), case.chance.choice(["covered", "uses"])), "<=")


def vertex_budget(case):
    case.limit(on_vertices(case, case.some_core(), (1, 2, 5, 0.3)), "<=")


def least_sites(case):
    case.limit(on_vertices(case, case.some_core()), ">=")


def least_length(case):
    core = case.some_core()
    is_plain = case.chance.random() < 0.5
    case.limit(case.named(core, "length") if is_plain else spending(case, core, "uses"), ">=")


def equation(case):
    case.limit(case.chance.choice([spending, on_vertices])(case, case.some_core()), "==")


def vertex_reward(case):
    case.charge(on_vertices(case, case.some_core(), (1, 2, 5)), -1)


def edge_reward(case):
    case.charge(spending(case, case.some_core(), case.chance.choice(["covered", "uses"])), -1)


def coverage_floor(case):
    case.limit(coverage(case, case.some_core()), ">=")


def coverage_cap(case):
    case.limit(coverage(case, case.some_core()), "<=")


def distance_floor(case):
    case.limit(distances(case, case.some_core()), ">=")


def distance_cap(case):
    case.limit(distances(case, case.some_core()), "<=")


def wait_or_cost_cap(case):
    case.limit(case.named(case.some_core(), case.chance.choice(["queue_delay", "cost"])), "<=")


def time_or_load_cap(case):
    name = case.chance.choice(["access_time", "travel_time", "utilization"])
    case.limit(case.named(case.some_core(), name), "<=")


def time_floor(case):
    name = case.chance.choice(["access_time", "travel_time"])
    case.limit(case.named(case.some_core(), name), ">=")


def _fix(case, part, keys):
    for key in keys[: case.chance.randint(1, 2)]:
        term = case.figure(0, lambda x, key=key: getattr(x, part)[key])
        term.expression.fix(value := round(case.level(term, "==")))
        case.require(term, value, is_equation=True, is_row=False)


def fixed_vertices(case):
    _fix(case, "on_path", case.some_vertices(2))


def fixed_edges(case):
    edges = case.chance.sample(case.scans[0].problem.network.edges, 2)
    _fix(case, "uses", [edge[:2][:: case.chance.choice([1, -1])] for edge in edges])


def customer_binaries(case):
    covered_by_binaries(case, [case.some_core()])


def depots(case):
    core = case.some_core()
    spent, grants = spending(case, core), 0
    unit = typical(spent.values)
    for v in case.some_vertices(2)[:3]:
        case.require(is_built := case.integer(), case.figure(core, lambda x, v=v: x.on_path[v]))
        spent += case.chance.choice([0.1, 0.3, 1]) * unit * is_built
        grants += case.chance.randint(1, 3) * is_built
    case.reward_or_floor(grants)
    case.limit(spent, "<=")


def farthest(case):
    core = case.some_core()
    away = [case.figure(core, lambda x, v=v: x.distance[v]) for v in case.some_vertices(2)]
    most = case.variable(np.max([x.values for x in away], axis=0))
    for distance in away:
        case.require(distance, most)
    if case.chance.random() < 0.7:
        case.charge(most)
    else:
        case.limit(most, "<=")


def either_or(case):
    name = case.chance.choice(["queue_delay", "access_time", "cost"])
    terms = case.named(case.some_core(), name), spending(case, case.some_core())
    is_first = case.integer()
    for term, is_waived in zip(terms, (1 - is_first, is_first), strict=True):
        big = case.chance.choice([1, 100, 1e4]) * float(term.values.max() or 1)
        case.require(term, case.level(term, "<=") + big * is_waived)


def overrun(case):
    budget = case.level(spent := spending(case, case.some_core()), "<=")
    excess = case.variable(np.maximum(0, spent.values - budget))
    case.require(spent, budget + excess)
    case.charge(excess)


def general_integer(case):
    """So many vehicles, each good for a share of the greatest length or load."""
    need = case.named(case.some_core(), case.chance.choice(["length", "utilization"]))
    vehicles = case.integer(4)
    case.require(need, float(need.values.max() or 1) / case.chance.choice([3, 4, 5.5]) * vehicles)
    case.charge(vehicles)


def wait_floor(case):
    """A block that cannot push Q up has to say so."""
    case.limit(case.named(0, "queue_delay"), ">=")


def shared_budget(case):
    case.limit(spending(case, 0) + spending(case, 1), "<=")


def disjoint_cores(case):
    for v in range(len(case.scans[0].share)):
        case.require(sum(case.figure(core, lambda x, v=v: x.on_path[v]) for core in case.cores), 1)


def joint_coverage(case):
    covered_by_binaries(case, case.cores)


OTHER_GOALS = negated_cost, near_zero, cost_by_a_variable, building_cost, maximal_coverage
GOALS = (*[least_cost] * 6, *OTHER_GOALS, number_of_sites, no_objective)
ON_ONE_CORE = (
    *(edge_budget, vertex_budget, least_sites, least_length, equation, vertex_reward, edge_reward),
    *(coverage_floor, coverage_cap, distance_floor, distance_cap),
    *(wait_or_cost_cap, time_or_load_cap, time_floor, fixed_vertices, fixed_edges),
    *(customer_binaries, depots, farthest, either_or, overrun, general_integer),
)
ON_TWO_CORES = shared_budget, disjoint_cores, joint_coverage
# Their number shares no factor with that of the goals, so each kind meets each goal.
KINDS = (*ON_ONE_CORE, wait_floor, *ON_TWO_CORES, *ON_TWO_CORES)
EVERY_KIND = {kind.__name__ for kind in (*GOALS, *KINDS)} | {"allow_overload", "tree"}


def loaded_choice(case):
    """The index of the loaded paths and integers. Every row holds there, with true figures."""
    for x in case.model.own.values():
        assert x.lb is None or x.value >= x.lb, f"{x} is {x.value}"
        assert x.ub is None or x.value <= x.ub, f"{x} is {x.value}"
        assert x.is_continuous() or x.value == round(x.value), f"{x} is {x.value}"
    choice = []
    for scan, block in zip(case.scans, case.blocks, strict=True):
        path = min(path := tuple(block.path().vertices), path[::-1])
        assert path in scan.paths, f"{path} is not allowed"
        choice.append(scan.paths.index(path))
        cost = sqc.evaluate(scan.problem, list(path)).objective
        assert math.isclose(cost, scan.cost[choice[-1]], rel_tol=1e-9), f"{path} costs {cost}"
    choice = (*choice, *(round(x.value) for x in case.integers))[::-1]

    for figure in case.figures:
        loaded, true = pyo.value(figure.expression), at(case, choice, figure)
        noise = 1e-12 * typical(figure.values)
        assert abs(loaded - true) <= MAYBE * true + noise, f"a figure is {loaded}, not {true}"
    for left, right in case.sides:
        low, high = pyo.value(left.expression), pyo.value(right.expression)
        noise = 1e-12 * typical(left.values)
        assert low <= high * (1 + MAYBE) + noise, f"a row says {low} ≤ {high}"
    return choice


def at(case, choice, term):
    return float(np.broadcast_to(term.values, case.is_feasible.shape)[choice])


def judged(case, method):
    """Solves the case, asserts that what is claimed is true and proved, and returns the ending."""
    try:
        results = SolverFactory("sqc").solve(
            case.model,
            solver_options={"method": method},
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except sqc.UnsupportedProblem as error:
        assert "wait_floor" in case.kinds and "queue_delay" in str(error), str(error)
        return "refused"
    ending, best = results.termination_condition.name, case.best()
    if ending == "provenInfeasible":
        assert best == math.inf, f"infeasible, but the optimum is {best}"
        return "infeasible"
    assert results.solution_status.name == "optimal", f"{ending}, and the optimum is {best}"
    results.solution_loader.load_vars()
    choice = loaded_choice(case)
    if not case.charges:
        return "optimal"

    incumbent, bound = (
        case.sign * x for x in (results.incumbent_objective, results.objective_bound)
    )
    found = f"objective {incumbent} and bound {bound}, and the optimum is {best}"
    terms = [at(case, choice, x) for x in case.charges]
    noise = 1e-8 * sum(map(abs, terms)) + 1e-12 * max(typical(x.values) for x in case.charges)
    # An objective of 0 has no relative gap, and any of its terms may stand in.
    largest = max(abs(x.values).max() for x in case.charges) or 1
    gap = 1e-6 * (abs(incumbent) if abs(incumbent) > noise else largest) + noise
    assert abs(case.sign * pyo.value(case.model.goal) - incumbent) <= noise, found
    assert sum(terms) - gap <= incumbent <= best + gap, found
    assert incumbent - gap <= bound <= best + noise, found
    return "optimal"


class Outcome(NamedTuple):
    ending: str
    kinds: list


def check(seed, formulation, method="auto"):
    """Whatever goes wrong becomes an `AssertionError` that names the seed and its kinds of rows."""
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        case = Case(seed)
        try:
            case.build(formulation)
            return Outcome(judged(case, method), case.kinds)
        except Exception as error:
            where = f"seed {seed}, formulation {formulation} ({', '.join(case.kinds)})"
            raise AssertionError(f"{where}: {error!r}") from error
