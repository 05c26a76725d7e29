"""`write_certificate`: a claim in the form that its checker reads, and running that checker."""

import dataclasses
import pathlib
from collections.abc import Callable, Hashable
from typing import Any

from sqc_opt._errors import InputError, SolverError, UnsupportedProblem, notify
from sqc_opt._files import FilePath, make_folder, write_text
from sqc_opt.model import storage
from sqc_opt.model.problem import Problem, stated_settings, view_of
from sqc_opt.model.result import Result
from sqc_opt.model.settings import is_corridor
from sqc_opt.model.tolerances import OPTIMALITY_GAP, RULE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import refusal_of
from sqc_opt.solvers.entry import solve
from sqc_opt.validation import check, check_network
from sqc_opt.validation.comparison import describe, is_proof

FORMAT, VERSION, CORRIDOR_VERSION, NETWORK_VERSION = "sqc-opt certificate", 1, 2, 3
FILES = ("certificate.json", "check.py")


def write_certificate(result: Result, folder: FilePath) -> None:
    """Write `certificate.json`, and beside it `check.py`, which decides the claim exactly.

    The result must be `optimal`, `infeasible` or `unstable`. Nothing is checked here: in the
    folder, run `python -I -S check.py certificate.json`. On a network with cycles the checker
    tries every simple path, and an `InputNotice` says if that would take over an hour.
    """
    document = certificate_of(result, storage.stored_label)
    claim, checker = (pathlib.Path(folder, name) for name in FILES)
    has_cycles = document["version"] == NETWORK_VERSION
    source = pathlib.Path(str((check_network if has_cycles else check).__file__)).read_text("utf-8")
    # The checkers of all releases begin with the same words, for trees and for networks.
    if checker.is_file() and not checker.read_bytes().startswith(source[:50].encode()):
        raise InputError(
            f"{checker} is a file of your own, which would be lost; choose another folder"
        )
    make_folder(folder)
    write_text(claim, storage.as_text(document))
    write_text(checker, source)
    if not has_cycles:
        return
    _, seconds = check_network.estimate(check_network.Problem(document["problem"]))
    if seconds > check_network.HOUR:
        notify(
            f"checking this certificate would take {check_network.duration(seconds)}, so check.py "
            "begins only with --anyway; a short max_length leaves it fewer paths to try"
        )


def certify(result: Result, time_limit: float | None = None, is_quiet: bool = False) -> str:
    """What the checker has proved of a result.

    It raises TimeoutError if the time runs out. With cycles it raises `TooLong` at once if the
    search is estimated at more than the time limit, or without a limit at more than an hour.
    """
    clock = Clock(time_limit)

    def timed(show: Callable[..., None]) -> Callable[..., None]:
        def report(*counts: int) -> None:
            clock.check()
            if not is_quiet:
                show(*counts)

        return report

    assert result.problem is not None
    numbers = {label: i for i, label in enumerate(result.problem.network.vertices)}
    document = certificate_of(result, numbers.__getitem__)
    if document["version"] == NETWORK_VERSION:
        patience = check_network.HOUR if time_limit is None else time_limit
        holds, sentence = check_network.check(
            document, lambda p: timed(check_network.progress(p, patience))
        )
    else:
        holds, sentence = check.check(document, timed(check.progress()))
    if not holds:
        raise SolverError(
            f"{result.method} gives {describe(result)}, but the exact check, which numbers the "
            f"vertices from 0, says: {sentence}"
        )
    return sentence


def certificate_of(result: Result, stored: Callable[[Hashable], Any]) -> dict[str, Any]:
    """`stored` gives a label as JSON."""
    if not isinstance(result, Result) or (problem := result.problem) is None:
        raise InputError(f"a certificate needs a Result from solve, not {result!r}")
    view = view_of(problem)
    if reason := refusal_of(view, view.in_use, takes_cycles=True):
        raise UnsupportedProblem(f"the exact check {reason}")
    if not is_proof(result):
        raise UnsupportedProblem(
            f"the result is {result.status} and claims no proof, so there is nothing to certify; "
            "to check a path of your own, use verify with exact=True (--exact)"
        )
    settings = stated_settings(problem)
    version = CORRIDOR_VERSION if is_corridor(settings) or problem.network.zones else VERSION
    version = NETWORK_VERSION if view.has_cycles else version
    document = {"format": FORMAT, "version": version, "status": str(result.status)}
    document |= {"bound": None, "path": None}
    if (path := result.path) is not None:
        start, end = (
            {
                "vertex": stored(x.vertex),
                "toward": None if x.toward is None else stored(x.toward),
                "offset": x.offset,
            }
            for x in (path.start, path.end)
        )
        document["path"] = {
            "vertices": list(map(stored, path.vertices)),
            "start": start,
            "end": end,
        }
        # As low as `optimal` allows, which leaves most room for the tolerances of the rules.
        document["bound"] = result.objective * (1 - 0.99 * OPTIMALITY_GAP)
    document["inner_ends_are_exact"] = _tolerance_matters(problem, result)
    document["problem"] = storage.to_document(problem.network, settings, stored)
    return document


def _tolerance_matters(problem: Problem, result: Result) -> bool:
    """Our methods put an inner end exactly on a limit. Missing it by 1e-9 can pay, as at ρ = 1."""
    names = ("length", "max_length", "max_wait", "max_utilization")
    slack = 0.99 * RULE_TOLERANCE  # at the very edge, rounding would decide what is allowed
    limits = {name: x * (1 + slack) for name in names if (x := getattr(problem, name))}
    if problem.ends == "vertex" or not limits:
        return False
    shorter = [limits | {"length": problem.length * (1 - slack)}] if problem.length else []
    others = (solve(dataclasses.replace(problem, **changes)) for changes in (limits, *shorter))
    return any(
        x.bound < result.objective * (1 - OPTIMALITY_GAP / 2)
        or (result.status == "infeasible" != x.status)
        for x in others
    )
