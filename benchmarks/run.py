"""Measure everything, and print the table of docs/performance.md. It takes about 20 minutes."""

import argparse
import json
import sys
from pathlib import Path
from statistics import median

import cases
import measure

import sqc_opt
from sqc_opt.io.writers import as_markdown
from sqc_opt.study.records import environment


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the large sizes")
    parser.add_argument(
        "--networks",
        type=Path,
        default=Path(sqc_opt.__file__).parent / "data",
        help="a folder of folders with edges.csv and nodes.csv (default: the bundled networks)",
    )
    parser.add_argument(
        "--reference",
        type=Path,
        default=Path(__file__).parents[1] / "tests" / "data" / "networks.jsonl",
        help="known optima on those networks",
    )
    parser.add_argument("--records", type=Path, help="write every single measurement to this file")
    options = parser.parse_args()

    million = 10**5 if options.quick else 10**6
    folders = sorted(file.parent for file in options.networks.glob("*/edges.csv"))
    steps = {
        "small": lambda: measure.bnb_at(1200),
        "tenth": lambda: measure.bnb_at(million // 10),
        "million": lambda: measure.bnb_at(million),
        "tenfold": lambda: measure.bnb_at(10 * million, ["paper"]),
        "networks": lambda: [x for f in folders for x in measure.all_regimes(cases.network(f))],
        "reference": lambda: measure.reference_optima(options.networks, options.reference),
        "sqlc": lambda: measure.sqlc_at(1200),
        "paper": lambda: measure.papers_setting(1200, ["bnb", "sqlc", "path-mip", "edge-mip"]),
        "exhaustive": lambda: measure.papers_setting(100, ["bnb", "exhaustive"]),
        "command": lambda: measure.command_line(million),
    }
    found = {}
    for name, step in steps.items():
        print(f"measuring: {name}", file=sys.stderr)
        found[name] = step()
        if options.records:
            options.records.write_text(json.dumps(found))
    print(as_markdown(["what", "measured", "target", "met"], list(rows(found, million))))
    print(*(f"{name}: {text}" for name, text in worst_cases(found)), environment(), sep="\n")


def times(records, **wanted):
    return [x["seconds"] for x in records if all(x[key] == value for key, value in wanted.items())]


def row(what, value, unit="s", most=None, least=None):
    def shown(number):
        return f"{float(f'{number:.3g}'):,g} {unit}".strip()

    if most is None and least is None:
        return [what, shown(value), "", ""]
    target, met = (
        (f"≤ {shown(most)}", value <= most)
        if least is None
        else (f"≥ {shown(least)}", value >= least)
    )
    return [what, shown(value), target, "yes" if met else "MISSED"]


def rows(found, million):
    large, tenth, size = found["million"], found["tenth"], f"{million:,} vertices"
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
    huge, size = found["tenfold"], f"{10 * million:,} vertices"
    yield row(f"{size}: median of {len(huge)} cases", median(times(huge)))
    yield row(f"{size}: worst", max(times(huge)))
    yield row(f"{size}: peak memory of the process", max(x["megabytes"] for x in huge), "MB")

    yield row(
        f"real networks: worst of {len(found['networks'])} cases", max(times(found["networks"]))
    )
    for method, limit in (("bnb", 1), ("edge-mip", None)):
        known = times(found["reference"], method=method)
        yield row(f"reference optima, {method}: worst of {len(known)}", max(known), most=limit)
    yield row("reference optima: wrong", sum(not x["right"] for x in found["reference"]), "", 0)
    solves = [x for key in ("small", "tenth", "million", "tenfold", "networks") for x in found[key]]
    unproved = sum(x["status"] in ("feasible", "time_limit") for x in solves)
    yield row(f"bnb cases without a proof, of {len(solves):,}", unproved, "", 0)

    small, paper = times(found["small"]), found["paper"]
    yield row(f"1,200 vertices: median of {len(small)} cases", 1e3 * median(small), "ms", 3)
    yield row("1,200 vertices: worst", 1e3 * max(small), "ms", 3)
    yield row(
        f"1,200 vertices, sqlc: worst of {len(found['sqlc'])} cases",
        max(times(found["sqlc"])),
        most=5,
    )
    for method, limit in (("bnb", 3), ("sqlc", None)):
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

    command = found["command"]
    yield row(f"solve on a CSV of {million:,} rows", command["csv"], most=8)
    yield row("solve on Example 1", command["example"], most=2)
    yield row("--help", command["help"], most=0.5)
    yield row("compiling on the first solve", command["compile"], most=25)
    yield row(f"plot of {million // 10:,} vertices", command["plot"], most=10)


def worst_cases(found):
    for name in ("small", "million", "tenfold", "networks", "sqlc"):
        worst = max(found[name], key=lambda x: x["seconds"])
        yield f"worst of {name}", ", ".join(worst[x] for x in ("shape", "data", "regime", "ends"))
    for method in ("path-mip", "edge-mip"):
        worst = max(
            (x for x in found["paper"] if x["method"] == method), key=lambda x: x["seconds"]
        )
        yield f"worst of {method}", worst


if __name__ == "__main__":
    main()
