"""The tables of a paper on heuristics: excess over the best, and paired tests of it."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence

from sqc_opt.formatting.cells import Cell, Rounded, spanned
from sqc_opt.formatting.table import Table
from sqc_opt.model.result import Status
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.study.reports.analysis import EXCESS_NOTE, Analysis
from sqc_opt.study.storage.records import Record

_COLUMNS = [
    "method",
    "runs",
    "failed",
    *(spanned(f"{x} (%)", "excess (%)", x) for x in ("mean", "SD", "worst")),
    "optimal (%)",
    "time (s)",
    *(spanned(f"{x} (%)", "runs (%)", x) for x in ("at best", "proved optimal")),
]
_NOTE = (
    "Within a group, all methods are measured on the same problems: those that they all cover. A "
    "run failed if it found no stable path and another did. Mean, sample standard deviation (SD) "
    "and worst are those of the excess, on the problems where each method found a path. Of the "
    "runs on problems with a stable path, those at best are within a relative 1e-6 of the best F, "
    "and those proved optimal have a bound of their own that is as close."
)


def by_size(analysis: Analysis) -> Table:
    ordered = sorted(analysis.records, key=lambda record: record.vertices)
    return _grouped(analysis, "vertices", ordered, lambda record: record.vertices)


def by_instance(analysis: Analysis) -> Table:
    return _grouped(analysis, "instance", analysis.records, lambda record: record.instance)


def for_the_page(table: Table) -> Table:
    """Without the released "optimal", which counts runs that only match another method's proof."""
    names = [name for name in table.header if name not in ("optimal (%)", "time (s)")]
    return table.only([*names, "time (s)"]).without_zeros()


def _grouped(
    analysis: Analysis, title: str, records: Sequence[Record], key: Callable[[Record], Cell]
) -> Table:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    rows: list[list[Cell]] = []
    for name, group in groups.items():
        common = analysis.common(group)
        with_paths = analysis.common(common, lambda x: x.objective < math.inf)
        for method in dict.fromkeys(x.method for x in group if x.status != "unsupported"):
            runs = (analysis.attempts(method, x) for x in (common, with_paths))
            rows.append([name, method, *_figures(analysis, *runs)])
    notes = [*analysis.alarm(), EXCESS_NOTE, _NOTE, *analysis.claims(), analysis.time_note()]
    return Table([title, *_COLUMNS], rows, [*notes, *analysis.lateness()])


def _figures(analysis: Analysis, runs: list[Record], with_paths: list[Record]) -> list[Cell]:
    found = [100 * (analysis.excess(x) or 0) for x in with_paths]
    is_finite = math.inf not in found
    known = analysis.proved - analysis.disputed
    stable = [x for x in runs if analysis.best(x) < math.inf]
    return [
        len(runs),
        sum(x.objective == math.inf and analysis.is_worse(x) for x in runs),
        Rounded(statistics.fmean(found)) if found else None,
        Rounded(statistics.stdev(found)) if len(found) > 1 and is_finite else None,
        Rounded(max(found)) if found else None,
        _percent([not analysis.is_worse(x) for x in stable if x.key[:2] in known]),
        analysis.mean(map(analysis.charged_seconds, runs)),
        _percent([not analysis.is_worse(x) for x in stable]),
        _percent([x.status == Status.OPTIMAL and not analysis.is_worse(x) for x in stable]),
    ]


def _percent(answers: Sequence[bool]) -> Cell:
    return Rounded(100 * sum(answers) / len(answers)) if answers else None


def wilcoxon(analysis: Analysis) -> Table:
    means: dict[str, dict[tuple[str, str], float]] = {method: {} for method in analysis.methods}
    for (key, group), method in itertools.product(analysis.problems.items(), analysis.methods):
        found = [
            x for run in analysis.attempts(method, group) if (x := analysis.excess(run)) is not None
        ]
        if found:
            means[method][key] = statistics.fmean(found)

    rows: list[list[Cell]] = []
    chances = []
    for first, second in itertools.combinations(analysis.methods, 2):
        pairs = [(x, means[second][key]) for key, x in means[first].items() if key in means[second]]
        # Equal differences must tie in rank, whatever their last digits.
        differences = [round(a - b, 12) for a, b in pairs if a != b and abs(a - b) > OPTIMALITY_GAP]
        if pairs:
            wins = sum(x < 0 for x in differences)
            rows.append([first, second, len(pairs), wins, len(differences) - wins])
            chances.append(_signed_rank_test(differences))
    for row, *figures in zip(rows, chances, holm(chances), strict=True):
        row += [float(f"{x:.3g}") for x in figures]
    note = (
        "Two-sided Wilcoxon signed-rank tests on the problems that both methods cover, paired by "
        "instance and setting. A method's figure is its mean excess over the seeds, which is ∞ if "
        "a run found no stable path. Differences up to 1e-6 are ties, and are dropped. Holm's "
        "correction is over all pairs."
    )
    header = ["method A", "method B", "problems", "A better", "B better", "p", "p (Holm)"]
    return Table(header, rows, [*analysis.alarm(), EXCESS_NOTE, note])


def wilcoxon_matrix(analysis: Analysis) -> Table:
    """The same for the page."""
    pairs, number = wilcoxon(analysis), {name: i for i, name in enumerate(analysis.methods)}
    rows: list[list[Cell]] = [
        [f"({i + 1}) {name}", *[None] * len(number)] for name, i in number.items()
    ]
    for first, second, _, wins, losses, _, chance in pairs.rows:
        rows[number[first]][1 + number[second]] = f"{chance:.2g}" if chance >= 1e-3 else "<0.001"
        rows[number[second]][1 + number[first]] = f"{losses}:{wins}"
    key = (
        "Above the diagonal: p, after Holm's correction. Below it: on how many problems the row's "
        "method is better, and on how many the column's."
    )
    return Table(["method", *(f"({i + 1})" for i in number.values())], rows, [key, *pairs.notes])


def _signed_rank_test(differences: list[float]) -> float:
    if not differences:
        return 1.0
    from scipy import stats

    # Only ranks count, so any number above the rest can stand for ∞.
    largest = 1 + 2 * max((abs(x) for x in differences if math.isfinite(x)), default=0)
    return float(stats.wilcoxon([max(-largest, min(x, largest)) for x in differences]).pvalue)


def holm(chances: Sequence[float]) -> list[float]:
    """The k-th smallest of m is multiplied by m − k + 1, and none falls below an earlier one."""
    adjusted, floor = [1.0] * len(chances), 0.0
    for rank, index in enumerate(sorted(range(len(chances)), key=chances.__getitem__)):
        adjusted[index] = floor = max(floor, min(1.0, (len(chances) - rank) * chances[index]))
    return adjusted
