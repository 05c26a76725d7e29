"""The Pyomo solver under a user's own rows."""

import collections
import concurrent.futures
import csv
import functools
import itertools
import json
import multiprocessing
import sys
import time
from pathlib import Path
from statistics import median

import cases
import limits
import measure
import pyomo.environ as pyo
from report import row, times

import sqc_opt as sqc
from sqc_opt.solvers.registry import compile_all

sys.path.append(str(Path(__file__).parents[1] / "tests" / "pyomo_plugin"))
import moving_ends
import other_units
import side_rows


def _ending(check, seed, method, solver="highs"):
    try:
        return check(seed, method=method, solver=solver)
    except AssertionError:
        print(f"false claim: seed {seed}, method {method}, {solver}", file=sys.stderr)
        return "false claims"
    except sqc.SqcError as error:
        print(f"seed {seed}, method {method}, {solver}: {error}", file=sys.stderr)
        return "refused with an error"


def differential(options):
    """The tests' random models, many times over."""
    seeds = range(options.million // 100)
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(None, context, compile_all) as pool:
        for kind, method in itertools.product((side_rows, moving_ends), ("mip", "auto")):
            ending = functools.partial(_ending, kind.check, method=method)
            found = collections.Counter(pool.map(ending, seeds, chunksize=50))
            what = f"{len(seeds):,} models with {kind.__name__.replace('_', ' ')}, method={method}"
            yield row(f"{what}: false claims", found.pop("false claims", 0), "", 0)
            yield from (
                [f"{what}: {ending}", f"{n:,}", "", ""] for ending, n in found.most_common()
            )


def units(options):
    """The tests' models in arbitrary units and with tiny edges. Other solvers get a tenth."""
    runs = [(other_units.check, "highs", method, 100) for method in ("mip", "auto")]
    runs += [(other_units.check_method, "highs", x, 1000) for x in ("path-mip", "edge-mip")]
    runs += [(other_units.check, x, "mip", 1000) for x in limits.installed() if x != "highs"]
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(None, context, compile_all) as pool:
        for check, solver, method, step in runs:
            ending = functools.partial(_ending, check, method=method, solver=solver)
            count = options.million // step
            found = collections.Counter(pool.map(ending, range(count), chunksize=50))
            what = f"{count:,} models in other units, {method} on {solver}"
            yield row(f"{what}: false claims", found["false claims"], "", 0)
            proved = found["optimal"] + found["infeasible"]
            yield row(f"{what}: proved", 100 * proved / count, "%", least=98)


def add_rows(model, core, folder, step, rows):
    """The rows of side.jsonl. Returns the core's spending, for a budget that several share."""
    edges, nodes = (
        list(csv.reader((folder / x).read_text().splitlines()))[1:]
        for x in ("edges.csv", "nodes.csv")
    )
    spending = pyo.quicksum(
        (1 + step * i % 7) * core.covered[u, v] for i, (u, v, *_) in enumerate(edges)
    )
    if "wait" in rows:
        model.rows.add(core.queue_delay <= rows["wait"])
    if "budget" in rows:
        model.rows.add(spending <= rows["budget"])
    if "sites" in rows:
        model.rows.add(pyo.quicksum(core.on_path[x[0]] for x in nodes[step::20]) >= rows["sites"])
    return spending


def model_of(networks, parts, shared_budget=None):
    """It has a core for each part, which is like a line of side.jsonl."""
    model = pyo.ConcreteModel()
    problems = [sqc.Problem(cases.read(networks / x["network"]), **x["problem"]) for x in parts]
    model.core = sqc.CoreBlock(range(len(parts)), problem=dict(enumerate(problems)))
    model.rows = pyo.ConstraintList()
    spending = [
        add_rows(model, model.core[i], networks / x["network"], x["step"], x["rows"])
        for i, x in enumerate(parts)
    ]
    if shared_budget is not None:
        model.rows.add(sum(spending) <= shared_budget)
    model.objective = pyo.Objective(expr=sum(core.cost for core in model.core.values()))
    return model


def _solved(networks, parts, method, time_limit, shared_budget=None):
    started = time.perf_counter()
    model, built = model_of(networks, parts, shared_budget), time.perf_counter()
    results = pyo.SolverFactory("sqc").solve(
        model, options={"method": method, "time_limit": time_limit}
    )
    return {
        "building": built - started,
        "seconds": time.perf_counter() - built,
        "is_proved": results.solver.termination_condition in ("optimal", "infeasible"),
        "objective": results.problem.upper_bound,
        "algorithm": results.solver.algorithm,
        "megabytes": measure.peak_megabytes(),
    }


def reference(options):
    return list(map(json.loads, (options.reference / "side.jsonl").read_text().splitlines()))


def _summary(what, found, most):
    yield row(f"{what}: worst of {len(found)}", max(times(found)), most=most)
    yield row(f"{what}: not proved", sum(not x["is_proved"] for x in found), "", 0)


def decomposition(options):
    known = reference(options)
    found = [_solved(options.networks, [case], "auto", 60) for case in known]
    yield row("side rows: median", median(times(found)), most=1)
    yield from _summary("side rows", found, 5)
    pairs = zip(found, known, strict=True)
    wrong = sum(abs((x["objective"] or 0) / case["objective"] - 1) > 1e-6 for x, case in pairs)
    yield row("side rows: wrong", wrong, "", 0)
    yield row("side rows, building the block: median", median(x["building"] for x in found))
    yield row("side rows, building the block: worst", max(x["building"] for x in found))

    exact, continuous = [], []
    for case in known:
        problem = sqc.Problem(cases.read(options.networks / case["network"]), **case["problem"])
        length = 0.6 * sqc.solve(problem).metrics.length
        for results, settings in (
            (exact, {"ends": "anchored", "length": length}),
            (continuous, {"ends": "continuous"}),
        ):
            results.append(
                _solved(
                    options.networks, [case | {"problem": case["problem"] | settings}], "auto", 60
                )
            )
    yield from _summary("the same with anchored ends and an exact length", exact, 15)
    yield from _summary("the same with continuous ends", continuous, 15)

    budgets = [
        x for x in known if list(x["rows"]) == ["budget"] and x["network"].startswith("power")
    ]
    feeders = sorted(budgets, key=lambda x: len(cases.read(options.networks / x["network"])))[-2:]
    shared = sum(x["rows"]["budget"] for x in feeders)
    both = _solved(options.networks, [x | {"rows": {}} for x in feeders], "auto", 60, shared)
    yield from _summary("two feeders that share a budget", [both], 15)

    if (options.networks / "river_rhine").is_dir():
        tree = cases.read(options.networks / "river_rhine")
        distance = sqc.solve(sqc.Problem(tree, beta=1, arrival_rate=1e-30)).metrics.access_time
        settings = {"arrival_rate": 0.3 / distance}
        # The mean price is 4, so this buys half the length that is best without a budget.
        budget = 2 * sqc.solve(sqc.Problem(tree, **settings)).metrics.length
        case = {
            "network": "river_rhine",
            "problem": settings,
            "step": 3,
            "rows": {"budget": budget},
        }
        rhine = measure.in_fresh_process(_solved, options.networks, [case], "auto", 300)
        yield row(
            "the Rhine with a budget, building included",
            rhine["building"] + rhine["seconds"],
            most=90,
        )
        yield row("the Rhine: building alone", rhine["building"])
        yield row("the Rhine: peak memory", rhine["megabytes"], "MB", 4000)
        yield row("the Rhine: not proved", not rhine["is_proved"], "", 0)
