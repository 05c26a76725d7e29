"""`write_certificate`: a claim in the form that check.py reads, and running that checker."""

import dataclasses
import pathlib
from collections.abc import Callable, Hashable
from typing import Any

from sqc_opt._errors import InputError, SolverError, UnsupportedProblem
from sqc_opt._files import FilePath, make_folder, write_text
from sqc_opt.model import storage
from sqc_opt.model.problem import Problem, stated_settings, view_of
from sqc_opt.model.result import Result
from sqc_opt.model.settings import is_corridor
from sqc_opt.model.tolerances import OPTIMALITY_GAP, RULE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.entry import solve
from sqc_opt.validation import check
from sqc_opt.validation.comparison import describe, is_proof

FORMAT, VERSION, CORRIDOR_VERSION = "sqc-opt certificate", 1, 2
FILES = ("certificate.json", "check.py")


def write_certificate(result: Result, folder: FilePath) -> None:
    """Write `certificate.json`, and beside it `check.py`, which decides the claim exactly.

    The result must be `optimal`, `infeasible` or `unstable`. Nothing is checked here: in the
    folder, run `python -I -S check.py certificate.json`.
    """
    document = certificate_of(result, storage.stored_label)
    claim, checker = (pathlib.Path(folder, name) for name in FILES)
    source = pathlib.Path(check.__file__).read_text(encoding="utf-8")
    if checker.is_file() and not checker.read_bytes().startswith(source[:50].encode()):
        raise InputError(
            f"{checker} is a file of your own, which would be lost; choose another folder"
        )
    make_folder(folder)
    write_text(claim, storage.as_text(document))
    write_text(checker, source)


def certify(result: Result, time_limit: float | None = None, is_quiet: bool = False) -> str:
    """What the checker has proved of a result. It raises TimeoutError if the time runs out."""
    clock, show = Clock(time_limit), check.progress()

    def report(done: int, total: int) -> None:
        if clock.expired:
            raise TimeoutError
        if not is_quiet:
            show(done, total)

    assert result.problem is not None
    numbers = {label: i for i, label in enumerate(result.problem.network.vertices)}
    holds, sentence = check.check(certificate_of(result, numbers.__getitem__), report)
    if not holds:
        raise SolverError(
            f"{result.method} gives {describe(result)}, but the exact check, which numbers the "
            f"vertices from 0, says: {sentence}"
        )
    return sentence


def require_tree(problem: Problem) -> None:
    if view_of(problem).has_cycles:
        raise UnsupportedProblem(
            "the exact check works only on a tree; on a network with cycles, confirm the optimum "
            "with compare or verify, or certify its minimum spanning tree (--spanning-tree)"
        )


def certificate_of(result: Result, stored: Callable[[Hashable], Any]) -> dict[str, Any]:
    """`stored` gives a label as JSON."""
    if not isinstance(result, Result) or (problem := result.problem) is None:
        raise InputError(f"a certificate needs a Result from solve, not {result!r}")
    require_tree(problem)
    if not is_proof(result):
        raise UnsupportedProblem(
            f"the result is {result.status} and claims no proof, so there is nothing to certify; "
            "to check a path of your own, use verify with exact=True (--exact)"
        )
    settings = stated_settings(problem)
    version = CORRIDOR_VERSION if is_corridor(settings) else VERSION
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
