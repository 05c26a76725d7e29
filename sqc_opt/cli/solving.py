"""The commands `solve`, `compare`, `evaluate` and `compile`."""

import contextlib
import math
from typing import Annotated, Any

import typer

import sqc_opt as sqc
from sqc_opt.cli import flags
from sqc_opt.cli.running import Output, note


@flags.with_problem
def solve(
    given: dict[str, Any],
    method: flags.Method = "bnb",
    solver: flags.MipSolver = None,
    time_limit: flags.TimeLimit = None,
    seed: Annotated[int | None, typer.Option(help="For anneal. Default: 0.")] = None,
    plot: flags.PlotFile = None,
    save: Annotated[
        str | None, typer.Option(help="Write the problem to one JSON file.", metavar="FILE")
    ] = None,
    alternatives: Annotated[
        int | None, typer.Option(help="List the N best paths between two vertices.", metavar="N")
    ] = None,
    max_overlap: Annotated[
        float | None,
        typer.Option(help="The most of their length that alternatives may share, from 0 to 1."),
    ] = None,
    assignments: flags.AssignmentsFile = None,
    geojson: Annotated[
        str | None, typer.Option(help="Write the path as GeoJSON, for a map.", metavar="FILE")
    ] = None,
    certificate: Annotated[
        str | None,
        typer.Option(
            help="Write the claim, and a program that checks it exactly.", metavar="FOLDER"
        ),
    ] = None,
    as_json: flags.Json = False,
) -> Output:
    """Find the best path."""
    from sqc_opt.cli import inputs
    from sqc_opt.model.result import jsonable, path_text, timing
    from sqc_opt.present import console
    from sqc_opt.solvers.registry import resolve

    inputs.check_certificate_folder(given, certificate)
    inputs.check_targets(given, save, geojson, table=assignments, plot=plot)
    if alternatives is not None and (method, solver) != ("bnb", None):
        raise sqc.InputError("only bnb lists alternatives; leave out --method and --solver")
    if max_overlap is not None and alternatives is None:
        raise sqc.InputError(
            "--max-overlap is for --alternatives; say how many, as in --alternatives 5"
        )
    inputs.compile_while_reading(given, method)
    problem = inputs.problem_of(given)
    if geojson is not None:
        from sqc_opt.present import maps

        if assumption := maps.require_degrees(problem.network):
            note(assumption)
    if save is not None:
        problem.save(save)
    ranked = (
        []
        if alternatives is None
        else sqc.alternatives(problem, alternatives, time_limit, max_overlap=max_overlap)
    )
    chosen = method if seed is None else resolve(method, solver, {"seed": seed})
    with inputs.held_to(chosen, time_limit) as held:
        result = ranked[0] if ranked else sqc.solve(problem, held, time_limit, solver=solver)
    waits = [
        math.inf if x.path is None else sqc.real_wait(problem, x.path) for x in ranked or [result]
    ]
    if plot is not None:
        sqc.plot(ranked or result, plot)
        note(f"wrote {plot}")
    if assignments is not None and result.path is not None:
        sqc.assignments(problem, result.path).save(assignments)
        note(f"wrote {assignments}")
    if geojson is not None and result.path is not None:
        maps.write_geojson(ranked or [result], geojson)
        note(f"wrote {geojson}")
    if certificate is not None:
        _write_certificate(result, certificate)

    def show() -> None:
        print(f"{result.status} by {result.method} in {timing(result)}")
        if result.metrics is not None:
            print(f"path: {path_text(problem, result.path)}")
            print(f"lower bound: {console.figure(result.bound)} (gap {result.gap:.1e})\n")
            console.metrics(result.metrics, waits[0], problem.second_moment == "full")
        if result.message:
            print(result.message)
        if ranked:
            console.ranking(ranked, waits)

    def document() -> dict[str, Any]:
        pairs = zip(ranked or [result], waits, strict=True)
        found = [x.to_dict() | {"real_wait": jsonable(wait)} for x, wait in pairs]
        return found[0] | ({} if alternatives is None else {"alternatives": found[: len(ranked)]})

    return Output(document, show, result.path is not None)


def _write_certificate(result: Any, folder: str) -> None:
    try:
        sqc.write_certificate(result, folder)
        note(f"wrote {folder}; to check it, run there: python -I -S check.py certificate.json")
    except sqc.UnsupportedProblem as error:  # the answer is still worth printing
        note(f"wrote no certificate: {error}")


@flags.with_problem
def compare(
    given: dict[str, Any],
    methods: Annotated[
        str | None,
        typer.Option(
            help="Such as bnb,path-mip. Default: every exact method that fits the problem.",
            metavar="NAMES",
        ),
    ] = None,
    solver: flags.MipSolver = None,
    time_limit: flags.TimeLimit = None,
    as_json: flags.Json = False,
) -> Output:
    """Solve by several methods, and check that they agree."""
    from sqc_opt.cli import inputs
    from sqc_opt.present import console
    from sqc_opt.validation.comparison import as_list, summary, table_of

    problem = inputs.problem_of(given)
    with contextlib.ExitStack() as stack:
        names = [] if methods is None else as_list(methods)
        held = [stack.enter_context(inputs.held_to(name, time_limit)) for name in names]
        report = sqc.compare(problem, held or None, time_limit, solver=solver)
    results = report.results.values()

    def show() -> None:
        console.show(table_of(report))
        if report.conflicts:
            console.alarm([*report.conflicts, summary(report)])
        else:
            print(summary(report))

    return Output(report.to_dict, show, report.agree and any(r.path for r in results))


@flags.with_problem
def evaluate(
    given: dict[str, Any],
    path: flags.PathFlag,
    assignments: flags.AssignmentsFile = None,
    as_json: flags.Json = False,
) -> Output:
    """Print the figures of a given path."""
    from sqc_opt.cli import inputs, paths
    from sqc_opt.model import caveats, route
    from sqc_opt.model.metrics import measure
    from sqc_opt.model.problem import view_of
    from sqc_opt.model.real_queue import wait_on
    from sqc_opt.model.result import jsonable
    from sqc_opt.model.rules import broken_rules
    from sqc_opt.present import console

    inputs.check_targets(given, table=assignments)
    problem = inputs.problem_of(given)
    found = route.locate(problem.network, paths.path_of(problem.network, path))
    metrics, wait = measure(view_of(problem), found), wait_on(view_of(problem), found)
    if broken := broken_rules(view_of(problem), found, metrics):
        note(f"the path breaks the problem's rules: {'; '.join(broken)}.")
    for warning in (
        caveats.overload_warning(metrics),
        caveats.real_wait_warning(view_of(problem), found),
        caveats.spanning_tree_warning(problem.network),
    ):
        if warning:
            note(warning)
    if assignments is not None:
        sqc.assignments(problem, route.to_path(problem.network, found)).save(assignments)
        note(f"wrote {assignments}")

    def show() -> None:
        print(f"path: {route.to_path(problem.network, found)}\n")
        console.metrics(metrics, wait, problem.second_moment == "full")

    return Output(lambda: jsonable(metrics) | {"real_wait": jsonable(wait)}, show)


def compile(as_json: flags.Json = False) -> Output:
    """Compile the solvers now, as for a container image or a cluster.

    Otherwise they are compiled when a solve first needs it. The code is kept in the user's cache
    folder, or under NUMBA_CACHE_DIR, which may be read-only afterwards.
    """
    from sqc_opt._kernels import cache
    from sqc_opt.solvers.registry import compile_all

    compile_all()
    folder = next((x for x in cache.folders() if any(x.glob("*.zip"))), None)
    if folder is None:
        raise sqc.InputError(
            "no compiled code was kept; unset NUMBA_DISABLE_JIT, "
            "and set NUMBA_CACHE_DIR to a writable folder"
        )
    return Output(
        lambda: {"folder": str(folder)}, lambda: print(f"The compiled code is in {folder}")
    )
