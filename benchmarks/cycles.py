"""Networks with cycles."""

import collections
import json
import statistics
import sys
import warnings
from pathlib import Path

import measure
import numpy as np
from report import row

import sqc_opt as sqc

sys.path.append(str(Path(__file__).parents[1] / "tests" / "solvers"))
import cyclic_cases

SECONDS, EXHAUSTIVE_SECONDS = 30, 10


def _cases(options, is_proved):
    for case in map(json.loads, (options.reference / "cycles.jsonl").read_text().splitlines()):
        if case["proved"] == is_proved:
            folder = options.cycles / case["network"]
            network = sqc.read_network(folder / "edges.csv", folder / "nodes.csv")
            yield case, sqc.Problem(network, **case["problem"])


def cycles(options):
    times, ratios, wrong, unfinished = [], [], 0, 0
    for case, problem in _cases(options, True):
        result = sqc.solve(problem, time_limit=SECONDS)
        wrong += result.status != "optimal" or abs(result.objective / case["objective"] - 1) > 1e-6
        times.append(result.seconds)
        if len(problem.network) <= 200:
            other = sqc.solve(problem, "exhaustive", EXHAUSTIVE_SECONDS)
            unfinished += other.status != "optimal"
            ratios.append(other.seconds / result.seconds)
    yield row(f"{len(times)} known optima: not proved in {SECONDS} s", wrong, "", 0)
    yield row("the median time", statistics.median(times), most=1)
    yield row("the worst", max(times), most=SECONDS)
    what = f"exhaustive over bnb on {len(ratios)}, {unfinished} stopped at {EXHAUSTIVE_SECONDS} s"
    yield row(f"{what}: median", statistics.median(ratios), "")
    yield row("the least of these ratios", min(ratios), "")

    for case, problem in _cases(options, False):
        result = sqc.solve(problem, time_limit=SECONDS)
        what = f"{case['network']}, max_length {problem.max_length}, gap {result.gap:.1%}"
        excess = 100 * (result.objective / case["objective"] - 1)
        yield row(f"{what}: over the best known", round(excess, 3), "%", 0.5)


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


def _ending(seed):
    try:
        return cyclic_cases.check(seed)
    except AssertionError as error:
        print(error, file=sys.stderr)
        return "disagreed"


def cycles_agreement(options):
    found = collections.Counter(map(_ending, range(count := options.million // 100)))
    yield row(f"{count:,} random networks: the methods differ", found.pop("disagreed", 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())
