"""The commands `sweep`, `generate` and `study`."""

import pathlib
from typing import Annotated, Any

import typer

import sqc_opt as sqc
from sqc_opt.cli import flags
from sqc_opt.cli.running import Output, note


@flags.with_problem
def sweep(
    given: dict[str, Any],
    context: typer.Context,
    arrival_rates: Annotated[
        str, typer.Option(help="The rows: 0.1,0.4 or first:last:step.", metavar="LIST")
    ] = "0.1:0.9:0.1",
    lengths: Annotated[str, typer.Option(help="The columns, likewise.", metavar="LIST")] = "1:9",
    vary: Annotated[
        list[str] | None,
        typer.Option(
            help="A setting and its values in place of those two, such as beta=0:1:0.25, "
            "length=2,4,free or terminals=a+b,a+c. May be given twice.",
            metavar="SETTING=LIST",
        ),
    ] = None,
    plot: flags.PlotFile = None,
    method: flags.Method = "bnb",
    solver: flags.MipSolver = None,
    time_limit: flags.TimeLimit = None,
    out: Annotated[
        str | None, typer.Option(help="Also write it as .csv, .md or .tex.", metavar="FILE")
    ] = None,
    as_json: flags.Json = False,
) -> Output:
    """Tabulate the optimum by arrival rate and length, or by any one or two settings."""
    from sqc_opt.cli import inputs
    from sqc_opt.model.problem import RELATIVE
    from sqc_opt.present import console

    varied: dict[str, list[Any]] = {}
    for key, text in (("arrival_rate", arrival_rates), ("length", lengths)):
        source: Any = context.get_parameter_source(f"{key}s")
        is_held = any(RELATIVE.get(name, name).endswith(key) for name in given)
        if source.name != "DEFAULT" or not (vary or is_held):
            varied[key] = inputs.values_of(key, text, f"--{key.replace('_', '-')}s")
    for entry in vary or ():
        name, sign, text = entry.partition("=")
        if not sign or (key := flags.setting_of(name)) in varied:
            raise sqc.InputError(f"--vary {entry}: name each setting once, as in beta=0.1,0.5")
        varied[key] = inputs.values_of(key, text, f"--vary {name}")
    if clash := [x for x in given if RELATIVE.get(x, x) in {RELATIVE.get(k, k) for k in varied}]:
        raise sqc.InputError(f"the sweep varies {clash[0]}; leave out {flags.flag_of(clash[0])}")
    inputs.check_targets(given, table=out, plot=plot)
    # Any rate will do until the sweep sets its own.
    problem = inputs.problem_of(
        given | ({"arrival_rate": 1.0} if varied.keys() & {"arrival_rate", "load"} else {})
    )
    varied = {
        key: [inputs.labelled_value(problem.network, key, x) for x in values]
        for key, values in varied.items()
    }
    with inputs.held_to(method, time_limit) as held:
        table = sqc.sweep(problem, vary=varied, method=held, time_limit=time_limit, solver=solver)
    for file, write in ((out, table.save), (plot, table.plot)):
        if file is not None:
            write(file)
            note(f"wrote {file}")
    return Output(table.to_dict, lambda: console.show(table._table()))


@flags.with_flags(flags.SETTINGS)
def generate(
    given: dict[str, Any],
    vertices: Annotated[int, typer.Argument(help="How many vertices.")],
    out: Annotated[
        str,
        typer.Option(
            help="A .json problem file, or a folder for edges.csv and nodes.csv.", metavar="PATH"
        ),
    ],
    shape: Annotated[
        str,
        typer.Option(
            help="A tree: uniform, recursive, binary, star, caterpillar or line. "
            "A network with cycles and positions: grid or planar."
        ),
    ] = "uniform",
    data: Annotated[
        str, typer.Option(help="paper (lengths 1 to 5), unit (lengths 1) or skewed.")
    ] = "paper",
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> Output:
    """Write a seeded random tree or network."""
    from sqc_opt.model.settings import labelled

    network = sqc.generate(vertices, shape, data, seed)
    if out.lower().endswith(".json"):
        sqc.Problem(network).replace(**labelled(given, network)).save(out)
        files = [out]
    elif given:
        flag = flags.flag_of(next(iter(given)))
        raise sqc.InputError(f"CSV tables cannot hold {flag}; write a .json problem file")
    else:
        files = _write_tables(network, out)
    return Output(lambda: {"files": files}, lambda: print(f"wrote {' and '.join(files)}"))


def _write_tables(network: Any, folder: str) -> list[str]:
    from sqc_opt._files import make_folder
    from sqc_opt.formatting.table import Table
    from sqc_opt.model.arrays import arrays_of

    edges, nodes = (make_folder(folder) / name for name in ("edges.csv", "nodes.csv"))
    columns = {"rate": network.rate, "service": network.service}
    if (points := arrays_of(network).coordinates) is not None:
        columns["x"], columns["y"] = points.T
    rows = zip(network.vertices, *(x.tolist() for x in columns.values()), strict=True)
    Table(["u", "v", "length"], network.edges).save(edges)
    Table(["node", *columns], list(rows)).save(nodes)
    return [str(edges), str(nodes)]


def study(
    file: Annotated[
        str, typer.Argument(help="A TOML file, or a bundled study: table5 or table5-quick.")
    ],
    out: Annotated[
        str | None,
        typer.Option(
            help="For results, tables and figures. Default: NAME-results.", metavar="FOLDER"
        ),
    ] = None,
    workers: Annotated[
        int, typer.Option(help="Local processes. More than one disturbs the timings.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on this Dask cluster instead.", metavar="ADDRESS")
    ] = None,
    as_json: flags.Json = False,
) -> Output:
    """Run a study, and write its tables and figures.

    Run it again to resume or extend it: only new and changed runs are done.
    """
    from sqc_opt.model.result import jsonable
    from sqc_opt.present import console
    from sqc_opt.study.reports.overview import summary_data, summary_page

    folder = out or f"{pathlib.Path(file).stem}-results"
    with console.progress("runs") as report:
        found = sqc.run_study(
            file, workers=workers, scheduler=scheduler, out=folder, progress=report
        )

    def show() -> None:
        console.show(summary_page(found._analysis))
        print(f"Reused {found.reused:,} of {len(found.records):,} runs.")
        print(f"Results, tables and figures are in {folder}")
        console.alarm([f"DISAGREEMENT on {text}" for text in found.disagreements])

    def document() -> dict[str, Any]:
        header, rows, _ = summary_data(found._analysis)
        return {
            "agree": found.agree,
            "disagreements": found.disagreements,
            "summary": jsonable([dict(zip(header, row, strict=True)) for row in rows]),
            "folder": str(pathlib.Path(folder)),
            "reused": found.reused,
        }

    return Output(document, show, found.agree)
