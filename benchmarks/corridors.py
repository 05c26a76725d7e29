"""Terminals and stops."""

import collections
import statistics
from functools import partial

from cycles import SECONDS, cyclic_cases, endings, reference_cases
from report import row

import sqc_opt as sqc


def corridors(options):
    times, wrong = [], 0
    for case, problem in reference_cases(options, "corridors.jsonl"):
        if len(problem.terminals) == 2 and problem.max_length is not None:
            result = sqc.solve(problem, time_limit=SECONDS)
            is_right = abs(result.objective / case["objective"] - 1) <= 1e-6
            wrong += result.status != "optimal" or not is_right
            times.append(result.seconds)
    if not times:
        yield ["skipped: the reference folder has no corridors.jsonl", "", "", ""]
        return
    what = f"{len(times)} known optima with two terminals and a max_length"
    yield row(f"{what}: not proved in {SECONDS} s", wrong, "", 0)
    yield row("the median time", statistics.median(times), most=1)
    yield row("the worst", max(times))


def corridors_agreement(options):
    check = partial(cyclic_cases.check, has_corridor=True)
    found = collections.Counter(endings(check, count := options.million // 100))
    what = f"{count:,} random trees and networks with terminals or stops: the methods differ"
    yield row(what, found.pop(None, 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())
