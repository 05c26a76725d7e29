"""`run_study`: from a definition to records, doing only the runs that are missing."""

import contextlib
import os
from collections import defaultdict
from collections.abc import Callable, Generator
from typing import Any

from sqc_opt._errors import InputError, notify
from sqc_opt._files import FilePath, make_folder
from sqc_opt.model import checks
from sqc_opt.model.drafts.options import Notices
from sqc_opt.study import definition
from sqc_opt.study.plan import Plan, Run
from sqc_opt.study.results import Study
from sqc_opt.study.running import executors
from sqc_opt.study.running.environment import environment
from sqc_opt.study.running.supervisor import Job, packed
from sqc_opt.study.storage import own_code, records
from sqc_opt.study.storage.keys import keys_of
from sqc_opt.study.storage.records import Record
from sqc_opt.validation.comparison import conflict


class _Default(int):
    """A default, which unlike a given value does not override a study file's own."""


_ONCE, _FIRST_SEED, _A_MINUTE = _Default(1), _Default(0), _Default(60)


def run_study(
    problems: Any,
    methods: Any = None,
    repeats: int = _ONCE,
    seed: int = _FIRST_SEED,
    time_limit: float = _A_MINUTE,
    workers: int = 1,
    scheduler: str | None = None,
    out: FilePath | None = None,
    *,
    settings: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run every method on every problem, each in a worker process under a hard time limit.

    Parameters
    ----------
    problems
        A mapping from name to `Problem` or `Network`, a list of them, or a study file. What is
        given beside a file takes the place of its own entry.
    methods
        A list, or a mapping from name to method. A function may be defined in a notebook, and
        `functools.partial` gives it parameters.
    repeats, seed
        A method with a `seed` parameter runs with the seeds `seed`, `seed + 1` and so on.
    time_limit
        Seconds for each run.
    workers, scheduler
        The number of local processes, or the address of a Dask scheduler.
    out
        A folder for the results, tables and figures. Its rows are reused where they still hold.
    settings
        Keywords of `Problem.replace`, or a list of such mappings. A list of values stands for
        each of them, but a list of `terminals`, `stops` or `avoid` is one value.
    progress
        Called with the number of runs done and of all runs.
    """
    given = {"repeats": repeats, "seed": seed, "time_limit": time_limit}
    options: dict[str, Any] = {k: x for k, x in given.items() if not isinstance(x, _Default)}
    if isinstance(problems, str | os.PathLike):
        options |= {k: x for k, x in (("methods", methods), ("settings", settings)) if x}
        plan = definition.load_study(
            definition.locate_study(problems), notices := Notices(), options
        )
        notices.warn()
    else:
        plan = definition.plan_of(problems, methods, settings, options)
    for home in dict.fromkeys(x.home.partition(":")[0] for x in plan.contenders):
        for text in own_code.altered_constants(home):
            notify(f"{text}, which is what the runs use. To vary it, make it a parameter.")
    workers = checks.count("workers", workers, 1)
    folder = None if out is None else make_folder(out)
    with contextlib.nullcontext() if folder is None else records.opened(folder, plan) as log:
        digests = keys_of(plan)
        done = {} if log is None else log.reusable(plan, digests)
        reused, report = len(done), progress or (lambda *_: None)
        report(reused, len(plan.runs))
        by_problem = defaultdict(list)
        for record in done.values():
            by_problem[record.key[:2]].append(record)
        waiting = [pair for pair in zip(plan.runs, digests, strict=True) if pair[0].key not in done]
        with contextlib.closing(_done(plan, waiting, workers, scheduler)) as fresh:
            for record in fresh:
                if log is not None:
                    log.append(record)
                if record.status == "error":
                    notify(f"{', '.join(record.key[:3])}: {record.message}")
                if any(conflict(record, other) for other in by_problem[record.key[:2]]):
                    notify(f"DISAGREEMENT on {record.instance}, {record.setting}")
                by_problem[record.key[:2]].append(record)
                done[record.key] = record
                report(len(done), len(plan.runs))
        study = Study(plan, [done[run.key] for run in plan.runs], reused)
        if folder is not None:
            study._write_reports(folder)
    return study


def _done(
    plan: Plan, waiting: list[tuple[Run, str]], workers: int, scheduler: str | None
) -> Generator[Record, None, None]:
    methods = {x.name: packed(*x[:4]) for x in plan.contenders}
    # A worker is restarted for each home, so those of one home go together.
    waiting = sorted(waiting, key=lambda pair: pair[0].contender.home)
    jobs = [
        Job(
            x.problem,
            x.contender.name,
            methods[x.contender.name],
            x.contender.home,
            x.seed,
            plan.time_limit,
            plan.folder,
        )
        for x, _ in waiting
    ]
    is_remote = scheduler is not None and jobs
    answers = (
        executors.on_cluster(jobs, str(scheduler))
        if is_remote
        else executors.locally(jobs, workers)
    )
    with contextlib.closing(answers):
        for index, fields in answers:
            run, fingerprint = waiting[index]
            if fields["status"] == "not loaded":
                advice = "; each worker needs your own modules too" if is_remote else ""
                raise InputError(
                    f"a worker cannot load {run.contender.name}: {fields['message']}{advice}"
                )
            known: Any = {
                "recipe": run.instance.recipe or None,
                "environment": environment(),
            }
            known |= {"seed": run.seed, "fingerprint": fingerprint}
            yield Record(*run.key[:3], len(run.instance.network), **known | fields)
