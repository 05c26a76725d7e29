"""From what a search found to a Result: the status, the re-check, and the message."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sqc_opt._errors import SolverError
from sqc_opt.model.caveats import overload_warning, real_wait_warning, spanning_tree_warning
from sqc_opt.model.customers import project
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.result import Result, Status, is_refuted, relative_gap
from sqc_opt.model.route import Route, oriented, to_path
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.model.view import TreeView, View


class Outcome(NamedTuple):
    """`route` is the best path, the least loaded if all are overloaded, or None if none exists."""

    route: Route | None
    bound: float = 0.0
    finished: bool = True
    caveat: str = ""  # why the search proves nothing, for a method that is not exact
    is_runner_up: bool = False  # so that its gap is no failure to prove
    is_own_limit: bool = False  # whether a search that did not finish had no limit of the user's
    gave_up: bool = False  # whether a heuristic ended without a path before its time was up


def conclude(view: View, outcome: Outcome, why_none: Callable[[], str] = str) -> Result:
    """`why_none` explains a problem in which no path meets the rules."""
    route, bound, finished, caveat, is_runner_up, is_own_limit, gave_up = outcome
    metrics = None if route is None else measure(view, route)
    if route is not None and metrics is not None and (broken := broken_rules(view, route, metrics)):
        raise SolverError(f"the path found fails the re-check: {'; '.join(broken)}")
    # Every path pays for its customers' service.
    bound = max(bound, view.alpha2 * view.mean_service)

    if route is None or metrics is None or metrics.objective == math.inf:
        if not finished:
            status, note = Status.TIME_LIMIT, _why_none_found(is_own_limit, gave_up)
        elif metrics is None:
            status, note, bound = Status.INFEASIBLE, why_none(), math.inf
        else:
            status, note, bound = Status.UNSTABLE, _why_unstable(view, metrics), math.inf
        message = _joined(view, caveat, note)
        return Result(status, bound=0.0 if caveat else bound, message=message)

    if is_refuted(bound, metrics.objective):
        raise SolverError(
            f"the lower bound {bound:.12g} fails the re-check: "
            f"the path found costs only {metrics.objective:.12g}"
        )
    bound = min(bound, metrics.objective)
    gap = relative_gap(metrics.objective, bound)
    if caveat:
        status, note = Status.FEASIBLE if finished or is_own_limit else Status.TIME_LIMIT, ""
    elif gap <= OPTIMALITY_GAP:
        status, note = Status.OPTIMAL, _why_single_vertex(view, route)
    elif finished and is_runner_up:
        status, note = Status.FEASIBLE, f"A runner-up: the best path costs {gap:.3%} less."
    elif finished:
        status = Status.FEASIBLE
        note = f"Rounding errors leave a gap of {gap:.2g}, so the path is not proved optimal."
    else:
        status = Status.FEASIBLE if is_own_limit else Status.TIME_LIMIT
        cause = (
            "The search stopped after a minute"
            if is_own_limit
            else "The time limit stopped the search"
        )
        note = f"{cause}. The gap is {gap:.2%}: the lower bound is that much below the path's cost."
        if view.has_cycles:
            shorter = "A" if view.length_cap == math.inf else "A shorter"
            note += f" {shorter} max_length, or a longer time limit, makes a proof likelier."
    message = _joined(view, caveat, note, overload_warning(metrics), real_wait_warning(view, route))
    path = to_path(view.network, oriented(view.network, route, view.vertex_rules.terminals))
    return Result(status, path, metrics, metrics.objective, bound, message=message)


def _joined(view: View, *sentences: str) -> str:
    return " ".join(filter(None, (*sentences, spanning_tree_warning(view.network))))


def _why_none_found(is_own_limit: bool, gave_up: bool) -> str:
    if gave_up:
        return "It found no path that meets the rules at a finite cost, though one may exist."
    limit = "The search's own time limit of a minute" if is_own_limit else "The time limit"
    return f"{limit} came before any path was found."


def _why_unstable(view: View, least_loaded: Metrics) -> str:
    return (
        f"Every allowed path overloads the queue at arrival rate {view.rate:.6g}. The least "
        f"loaded one can carry any arrival rate below {1 / least_loaded.service_time:.6g}."
    )


def _why_single_vertex(view: View, route: Route) -> str:
    """Why the optimum on a tree has length 0. With cycles, Lemma 2 gives no such reason."""
    if not isinstance(view, TreeView) or len(view.vertex_rules.required) > 1:
        return ""
    if route.length > 0 or view.length_cap == 0 or view.network.diameter == 0:
        return ""
    rooted = view.rooted
    at_core = project(view.network, route).distance == 0
    exits = 1 + np.flatnonzero(at_core[1:] != at_core[rooted.parent[1:]])
    beyond = np.where(at_core[exits], 1 - rooted.weight_below[exits], rooted.weight_below[exits])
    # What a unit of length saves before the queue is counted (the paper's Lemma 2).
    saving = beyond * (1 - view.beta - 2 * view.beta * (1 - beyond)) / view.speed
    pays = view.alpha2 * saving > view.alpha1
    fits = (rooted.length[exits] <= view.longest) | (view.ends != "vertex")
    is_open = ~(view.vertex_rules.avoided[exits] | view.vertex_rules.avoided[rooted.parent[exits]])
    if not beyond.any():
        reason = "all the demand is there"
    elif not (saving > 0).any():
        reason = f"at beta = {view.beta:g} the server's travel outweighs what customers save"
    elif not pays.any():
        reason = f"at alpha1 = {view.alpha1:g} length costs more than it saves"
    elif not (pays & fits).any():
        reason = "the edges worth covering are longer than max_length"
    elif not (pays & fits & is_open).any():
        closed = "zones or avoided vertices" if view.network.zones else "avoided vertices"
        reason = f"the edges worth covering lead to {closed}"
    elif view.is_capped:
        reason = "a longer one would break a cap, or cost more in waiting than it saves"
    else:
        reason = f"under this load (arrival rate {view.rate:g}) waiting outweighs what is saved"
    return f"The best core is a single vertex: {reason}."
