"""How the methods scale, on generated trees and real networks."""

from statistics import median

import cases
import measure
from report import row, times

from sqc_opt.io.examples import WITH_CYCLES


def million(options):
    size = options.million
    large, tenth = measure.bnb_at(size, baseline=options.baseline), measure.bnb_at(size // 10)
    yield from _large(large, tenth, size)
    yield _unproved(large + tenth)
    yield _worst(large)
    if options.baseline:
        before = [x["baseline_seconds"] for x in large]
        yield row("the baseline release: median", median(before))
        yield row("the baseline release: worst", max(before))
        yield row(
            "the baseline release: peak memory", max(x["baseline_megabytes"] for x in large), "MB"
        )
        ratios = [x["seconds"] / x["baseline_seconds"] for x in large]
        yield row("time over the baseline release's: median factor", median(ratios), "", 1)


def _large(large, tenth, million):
    size = f"{million:,} vertices"
    open_ends = times(large, ends="anchored") + times(large, ends="continuous")
    yield row(f"{size}: median of {len(large)} cases", median(times(large)), most=1)
    yield row(f"{size}: worst with vertex ends", max(times(large, ends="vertex")), most=3)
    yield row(f"{size}: worst with other ends", max(open_ends), most=6)
    yield row(f"{size}: peak memory of the process", max(x["megabytes"] for x in large), "MB", 600)
    yield row(f"{size}: floor, median", median(x["floor"] for x in large))
    yield row(f"{million // 10:,} vertices: median", median(times(tenth)))
    growth = [a / b for a, b in zip(times(large), times(tenth), strict=True)]
    yield row("ten times the vertices: median factor on the time", median(growth), "", 15)
    yield row(
        "ten times the vertices: factor on the total time",
        sum(times(large)) / sum(times(tenth)),
        "",
        15,
    )
    floors = (a["floor"] / b["floor"] for a, b in zip(large, tenth, strict=True))
    yield row("ten times the vertices: median factor on the floor", median(floors), "")


def ten_million(options):
    huge, size = (
        measure.bnb_at(10 * options.million, ["paper"]),
        f"{10 * options.million:,} vertices",
    )
    yield row(f"{size}: median of {len(huge)} cases", median(times(huge)))
    yield row(f"{size}: worst", max(times(huge)))
    yield row(f"{size}: peak memory of the process", max(x["megabytes"] for x in huge), "MB")
    yield _unproved(huge)


def networks(options):
    folders = sorted(file.parent for file in options.networks.glob("*/edges.csv"))
    folders = [x for x in folders if x.name not in WITH_CYCLES]
    found = [x for folder in folders for x in measure.all_regimes(cases.network(folder))]
    yield row("real networks: median", median(times(found)))
    yield row(f"real networks: worst of {len(found)} cases", max(times(found)))
    yield _unproved(found)
    reference = measure.reference_optima(options.networks, options.reference / "networks.jsonl")
    for method, limit in (("bnb", 1), ("edge-mip", None)):
        known = times(reference, method=method)
        yield row(f"reference optima, {method}: worst of {len(known)}", max(known), most=limit)
    yield row("reference optima: wrong", sum(not x["right"] for x in reference), "", 0)


def paper(_):
    found = {
        "small": measure.bnb_at(1200),
        "sqlc": measure.sqlc_at(1200),
        "paper": measure.papers_setting(1200, ["bnb", "sqlc", "path-mip", "edge-mip"]),
        "exhaustive": measure.papers_setting(100, ["bnb", "exhaustive"]),
    }
    yield _worst(found["small"])
    small, paper = times(found["small"]), found["paper"]
    yield row(f"1,200 vertices: median of {len(small)} cases", 1e3 * median(small), "ms", 3)
    yield row("1,200 vertices: worst", 1e3 * max(small), "ms", 3)
    yield row(
        f"1,200 vertices, sqlc: worst of {len(found['sqlc'])} cases",
        max(times(found["sqlc"])),
        most=5,
    )
    for method, limit in (("bnb", 3), ("sqlc", None)):
        middle = median(times(paper, method=method))
        yield row(f"paper's setting, {method}: median", 1e3 * middle, "ms")
        yield row(
            f"paper's setting, {method}: worst", 1e3 * max(times(paper, method=method)), "ms", limit
        )
    for method in ("path-mip", "edge-mip"):
        yield row(f"paper's setting, {method}: median", median(times(paper, method=method)))
        yield row(f"paper's setting, {method}: worst", max(times(paper, method=method)), most=20)
    pairs = zip(times(paper, method="edge-mip"), times(paper, method="bnb"), strict=True)
    lead = [slow / quick for slow, quick in pairs]
    yield row("paper's setting, edge-mip over bnb: median factor", median(lead), "", least=1000)
    yield row("paper's setting, edge-mip over bnb: least factor", min(lead), "", least=1000)
    yield row(
        "paper's setting at 100 vertices, exhaustive: worst",
        max(times(found["exhaustive"], method="exhaustive")),
    )


def _unproved(solves):
    unproved = sum(x["status"] in ("feasible", "time_limit") for x in solves)
    return row(f"bnb cases without a proof, of {len(solves):,}", unproved, "", 0)


def _worst(solves):
    worst = max(solves, key=lambda x: x["seconds"])
    case = ", ".join(worst[x] for x in ("shape", "data", "regime", "ends"))
    return [f"the worst case at {worst['vertices']:,} vertices", case, "", ""]
