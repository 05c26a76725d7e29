"""What the settings beyond the paper's cost, against the plain solve in the same process."""

import itertools
import json
from statistics import median

import cases
import measure
import numpy as np
from report import row

import sqc_opt as sqc
from sqc_opt.study.generators import DATA, SHAPES


def _trees(function, vertices):
    trees = itertools.product([vertices], SHAPES, DATA)
    return [record for tree in trees for record in measure.in_fresh_process(function, *tree)]


def _some_regimes(instance):
    """Each regime once, with the kinds of ends in turn."""
    ends = itertools.islice(itertools.cycle(cases.ENDS), len(instance.shape + instance.data), None)
    return [settings | {"ends": next(ends)} for _, settings in cases.regimes(instance)]


def _both_moments(*tree):
    instance, found = cases.generated(*tree), []
    for settings in _some_regimes(instance):
        paper, full = (
            measure.timed(
                lambda x=settings | {"second_moment": moment}: measure.solve_from_arrays(
                    instance, x
                )
            )
            for moment in ("paper", "full")
        )
        found.append((full[0] / paper[0], full[1][0] in ("feasible", "time_limit")))
    return [(*record, measure.peak_megabytes()) for record in found]


def real_queue(options):
    ratios, unproved, megabytes = zip(*_trees(_both_moments, options.million), strict=True)
    what = f"{options.million:,} vertices, full moment"
    yield row(f"{what} over the paper's: median of {len(ratios)} cases", median(ratios), "", 1.5)
    yield row(f"{what} over the paper's: worst", max(ratios), "", 3)
    yield row(f"{what}: peak memory", max(megabytes), "MB", 600)
    yield row(f"{what}: cases without a proof", sum(unproved), "", 0)

    seconds = []
    for case in map(json.loads, (options.reference / "networks.jsonl").read_text().splitlines()):
        problem = sqc.Problem(cases.read(options.networks / case["network"]), **case["problem"])
        path = sqc.solve(problem).path
        seconds.append(measure.timed(lambda p=problem, x=path: sqc.real_wait(p, x), 3)[0])
    yield row(
        f"real_wait on {len(seconds)} optimal paths of real networks: worst", max(seconds), most=0.1
    )

    n, chance = options.million, np.random.default_rng(0)
    data = chance.lognormal(size=n - 1), chance.lognormal(size=n), chance.exponential(size=n)
    tree = sqc.Tree.from_arrays(np.arange(n - 1), np.arange(1, n), *data)
    rate = 0.9 / sqc.evaluate(sqc.Problem(tree), [0, n - 1]).service_time
    problem = sqc.Problem(tree, arrival_rate=rate, service_cv=1)
    seconds = measure.timed(lambda: sqc.real_wait(problem, [0, n - 1]))[0]
    yield row(f"real_wait on a path of {n:,} stations", seconds, most=2)


def _each_rule(*tree):
    instance, found = cases.generated(*tree), []

    def seconds(solve, settings):
        return measure.timed(
            lambda: solve(sqc.Problem(sqc.Tree.from_arrays(*instance.arrays), **settings))
        )

    for settings in _some_regimes(instance)[:7]:
        plain, free = seconds(sqc.solve, settings)
        if free.path is None:
            continue
        held, figures = free.path.vertices, free.metrics
        del free
        variants = {
            "avoid": {
                "avoid": [held[len(held) // 2], held[len(held) // 4], *range(0, tree[0], 10_000)]
            },
            "max_wait": {"max_wait": 0.7 * figures.queue_delay},
            "max_utilization": {"max_utilization": 0.7 * figures.utilization},
            "one terminal": {"terminals": [held[0]]},
            "a far terminal": {"terminals": [tree[0] // 3]},
            "two terminals": {"terminals": {held[0], tree[0] // 3}},
            "two stops": {"stops": [held[len(held) // 2], held[len(held) // 4]]},
        }
        for name, rule in variants.items():
            spent, result = seconds(lambda x: str(sqc.solve(x).status), settings | rule)
            found.append((name, spent / plain, result, (*tree, settings)))
        settings |= {"ends": "vertex"}
        plain, spent = (seconds(x, settings)[0] for x in (sqc.solve, sqc.alternatives))
        found.append(("10 alternatives", spent / plain, "optimal", (*tree, settings)))
    return found


def rules(options):
    found = _trees(_each_rule, options.million)
    for name in dict.fromkeys(record[0] for record in found):
        ratios = [ratio for rule, ratio, *_ in found if rule == name]
        what = f"{options.million:,} vertices, {name} over the plain solve"
        most = 2 if "terminal" in name or "stops" in name else 3
        yield row(f"{what}: median of {len(ratios)} cases", median(ratios), "", most)
        yield row(f"{what}: worst", max(ratios), "", most)
    unproved = sum(status in ("feasible", "time_limit") for *_, status, _ in found)
    yield row("cases without a proof", unproved, "", 0)


def _second_proof(folder, case):
    problem = sqc.Problem(cases.read(folder), **case["problem"])
    report = sqc.compare(problem)
    result = report.results["path-mip"]
    is_right = result.status == "optimal" and abs(result.objective / case["objective"] - 1) <= 1e-6
    return result.seconds, measure.peak_megabytes(), is_right, report.agree * len(report.results)


def second_proof(options):
    found = []
    for case in map(json.loads, (options.reference / "networks.jsonl").read_text().splitlines()):
        if 900 < len(cases.read(folder := options.networks / case["network"])) <= 5000:
            found.append(measure.in_fresh_process(_second_proof, folder, case))
    seconds, megabytes, right, agreeing = zip(*found, strict=True)
    yield row(f"path-mip on {len(found)} problems on feeders: worst", max(seconds), most=30)
    yield row("peak memory of compare there", max(megabytes), "MB", 2000)
    yield row("optima that path-mip did not prove", right.count(False), "", 0)
    yield row("methods that agree: fewest", min(agreeing), "", least=3)
