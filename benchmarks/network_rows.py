"""A user's own rows on networks with cycles."""

import collections
import csv
import sys
import time
from functools import partial
from statistics import median
from typing import NamedTuple

import measure
import pyomo.environ as pyo
from cycles import endings, reference_cases
from pyomo.contrib.solver.common.factory import SolverFactory
from report import row
from walks import MINUTE

import sqc_opt as sqc

sys.path += [str(measure.CHECKOUT / "tests" / x) for x in ("", "solvers")]
from pyomo_plugin.handicaps import HANDICAPS, handicapped
from pyomo_plugin.network_rows import check

SKIPPED = ["skipped: the reference folder lacks these cases", "", "", ""]


class Solved(NamedTuple):
    building: float
    seconds: float  # with the building
    is_proved: bool
    objective: float
    bound: float


def _model(problem, cores=1):
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(range(cores), problem=problem)
    model.rows = pyo.ConstraintList()
    model.objective = pyo.Objective(expr=sum(core.cost for core in model.core.values()))
    return model


def _solved(problem, add_rows, cores=1):
    """`add_rows` takes the model and its cores."""
    started = time.perf_counter()
    add_rows(model := _model(problem, cores), *model.core.values())
    building = time.perf_counter() - started
    results = SolverFactory("sqc").solve(
        model, time_limit=MINUTE, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    objective = results.incumbent_objective
    return Solved(
        building,
        time.perf_counter() - started,
        results.solution_status.name == "optimal",
        float("inf") if objective is None else objective,
        results.objective_bound,
    )


def _known(options, network, max_length=None):
    """That problem of cycles.jsonl, if it is there."""
    for case, problem in reference_cases(options, "cycles.jsonl"):
        if (case["network"], problem.max_length) == (network, max_length):
            return problem
    return None


def _customers(network):
    shares = zip(network.vertices, network.rate / network.rate.sum(), strict=True)
    return {vertex: share for vertex, share in shares if share}


def _coverage(core, radius):
    shares = _customers(core.problem.network).items()
    return pyo.quicksum(share * core.within(vertex, radius) for vertex, share in shares)


def _spending(core, edges, step):
    return pyo.quicksum(
        (1 + step * i % 7) * core.covered[u, v] for i, (u, v, *_) in enumerate(edges)
    )


def _side_row(side, edges, model, core):
    if side["kind"] == "budget":
        model.rows.add(_spending(core, edges, side["step"]) <= side["most"])
    else:
        model.rows.add(_coverage(core, side["radius"]) >= side["least"])


def rows_on_networks(options):
    found, wrong = [], 0
    for case, problem in reference_cases(options, "corridors.jsonl"):
        if "side" in case:
            lines = (options.cycles / case["network"] / "edges.csv").read_text().splitlines()
            result = _solved(problem, partial(_side_row, case["side"], list(csv.reader(lines[1:]))))
            wrong += not result.is_proved or abs(result.objective / case["objective"] - 1) > 1e-6
            found.append(result)
            yield row(f"{case['network']}, {case['side']['kind']}", result.seconds)
    if not found:
        yield SKIPPED
        return
    yield row(f"of these {len(found)}: not proved, or not the known optimum", wrong, "", 0)
    yield row("the median time, with the building", median(x.seconds for x in found), most=3)
    yield row("the worst", max(x.seconds for x in found), most=MINUTE)
    shares = [100 * x.building / x.seconds for x in found]
    yield row("the building's share of the time: median", median(shares), "%")
    yield row("the longest building", max(x.building for x in found))


def large_blocks(options):
    water, roads = (_known(options, name) for name in ("water_net6", "road_chicago"))
    if water is None or roads is None:
        yield SKIPPED
        return
    seconds = measure.timed(partial(_model, water))[0]
    yield row("the default block on water_net6", seconds, most=1)
    radius, customers = 0.05 * roads.network.diameter, _customers(roads.network)
    for name, use in (
        ("distance", lambda core: [core.distance[vertex] for vertex in customers]),
        ("within", lambda core: _coverage(core, radius)),
    ):
        model = _model(roads)
        seconds = measure.timed(partial(use, model.core[0]))[0]
        yield row(f"{name} for all {len(customers)} customers of road_chicago", seconds, most=2)


def budget_as_a_row(options):
    if (capped := _known(options, "road_chicago", 42.7)) is None:
        yield SKIPPED
        return

    def budget(model, core):
        model.rows.add(_spending(core, capped.network.edges, step=0) <= capped.max_length)

    free = capped.replace(max_length=None)
    found = _solved(free, budget)
    as_rule, without = (sqc.solve(problem, time_limit=MINUTE) for problem in (capped, free))
    excess = 100 * (found.objective / as_rule.objective - 1)
    yield row("road_chicago, a budget at a price of 1: over solve with max_length", excess, "%", 2)
    yield row(f"its time under a limit of {MINUTE} s", found.seconds, most=1.2 * MINUTE)
    yield row("its objective", found.objective, "")
    yield row("its bound, at most the objective of solve", found.bound, "", as_rule.objective)
    yield row("the bound of solve with max_length", as_rule.bound, "")
    yield row("the bound of solve without it, at most the row's", without.bound, "", found.bound)


def _fix(stops, _, core):
    for vertex in stops:
        core.on_path[vertex].fix(1)


def fixed_vertices(options):
    found = []
    for case, problem in reference_cases(options, "corridors.jsonl"):
        if len(problem.stops) == 2:
            fixed = _solved(problem.replace(stops=()), partial(_fix, problem.stops))
            by_bnb = sqc.solve(problem, time_limit=MINUTE)
            found.append(fixed.is_proved and abs(fixed.objective / by_bnb.objective - 1) <= 1e-6)
            yield row(f"{case['network']}: two fixed vertices", fixed.seconds)
            yield row("bnb with those stops", by_bnb.seconds)
    what = f"of these {len(found)}: not proved, or not the optimum of bnb"
    yield row(what, found.count(False), "", 0) if found else SKIPPED


def _depots(free, model, core):
    """Each takes a tenth of the budget, and earns a grant."""
    sites = core.problem.network.vertices[::4]
    model.depot = pyo.Var(sites, domain=pyo.Binary)
    for site in sites:
        model.rows.add(model.depot[site] <= core.on_path[site])
    depots = sum(model.depot.values())
    model.rows.add(core.length / free.length + 0.1 * depots <= 0.8)
    model.objective.expr -= 0.05 * free.objective * depots


def _customer_binaries(free, model, core):
    shares = _customers(core.problem.network)
    model.is_covered = pyo.Var(list(shares), domain=pyo.Binary)
    for vertex, is_covered in model.is_covered.items():
        model.rows.add(is_covered <= core.within(vertex, 2 * free.access_time))
    model.rows.add(sum(w * model.is_covered[vertex] for vertex, w in shares.items()) >= 0.9)


def _farthest(_, model, core):
    model.farthest = pyo.Var(domain=pyo.NonNegativeReals)
    for vertex in _customers(core.problem.network):
        model.rows.add(core.distance[vertex] <= model.farthest)
    model.objective.expr += 0.2 * model.farthest


def _shared_budget(free, model, first, second):
    model.rows.add(first.length + second.length <= free.length)


def _disjoint(_, model, first, second):
    for vertex in first.problem.network.vertices:
        model.rows.add(first.on_path[vertex] + second.on_path[vertex] <= 1)


def own_variables(options):
    """The rows take their sizes from the figures of the best path without them."""
    for name in ("road_sioux_falls", "telecom_germany50"):
        if (problem := _known(options, name)) is None:
            continue
        free = sqc.solve(problem, time_limit=MINUTE).metrics
        for what, add_rows, cores in (
            ("optional depots", _depots, 1),
            ("a binary for each covered customer", _customer_binaries, 1),
            ("the farthest customer", _farthest, 1),
            ("two cores that share a budget", _shared_budget, 2),
            ("two disjoint cores", _disjoint, 2),
        ):
            found = _solved(problem, partial(add_rows, free), cores)
            yield row(f"{name}, {what}", found.seconds)
            if not found.is_proved:
                yield row("the gap left", 100 * (1 - found.bound / found.objective), "%")


def _ending(seed):
    """Of each 8 hundreds of seeds, 5 are solved as a user's model is, and 3 under a handicap."""
    with handicapped(HANDICAPS[max(0, seed // 100 % 8 - 4)]):
        return check(seed, "edges").ending


def network_rows_agreement(options):
    started, count = time.perf_counter(), options.million // 100
    found = collections.Counter(endings(_ending, count))
    what = f"{count:,} random models with cycles: not as a scan of all paths"
    yield row(what, found.pop(None, 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())
    yield row("their time", time.perf_counter() - started)
