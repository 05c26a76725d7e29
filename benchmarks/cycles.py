"""Networks with cycles."""

import collections
import itertools
import json
import math
import signal
import statistics
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import measure
import numpy as np
from report import row

import sqc_opt as sqc

sys.path += [str(Path(__file__).parents[1] / "tests" / x) for x in ("solvers", "validation")]
import cyclic_cases
import zone_cases

SECONDS, EXHAUSTIVE_SECONDS, SHORT_LIMIT = 30, 10, 3


def reference_cases(options, name):
    """The pairs of a record and its problem, if the reference folder has that file."""
    file, cases = options.reference / name, []
    for case in map(json.loads, file.read_text().splitlines() if file.exists() else ()):
        folder = options.cycles / case["network"]
        network = sqc.read_network(folder / "edges.csv", folder / "nodes.csv")
        cases.append((case, sqc.Problem(network, **case["problem"])))
    return cases


def against_exhaustive(options):
    ratios, unfinished = [], 0
    for case, problem in reference_cases(options, "cycles.jsonl"):
        if case["proved"] and len(problem.network) <= 200:
            other = sqc.solve(problem, "exhaustive", EXHAUSTIVE_SECONDS)
            unfinished += other.status != "optimal"
            ratios.append(other.seconds / sqc.solve(problem, time_limit=SECONDS).seconds)
    what = f"exhaustive over bnb on {len(ratios)}, {unfinished} stopped at {EXHAUSTIVE_SECONDS} s"
    yield row(f"{what}: median", statistics.median(ratios), "")
    yield row("the least of these ratios", min(ratios), "")


def _street_grid(rows, columns):
    """Blocks of about 100 m, at λD near 0.3."""
    chance, number = np.random.default_rng(0), np.arange(rows * columns).reshape(rows, columns)
    u = np.concatenate([number[:-1].ravel(), number[:, :-1].ravel()])
    v = np.concatenate([number[1:].ravel(), number[:, 1:].ravel()])
    arrays = u, v, chance.uniform(0.08, 0.12, len(u)), chance.exponential(1, number.size)
    rate = 12 / (rows + columns)
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        tree = sqc.Tree.from_arrays(*arrays, spanning_tree=True)
    problem = sqc.Problem(sqc.Network.from_arrays(*arrays), arrival_rate=rate)
    on_tree = sqc.evaluate(problem, sqc.solve(problem.replace(tree=tree)).path)
    seconds, result = measure.timed(lambda: sqc.solve(problem))
    return result.objective / on_tree.objective, result.gap, seconds, measure.peak_megabytes()


def street_grid(options):
    rows = 40 if options.quick else 125
    ratio, gap, seconds, megabytes = measure.in_fresh_process(_street_grid, rows, 160)
    yield row(f"{rows * 160:,} vertices: F over that of the spanning tree's path", ratio, "", 1)
    yield row("the gap left", 100 * gap, "%")
    yield row("time without a limit", seconds, most=60)
    yield row("peak memory", megabytes, "MB", 2000)


def _overrun_and_delay(call):
    """The delay is the longest time in which no signal was heard, so the worst for Ctrl-C."""
    heard = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        call(time_limit=SHORT_LIMIT)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    heard.append(time.perf_counter())
    return heard[-1] - heard[0] - SHORT_LIMIT, np.diff(heard).max()


def _limited_calls(shape, n, are_equal):
    def problem_on(size):
        network = cyclic_cases.large_network(shape, size, are_equal)
        span = {"ring": size / 2, "grid": 2 * math.sqrt(size)}.get(shape, 2)
        return sqc.Problem(network, arrival_rate=0.2 / span, beta=0.01), span

    problem, span = problem_on(5 * n if shape == "dense" else n)
    network, solve = problem.network, sqc.solve
    # So few customers fit the exact search.
    rate = np.arange(len(network)) % (len(network) // 12) == 1
    sparse = sqc.Network.from_arrays(*zip(*network.edges, strict=True), rate.astype(float))
    few = problem.replace(tree=sparse)
    yield "bnb", partial(solve, problem)
    yield "max_wait", partial(solve, problem.replace(max_wait=span / 50, avoid=[0]))
    yield "anneal", partial(solve, problem, "anneal")
    yield "few customers", partial(solve, few)
    yield "max_length", partial(solve, few.replace(max_length=1.5 * span))
    yield "alternatives", partial(sqc.alternatives, few, 100)
    yield "max_overlap", partial(sqc.alternatives, problem, 20, max_overlap=0.5)
    yield (
        "exhaustive",
        partial(solve, problem_on(19_900 if shape == "dense" else 200)[0], "exhaustive"),
    )
    for size in (100, 400, 1000):  # at which the walks take part
        small = problem_on(size)[0]
        yield f"walks on {size}", partial(solve, small)
        yield f"stops on {size}", partial(solve, small.replace(terminals=[1], stops=[7, 12]))
    if shape == "ring":
        yield "path-mip", partial(solve, problem_on(4000)[0].replace(max_length=45), "path-mip")


def cycles_limits(options):
    shapes = "wheel", "ring", "grid", "star", "dense"
    for shape, are_equal in itertools.product(shapes, (False, True)):
        calls = _limited_calls(shape, options.million // 10, are_equal)
        found = {name: _overrun_and_delay(call) for name, call in calls}
        for index, figure in enumerate((f"overrun of {SHORT_LIMIT} s", "delay of Ctrl-C")):
            worst, name = max((pair[index], name) for name, pair in found.items())
            what = f"{shape}{', equal lengths' * are_equal}: worst {figure} ({name})"
            yield row(what, worst, most=2)


def endings(check, count):
    for seed in range(count):
        try:
            with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
                yield check(seed)
        except (AssertionError, sqc.SolverError) as error:
            print(seed, error, file=sys.stderr)
            yield None


def cycles_agreement(options):
    found = collections.Counter(endings(cyclic_cases.check, count := options.million // 100))
    yield row(f"{count:,} random networks: the methods differ", found.pop(None, 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())


def zones_agreement(options):
    checks = {
        "networks with zones, by each method and the checker": (zone_cases.check, 100),
        "Pyomo models with rows on zones": (zone_cases.check_rows, 500),
    }
    for what, (check, share) in checks.items():
        wrong = list(endings(check, count := options.million // share)).count(None)
        yield row(f"{count:,} {what}: differ from a scan of all paths", wrong, "", 0)


def cycles_units(options):
    found = list(endings(cyclic_cases.check_awkward, count := options.million // 100))
    what = f"{count:,} networks in any unit, with tiny edges and rates: false claims"
    yield row(what, found.count(None), "", 0)
    for method in cyclic_cases.METHODS:
        unproved = sum(x[method] == "feasible" for x in found if x)
        yield row(f"{method} ends without a proof", unproved, "", count // 50)
