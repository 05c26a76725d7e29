"""Running a study from its file to its tables and figures."""

import contextlib
import pathlib
from collections.abc import Callable
from typing import Any

from sqc_opt import _figures
from sqc_opt._files import write_text
from sqc_opt.io.writers import write_table
from sqc_opt.study import charts, executors, records
from sqc_opt.study.analysis import Analysis
from sqc_opt.study.definition import Study
from sqc_opt.study.records import Record
from sqc_opt.study.worker import Job
from sqc_opt.validation.comparison import conflict

ALARM_FILE = "DISAGREEMENTS.txt"

# Told the number of runs done, and the newest record with whether it contradicts an earlier one.
Progress = Callable[[int, Record | None, bool], None]


def run_study(
    study: Study, folder: pathlib.Path, workers: int, scheduler: str | None, progress: Progress
) -> Analysis:
    """Do the runs that the folder's results lack, and write all reports."""
    with records.opened(folder, study) as log:
        waiting = [run for run in study.runs if run.key not in log.records]
        progress(len(log.records), None, False)
        jobs = [
            Job(
                run.problem,
                run.contender.method,
                run.contender.solver,
                study.time_limit,
                study.folder,
            )
            for run in waiting
        ]
        on_cluster = scheduler is not None and jobs
        answers = (
            executors.on_cluster(jobs, str(scheduler))
            if on_cluster
            else executors.locally(jobs, workers)
        )
        with contextlib.closing(answers):
            for index, fields in answers:
                run = waiting[index]
                known: Any = {
                    "recipe": run.instance.recipe or None,
                    "environment": records.environment(),
                }
                record = Record(*run.key, len(run.instance.tree), **known | fields)
                others = (log.records.get((*run.key[:2], x.name)) for x in study.contenders)
                disputed = any(other and conflict(record, other) for other in others)
                log.append(record)
                progress(len(log.records), record, disputed)
        analysis = Analysis(study, (log.records[run.key] for run in study.runs))
        _write_reports(analysis, folder)
    return analysis


def _write_reports(analysis: Analysis, folder: pathlib.Path) -> None:
    if analysis.disagreements:
        write_text(folder / ALARM_FILE, "\n".join(analysis.disagreements) + "\n")
    else:
        (folder / ALARM_FILE).unlink(missing_ok=True)
    write_table(folder / "runs.csv", *analysis.runs())
    tables = {
        "summary": analysis.summary,
        "times": analysis.by_size,
        "objectives": analysis.objectives,
    }
    for name, make in tables.items():
        table = make()
        for suffix in ("csv", "md", "tex"):
            write_table(folder / f"{name}.{suffix}", *table)
    figures = {
        "profile": charts.time_profile,
        "quality": charts.quality_profile,
        "scaling": charts.scaling_plot,
    }
    for name, draw in figures.items():
        figure: Any = draw(analysis).figure
        for suffix in _figures.FORMATS:
            _figures.save(figure, folder / f"{name}.{suffix}")
