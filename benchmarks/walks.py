"""Proofs at any length on networks with cycles, and the bounds where there is no proof."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import numpy as np
from cycles import endings, reference_cases
from measure import CHECKOUT
from report import row
from scipy.sparse import coo_array, csgraph

import sqc_opt as sqc

sys.path.append(str(CHECKOUT / "tests" / "solvers"))
import walk_cases

GRIDS, MINUTE = 10, 60
# Each checkout runs this with its own package, so it uses only what every release has.
SOLVE = """
import json, resource, sys
import sqc_opt as sqc
from sqc_opt.solvers.registry import compile_all
compile_all()
for file in sys.argv[2:]:
    found = sqc.solve(sqc.Problem.load(file), time_limit=float(sys.argv[1]))
    figures = {key: getattr(found, key) for key in ("status", "objective", "gap", "seconds")}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(json.dumps(figures | {"megabytes": peak}))
"""


def _solved(problems, limit, checkout=CHECKOUT):
    """In a process of its own, so that the peak memory is theirs."""
    with tempfile.TemporaryDirectory() as folder:
        files = [os.path.join(folder, f"{number}.json") for number in range(len(problems))]
        for problem, file in zip(problems, files, strict=True):
            problem.save(file)
        command = [sys.executable, "-P", "-c", SOLVE, str(limit), *files]
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)})
    return [SimpleNamespace(**json.loads(line)) for line in printed.splitlines()]


def _proofs(what, cases, limit, median=None):
    found = _solved([problem for _, problem in cases], limit)
    wrong = sum(
        x.status != "optimal" or abs(x.objective / case.get("objective", x.objective) - 1) > 1e-6
        for x, (case, _) in zip(found, cases, strict=True)
    )
    yield row(f"{len(cases)} {what}: not proved, or not the known optimum", wrong, "", 0)
    yield row("the median time", statistics.median(x.seconds for x in found), most=median)
    yield row("the worst", max(x.seconds for x in found), most=limit)
    yield row("peak memory", found[-1].megabytes, "MB", 1000)
    return found


def free_length(options):
    cases = reference_cases(options, "free-length.jsonl")
    cases += [x for x in reference_cases(options, "corridors.jsonl") if "side" not in x[0]]
    if cases:
        yield from _proofs("cases at a free length, or with terminals or stops", cases, 30, 2)
    cases = [x for x in reference_cases(options, "cycles.jsonl") if x[0]["proved"]]
    found = yield from _proofs("other known optima", cases, 30, 1)
    if options.baseline:
        before = _solved([problem for _, problem in cases], 30, options.baseline)
        pairs = [(x, y) for x, y in zip(found, before, strict=True) if y.status == "optimal"]
        ratios = [x.seconds / y.seconds for x, y in pairs]
        yield row("the baseline release: not proved", len(cases) - len(pairs), "")
        yield row("time over the baseline release's: median factor", statistics.median(ratios), "")
        slowest = max(x.seconds / max(y.seconds, 0.25) for x, y in pairs)
        yield row("the worst factor, with its times as at least 0.25 s", slowest, "", 2)


def _grid(seed, side=10):
    """At β = 0.1 and λD = 0.3, where D is the mean distance to the median."""
    chance, number = np.random.default_rng(seed), np.arange(side**2).reshape(side, side)
    u, v = np.append(number[:-1], number[:, :-1]), np.append(number[1:], number[:, 1:])
    length, rate = chance.uniform(0.5, 1.5, len(u)), chance.uniform(1, 9, number.size)
    away = csgraph.dijkstra(coo_array((length, (u, v)), (number.size,) * 2), directed=False)
    network = sqc.Network.from_arrays(u, v, length, rate)
    return sqc.Problem(network, arrival_rate=0.3 * rate.sum() / (away @ rate).min())


def grids(options):
    cases = [({}, _grid(seed)) for seed in range(2 if options.quick else GRIDS)]
    yield from _proofs("grids of 10 × 10", cases, MINUTE)


def unproved(options):
    cases = [x for x in reference_cases(options, "cycles.jsonl") if not x[0]["proved"]]
    problems = [problem for _, problem in cases]
    found = _solved(problems, MINUTE)
    before = _solved(problems, MINUTE, options.baseline) if options.baseline else found
    for (case, problem), result, old in zip(cases, found, before, strict=True):
        most = 10 if len(problem.network) <= 100 else 100 * old.gap + 0.5
        what = f"{case['network']}, max_length {problem.max_length}"
        yield row(f"{what}: gap", 100 * result.gap, "%", round(most, 1))
        if options.baseline:
            yield row("the baseline release's gap", 100 * old.gap, "%")
        excess = 100 * (result.objective / case["objective"] - 1)
        yield row("over the best known", round(excess, 3), "%", 0.5)
    yield row("peak memory", max((x.megabytes for x in found), default=0), "MB", 1000)


def walk_bound(options):
    found = list(endings(lambda x: [walk_cases.check_bound(x)], count := options.million // 100))
    what = f"{count:,} random networks: the bound is above the optimum, or a path is lost"
    yield row(what, found.count(None), "", 0)
    yield row("of these, with an optimum above 0", sum(x != [None] for x in found if x), "")
    found = list(endings(lambda x: [walk_cases.check_search(x)], count // 5))
    yield row(f"{count // 5:,} searches by the walks alone: wrong", found.count(None), "", 0)
