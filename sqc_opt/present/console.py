"""Tables and progress for people. Labels are never read as markup."""

import contextlib
import dataclasses
import sys
import time
from collections.abc import Callable, Iterator, Sequence

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from sqc_opt.formatting.cells import Cell, numeric_columns, printable, shown
from sqc_opt.formatting.table import Table
from sqc_opt.model.metrics import Metrics
from sqc_opt.model.result import Result, path_text

_SYMBOLS = ("|P|", "T1", "T2", "S", "S2", "ρ", "Q", "TR", "F")


def _console(stderr: bool = False) -> Console:
    on_screen = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if on_screen else 10_000  # in a file or a pipe, nothing is folded
    return Console(markup=False, highlight=False, emoji=False, stderr=stderr, width=width)


def show(table: Table) -> None:
    header, rows, notes = table
    drawn = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for name, numeric in zip(header, numeric_columns(header, rows), strict=True):
        drawn.add_column(
            Text(printable(name)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows:
        drawn.add_row(*(Text(printable(shown(cell))) for cell in row))
    _console().print(drawn)
    for text in notes:
        print(printable(text))


def figure(value: float) -> str:
    return "∞" if value == float("inf") else f"{value:.10g}"


def metrics(found: Metrics, real_wait: float, is_full: bool) -> None:
    pairs = zip(dataclasses.asdict(found).items(), _SYMBOLS, strict=True)
    rows = [[name, symbol, figure(value)] for (name, value), symbol in pairs]
    rows.insert(1 + _SYMBOLS.index("Q"), ["real_wait", "W", figure(float(f"{real_wait:.7g}"))])
    show(Table(["metric", "symbol", "value"], rows))
    if not is_full and abs(real_wait - found.queue_delay) > 0.1 * found.queue_delay:
        print(
            f"The real wait is {real_wait / found.queue_delay:.3g} times the paper's Q; "
            "--second-moment full optimises a Q that is much closer to it."
        )


def ranking(results: Sequence[Result], waits: Sequence[float]) -> None:
    paths = [path_text(x.problem, x.path) for x in results]
    rows: list[list[Cell]] = [
        [rank, figure(x.objective), x.metrics.queue_delay if x.metrics else None, wait, path]
        for rank, (x, wait, path) in enumerate(zip(results, waits, paths, strict=True), 1)
    ]
    print()
    show(Table(["rank", "objective", "queue_delay", "real_wait", "path"], rows))


def alarm(lines: Sequence[str]) -> None:
    for line in lines:
        _console().print(printable(line), style="bold white on red", soft_wrap=True)


@contextlib.contextmanager
def progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, elsewhere a line every few seconds. Yields its setter."""
    if sys.stderr.isatty():
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=_console(stderr=True), transient=True) as bar:
            task = bar.add_task(what, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = -float("inf")

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > 5 or done == total:
            last = time.monotonic()
            print(f"{what}: {done:,} of {total:,}", file=sys.stderr)

    yield report
