"""A study's tables of what is known about each problem: its best value, its bound and the gap."""

import decimal
import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sqc_opt.formatting.cells import Cell, Objective, Rounded, Sections, shown, spanned
from sqc_opt.formatting.table import Table
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.result import Status
from sqc_opt.study.reports.analysis import DISPUTED, UNKNOWN, Analysis, Known
from sqc_opt.study.storage.records import Record

_ROUNDING_DOWN = decimal.Context(prec=6, rounding=decimal.ROUND_FLOOR)


class _Figure(NamedTuple):
    """A column of one method, from its runs on a problem."""

    method: str
    name: str
    of: Callable[[Sequence[Record]], Cell]


def optimum(status: str, objective: float) -> Cell:
    """A problem's value as tables show it. One that is not proved optimal ends in a `?`."""
    if status in (Status.OPTIMAL, Status.UNSTABLE):
        return objective
    if status in (Status.INFEASIBLE, DISPUTED):
        return DISPUTED if status == DISPUTED else "none"
    return "?" if objective == math.inf else f"{shown(objective)}?"


def objectives(analysis: Analysis) -> Table:
    """The optimum or best known F of each instance in each setting, as in the paper's Table 5."""
    settings = [x.name for x in analysis.plan.settings]
    rows: list[list[Cell]] = []
    for instance in analysis.plan.instances:
        known = (analysis.known((instance.name, setting)) for setting in settings)
        rows.append([instance.name, *(optimum(x.status, Objective(x.objective)) for x in known)])
    key = f"Each value is the least F that any run found. {_key_to_values(analysis)}"
    notes = [*analysis.alarm(), key, *analysis.claims()]
    return Table(["instance", *settings], rows, [*notes, *analysis.meanings()])


def bounds(analysis: Analysis) -> Table:
    """The table of bounds as plain numbers, with a status in place of marks."""

    def cells(known: Known) -> list[Cell]:
        gap = None if known.gap is None else 100 * known.gap
        return [str(known.status), known.objective, known.bound, gap]

    return _table(analysis, ["status", "best known", "lower bound", "gap (%)"], cells, lambda x: x)


def bounds_page(analysis: Analysis) -> Table:
    """The table of bounds for people, with the rows of each setting together."""
    names = ["best known", "lower bound", "gap (%)"]
    header, rows, alarm = _table(analysis, names, _marked, lambda x: "–" if x == math.inf else x)
    notes = [
        _key_to_values(analysis),
        "The lower bound is the best that any method gave, and is blank if none gave one. The "
        "gap is (best known − lower bound) / best known. Optimal means a gap of at most 1e-6.",
        *analysis.claims(),
        _key_to_methods(analysis),
        analysis.time_note(),
        *analysis.lateness(),
        *analysis.meanings(),
    ]
    if [setting.keywords for setting in analysis.plan.settings] == [{}]:
        return Table(header, rows, [*alarm, *notes]).only(x for x in header if x != "setting")
    order = {setting.name: i for i, setting in enumerate(analysis.plan.settings)}
    rows = [[row[1], row[0], *row[2:]] for row in sorted(rows, key=lambda row: order[row[1]])]
    return Table([Sections("setting"), "instance", *header[2:]], rows, [*alarm, *notes])


def _table(
    analysis: Analysis,
    header: list[str],
    known_cells: Callable[[Known], list[Cell]],
    method_cell: Callable[[Cell], Cell],
) -> Table:
    figures = [x for method in analysis.methods for x in _figures(analysis, method)]
    rows: list[list[Cell]] = []
    for instance in analysis.plan.instances:
        size = len(instance.network), len(arrays_of(instance.network).u)
        for setting in analysis.plan.settings:
            key = instance.name, setting.name
            rows.append([*key, *size, *known_cells(analysis.known(key))])
            for figure in figures:
                runs = analysis.attempts(figure.method, analysis.problems[key])
                rows[-1].append(method_cell(figure.of(runs)) if runs else None)
    by_method = (spanned(f"{x.method}: {x.name}", x.method, x.name) for x in figures)
    header = ["instance", "setting", "vertices", "edges", *header, *by_method]
    return Table(header, rows, analysis.alarm())


def _figures(analysis: Analysis, method: str) -> Iterator[_Figure]:
    """The best of several seeds stands beside their mean, since the time is that of one run."""
    is_repeated = _repeats(analysis, method) > 1
    yield _Figure(method, "best F" if is_repeated else "F", lambda x: Objective(min(_values(x))))
    if is_repeated:
        yield _Figure(method, "mean F", lambda x: Objective(statistics.fmean(_values(x))))
    if analysis.claims_bounds(method):
        yield _Figure(method, "claimed bound", lambda x: Objective(max(y.bound for y in x)) or None)
    yield _Figure(method, "time (s)", lambda x: analysis.mean(map(analysis.charged_seconds, x)))


def _values(runs: Sequence[Record]) -> list[float]:
    return [run.objective for run in runs]


def _repeats(analysis: Analysis, method: str) -> int:
    return max(Counter(x.key[:2] for x in analysis.attempts(method)).values(), default=0)


def _marked(known: Known) -> list[Cell]:
    """Rounding neither raises a bound that leaves a gap, nor shows that gap as 0."""
    value = optimum(known.status, Objective(known.objective))
    if known.bound is None or known.bound == math.inf:
        return [value, None, None]
    if known.status == Status.OPTIMAL:
        return [value, value, Rounded(0)]
    bound = Objective(_ROUNDING_DOWN.create_decimal(repr(known.bound)))
    if known.gap is None:
        return [value, bound, None]
    return [value, bound, Rounded(100 * known.gap) if known.gap >= 1e-4 else "<0.01"]


def _key_to_values(analysis: Analysis) -> str:
    """What the table's values and marks mean. Of the rarer marks, it names those that occur."""
    marks = {
        UNKNOWN: "A question mark alone: no stable path was found, but one may exist.",
        Status.UNSTABLE: "∞: every path overloads the queue.",
        Status.INFEASIBLE: "none: no path meets the rules.",
    }
    found = {analysis.known(key).status for key in analysis.problems}
    used = (text for status, text in marks.items() if status in found)
    return " ".join(["The best known F is a proved optimum unless it has a question mark.", *used])


def _key_to_methods(analysis: Analysis) -> str:
    repeats = max(_repeats(analysis, method) for method in analysis.methods)
    sentences = ["Each method has the F of its path, and the time that one run takes."]
    if repeats > 1:
        sentences.append(f"The best F and the mean F are over {repeats} seeds.")
    if any(x.objective == math.inf and x.status != "unsupported" for x in analysis.records):
        sentences.append("–: a run gave no stable path.")
    if any(x.status == "unsupported" for x in analysis.records):
        sentences.append("A method's cells are blank where it does not cover the problem.")
    return " ".join(sentences)
