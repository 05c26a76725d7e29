"""`verify`: is this path allowed, and is it optimal?"""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqc_opt._errors import SolverError, UnsupportedProblem
from sqc_opt.formatting.cells import Cell, printable
from sqc_opt.formatting.table import Table
from sqc_opt.model.caveats import real_wait_warning, spanning_tree_warning
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.path import Path
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import FrozenDict, Result, Status, jsonable, path_text, relative_gap
from sqc_opt.model.route import PathLike, locate_among_zones, to_path
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.model.view import View
from sqc_opt.solvers.registry import resolve
from sqc_opt.validation.certificates import certify
from sqc_opt.validation.check_network import YEAR, TooLong, duration
from sqc_opt.validation.comparison import (
    PROVED,
    conflict,
    describe,
    is_less,
    is_proof,
    overrun,
    with_remedies,
)

# Alone, sqlc is worth waiting for on larger trees than in a comparison of all methods.
SQLC_UP_TO = 20_000


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`.

    Attributes
    ----------
    optimal
        Whether the path obeys the rules and is proved to be within a relative 1e-6 of the optimum.
    feasible, violations
        Whether it obeys the rules, and those that it breaks.
    path, metrics
        The path that was given, and its figures.
    gap
        (F − the best F found) / F, or ∞ if the path breaks a rule or overloads the queue.
    best
        The `Result` with the best path found.
    methods
        The methods whose proofs back the verdict.
    skipped
        The methods that gave no proof, each with the reason.
    message
        All this in words.
    """

    optimal: bool
    feasible: bool
    violations: tuple[str, ...]
    path: Path
    metrics: Metrics
    gap: float
    best: Result
    methods: tuple[str, ...]
    skipped: Mapping[str, str]
    message: str

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for strict JSON."""
        return dict(jsonable(self))

    def __str__(self) -> str:
        return printable(self.message)

    def _repr_html_(self) -> str:
        facts: dict[str, Cell] = {
            "path": path_text(self.best.problem, self.path),
            "optimal": "yes" if self.optimal else "no" if self.methods else "not proved",
            "feasible": "yes" if self.feasible else "no",
            "objective": self.metrics.objective,
            "gap": self.gap,
            "proved by": ", ".join(self.methods) or None,
        }
        return Table.of_facts(facts, self.message).html()


def verify(
    problem: Problem,
    path: PathLike,
    time_limit: float | None = None,
    *,
    solver: str | None = None,
    exact: bool = False,
) -> Verdict:
    """Check a path against the rules, and against `bnb` and the quickest method independent of it.

    `time_limit` is for each method. If the two contradict each other or the path, there is no
    verdict but a `SolverError`. With `exact`, the checker of `write_certificate` proves the optimum
    too, in rational arithmetic. On a tree that takes time quadratic in the vertices. With cycles it
    tries every simple path, if that is estimated to fit the time limit, or without one an hour.

    >>> import sqc_opt as sqc
    >>> verdict = sqc.verify(sqc.Problem(sqc.example("example1"), alpha1=0.1), ["v12", "v9"])
    >>> verdict.optimal, round(verdict.gap, 3), verdict.methods
    (False, 0.058, ('bnb', 'path-mip'))
    """
    view = view_of(problem)
    route = locate_among_zones(view.network, path)
    metrics, given = measure(view, route), to_path(problem.network, route)
    violations = tuple(broken_rules(view, route, metrics))
    results, skipped = [resolve("bnb").solve(problem, time_limit)], {}
    for method in (resolve(name, solver) for name in _quickest_first(view)):
        is_slow = method.suited(view).slowness(view)
        is_slow = is_slow if method.name != "sqlc" or len(view.network) > SQLC_UP_TO else None
        reason = method.refusal(problem) or ("is slow at this size" if is_slow else None)
        if reason := reason or overrun(method.name, problem, time_limit):
            skipped[method.name] = reason
            continue
        results.append(method.solve(problem, time_limit))
        # With cycles no method is the quicker on every problem, so the next may still finish.
        if results[-1].status in PROVED or not view.has_cycles:
            break
    else:
        skipped = with_remedies(skipped, problem, time_limit)
    skipped |= {r.method: f"ended as {r.status}" for r in results if r.status not in PROVED}

    cost = math.inf if violations else metrics.objective
    bound = max(result.bound for result in results)
    if any(conflict(*x) for x in itertools.combinations(results, 2)) or is_less(cost, bound):
        answers = ", ".join(f"{result.method} gives {describe(result)}" for result in results)
        raise SolverError(
            f"the checks contradict each other: the path costs {cost:.10g}, {answers}"
        )
    least = min(result.objective for result in results)
    best = next(result for result in results if not is_less(least, result.objective))
    gap = math.inf if cost == math.inf else relative_gap(cost, best.objective)
    optimal = cost < math.inf and relative_gap(cost, bound) <= OPTIMALITY_GAP
    methods = tuple(result.method for result in results if result.status in PROVED)

    proof = ""
    if exact:
        # Where rounding has left a gap, the checker may still prove the best path optimal.
        claim = Result(Status.OPTIMAL, given, metrics, cost, method="verify", problem=problem)
        if not (optimal or (cost < math.inf and cost <= best.objective)):
            claim = dataclasses.replace(best, status=Status.OPTIMAL) if best.path else best
        try:
            proof, methods = certify(claim, time_limit), (*methods, "exact")
            optimal = claim.path is given
        except TimeoutError:
            skipped["exact"] = "ended as time_limit"
        except TooLong as error:
            skipped["exact"] = _too_long(*error.args)
        except (SolverError, UnsupportedProblem) as error:
            if optimal or is_proof(best):
                raise
            skipped["exact"] = f"found no proof: {error}".removesuffix(".")

    if violations:
        sentences = [f"The path breaks the rules: {'; '.join(violations)}."]
    elif cost == math.inf:
        sentences = [f"The path overloads the queue (utilization {metrics.utilization:.4g})."]
    elif optimal:
        sentences = [f"The path is optimal, with the objective {cost:.10g}."]
    elif gap > OPTIMALITY_GAP:
        sentences = [f"The path is not optimal: it costs {cost:.10g}, a gap of {100 * gap:.3g}%."]
    else:
        sentences = [f"No path better than {cost:.10g} was found, but nothing proves it optimal."]
    if gap > OPTIMALITY_GAP and best.path is not None:
        which = "The best path" if best.status == Status.OPTIMAL else "A better path"
        sentences.append(f"{which} is {path_text(problem, best.path)}, at {best.objective:.10g}.")
    elif not optimal and best.path is None:
        sentences.append(best.message)
    if methods:
        sentences.append(f"Proved by {' and '.join(methods)}.")
    if proof:
        sentences.append(proof if optimal else proof.replace("the path is", "the best path is"))
    if len(methods) < 2 or "exact" in skipped:
        sentences += ["No independent method confirmed this."] * (len(methods) == 1)
        sentences += [f"Not confirmed by {name}, which {why}." for name, why in skipped.items()]
    for warning in (real_wait_warning(view, route), spanning_tree_warning(view.network)):
        if warning not in " ".join(sentences):
            sentences.append(warning)
    proofs = methods, FrozenDict(skipped)
    return Verdict(
        optimal, not violations, violations, given, metrics, gap, best, *proofs, " ".join(sentences)
    )


def _too_long(seconds: float) -> str:
    """Why the checker did not begin, and what would let it."""
    limit = f"a time limit of {math.ceil(3 * seconds)} s lets it begin, and " * (seconds <= YEAR)
    return f"would take {duration(seconds)}; {limit}a short max_length leaves it fewer paths"


def _quickest_first(view: View) -> tuple[str, ...]:
    """On a small tree all answer at once, and a MIP has least in common with bnb."""
    if view.has_cycles:
        return "path-mip", "exhaustive"
    return (
        ("path-mip", "sqlc", "edge-mip")
        if len(view.network) <= 100
        else ("sqlc", "path-mip", "edge-mip")
    )
