"""The `sqc-opt` command. Commands import what they need when they run, to keep `--help` quick."""

import gc
import io
import sys
from typing import Annotated

import typer

from sqc_opt._version import __version__
from sqc_opt.cli import checking, solving, studying
from sqc_opt.cli.running import Command, guarded

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    solving.solve,
    solving.compare,
    solving.evaluate,
    checking.verify,
    checking.crosscheck,
    checking.simulate,
    studying.sweep,
    studying.generate,
    studying.study,
    solving.compile,
):
    app.command(cls=Command)(guarded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sqc-opt {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Find the stochastic queue core of a network: the path that customers reach quickly and whose
    one server keeps up. Try: sqc-opt compare --example example1

    Exit status: 0 done; 1 no path, a disagreement, or a path that is not optimal; 2 bad input.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a label must not crash an ASCII console
    # Imports make many objects and no garbage. Collecting among them, and again at exit, would
    # take a quarter of a short run.
    gc.set_threshold(100_000)
    try:
        app(prog_name="sqc-opt")
    finally:
        gc.freeze()
