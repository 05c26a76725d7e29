"""`compare`: several methods on one problem, and whether their answers fit together."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sqc_opt._errors import InputError, MissingSolver, SolverError
from sqc_opt.formatting.cells import Cell
from sqc_opt.formatting.table import Table
from sqc_opt.model.problem import Problem, require_problem, view_of
from sqc_opt.model.result import FrozenDict, Result, Status, excess, jsonable, timing
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.solvers.protocol import unsupported
from sqc_opt.solvers.registry import EXACT_METHODS, BuiltIn, MethodLike, resolve
from sqc_opt.solvers.user_defined import UsersSolver

PROVED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNSTABLE)


class Claim(Protocol):
    """What is compared: a Result, or a study's record of one."""

    @property
    def status(self) -> str: ...
    @property
    def objective(self) -> float: ...
    @property
    def bound(self) -> float: ...


@dataclass(frozen=True)
class Report:
    """The outcome of `compare`.

    Attributes
    ----------
    agree
        True if some method finished, none failed, all that finished have the same optimum or the
        same reason for having none, and none that ran out of time contradicts them.
    results
        By method name.
    skipped
        The methods left out, each with the reason.
    disagreements
        One sentence for each failure, and for each two answers that differ.
    conflicts
        Those of them that show a fault. A heuristic that is merely worse is not among these.
    excess
        By method name: (F − best F) / best F, or None if no method found a path.
    """

    agree: bool
    results: Mapping[str, Result]
    skipped: Mapping[str, str]
    disagreements: tuple[str, ...]
    excess: Mapping[str, float | None] = field(default_factory=FrozenDict)
    conflicts: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for strict JSON."""
        return dict(jsonable(self))

    def to_pandas(self) -> Any:
        """A data frame with a row for each method."""
        header = ["method", "status", "objective", "bound", "excess", "seconds", "path", "message"]
        rows = [
            [
                name,
                str(x.status),
                x.objective,
                x.bound,
                self.excess.get(name),
                x.seconds,
                x.path,
                x.message,
            ]
            for name, x in self.results.items()
        ]
        return Table(header, rows).frame()

    def __str__(self) -> str:
        return table_of(self).with_notes(*self.conflicts, summary(self)).text()

    def _repr_html_(self) -> str:
        return table_of(self).with_notes(*self.conflicts, summary(self)).html()


def table_of(report: Report) -> Table:
    rows: list[list[Cell]] = []
    for name, x in report.results.items():
        over = report.excess.get(name)
        percent = "" if over is None else f"{100 * over:.2f}%"
        seconds = timing(x, "{:.3f}")
        rows.append(
            [name, str(x.status), f"{x.objective:.10g}", percent, seconds, str(x.path or "")]
        )
    notes = list(dict.fromkeys(x.message for x in report.results.values() if x.message))
    notes += [f"Left out: {name} {reason}." for name, reason in report.skipped.items()]
    return Table(["method", "status", "objective", "excess", "seconds", "path"], rows, notes)


def compare(
    problem: Problem,
    methods: Iterable[MethodLike] | Mapping[str, MethodLike] | None = None,
    time_limit: float | None = None,
    *,
    solver: str | None = None,
) -> Report:
    """Solve a problem by several methods, and check their answers against each other.

    By default these are all the exact methods that cover the problem at its size, and with cycles
    within the time limit. If no second one does, `skipped` says what would let it. A method that is
    asked for by name and does not cover the problem raises `UnsupportedProblem`. `time_limit` is
    for each method, and `solver` for the MIPs. A mapping gives the methods names of your own.

    >>> import sqc_opt as sqc
    >>> sqc.compare(sqc.Problem(sqc.example("example1"), length=4), ["bnb", "exhaustive"]).agree
    True
    """
    require_problem(problem)
    chosen, skipped = {}, {}
    for own_name, method in named(EXACT_METHODS if methods is None else methods):
        found = resolve(method, solver)
        name = own_name or found.name
        if isinstance(found, UsersSolver) and found is not method:
            found.name = name  # for its messages
        reason = found.refusal(problem)
        if methods is None and not reason:
            slow = found.suited(view_of(problem)).slowness(view_of(problem))
            reason = f"{slow}; name it to run it anyway" if slow else None
            reason = reason or overrun(name, problem, time_limit)
        if reason and methods is not None:
            raise unsupported(found.name, reason, problem)
        if name in chosen:
            raise InputError(f"two of the methods are named {name!r}; name them in a mapping")
        if reason:
            skipped[name] = reason
        else:
            chosen[name] = found

    results, conflicts, worse = {}, [], list[str]()
    for name, found in chosen.items():
        try:
            results[name] = dataclasses.replace(found.solve(problem, time_limit), method=name)
        except MissingSolver:
            raise
        except SolverError as error:
            conflicts.append(f"{name} failed: {error}")
    if sum(map(is_proof, results.values())) < 2:
        skipped = with_remedies(skipped, problem, time_limit)
    conflicts += [r.message for r in results.values() if "reported_objective" in r.stats]
    for (a, first), (b, second) in itertools.combinations(results.items(), 2):
        if conflict(first, second) or differ(first, second):
            sentence = f"{a} gives {describe(first)}, but {b} gives {describe(second)}."
            (conflicts if conflict(first, second) else worse).append(sentence)
    finished = any(result.status != Status.TIME_LIMIT for result in results.values())
    agree = finished and not conflicts and not worse
    best = min((result.objective for result in results.values()), default=math.inf)
    over = FrozenDict({name: excess(result.objective, best) for name, result in results.items()})
    return Report(
        agree,
        FrozenDict(results),
        FrozenDict(skipped),
        (*conflicts, *worse),
        over,
        tuple(conflicts),
    )


def overrun(name: str, problem: Problem, time_limit: float | None) -> str | None:
    """How a method of ours that covers the problem would exceed the time limit, by its estimate."""
    return BuiltIn(name).suited(view := view_of(problem)).overrun(view, time_limit)


def with_remedies(
    skipped: Mapping[str, str], problem: Problem, time_limit: float | None
) -> dict[str, str]:
    """The reasons for which methods of ours were left out, each with what would let it finish."""
    view, found = view_of(problem), dict(skipped)
    for name in skipped if BuiltIn("bnb").supports(problem) else ():  # else no size is to blame
        if remedy := BuiltIn(name).suited(view).remedy(view, time_limit):
            found[name] += f"; it would finish with {remedy}"
    return found


def named(methods: Any) -> list[tuple[str | None, Any]]:
    """Each method with the name that a mapping gives it."""
    if isinstance(methods, Mapping) and methods:
        return [(str(name), method) for name, method in methods.items()]
    return [(None, method) for method in as_list(methods)]


def as_list(methods: Any) -> list[MethodLike]:
    found = list(methods) if isinstance(methods, Iterable) else [methods]
    if isinstance(methods, str):
        found = [name.strip() for name in methods.split(",") if name.strip()]
    if not found:
        raise InputError("no method is given")
    return found


def is_less(a: float, b: float) -> bool:
    """Whether a is below b by more than the gap that `optimal` allows."""
    return a < b and not math.isclose(a, b, rel_tol=OPTIMALITY_GAP)


def is_proof(claim: Claim) -> bool:
    """A heuristic that merely finds no path says `infeasible` too, but without a bound of ∞."""
    return claim.status == Status.OPTIMAL or (claim.status in PROVED and claim.bound == math.inf)


def conflict(a: Claim, b: Claim) -> bool:
    """Whether one of the two must be wrong: a path beats a proved bound, or two proofs differ."""
    if is_proof(a) and is_proof(b) and a.status != b.status:
        return True
    return is_less(a.objective, b.bound) or is_less(b.objective, a.bound)


def differ(a: Claim, b: Claim) -> bool:
    """Whether both ran to their end, and came to different objectives."""
    stopped = Status.TIME_LIMIT in (a.status, b.status)
    return not stopped and (is_less(a.objective, b.objective) or is_less(b.objective, a.objective))


def describe(claim: Claim) -> str:
    figure = "" if claim.objective == math.inf else f" {claim.objective:.10g}"
    if claim.status == Status.TIME_LIMIT:
        figure += f" with the bound {claim.bound:.10g}"
    return f"{claim.status}{figure}"


def summary(report: Report) -> str:
    done = [name for name, result in report.results.items() if result.status != Status.TIME_LIMIT]
    if report.conflicts:
        return "The methods DISAGREE."
    if len(done) < 2:
        if len(report.results) == 1 and report.skipped:
            return "No second method fits this problem, so nothing was cross-checked."
        who = f"Only {done[0]}" if done else "No method"
        return f"{who} finished, so nothing was cross-checked."
    best = min((report.results[name] for name in done), key=lambda x: (x.objective, -x.bound))
    worse = [
        f"{name} is {100 * (report.excess[name] or 0):.3g}% worse."
        if report.results[name].objective < math.inf
        else f"{name} found no stable path."
        for name in done
        if differ(report.results[name], best)
    ]
    if worse:
        return " ".join(
            [f"The best answer is {describe(best)}.", *worse, "No proof is contradicted."]
        )
    return f"{len(done)} methods agree: {describe(report.results[done[0]])}."
