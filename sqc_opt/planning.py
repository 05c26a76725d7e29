"""`alternatives`: the best paths in order, and not just the first."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.model import checks
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result
from sqc_opt.model.route import along
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.outcome import Outcome, conclude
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
    if reason := resolve("bnb").refusal(problem):
        raise unsupported("bnb", reason, problem)
    method: Any = resolve("bnb").suited(view)
    if view.ends != "vertex":
        raise UnsupportedProblem(
            "an end inside an edge can move by any amount, so there is no second best path; "
            "alternatives need ends='vertex' (--ends vertex)"
        )
    clock, stats = Clock(time_limit, method.own_limit), dict[str, Any]()
    if max_overlap is not None and checks.number("max_overlap", max_overlap) > 1:
        raise InputError(f"max_overlap is {max_overlap}; it must lie in [0, 1]")
    if view.has_cycles:
        outcomes = list(_among_cycles(view, method, count, max_overlap, clock, stats))
    elif max_overlap is None:
        outcomes = method.best_paths(view, count, clock, stats)
    else:
        from sqc_opt.plugin.diverse import diverse_paths

        outcomes = list(diverse_paths(problem, count, max_overlap, clock))
    found = [conclude(view, x._replace(is_own_limit=clock.is_own_limit)) for x in outcomes]
    found = sorted((x for x in found if x.path is not None), key=lambda result: result.objective)
    clock.lap("evaluate")
    stats |= {"compiled": clock.is_compiled, **clock.phases}
    common: Any = {"method": method.name, "seconds": clock.elapsed, "problem": problem}
    return [dataclasses.replace(result, stats=stats, **common) for result in found]


def _among_cycles(
    view: View, method: Any, count: int, share: float | None, clock: Clock, stats: dict[str, Any]
) -> Iterator[Outcome]:
    from sqc_opt.solvers.network.annealing import without_a_search
    from sqc_opt.solvers.network.search import Keeper

    if without_a_search(view) is not None:
        return
    if share is None:
        yield from method.best_paths(Keeper(view, count), clock, stats)
        return

    def lengths(places: Any) -> dict[frozenset[int], float]:
        edges = (
            map(frozenset, itertools.pairwise(places)) if len(places) > 1 else [frozenset(places)]
        )
        return dict(zip(edges, [*along(view.network, places).covered, 0.0], strict=False))

    def differs(places: Any) -> bool:
        own = lengths(places)
        return all(
            own != other
            and sum(own[e] for e in own.keys() & other.keys())
            <= share * min(sum(own.values()), sum(other.values())) * (1 + 1e-9)
            for other in chosen
        )

    chosen, bound = list[dict[frozenset[int], float]](), 0.0
    for rank in range(count):
        if rank and clock.expired:
            return
        # Each search gets an equal part of the time that is left.
        for found in method.best_paths(
            Keeper(view, 1, differs), Clock(clock.remaining / (count - rank)), stats
        ):
            chosen.append(lengths(found.route.places.tolist()))
            bound = bound if rank else found.bound
            yield found._replace(bound=bound, is_runner_up=rank > 0)
