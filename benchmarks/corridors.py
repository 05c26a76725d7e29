"""Terminals and stops."""

import collections
import json
import statistics
from functools import partial

from cycles import SECONDS, _endings, cyclic_cases
from report import row

import sqc_opt as sqc


def corridors(options):
    if not (file := options.reference / "corridors.jsonl").exists():
        yield [f"skipped: the reference folder has no {file.name}", "", "", ""]
        return
    times, wrong = [], 0
    for case in map(json.loads, file.read_text().splitlines()):
        settings, folder = case["problem"], options.cycles / case["network"]
        if len(settings.get("terminals", ())) == 2 and "max_length" in settings:
            network = sqc.read_network(folder / "edges.csv", folder / "nodes.csv")
            result = sqc.solve(sqc.Problem(network, **settings), time_limit=SECONDS)
            is_right = abs(result.objective / case["objective"] - 1) <= 1e-6
            wrong += result.status != "optimal" or not is_right
            times.append(result.seconds)
    what = f"{len(times)} known optima with two terminals and a max_length"
    yield row(f"{what}: not proved in {SECONDS} s", wrong, "", 0)
    yield row("the median time", statistics.median(times), most=1)
    yield row("the worst", max(times))


def corridors_agreement(options):
    check = partial(cyclic_cases.check, has_corridor=True)
    found = collections.Counter(_endings(check, count := options.million // 100))
    what = f"{count:,} random trees and networks with terminals or stops: the methods differ"
    yield row(what, found.pop(None, 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())
