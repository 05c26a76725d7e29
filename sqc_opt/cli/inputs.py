"""From flags to a problem and a path."""

import os
import threading
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt._files import check_target
from sqc_opt.cli import flags
from sqc_opt.cli.running import note
from sqc_opt.formatting.table import check_table_format
from sqc_opt.io.examples import example
from sqc_opt.io.reader import read, spanning_tree_of
from sqc_opt.model.drafts.options import Notices, Options
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, problem_with, taken_apart
from sqc_opt.model.settings import VERTEX_LISTS, VERTEX_SETTINGS, label_of, labelled
from sqc_opt.present import figures
from sqc_opt.solvers.registry import resolve
from sqc_opt.solvers.user_defined import UsersSolver


def settings_in(given: dict[str, Any]) -> dict[str, Any]:
    return {key: given[key] for key in flags.SETTINGS if key in given}


def check_targets(
    given: dict[str, Any], *files: str | None, table: str | None = None, plot: str | None = None
) -> None:
    """Refuse an output file that cannot be written, before the work is done."""
    if table is not None:
        check_table_format(table)
    if plot is not None:
        figures.check_format(plot)
    for target in filter(None, (*files, table, plot)):
        check_target(target, sources=map(given.get, ("file", "nodes", "positions")))


def check_certificate_folder(given: dict[str, Any], folder: str | None) -> None:
    if folder is not None and os.path.exists(folder):
        check_targets(given, os.path.join(folder, "certificate.json"))


def compile_while_reading(given: dict[str, Any], method: str) -> None:
    """Loading bnb is Python's work and parsing a large file is Arrow's, so two cores share them."""
    file = given.get("file", "")
    if method == "bnb" and os.path.isfile(file) and os.path.getsize(file) > 5_000_000:
        from sqc_opt.solvers.tree.bnb.method import BranchAndBound

        threading.Thread(target=BranchAndBound().compile, daemon=True).start()


def problem_of(given: dict[str, Any]) -> Problem:
    """Flags override the settings of a problem file."""
    reading = {key: given[key] for key in flags.READING if key in given}
    found: Network | Problem
    notices = Notices()
    if "example" in given:
        others = (k for k in ("file", "nodes", "positions", *reading) if k != "spanning_tree")
        if clash := next((key for key in others if key in given), None):
            other = "a file" if clash == "file" else flags.flag_of(clash)
            raise InputError(f"both --example and {other} are given; choose one")
        found = example(given["example"])
        if given.get("spanning_tree"):
            found = spanning_tree_of(found, given["example"], notices)
        if given["example"] == "example1":
            note("example1 is a reconstruction of the paper's Example 1 from its Table 3.")
    elif "file" in given:
        nodes, positions = given.get("nodes"), given.get("positions")
        found = read(given["file"], nodes, Options(**reading), notices, positions=positions)
    else:
        raise InputError("no network is given; name a file, or try --example example1")
    for text in notices.all:
        note(text)
    network, stored = taken_apart(found)
    return problem_with(network, stored, labelled(settings_in(given), network))


def values_of(setting: str, text: str, what: str) -> list[Any]:
    """The values of a sweep, in which `free` stands for no rule."""
    is_text = setting in ("ends", "second_moment", *VERTEX_SETTINGS)
    values: list[Any] = []
    for part in map(str.strip, text.split(",")):
        values += (
            [None] if part in ("free", "none") else [part] if is_text else numbers_of(part, what)
        )
    return values


def labelled_value(network: Network, setting: str, value: Any) -> Any:
    """A sweep's value with the network's labels. In a list of vertices, a+b stands for both."""
    if setting in VERTEX_LISTS and value is not None and label_of(network, value) not in network:
        value = value.split("+")
    return labelled({setting: value}, network)[setting]


def numbers_of(text: str, what: str) -> list[float]:
    """A list such as 1,2,5, in which first:last:step stands for a range."""
    numbers = []
    for part in text.split(","):
        try:
            first, *rest = map(float, part.split(":"))
            last, step = (*rest, 1.0)[:2] if rest else (first, 1.0)
            count = int((last - first) / step + 1e-9) + 1
            if len(rest) > 2 or not 0 < count <= 10_000:
                raise ValueError
        except (ValueError, ZeroDivisionError, OverflowError):
            raise InputError(
                f"{what}: {part!r} is not a number or a range first:last:step"
            ) from None
        numbers += [first, *(float(f"{first + i * step:.12g}") for i in range(1, count))]
    return numbers


def held_to(method: Any, time_limit: float | None) -> AbstractContextManager[Any]:
    """A user's method runs in a process of its own, so that the time limit holds if it hangs."""
    if time_limit is None or not isinstance(found := resolve(method), UsersSolver):
        return nullcontext(method)
    from sqc_opt.study.running.isolation import Isolated

    return closing(Isolated(found, time_limit))
