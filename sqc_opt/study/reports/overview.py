"""A study's tables of who solved what and how fast, and of the optima."""

from collections.abc import Sequence
from typing import Any

from sqc_opt.formatting.cells import Cell, Rounded
from sqc_opt.formatting.symbols import MEANINGS
from sqc_opt.formatting.table import Table
from sqc_opt.model.path import Path, in_full
from sqc_opt.model.result import Status, relative_gap
from sqc_opt.study.reports.analysis import EXCESS_NOTE, Analysis, count_problems
from sqc_opt.study.storage.records import Record
from sqc_opt.validation.comparison import is_proof


def summary(analysis: Analysis) -> Table:
    header = ["method", "runs", "solved", "worse", "time-outs", "errors", "left out"]
    header += ["build (s)", "solve (s)", "total (s)", "worst excess (%)"]
    rows: list[list[Cell]] = []
    common = analysis.common(analysis.records)
    for method in analysis.methods:
        runs, timed = analysis.attempts(method), analysis.attempts(method, common)
        ended = list(filter(analysis.has_ended, runs))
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
                Rounded(100 * max(analysis.excess(x) or 0 for x in ended)) if ended else None,
            ]
        )
    solved = (
        "A run has solved its problem if it ended with the answer that some method proved. A "
        "heuristic that has a path at the time limit has ended. Worse runs and the worst excess "
        "are among those that ended."
    )
    counts = f"{count_problems(common):,} of {len(analysis.problems):,}"
    which = f"They are over the {counts} problems that all methods cover."
    return Table(
        header, rows, [*analysis.alarm(), solved, EXCESS_NOTE, f"{analysis.time_note()} {which}"]
    )


def summary_data(analysis: Analysis) -> Table:
    """For CSV and JSON, whose readers also rely on the gap (F − best F) / F in its place."""
    header, rows, notes = summary(analysis)
    for method, row in zip(analysis.methods, rows := list(map(list, rows)), strict=True):
        ended = filter(analysis.has_ended, analysis.attempts(method))
        gaps = [relative_gap(x.objective, analysis.best(x)) for x in ended]
        row.insert(-1, round(100 * max(gaps), 2) if gaps else None)
    return Table([*header[:-1], "worst gap (%)", header[-1]], rows, notes)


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


def objectives(analysis: Analysis) -> Table:
    """The proved optimum of each instance in each setting, as in the paper's Table 5."""
    settings = analysis.plan.settings
    rows: list[list[Cell]] = [
        [instance.name, *(_optimum(analysis, (instance.name, x.name)) for x in settings)]
        for instance in analysis.plan.instances
    ]
    note = (
        "The proved optimum of F. ∞: every path overloads the queue. "
        "none: no path meets the rules. ?: not proved."
    )
    meanings = [text for key, text in MEANINGS.items() if any(key in x.keywords for x in settings)]
    return Table(
        ["instance", *(x.name for x in settings)], rows, [*analysis.alarm(), note, *meanings]
    )


def _optimum(analysis: Analysis, key: tuple[str, str]) -> Cell:
    if key in analysis.disputed:
        return "DISAGREEMENT"
    proof = next(filter(is_proof, analysis.problems[key]), None)
    if proof is None:
        return "?"
    return "none" if proof.status == Status.INFEASIBLE else proof.objective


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
