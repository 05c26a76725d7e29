"""Seeded networks with cycles. The benchmark runs many more of these than the tests do."""

import itertools
import math
import random
from fractions import Fraction

import networkx as nx
import numpy as np

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import bounds
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.registry import EXACT_METHODS, resolve
from sqc_opt.validation import samples

METHODS = ("bnb", "path-mip", "exhaustive")


def random_problem(seed, has_cycles=True):
    """With ties, zero lengths and rates, and every rule."""
    chance = random.Random(seed)
    problem = samples.random_problem(samples.random_edges(chance.randint(3, 11), chance), chance)
    cyclic = samples.with_cycles(problem, chance)
    problem = cyclic if has_cycles else cyclic.replace(tree=problem.tree)
    return samples.with_settings(problem, samples.DRAWS if seed % 3 else (), chance)


def with_corridor(problem, seed):
    """With terminals or stops, mostly on one path, which may be too long or not avoid enough."""
    chance, graph = random.Random(f"corridor {seed}"), problem.network.to_networkx()
    path = [chance.choice(list(graph))]
    for _ in range(chance.randint(1, 8)):
        onward = [x for x in graph[path[-1]] if x not in path]
        path += chance.sample(onward, min(len(onward), 1))
    terminals = [path[0], path[-1]][: chance.randint(0, 2)]
    among = path if chance.random() < 0.75 else list(graph)
    stops = chance.sample(among, min(len(among), chance.randint(0 if terminals else 2, 4)))
    problem = problem.replace(terminals=terminals, stops=stops)
    if chance.random() < 0.3:  # the other rules then stay as they were drawn
        return problem
    length = sqc.evaluate(problem, path).length * chance.choice([1, 1, 1.3, 2])
    return problem.replace(
        through=problem.through if problem.through in path else None,
        avoid=[x for x in problem.avoid if x not in path],
        length=None if problem.length is None else length,
        max_length=None if problem.max_length is None else length,
    )


def corridor_problem(seed):
    """Every other one is on a tree, with any kind of ends and perhaps an exact length."""
    if seed % 2:
        return with_corridor(random_problem(seed), seed)
    chance = random.Random(seed)
    problem = samples.random_problem(samples.random_edges(chance.randint(3, 11), chance), chance)
    problem = samples.with_settings(problem, samples.DRAWS if seed % 3 else (), chance)
    return with_corridor(problem, seed)


def exact_methods(problem):
    """Those that must take any small problem on its kind of network."""
    return METHODS if view_of(problem).has_cycles else [x for x in EXACT_METHODS if x != "sqlc"]


def check(seed, method=None, has_corridor=False):
    problem = corridor_problem(seed) if has_corridor else random_problem(seed)
    first, *others = (sqc.solve(problem, name) for name in exact_methods(problem))
    for other in others:
        assert other.status == first.status != "feasible", (seed, first, other)
        assert math.isclose(other.objective, first.objective, rel_tol=1e-6), (seed, first, other)
    return str(first.status)


def all_paths(problem):
    graph = problem.network.to_networkx()
    pairs = itertools.combinations(graph, 2)
    return [[x] for x in graph] + [x for a, b in pairs for x in nx.all_simple_paths(graph, a, b)]


def meets_vertex_rules(problem, path):
    is_held = problem.through in (None, *path) and set(problem.stops) <= set(path)
    is_ended = set(problem.terminals) <= {path[0], path[-1]}
    return is_held and is_ended and set(path).isdisjoint(problem.avoid)


def awkward_problem(seed, has_cycles=True):
    """In any unit, with tiny edges, rates far apart, and caps of 0 or at a path's own figure."""
    chance = random.Random(f"awkward {seed}")
    problem = samples.random_problem(samples.random_edges(chance.randint(3, 8), chance), chance)
    cyclic = samples.with_cycles(problem, chance)
    problem = cyclic if has_cycles else cyclic.replace(tree=problem.tree)
    network, n = problem.network, len(problem.network)

    def shrunk(values, least):
        often = chance.choice([0, 0.2, 0.5, 0.8])
        factors = 10.0 ** -chance.randint(3, least), 10 ** -chance.uniform(3, least)
        return np.array([x * chance.choice(factors) ** (chance.random() < often) for x in values])

    unit = chance.choice([1, 10.0 ** chance.randint(-9, 12), 10 ** chance.uniform(-9, 12)])
    second = chance.choice([1, unit])  # either the times change with the lengths, or the speed
    u, v, length = zip(*network.edges, strict=True)
    rate = shrunk(network.rate, 15)
    if chance.random() < 0.3:  # only one or two customers, whom many paths serve without a trip
        rate[np.argsort(rate)[: -chance.randint(1, 2)]] = 0
    kind = sqc.Network if has_cycles else sqc.Tree
    problem = problem.replace(
        tree=kind.from_arrays(u, v, unit * shrunk(length, 18), rate, second * network.service),
        speed=problem.speed * unit / second,
        alpha1=problem.alpha1 * second / unit,
        arrival_rate=problem.arrival_rate / second,
        max_length=problem.max_length and problem.max_length * unit,
        through=chance.choice([problem.through, chance.randrange(n)]),
        service=chance.choice([None, 0.0, 0.0]),
    )
    problem = samples.with_settings(problem, ("second_moment", "service_cv", "avoid"), chance)
    some = sqc.evaluate(problem, chance.choice(all_paths(problem)))
    rules = [{}, {}, {"max_wait": 0}, {"max_utilization": 0}, {"max_length": some.length}]
    if some.utilization < 0.999:
        rules += [{"max_wait": some.queue_delay}, {"max_utilization": some.utilization}]
    # A long edge then costs nothing, so only a tiny figure tells two paths apart.
    free = chance.choice([{}, {"alpha1": 0}])
    return problem.replace(**free | chance.choice(rules) | chance.choice(rules))


def exact_costs(problem):
    """By the definitions in fractions, F of the paths that may meet the rules, and that surely do.

    The two differ in the paths that lie within 1e-12 of a rule's limit, where rounding decides.
    """
    view, network, speed = view_of(problem), problem.network, Fraction(problem.speed)
    graph = nx.Graph((a, b, {"weight": Fraction(x) / speed}) for a, b, x in network.edges)
    away, total = dict(nx.all_pairs_dijkstra_path_length(graph)), sum(map(Fraction, network.rate))
    services = network.service if problem.service is None else [problem.service] * len(network)
    data = zip(network.vertices, network.rate, services, strict=True)
    customers = [(away[i], Fraction(x) / total, Fraction(g)) for i, x, g in data if x]
    rate, beta = Fraction(view.rate), Fraction(problem.beta)
    tie = 1 + Fraction(TIE_TOLERANCE * view.has_cycles)
    service = sum(w * g for _, w, g in customers)
    square = (1 + Fraction(problem.service_cv) ** 2) * sum(w * g * g for _, w, g in customers)
    may, sure = {}, {}
    for path in all_paths(problem):
        if not meets_vertex_rules(problem, path):
            continue
        gaps = (graph.edges[edge]["weight"] for edge in itertools.pairwise(path))
        at = dict(zip(path, itertools.accumulate(gaps, initial=0), strict=True))
        length, access, served, work = at[path[-1]] * speed, 0, {}, {}
        if length > 1.01 * view.longest:
            continue
        for distance, w, g in customers:
            least = min(distance[x] for x in path)
            access, reach = access + w * least, least * tie
            for x in (stations := [x for x in path if distance[x] <= reach]):
                served[x] = served.get(x, 0) + w / len(stations)
                work[x] = work.get(x, 0) + w * g / len(stations)
        travel, moment = 0, square
        for x, share in served.items():
            trips = [(w, abs(at[x] - at[y])) for y, w in served.items()]
            trip = sum(w * d for w, d in trips)
            travel += share * trip
            moment += share * (sum(w * d * d for w, d in trips) if view.is_full else trip**2)
            moment += 2 * work[x] * trip
        load = rate * (travel + service)
        wait = rate * moment / (2 * (1 - load)) if load < FULL_LOAD else math.inf
        response = (beta and beta * (wait + travel)) + service + (1 - beta) * access
        cost = float(problem.alpha1 * length + problem.alpha2 * response)
        limits = (length, view.length_cap), (wait, view.max_wait), (load, view.max_utilization)
        for found, margin in ((may, 1e-12), (sure, -1e-12)):
            if all(x <= most * (1 + RULE_TOLERANCE + margin) for x, most in limits):
                found[named(path)] = cost
    return may, sure


def named(path):
    return min(tuple(path), tuple(path)[::-1])


def assert_true(result, may, sure):
    """Whatever it claims holds: its path and cost, its bound, or that there is no path."""
    assert result.bound <= min(sure.values(), default=math.inf) * (1 + 1e-7), result
    if result.path is not None:
        # Q magnifies the last digit of ρ by 1 / (1 − ρ).
        digits = 1e-7 + 1e-15 / abs(1 - result.metrics.utilization or 1)
        assert math.isclose(result.objective, may.get(named(result.path), -1), rel_tol=digits), (
            result
        )
    assert result.status != "infeasible" or not sure, result
    assert result.status != "unstable" or may, result


def check_awkward(seed, methods=METHODS, has_cycles=True, has_corridor=False):
    """Returns each method's status. Any of them may be `feasible`, but none may be false."""
    problem = awkward_problem(seed, has_cycles)
    problem = with_corridor(problem, seed) if has_corridor else problem
    may, sure = exact_costs(problem)
    results = {
        name: sqc.solve(problem, name) for name in methods if resolve(name).supports(problem)
    }
    for result in results.values():
        assert_true(result, may, sure)

    # Annealing finds the best path of so small a network, so only a list shows what is pruned.
    listed = sqc.alternatives(problem, count := (2, 5, 12)[seed % 3])
    for result in listed:
        assert_true(result, may, sure)
    last = listed[-1].objective * (1 - 2e-8) if len(listed) == count else math.inf
    if not has_cycles:
        last -= 1e-13 * view_of(problem).prices.access * problem.tree.diameter / problem.speed
    omitted = {x for x, cost in sure.items() if cost < last} - {named(x.path) for x in listed}
    assert not omitted, omitted

    if has_cycles and listed:  # the bounds of a search that is cut short
        view, best = view_of(problem), min(sure.values(), default=math.inf) * (1 + 1e-8)
        net = kernel_data(view, Clock(None))[0]
        for is_exact in (True, False):
            assert (
                bounds.least_cost(view, bounds.mean_trip(view, net, is_exact), np.zeros(1)) <= best
            )
        if seed % 4 == 1:
            assert_true(sqc.solve(problem, "anneal"), may, sure)
    return {name: str(result.status) for name, result in results.items()}


def large_network(shape, n, are_equal=False):
    """About n vertices, or n links if it is dense. With equal lengths, very many routes tie."""
    rim, chance = np.arange(1, n), np.random.default_rng(0)
    if shape == "grid":
        number = np.arange((side := math.isqrt(n)) ** 2).reshape(side, side)
        u, v = np.append(number[:-1], number[:, :-1]), np.append(number[1:], number[:, 1:])
    elif shape == "dense":
        u, v = np.triu_indices(math.isqrt(2 * n), 2)
    elif shape == "ring":
        u, v = np.arange(n), np.append(rim, 0)
    else:  # a wheel, or a star with a few edges of its rim; the hub is vertex 0
        some = rim if shape == "wheel" else rim[:5]
        u, v = np.append(0 * rim, some), np.append(rim, some % (n - 1) + 1)
    length = np.ones(len(u)) if are_equal else chance.uniform(0.8, 1.2, len(u))
    return sqc.Network.from_arrays(u, v, length, chance.exponential(1, max(*u, *v) + 1))
