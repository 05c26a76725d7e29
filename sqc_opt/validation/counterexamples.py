"""`find_counterexample`: a small problem on which a solver is wrong."""

import contextlib
import dataclasses
import math
import pathlib
import shlex
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from sqc_opt._errors import InputError, MissingSolver, SolverError, UnsupportedProblem
from sqc_opt._files import FilePath
from sqc_opt.formatting.cells import Cell, printable
from sqc_opt.formatting.table import Table
from sqc_opt.model import checks, storage
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.problem import (
    DEFAULTS,
    RELATIVE,
    SETTINGS,
    NoWork,
    Problem,
    stated_settings,
    view_of,
)
from sqc_opt.model.result import Result, jsonable
from sqc_opt.model.rules import SIMPLEST
from sqc_opt.model.settings import CORRIDOR_SETTINGS, named_vertices, reusable
from sqc_opt.model.view import TreeView
from sqc_opt.solvers.registry import EXACT_METHODS, MethodLike, method_class, resolve
from sqc_opt.solvers.user_defined import BrokenRule, Crash, UsersSolver, describe_crash
from sqc_opt.validation import samples
from sqc_opt.validation.certificates import certify
from sqc_opt.validation.check_network import TooLong, duration
from sqc_opt.validation.comparison import (
    conflict,
    describe,
    is_less,
    is_proof,
    overrun,
    with_remedies,
)
from sqc_opt.validation.shrinking import made_positive, shrink


@dataclass(frozen=True)
class Failure:
    """A problem on which a solver is wrong.

    Attributes
    ----------
    kind
        "crash", "broken rule", "wrong objective" (not that of its path), "wrong status",
        "wrong bound", "suboptimal", or on the command line "time limit".
    message
        What happened.
    solver, problem
        The solver's name, and the problem after shrinking.
    result, expected
        The solver's answer, if it gave one, and the right answer.
    command
        The command that replays it, if the problem was saved.
    """

    kind: str
    message: str
    solver: str
    problem: Problem
    result: Result | None
    expected: Result
    command: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for strict JSON, with the problem as its file holds it."""
        rest = jsonable(dataclasses.replace(self, problem=None))  # type: ignore[arg-type]
        return dict(
            rest, problem=storage.to_document(self.problem.network, stated_settings(self.problem))
        )

    def __str__(self) -> str:
        network = self.problem.network
        lines = [f"{self.kind}: {self.message}", repr(self.problem)]
        edges = (f"{a}-{b}: {x:g}" for a, b, x in network.edges)
        lines.append(f"  lengths  {checks.listing(edges, 30) or 'no edges'}")
        for name, numbers in (("rates", network.rate), ("service", network.service)):
            if numbers is not None and numbers.any():
                pairs = (
                    f"{label}: {x:g}" for label, x in zip(network.vertices, numbers, strict=True)
                )
                lines.append(f"  {name:<9}{checks.listing(pairs, 30)}")
        return printable("\n".join([*lines, f"Replay: {self.command}"] if self.command else lines))

    def _repr_html_(self) -> str:
        facts: dict[str, Cell] = {"solver": self.solver, "finding": self.kind}
        return Table.of_facts(
            facts, self.message, *str(self).splitlines()[self.message.count("\n") + 1 :]
        ).html()


class Standard(NamedTuple):
    lenient: bool = False  # a worse path is no fault
    exact: bool = False  # the certificate's checker confirms each right answer


def find_counterexample(
    solver: MethodLike,
    *,
    max_vertices: int = 7,
    per_shape: int = 12,
    larger: int = 40,
    seed: int = 0,
    save: FilePath | None = None,
    vary: Collection[str] = (),
    allow_suboptimal: bool = False,
    exact: bool = False,
    **settings: Any,
) -> Failure | None:
    """Try a solver on seeded problems. Return its first failure, shrunk, or None.

    Parameters
    ----------
    solver
        A method's name, a `Solver`, or a function from a problem to a path. A function returns
        None where it finds no path, and raises `UnsupportedProblem` for what it does not cover.
    max_vertices, per_shape, larger
        Every tree shape up to `max_vertices` gets `per_shape` problems. Then come `larger`
        problems on random trees of up to three times that size.
    save
        A file for the failing problem.
    vary
        Settings beyond the paper's that your solver should meet too, such as "second_moment",
        "terminals" or "stops", or "all". Our own methods always meet those that they cover.
        "cycles" adds edges to the trees.
    allow_suboptimal
        Let a worse path or none pass, so that the search reaches a heuristic's other faults.
    exact
        Let the checker of `write_certificate` be the judge: it proves each right answer.
    **settings
        `Problem` keywords to hold fixed, such as `ends="vertex"`, `length=None` or `through=0`.
        The vertices are 0..n-1.

    Examples
    --------
    >>> failure = find_counterexample("sqlc-printed")
    >>> len(failure.problem.network)
    2
    """
    found, plan = resolve(solver), samples.Plan(max_vertices, per_shape, larger, seed).checked()
    found = found.repeatable() if isinstance(found, UsersSolver) else found
    failure, tried = search(found, plan, save, settings, vary, Standard(allow_suboptimal, exact))
    if not tried:
        raise nothing_checked(found.name)
    return failure


def nothing_checked(name: str) -> UnsupportedProblem:
    return UnsupportedProblem(f"{name} covers none of the problems, so nothing was checked")


def search(
    solver: Any,
    plan: samples.Plan,
    save: FilePath | None,
    settings: dict[str, Any],
    vary: Collection[str],
    standard: Standard,
    progress: Callable[[], None] = lambda: None,
) -> tuple[Failure | None, int]:
    """The failure, if any, and the number of problems that the solver took on."""
    settings = reusable(settings)
    tried, failure, held = 0, None, {RELATIVE.get(key, key): x for key, x in settings.items()}

    def first_covered(problem: Problem) -> tuple[Failure | None, bool]:
        for variant in _simpler(problem, held):
            with contextlib.suppress(UnsupportedProblem):
                return examine(solver, variant, standard), True
        return None, False

    problems = _pinned(plan.problems(_varied(solver, vary)), settings)
    while failure is None and (problem := next(problems, None)) is not None:
        progress()
        failure, is_covered = first_covered(problem)
        tried += is_covered
    if failure is None:
        return None, tried
    if failure.kind != "time limit":  # each step of shrinking would wait for the limit again
        failure = _shrunk(solver, failure, held, standard)
        # A reader may dismiss a length or rate of 0, so the search goes on without them.
        for problem in problems if _has_zeros(failure.problem) else ():
            other = first_covered(made_positive(problem))[0]
            if other is not None and other.kind == failure.kind:
                failure = _shrunk(solver, other, held, standard)
            if other is not None and other.kind in (failure.kind, "time limit"):
                break
    return _saved(solver, failure, save, standard), tried


def _has_zeros(problem: Problem) -> bool:
    network = problem.network
    return not arrays_of(network).length.all() or (
        network.rate is not None and not network.rate.all()
    )


def _varied(solver: Any, vary: Collection[str]) -> Collection[str]:
    asked = [vary] if isinstance(vary, str) else list(vary)
    for key in asked:
        if key not in ("all", "cycles", *samples.ALL_DRAWS):
            raise InputError(
                f"cannot vary {key!r}; choose all, cycles, or from {', '.join(samples.ALL_DRAWS)}"
            )
    if not isinstance(solver, UsersSolver):
        return {*method_class(solver.name, TreeView).covers, *asked}
    return {*asked, *(samples.ALL_DRAWS if "all" in asked else ())}


def _pinned(problems: Iterator[Problem], settings: dict[str, Any]) -> Iterator[Problem]:
    for key in settings:
        if key not in (*SETTINGS, *RELATIVE):
            raise InputError(f"unknown keyword {key!r}{checks.suggestion(key, SETTINGS)}")
    for label in named_vertices(settings):
        if not isinstance(label, Real):
            raise InputError(
                f"the sample problems have no vertex {label!r}; theirs are 0, 1, 2, ..."
            )
    held, avoided = named_vertices(settings | {"avoid": None}), settings.get("avoid") or ()
    for problem in problems:
        if all(label in problem.network for label in named_vertices(settings)):
            # What was drawn must not contradict what is held fixed.
            drawn: Any = {"avoid": [x for x in problem.avoid if x not in held]}
            for key in CORRIDOR_SETTINGS:
                drawn[key] = [x for x in getattr(problem, key) if x not in avoided]
            if problem.through in avoided:
                drawn["through"] = None
            with contextlib.suppress(NoWork):
                yield problem.replace(**drawn | settings)


def _simpler(problem: Problem, pinned: dict[str, Any]) -> Iterator[Problem]:
    """The problem, then with ever fewer rules, so that a narrow solver is tried as often."""
    yield problem
    drawn = {key: DEFAULTS[key] for key in (*samples.CORRIDOR_DRAWS, *samples.DRAWS)}
    for key, value in (drawn | SIMPLEST).items():
        if key not in pinned and getattr(problem, key) != value:
            problem = dataclasses.replace(problem, **{key: value})
            yield problem


def _shrunk(solver: Any, failure: Failure, keep: dict[str, Any], standard: Standard) -> Failure:
    found = {failure.problem: failure}

    def fails_alike(problem: Problem) -> bool:
        try:
            again = examine(solver, problem, standard)
        except UnsupportedProblem:
            return False
        if again is not None and again.kind == failure.kind:
            found[problem] = again
        return again is not None and again.kind == failure.kind

    return found[shrink(failure.problem, fails_alike, keep)]


def _saved(solver: Any, smallest: Failure, save: FilePath | None, standard: Standard) -> Failure:
    if save is None:
        return smallest
    smallest.problem.save(save)
    name = solver.reference if isinstance(solver, UsersSolver) else solver.name
    words = ["sqc-opt", "crosscheck", str(pathlib.Path(save)), "--solver", name]
    words += ["--allow-suboptimal"] if standard.lenient else []
    words += ["--exact"] if standard.exact else []
    return dataclasses.replace(smallest, command=shlex.join(words))


def examine(solver: Any, problem: Problem, standard: Standard) -> Failure | None:
    """What is wrong with the solver's answer to one problem."""
    result, fault, judges = None, None, _judges(solver.name, problem, standard)
    try:
        result = solver.solve(problem)
    except (UnsupportedProblem, MissingSolver):
        raise
    except BrokenRule as error:
        fault = "broken rule", f"{error}."
    except Crash as error:
        fault = "crash", str(error)
    except (Exception, SystemExit) as error:
        fault = "crash", describe_crash(solver.name, error)
    if result is not None and result.stats.get("killed"):
        fault = "time limit", result.message

    expected = judges[0].solve(problem)
    if standard.exact:
        _confirm(expected)
    fault = fault or _fault(result, expected, standard)
    if fault is None:
        return None
    for judge in judges[1:2]:
        if conflict(expected, second := judge.solve(problem)) and solver.name not in EXACT_METHODS:
            raise SolverError(
                f"our own methods disagree on {problem!r}: {expected.method} gives "
                f"{describe(expected)}, and {judge.name} gives {describe(second)}"
            )
    return Failure(*fault, solver.name, problem, result, expected)


def _judges(checked: str, problem: Problem, standard: Standard) -> list[Any]:
    """The methods that can give the right answer. The first is the definitions, if they fit."""
    names = [name for name in ("exhaustive", "bnb", "path-mip") if name != checked]
    reasons = {x: resolve(x).refusal(problem) or overrun(x, problem, None) for x in names}
    if judges := [resolve(name) for name in names if not reasons[name]]:
        return judges
    if not view_of(problem).has_cycles:
        return [resolve("edge-mip")]
    if standard.exact or not resolve("bnb").supports(problem):
        return [resolve("bnb")]  # whose answer the checker proves, or whose refusal says why
    why = with_remedies({name: str(x) for name, x in reasons.items()}, problem, None)["exhaustive"]
    raise UnsupportedProblem(
        f"no second method fits this problem within a minute, so {checked} cannot be checked here; "
        f"in compare, exhaustive {why}"
    )


def _confirm(expected: Result) -> None:
    """Let the certificate's checker prove a right answer."""
    has_cycles = expected.problem is not None and view_of(expected.problem).has_cycles
    try:
        if is_proof(expected):
            certify(expected, is_quiet=not has_cycles)
        elif has_cycles:  # on a tree only rounding leaves a gap
            raise UnsupportedProblem(
                f"{expected.method} ends as {expected.status}, so there is no optimum to check "
                "exactly; a short max_length makes a proof likelier"
            )
    except TooLong as error:
        raise UnsupportedProblem(
            f"the exact check would take {duration(*error.args)}; a short max_length leaves it "
            "fewer paths, and the checker of solve --certificate goes on with --anyway"
        ) from None


def _fault(result: Result | None, expected: Result, standard: Standard) -> tuple[str, str] | None:
    assert result is not None
    truth = f"the right answer is {describe(expected)}"
    truth += f", on the path {expected.path}." if expected.path else "."
    if "reported_objective" in result.stats:
        return "wrong objective", result.message
    if (
        result.path is None
        and expected.path is not None
        and (is_proof(result) or not standard.lenient)
    ):
        return "wrong status", f"{result.method} found no path, but {truth}"
    if is_less(expected.objective, result.objective) and not standard.lenient:
        cost = (
            "overloads the queue"
            if result.objective == math.inf
            else f"costs {result.objective:.10g}"
        )
        return "suboptimal", f"{result.method} returned {result.path}, which {cost}, but {truth}"
    if is_proof(result) and is_proof(expected) and result.status != expected.status:
        return "wrong status", f"{result.method} says {result.status}, but {truth}"
    if conflict(result, expected):
        return "wrong bound", f"{result.method} claims the bound {result.bound:.10g}, but {truth}"
    return None
