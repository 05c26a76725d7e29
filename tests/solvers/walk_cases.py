"""Seeded checks of the walk bound itself. The benchmark runs many more than the tests do."""

import contextlib
import math
import random
from unittest import mock

import cyclic_cases
import numpy as np
from scipy import sparse

import sqc_opt as sqc
from sqc_opt.model.metrics import measure
from sqc_opt.model.problem import view_of
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.plugin.decomposition.network_pricer import STABLE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import race
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.presolve import greatest_features, presolved
from sqc_opt.solvers.network.side_rows import WAIT, SideRows, features_of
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


def with_random_rows(view, costs, seed):
    """A view, its rows and the cost of each path that meets them.

    The rows and the price charge or reward all kinds of features, and one path just meets them.
    """
    numbers, network = np.random.default_rng(seed), view.network
    n, m, lengths = len(network), len(network.edges), [x for *_, x in network.edges]
    radii = [None, None, 0.0, *(numbers.choice(lengths, 2) * (1 + 1e-9))]
    probes = [(int(numbers.integers(n)), numbers.choice(radii)) for _ in range(4)]
    routes = [along(network, path) for path in costs]
    features = np.array([features_of(network, probes, x, measure(view, x)) for x in routes])
    wait = n + m + WAIT
    if not view.needs_stability:
        features[:, wait] = 0
    sizes = features.max(axis=0)
    kinds = np.repeat(np.arange(6), [n, m, 1, 1, 1, len(probes)])

    def random_terms():
        terms = numbers.integers(numbers.choice([-3, -1, 0]), 4, len(kinds))
        terms *= (numbers.random(6) < 0.35)[kinds] & (numbers.random(len(kinds)) < 0.9)
        if numbers.random() < 0.3:
            terms = np.eye(len(kinds))[numbers.integers(len(kinds))] * numbers.choice([-1, 1])
        terms[wait] = abs(terms[wait]) * view.needs_stability
        return terms / np.where(sizes > 0, sizes, 1)

    matrix = np.array([random_terms() for _ in range(numbers.integers(2, 5))])
    matrix[0] *= numbers.choice([0, 0, 0.1, 1]) * np.median(list(costs.values()))
    if numbers.random() < 0.8:
        matrix[0, n : wait + 1] += [*(view.prices.length * np.array(lengths)), *view.prices[2:]]
    most = matrix @ features[numbers.integers(len(routes))] + 1e-9
    rows = SideRows(sparse.csr_array(matrix), most, probes)
    if view.needs_stability:
        view = view.replace(max_utilization=min(view.max_utilization, STABLE))
    view, rows, constant = presolved(view, rows, greatest_features(view, probes))
    sums = (features @ matrix.T).tolist()
    pairs = zip(costs, sums, strict=True)
    return view, rows, {x: max(0, y[0] - constant) for x, y in pairs if (y[1:] <= most[1:]).all()}


def rounding_of(rows, costs):
    """Under rows, a cost is what rewards leave of the charges, and has their rounding errors."""
    return 1e-13 * (abs(rows.most[0]) + max(costs.values())) if rows else 0


def check_bound(seed):
    """At any multipliers, windows and units, the bound is at most the optimum.

    And whatever is dropped on the way, the search still finds every path below the limit. It
    returns the best bound as a share of the optimum, or None if there is no such share.
    """
    problem, numbers, clock = problem_of(seed), np.random.default_rng(seed), Clock(None)
    view, costs, chance = view_of(problem), path_costs(problem), random.Random(seed)
    if not costs or not view.has_cycles:
        return None
    view, rows, costs = (
        with_random_rows(view, costs, seed) if seed % 3 == 0 else (view, None, costs)
    )
    data, noise = kernel_data(view, clock, rows)[0], rounding_of(rows, costs)
    ranked = sorted(costs, key=costs.get)
    optimum, limit = costs[ranked[0]], costs[ranked[min(chance.randint(0, 8), len(ranked) - 1)]]
    if not rows:
        assert math.isclose(sqc.solve(problem, "exhaustive").objective, optimum, rel_tol=1e-9)
    tangent_at = chance.choice([ranked[0], ranked[0], chance.choice(ranked)])

    def relaxed():
        return Relaxation(view, data, tangent_at, chance.choice([1, 7, 30, 200, 999]))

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
                change = numbers.normal(size=len(values)) * 10 ** chance.uniform(-3, 2)
                values = values + change * multipliers._units
                values[len(relaxation.demand.weight) :] = abs(
                    values[len(relaxation.demand.weight) :]
                )
            lagrangian = relaxation.at(values, multipliers.scale, chance.choice([0, 2, 100]))
            list(table.solve(lagrangian, clock))
            least = table.least_by_state()
            best = max(best, lagrangian.bound(least.min(initial=np.inf)))
            assert best <= optimum * (1 + 1e-9) + noise, (seed, best, optimum)
            if not is_last:
                walks = reader.read(table, lagrangian.costs, least)
                multipliers.step(*relaxation.cuts(walks), limit, clock)
        list(table.complete(lagrangian, limit * (1 + 1e-9) + noise, clock))
        windows = table.windows_below(lagrangian.threshold(limit * (1 + 1e-9) + noise))
        is_split = (numbers.random(len(windows.low)) < 0.8) & (
            windows.behind[:, 0] != windows.blank
        )
        windows = windows.split(is_split & is_split[windows.reverse], cells)
        if chance.random() < 0.3:
            demand, relaxation = relaxation.demand, relaxed()
            windows = windows.recounted(demand, relaxation.demand)

    prefix, found = prefixes.Prefix.on(table), set()
    prefix.figures[:2] = lagrangian.threshold(limit * (1 + 1e-9) + noise), math.inf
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
    """With no help from annealing or listing, the walks find the best paths under rows."""
    problem, clock, chance = problem_of(seed), Clock(None), random.Random(seed)
    view, costs = view_of(problem), path_costs(problem)
    rows = None
    if costs and seed % 3 == 0 and view.has_cycles:
        view, rows, costs = with_random_rows(view, costs, seed)
    data, noise = kernel_data(view, clock, rows)[0], rounding_of(rows, costs)
    if not data.is_open[data.required].all() or not data.is_open.any() or not view.has_cycles:
        return
    pool = SolutionPool(view, chance.choice([1, 1, 4]), rows=rows)
    best = sorted(costs.values())[: pool.count]
    search = WalkSearch(data, pool, clock, chance.choice([1, 20, 100]))
    with walks_alone(seed // 2):
        for _ in search.steps([int(data.is_open.argmax())]):
            assert (
                min(search.bound, pool.best) <= min(best, default=math.inf) * (1 + 2e-8) + noise
            ), seed
    assert search.bound >= pool.limit
    assert np.allclose(list(pool.paths.values()), best, 2e-8, noise) and len(best) == len(
        pool.paths
    )
