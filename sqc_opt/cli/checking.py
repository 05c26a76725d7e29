"""The commands `verify`, `crosscheck` and `simulate`."""

import contextlib
import itertools
import pathlib
from typing import Annotated, Any

import typer

import sqc_opt as sqc
from sqc_opt.cli import flags
from sqc_opt.cli.running import Output, note

# How many problems each solver was checked on, and the first failure, if any.
Findings = tuple[dict[str, int], Any]


@flags.with_problem
def verify(
    given: dict[str, Any],
    path: flags.PathFlag,
    solver: flags.MipSolver = None,
    time_limit: flags.TimeLimit = None,
    exact: flags.Exact = False,
    as_json: flags.Json = False,
) -> Output:
    """Say whether a path obeys the rules and is optimal."""
    from sqc_opt.cli import inputs, paths

    problem = inputs.problem_of(given)
    verdict = sqc.verify(
        problem, paths.path_of(problem.network, path), time_limit, solver=solver, exact=exact
    )
    return Output(verdict.to_dict, lambda: _show(problem, verdict), verdict.optimal)


@flags.with_problem
def simulate(
    given: dict[str, Any],
    path: flags.PathFlag,
    customers: Annotated[int, typer.Option(help="How many to simulate.")] = 1_000_000,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> Output:
    """Simulate the real queue on a path, beside its exact wait and the model's Q."""
    from sqc_opt.cli import inputs, paths

    problem = inputs.problem_of(given)
    run = sqc.simulate(problem, paths.path_of(problem.network, path), customers, seed=seed)
    return Output(run.to_dict, lambda: _show(problem, run))


def _show(problem: "sqc.Problem", found: Any) -> None:
    from sqc_opt.model.result import path_text

    print(f"path: {path_text(problem, found.path)}\n{found}")


@flags.with_problem
def crosscheck(
    given: dict[str, Any],
    solver: Annotated[
        str | None,
        typer.Option(
            "--solver",
            "--method",
            help="A method, or your own as module:function. Default: every exact method.",
            metavar="NAME",
        ),
    ] = None,
    max_vertices: Annotated[int, typer.Option(help="Try every tree shape up to this size.")] = 7,
    per_shape: Annotated[int, typer.Option(help="Problems on each shape.")] = 12,
    larger: Annotated[int, typer.Option(help="Problems on larger random trees.")] = 40,
    seed: flags.Seed = 0,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            help="A setting beyond the paper's, such as second-moment or stops, that your solver "
            "should meet too; all of these; or cycles, for networks that are no trees. "
            "May be repeated.",
            metavar="SETTING",
        ),
    ] = None,
    save: Annotated[
        str | None,
        typer.Option(
            help="Where a failing problem goes. Default: counterexample.json.", metavar="FILE"
        ),
    ] = None,
    allow_suboptimal: Annotated[
        bool,
        typer.Option("--allow-suboptimal", help="Let a worse path pass, to reach other faults."),
    ] = False,
    time_limit: Annotated[
        float, typer.Option(help="Seconds that a method of your own has for each problem.")
    ] = 20,
    exact: flags.Exact = False,
    plot: flags.PlotFile = None,
    as_json: flags.Json = False,
) -> Output:
    """Search for a small problem on which a solver is wrong.

    Flags such as --ends vertex or --through 0 hold that setting fixed. Given a network or a saved
    problem, it checks the solver on that one problem instead.
    """
    from sqc_opt.cli import inputs
    from sqc_opt.solvers.registry import EXACT_METHODS, resolve
    from sqc_opt.solvers.user_defined import UsersSolver
    from sqc_opt.validation import counterexamples, samples

    standard = counterexamples.Standard(allow_suboptimal, exact)
    solvers = [resolve(name) for name in ([solver] if solver else EXACT_METHODS)]
    inputs.check_targets(given, save, plot=plot)
    with contextlib.ExitStack() as stack:
        if isinstance(solvers[0], UsersSolver):
            solvers = [stack.enter_context(inputs.held_to(solvers[0].repeatable(), time_limit))]
        if given.keys() - flags.SETTINGS.keys():
            checked, failure = _on_one_problem(solvers, inputs.problem_of(given), standard)
        else:
            plan = samples.Plan(max_vertices, per_shape, larger, seed).checked()
            target, varied = save or _unused_name(), list(map(flags.setting_of, vary or ()))
            checked, failure = _on_samples(solvers, plan, target, given, varied, standard)
    if failure is not None and plot is not None:
        sqc.plot(failure, plot)
        note(f"wrote {plot}")

    def show() -> None:
        for name, count in checked.items():
            if failure is None or name != failure.solver:
                verdict = "valid, if not always optimal," if allow_suboptimal else "right"
                print(f"{name}: {verdict} on {count:,} of {count:,} problems.")
        if failure is not None:
            print(f"Counterexample to {failure.solver}.\n{failure}")

    return Output(
        lambda: {"checked": checked, "failure": failure and failure.to_dict()}, show, not failure
    )


def _on_one_problem(solvers: list[Any], problem: Any, standard: Any) -> Findings:
    """Of several solvers, those that do not cover the problem or would not finish are left out."""
    from sqc_opt.validation import counterexamples
    from sqc_opt.validation.comparison import overrun

    if len(solvers) > 1:
        solvers = [x for x in solvers if x.supports(problem) and not overrun(x.name, problem, None)]
    checked = {}
    for solver in solvers:
        checked[solver.name] = 1
        if failure := counterexamples.examine(solver, problem, standard):
            return checked, failure
    return checked, None


def _on_samples(
    solvers: list[Any], plan: Any, save: str, given: dict[str, Any], vary: list[str], standard: Any
) -> Findings:
    from sqc_opt.cli import inputs
    from sqc_opt.model.settings import relabelled
    from sqc_opt.present import console
    from sqc_opt.validation import counterexamples

    settings = relabelled(inputs.settings_in(given), lambda x: int(x) if x.isdecimal() else x)
    checked, done, total = {}, itertools.count(1), len(solvers) * plan.size
    with console.progress("problems") as report:
        for solver in solvers:
            failure, checked[solver.name] = counterexamples.search(
                solver, plan, save, settings, vary, standard, lambda: report(next(done), total)
            )
            if failure is not None:
                return checked, failure
    if not any(checked.values()):
        raise counterexamples.nothing_checked(solvers[0].name)
    return checked, None


def _unused_name() -> str:
    """An earlier counterexample is not overwritten."""
    names = (f"counterexample{f'-{n}' if n > 1 else ''}.json" for n in itertools.count(1))
    return next(name for name in names if not pathlib.Path(name).exists())
