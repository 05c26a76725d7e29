"""Seeded checks of the walk bound itself. The benchmark runs many more than the tests do."""

import contextlib
import itertools
import math
import random
from unittest import mock

import cyclic_cases
import numpy as np

import sqc_opt as sqc
from sqc_opt.model.metrics import measure
from sqc_opt.model.problem import view_of
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import TIE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import race
from sqc_opt.solvers.network.costs import Row, kernel_data
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.walks import growth, prefixes, proof
from sqc_opt.solvers.network.walks.cells import Cells
from sqc_opt.solvers.network.walks.cheapest import WalkReader
from sqc_opt.solvers.network.walks.multipliers import Multipliers
from sqc_opt.solvers.network.walks.relaxation import Relaxation
from sqc_opt.solvers.network.walks.search import WalkSearch
from sqc_opt.solvers.network.walks.table import Table
from sqc_opt.solvers.network.walks.windows import Windows


def problem_of(seed):
    """With ties, zero lengths, zero and tiny rates, and every setting."""
    problem = (cyclic_cases.random_problem if seed % 2 else cyclic_cases.awkward_problem)(seed)
    return cyclic_cases.with_corridor(problem, seed) if seed % 5 < 2 else problem


def path_costs(problem):
    """F by the definitions, for each path in places that meets the rules at a finite cost."""
    view, costs = view_of(problem), {}
    for labels in cyclic_cases.all_paths(problem):
        path = cyclic_cases.named([problem.network._place(x) for x in labels])
        if cyclic_cases.meets_vertex_rules(problem, labels):
            found = measure(view, route := along(view.network, path))
            if found.objective < math.inf and not broken_rules(view, route, found):
                costs[path] = found.objective
    return costs


def activity(data, row, path):
    links = {pair: k for k, pair in enumerate(zip(data.tails(), data.head, strict=True))}
    away = data.to_customers[list(path)]
    shares = away <= away.min(axis=0) * (1 + TIE_TOLERANCE)
    served = (shares / shares.sum(axis=0) * row.service[list(path)]).sum()
    edges = sum(row.edges[links[pair]] for pair in itertools.pairwise(path))
    return served + edges + row.vertices[list(path)].sum()


def random_row(data, path, numbers):
    """It charges or rewards edges, vertices or service, and `path` just meets it."""
    n, (a, b, c) = len(data.is_open), numbers.integers(2, size=3)
    pairs = numbers.integers(-1, 4, (n, n))
    edges = a * (pairs + pairs.T)[data.tails(), data.head]
    service = c * numbers.integers(-2, 3, data.to_customers.shape)
    row = Row(0, edges, b * numbers.integers(-3, 3, n), service)
    return row._replace(most=activity(data, row, path) + 1e-9)


def check_bound(seed):
    """At any multipliers, windows and units, the bound is at most the optimum.

    And whatever is dropped on the way, the search still finds every path below the limit. It
    returns the best bound as a share of the optimum, or None if there is no such share.
    """
    problem, numbers, clock = problem_of(seed), np.random.default_rng(seed), Clock(None)
    view, costs, chance = view_of(problem), path_costs(problem), random.Random(seed)
    if not costs or not view.has_cycles:
        return None
    data, rows = kernel_data(view, clock)[0], []
    if seed % 7 == 0:
        rows = [random_row(data, chance.choice(list(costs)), numbers)]
        costs = {x: f for x, f in costs.items() if activity(data, rows[0], x) <= rows[0].most}
    ranked = sorted(costs, key=costs.get)
    optimum, limit = costs[ranked[0]], costs[ranked[min(chance.randint(0, 8), len(ranked) - 1)]]
    if not rows:
        assert math.isclose(sqc.solve(problem, "exhaustive").objective, optimum, rel_tol=1e-9)
    tangent_at = chance.choice([ranked[0], ranked[0], chance.choice(ranked)])

    def relaxed():
        return Relaxation(view, data, tangent_at, chance.choice([1, 7, 30, 200, 999]), rows)

    relaxation, best = relaxed(), -math.inf
    cells = Cells(relaxation.demand)
    windows = Windows.of_three(data, cells, relaxation.demand.total)
    multipliers = Multipliers(relaxation, limit - data.constant or 1.0)
    for _ in range(chance.randint(1, 4)):
        multipliers.restart()
        table, reader = Table(relaxation, windows), WalkReader(relaxation, 8)
        for is_last in (*[False] * chance.randint(0, 8), True):
            values = multipliers.trial
            if is_last and chance.random() < 0.5:
                noise = numbers.normal(size=len(values)) * 10 ** chance.uniform(-3, 2)
                values = values + noise * multipliers._units
                values[len(relaxation.demand.weight) :] = abs(
                    values[len(relaxation.demand.weight) :]
                )
            lagrangian = relaxation.at(values, multipliers.scale, chance.choice([0, 2, 100]))
            list(table.solve(lagrangian, clock))
            least = table.least_by_state()
            best = max(best, lagrangian.bound(least.min(initial=np.inf)))
            assert best <= optimum * (1 + 1e-9), (seed, best, optimum)
            if not is_last:
                walks = reader.read(table, lagrangian.costs, least)
                multipliers.step(*relaxation.cuts(walks), limit, clock)
        list(table.complete(lagrangian, limit * (1 + 1e-9), clock))
        windows = table.windows_below(lagrangian.threshold(limit * (1 + 1e-9)))
        is_split = (numbers.random(len(windows.low)) < 0.8) & (
            windows.behind[:, 0] != windows.blank
        )
        windows = windows.split(is_split & is_split[windows.reverse], cells)
        if chance.random() < 0.3:
            demand, relaxation = relaxation.demand, relaxed()
            windows = windows.recounted(demand, relaxation.demand)

    prefix, found = prefixes.Prefix.on(table), set()
    prefix.figures[:2] = lagrangian.threshold(limit * (1 + 1e-9)), math.inf
    arguments = table.graph, lagrangian.costs, table.values.finish, data, prefix, 2**60
    while prefixes.search(*arguments) != prefixes.DONE:
        found.add(cyclic_cases.named(prefix.line.places[: prefix.counts[prefixes.SIZE]].tolist()))
    assert not (lost := {x for x in ranked if costs[x] <= limit} - found), (seed, lost)
    return best / optimum if optimum else None


@contextlib.contextmanager
def walks_alone(seed=0):
    """`bnb` without listing. With an odd seed, each rare way of growing is taken."""
    changes = [(race.Race, "_shares", lambda self: (0, 0, 1) if self.annealer.best else (1, 0, 0))]
    if seed % 2:
        changes += [(proof, "SEARCH_SHARE", 1e-5), (proof, "SEARCH_SLICE", 100)]
        changes += [(growth, "FIRST_NEAR", 1), (proof, "FEW", 0.9), (proof, "HARDLY_ANY", 0.3)]
        changes += [(growth, "states_to_split", _with_little_room(growth.states_to_split))]
    with contextlib.ExitStack() as stack:
        for change in changes:
            stack.enter_context(mock.patch.object(*change))
        yield


def _with_little_room(states_to_split):
    def limited(windows, through):
        with mock.patch.object(growth, "MOST_WINDOWS", 150):
            return states_to_split(windows, through)

    return limited


def check_search(seed):
    """With no help from annealing or listing, the walks find the best paths under a row."""
    problem, clock, chance = problem_of(seed), Clock(None), random.Random(seed)
    view, costs = view_of(problem), path_costs(problem)
    data = kernel_data(view, clock)[0]
    if not data.is_open[data.required].all() or not data.is_open.any() or not view.has_cycles:
        return
    rows = []
    if costs and seed % 3 == 0:
        rows = [random_row(data, chance.choice(list(costs)), np.random.default_rng(seed))]

    def is_wanted(path):
        return all(activity(data, row, path) <= row.most for row in rows)

    pool = SolutionPool(view, chance.choice([1, 1, 4]), is_wanted, lambda _: rows)
    best = sorted(f for x, f in costs.items() if is_wanted(x))[: pool.count]
    search = WalkSearch(data, pool, clock, chance.choice([1, 20, 100]))
    with walks_alone(seed // 2):
        for _ in search.steps([int(data.is_open.argmax())]):
            assert min(search.bound, pool.best) <= min(best, default=math.inf) * (1 + 2e-8), seed
    assert search.bound >= pool.limit
    assert np.allclose(list(pool.paths.values()), best, 2e-8, 0) and len(best) == len(pool.paths)
