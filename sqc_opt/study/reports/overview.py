"""A study's tables of who solved what and how fast, and of all its runs."""

from collections.abc import Iterable, Sequence
from typing import Any

from sqc_opt.formatting.cells import Cell, Rounded
from sqc_opt.formatting.table import Table
from sqc_opt.model.path import Path, in_full
from sqc_opt.model.result import relative_gap
from sqc_opt.study.reports.analysis import EXCESS_NOTE, Analysis, count_problems
from sqc_opt.study.storage.records import Record


def summary(analysis: Analysis) -> Table:
    header = ["method", "runs", "solved", "worse", "time-outs", "errors", "left out"]
    header += ["build (s)", "solve (s)", "total (s)", "worst excess (%)"]
    header += ["largest excess (%)", "largest gap (%)"]
    rows: list[list[Cell]] = []
    common = analysis.common(analysis.records)
    for method in analysis.methods:
        runs, timed = analysis.attempts(method), analysis.attempts(method, common)
        ended = list(filter(analysis.has_ended, runs))
        sound = [x for x in runs if x.status != "error"]
        has_bounds = analysis.gives_bounds(method)
        gaps = (relative_gap(x.objective, analysis.unrefuted_bound(x)) for x in sound)
        rows.append(
            [
                method,
                len(runs),
                sum(map(analysis.solved, runs)),
                sum(map(analysis.is_worse, ended)),
                sum(map(analysis.is_time_out, runs)),
                sum(x.status == "error" for x in runs),
                sum(x.method == method for x in analysis.records) - len(runs),
                analysis.mean(x.build_seconds for x in timed),
                analysis.mean(max(0, analysis.charged_seconds(x) - x.build_seconds) for x in timed),
                analysis.mean(map(analysis.charged_seconds, timed)),
                _most_in_percent(analysis.excess(x) or 0 for x in ended),
                _most_in_percent(analysis.excess(x) or 0 for x in sound),
                _most_in_percent(gaps) if has_bounds else None,
            ]
        )
    solved = (
        "A run has solved its problem if it ended with the answer that some method proved. A "
        "heuristic that has a path at the time limit has ended, and an exact method has not."
    )
    largest = (
        f"{EXCESS_NOTE} A run's gap is (F − its own lower bound) / F, and a heuristic has none. "
        "The largest of each includes time-outs, and is ∞ if one had no path."
    )
    count, total = count_problems(common), len(analysis.problems)
    which = f" They are over the {count:,} of {total:,} problems that all methods cover."
    timing = analysis.time_note() + (which if count < total else "")
    notes = [*analysis.alarm(), solved, largest, *analysis.claims()]
    return Table(header, rows, [*notes, timing])


def _most_in_percent(shares: Iterable[float]) -> Cell:
    most = max(shares, default=None)
    return None if most is None else Rounded(100 * most)


def summary_page(analysis: Analysis) -> Table:
    """Without the released worst excess, which passes over the runs that timed out."""
    hidden = ["worst excess (%)"]
    if not any(record.build_seconds for record in analysis.records):
        hidden += ["build (s)", "solve (s)"]
    table = summary(analysis)
    table = table.only(name for name in table.header if name not in hidden)
    return table._replace(header=["ended worse" if x == "worse" else x for x in table.header])


def summary_data(analysis: Analysis) -> Table:
    """For CSV and JSON, with their released "worst gap", (F − best F) / F. No page shows that."""
    header, rows, notes = summary(analysis)
    place = header.index("worst excess (%)")
    for method, row in zip(analysis.methods, rows := list(map(list, rows)), strict=True):
        ended = filter(analysis.has_ended, analysis.attempts(method))
        gaps = [relative_gap(x.objective, analysis.best(x)) for x in ended]
        row.insert(place, round(100 * max(gaps), 2) if gaps else None)
    return Table([*header[:place], "worst gap (%)", *header[place:]], rows, notes)


def times(analysis: Analysis) -> Table:
    rows: list[list[Cell]] = []
    for size in sorted({record.vertices for record in analysis.records}):
        group = analysis.common([x for x in analysis.records if x.vertices == size])
        runs = (analysis.attempts(method, group) for method in analysis.methods)
        rows.append([size, *(analysis.mean(map(analysis.charged_seconds, x)) for x in runs)])
    which = "A row is over the problems of that size that all its methods cover."
    return Table(
        ["vertices", *analysis.methods], rows, [*analysis.alarm(), analysis.time_note(), which]
    )


def runs(analysis: Analysis, flat: Sequence[dict[str, Any]]) -> Table:
    """`seed` is the instance's here, as the file's readers expect, and `run_seed` the method's."""

    def cell(value: Any) -> Cell:
        if isinstance(value, Path):
            return in_full(value)
        is_plain = value is None or isinstance(value, str | int | float)
        return (
            value
            if is_plain
            else ", ".join(map(str, value))
            if isinstance(value, tuple)
            else str(value)
        )

    first = [*Record._fields[:11], "instance_seed"]
    rest = [key for key in flat[0] if key not in first]
    header = [
        *first[:-1],
        "seed",
        "disagreement",
        *("run_seed" if x == "seed" else x for x in rest),
    ]
    rows = [
        [
            *(row[key] for key in first),
            int(record.key[:2] in analysis.disputed),
            *(cell(row[key]) for key in rest),
        ]
        for row, record in zip(flat, analysis.records, strict=True)
    ]
    return Table(header, rows, analysis.caveats())
