"""`alternatives`: the best paths in order, and not just the first."""

import dataclasses
from typing import Any

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.model import checks
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.outcome import conclude
from sqc_opt.solvers.protocol import unsupported
from sqc_opt.solvers.registry import resolve


def alternatives(
    problem: Problem,
    count: int = 10,
    time_limit: float | None = None,
    *,
    max_overlap: float | None = None,
) -> list[Result]:
    """The `count` best distinct paths between two vertices, best first, by `bnb`.

    There are fewer if fewer meet the rules with a finite objective. No path that is left out is
    better than the last by more than a relative 2e-8 with cycles. On a tree that is 1e-9, plus
    1e-13 of what the longest trip costs a customer. Each result's `bound` and `gap` refer to the
    optimum, so only the first, and any that tie with it, are `optimal`. After a time limit they
    are the best so far, and have the status `time_limit`.

    With `max_overlap`, each is the best path that shares, with each one before it, at most that
    part of the length of the shorter of the two.

    >>> import sqc_opt as sqc
    >>> for result in sqc.alternatives(sqc.Problem(sqc.example("example1")), 2):
    ...     print(result.status, result.path)
    optimal v5 - v12 - v9
    feasible v3 - v5 - v12
    """
    view, count = view_of(problem), checks.count("count", count, 1)
    method: Any = resolve("bnb").suited(view)
    if reason := method.refusal(problem):
        raise unsupported("bnb", reason, problem)
    if view.ends != "vertex":
        raise UnsupportedProblem(
            "an end inside an edge can move by any amount, so there is no second best path; "
            "alternatives need ends='vertex' (--ends vertex)"
        )
    clock, stats = Clock(time_limit, method.own_limit), dict[str, Any]()
    if max_overlap is not None and checks.number("max_overlap", max_overlap) > 1:
        raise InputError(f"max_overlap is {max_overlap}; it must lie in [0, 1]")
    if max_overlap is None:
        outcomes = method.best_paths(view, count, clock, stats)
    elif view.has_cycles:
        from sqc_opt.planning import diverse_among_cycles

        outcomes = list(diverse_among_cycles.diverse_paths(view, count, max_overlap, clock, stats))
    else:
        from sqc_opt.planning import diverse_on_tree

        outcomes = list(diverse_on_tree.diverse_paths(problem, count, max_overlap, clock))
    found = [conclude(view, x._replace(is_own_limit=clock.is_own_limit)) for x in outcomes]
    found = sorted((x for x in found if x.path is not None), key=lambda result: result.objective)
    clock.lap("evaluate")
    stats |= {"compiled": clock.is_compiled, **clock.phases}
    common: Any = {"method": method.name, "seconds": clock.elapsed, "problem": problem}
    return [dataclasses.replace(result, stats=stats, **common) for result in found]
