"""`Study`: the outcome of `run_study`, with its tables and figures."""

from __future__ import annotations

import functools
import pathlib
from typing import TYPE_CHECKING, Any

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, make_folder, write_text
from sqc_opt.formatting.table import Table
from sqc_opt.model.path import Path, Point
from sqc_opt.model.problem import RELATIVE, Problem, settings_of
from sqc_opt.model.result import jsonable
from sqc_opt.model.route import locate, to_path
from sqc_opt.model.settings import CORRIDOR_SETTINGS
from sqc_opt.present import figures
from sqc_opt.study.plan import Plan
from sqc_opt.study.reports import bounds, charts, overview, quality
from sqc_opt.study.reports.analysis import Analysis
from sqc_opt.study.storage import records
from sqc_opt.study.storage.records import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALARM_FILE = "DISAGREEMENTS.txt"
_TABLES = {
    "summary": overview.summary,
    "times": overview.times,
    "objectives": bounds.objectives,
    "bounds": bounds.bounds,
    "by-size": quality.by_size,
    "by-instance": quality.by_instance,
    "wilcoxon": quality.wilcoxon,
}
# Pages for people differ from the data, whose released columns stay as they are.
_PAGES = _TABLES | {
    "summary": lambda analysis: overview.summary_page(analysis).without_zeros(),
    "bounds": bounds.bounds_page,
    "by-size": lambda analysis: quality.for_the_page(quality.by_size(analysis)),
    "by-instance": lambda analysis: quality.for_the_page(quality.by_instance(analysis)),
    "wilcoxon": quality.wilcoxon_matrix,
}
_DATA = _TABLES | {"summary": overview.summary_data}
_FIGURES = {
    "profile": charts.time_profile,
    "quality": charts.quality_profile,
    "scaling": charts.scaling_plot,
}


class Study:
    """The outcome of `run_study`.

    Attributes
    ----------
    agree, disagreements
        Whether no answer contradicts a proof, and a sentence for each that does.
    reused
        The number of runs that were taken from the folder `out`.
    """

    def __init__(self, plan: Plan, found: list[Record], reused: int) -> None:
        self._plan, self._analysis = plan, Analysis(plan, found)
        self.disagreements = tuple(self._analysis.disagreements)
        self.agree, self.reused = not self.disagreements, reused

    @functools.cached_property
    def records(self) -> list[dict[str, Any]]:
        """One flat row for each run, with a key for each setting, parameter and number in `stats`.

        `seed` is the method's, and `excess` is (F − best F) / best F. `path` is a `Path` or None,
        and `traceback` that of a crash or None. `terminals` and `stops` are there if any run has
        either.
        """
        relative = [k for k in RELATIVE if any(k in x.keywords for x in self._plan.settings)]
        parameters = dict.fromkeys(key for x in self._plan.contenders for key in x.parameters)
        stats = (item for x in self._analysis.records for item in (x.stats or {}).items())
        counts = dict.fromkeys(
            key
            for key, x in stats
            if type(x) in (int, float) and key not in ("build_seconds", "solve_seconds")
        )
        rows, unused = [], () if self._plan.has_corridors else CORRIDOR_SETTINGS
        for run, record in zip(self._plan.runs, self._analysis.records, strict=True):
            row = {key: getattr(record, key) for key in Record._fields[:11]}
            row |= {"setting": str(record.setting), "seed": record.seed}
            row |= {"excess": self._analysis.excess(record)}
            row |= {key: x for key, x in settings_of(run.problem).items() if key not in unused}
            row |= {key: run.setting.keywords.get(key) for key in relative}
            row |= {"instance_seed": run.instance.recipe.get("seed")}
            for key in parameters:
                row[f"method_{key}" if key in row else key] = run.contender.parameters.get(key)
            row |= {"path": _path_of(record, run.problem), "traceback": record.traceback}
            for key in counts:
                row[f"stats_{key}" if key in row else key] = (record.stats or {}).get(key)
            rows.append(row)
        return rows

    def to_pandas(self, table: str | None = None) -> Any:
        """The records as a data frame, or the table with that name, such as "bounds"."""
        if table is None:
            rows = [list(row.values()) for row in self.records]
            return Table(list(self.records[0]), rows, self._analysis.caveats()).frame()
        return self._table(table).frame()

    def plot(self, name: str = "quality", file: FilePath | None = None) -> Figure:
        """Draw the figure "quality", "profile" or "scaling"."""
        draw = _chosen(_FIGURES, name, "figure")
        return figures.drawn(
            lambda figure: draw(self._analysis, figure.add_subplot()), (6.4, 4.2), file
        )

    def save(self, folder: FilePath) -> None:
        """Write the results, tables and figures. `run_study` can resume from that folder."""
        with records.opened(made := make_folder(folder), self._plan) as log:
            log.include(self._analysis.records)
            self._write_reports(made)

    def __repr__(self) -> str:
        return f"Study({len(self._plan.runs):,} runs, {self.reused:,} reused, agree={self.agree})"

    def __str__(self) -> str:
        return self._overview().text()

    def _repr_html_(self) -> str:
        return self._overview().html()

    def _overview(self) -> Table:
        reuse = f"Reused {self.reused:,} of {len(self._plan.runs):,} runs."
        summary = overview.summary_page(self._analysis)
        return summary.with_notes(*self.disagreements, *[reuse] * bool(self.reused))

    def _table(self, name: str) -> Table:
        return _chosen(_TABLES, name, "table")(self._analysis)

    def _write_reports(self, folder: pathlib.Path) -> None:
        if self.disagreements:
            write_text(folder / ALARM_FILE, "\n".join(self.disagreements) + "\n")
        else:
            (folder / ALARM_FILE).unlink(missing_ok=True)
        overview.runs(self._analysis, self.records).save(folder / "runs.csv")
        for name in _TABLES:
            page = _PAGES[name](self._analysis)
            for suffix in ("md", "tex"):
                page.save(folder / f"{name}.{suffix}")
            _DATA[name](self._analysis).save(folder / f"{name}.csv")
        for name in _FIGURES:
            first, *others = (folder / f"{name}.{suffix}" for suffix in figures.FORMATS)
            figure = self.plot(name, first)
            for file in others:
                figures.save(figure, file)


def _path_of(record: Record, problem: Problem) -> Path | None:
    """It is stored as its two ends, or on a network with cycles as all its vertices."""
    if not record.path:
        return None
    network, stops = problem.network, list[Any]()
    for stop in record.path:
        vertex, toward = (_label(network, stop[key]) for key in ("vertex", "toward"))
        stops.append(vertex if toward is None else Point(vertex, toward, stop["offset"]))
    return to_path(network, locate(network, stops))


def _label(network: Any, stored: Any) -> Any:
    if stored is None or (not isinstance(stored, list | dict) and stored in network):
        return stored
    return next(label for label in network.vertices if jsonable(label) == stored)


def _chosen(options: dict[str, Any], name: str, kind: str) -> Any:
    if name not in options:
        raise InputError(f"there is no {kind} {name!r}; choose one of {', '.join(options)}")
    return options[name]
