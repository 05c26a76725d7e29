"""Which algorithm the `sqc` solver uses on a model."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt._errors import MissingSolver, SolverError, UnsupportedProblem, notify
from sqc_opt._memory import collector_paused
from sqc_opt.model.caveats import real_wait_warning, spanning_tree_warning
from sqc_opt.model.result import Status
from sqc_opt.model.route import locate
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.plugin import conflicts, inspection
from sqc_opt.plugin.decomposition.interior import with_interior_paths
from sqc_opt.plugin.decomposition.method import decompose
from sqc_opt.plugin.warm_start import warm_start
from sqc_opt.plugin.with_cycles import decompose_with_cycles
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.block import cores_of
from sqc_opt.solvers.mip.formulations.components import load, values_of
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.formulations.trees.coefficients import LOAD_MARGIN
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.backends.log import Log
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution
from sqc_opt.solvers.mip.solving.loop import branching
from sqc_opt.solvers.mip.solving.loop.rounds import PushedWait
from sqc_opt.solvers.network.base import OWN_LIMIT
from sqc_opt.solvers.registry import resolve

_PINNED = (
    "Nothing is proved: {}, so the paths formulation was used. It leaves each end inside an "
    "edge where that minimises the cost, and a better or a feasible path may have been missed."
)
_OWN_LIMIT_REACHED = (
    "The search stopped after a minute, its own limit on a network with cycles. Give it a longer "
    "time limit, or one of math.inf for none."
)


class Request(NamedTuple):
    method: str
    solver: str | None
    options: Mapping[str, Any]
    streams: Sequence[Any]
    is_warm: bool


class Conclusion(NamedTuple):
    algorithm: str
    sign: int  # −1 if the model maximises
    solution: Solution
    is_proved: bool
    is_as_asked: bool  # within the user's gap, or the best with pinned ends
    message: str


def own_limit(model: BlockData) -> float | None:
    """The seconds for a solve without a time limit, if its search might never end."""
    return OWN_LIMIT if model.is_constructed() and inspection.lacking_rows(model) else None


def solve(model: BlockData, request: Request, clock: Clock, explains: bool = True) -> Conclusion:
    inspection.check(model)
    objectives = model.component_data_objects(pyo.Objective, active=True)
    log = Log(request.streams, -1 if any(x.sense == pyo.maximize for x in objectives) else 1)
    # Built first, so that a misspelled solver or option is reported whichever method runs.
    backend = Backend("highs" if request.solver is None else request.solver, request.options, log)
    with collector_paused():
        algorithm, solution, why_pinned = _with_free_ends(model, request, backend, clock)

    # Solvers differ in whether a relative gap is a share of the objective or of the bound.
    size = max(solution.size, abs(solution.bound)) if solution.bound > -math.inf else 0.0
    allowed = max(backend.options.relative_gap * size, backend.options.absolute_gap)
    is_within = solution.objective - solution.bound <= allowed + OPTIMALITY_GAP * size
    is_proved = solution.is_within(OPTIMALITY_GAP)
    message = ""
    if solution.ending == Ending.INFEASIBLE and explains and not why_pinned:
        message = _why_infeasible(model, request, backend, clock)
    if (caveat := inspection.fixed_ends_caveat(model)) and inspection.beyond_one_core(model):
        notify(caveat)
        message = f"{message} {caveat}"
    is_as_asked = bool(allowed) and is_within
    has_ended = solution.ending in (Ending.SOLVED, Ending.STALLED)
    if has_ended and solution.obstacle and not (is_proved or is_as_asked):
        solution = solution._replace(ending=Ending.STALLED)
        message = f"{message} Nothing is proved: {solution.obstacle}."
    if solution.ending == Ending.TIME and clock.is_own_limit and not is_proved:
        message = f"{message} {_OWN_LIMIT_REACHED}"
    if why_pinned and solution.ending != Ending.UNBOUNDED:
        is_as_asked, is_proved = is_as_asked or is_proved, False
        ending = Ending.STALLED if solution.ending == Ending.INFEASIBLE else solution.ending
        solution = solution._replace(ending=ending, bound=-math.inf)
        notify(message := _PINNED.format(why_pinned))
    message = " ".join(dict.fromkeys(filter(None, (message.strip(), *_caveats(model, solution)))))
    log.progress(f"{algorithm} took {clock.elapsed:.3g} s", solution.bound, solution.objective)
    log.write(message and f"sqc: {message}\n")
    return Conclusion(algorithm, log.sign, solution, is_proved, is_as_asked, message)


def _with_free_ends(
    model: BlockData, request: Request, backend: Backend, clock: Clock
) -> tuple[str, Solution, str]:
    """The algorithm, its solution, and why the default blocks had to stay pinned, if they did."""
    try:
        with contextlib.ExitStack() as undo:
            _unpin_all(model, undo)
            found = _by_best_algorithm(model, request, backend, clock)
            return *found, inspection.pinned_for_good(model)
    except (PushedWait, SolverError) as error:
        if not any(core.formulation.is_pinned for core in cores_of(model)):
            raise
        return *_by_best_algorithm(model, request, backend.renewed(), clock), error.args[0]


def _caveats(model: BlockData, solution: Solution) -> Iterator[str]:
    """What `solve` would say of each core's path."""
    for core in cores_of(model):
        view = core.view
        yield spanning_tree_warning(view.network)
        if view.max_wait < math.inf and solution.values:
            with contextlib.ExitStack() as undo:
                undo.callback(load, values_of([x for x, _ in solution.values]))
                load(solution.values)
                route = core.read()
            yield "" if route is None else real_wait_warning(view, route)


def _by_best_algorithm(
    model: BlockData, request: Request, backend: Backend, clock: Clock
) -> tuple[str, Solution]:
    obstacle = inspection.beyond_one_core(model)
    core_only = obstacle is None
    if core_only and request.method != "mip":
        if (solution := _by_bnb(cores_of(model)[0], clock)) is not None:
            is_short = request.is_warm and solution.ending.is_early
            return "bnb", solution.with_best_of(warm_start(Rows(model))) if is_short else solution
        obstacle = "its best path overloads the queue, and the block admits only ρ < 1"
    if request.method == "bnb":
        raise UnsupportedProblem(
            f"bnb solves only an unchanged CoreBlock and its cost, but {obstacle}; "
            "use method='auto' or 'mip'"
        )
    start, lacking = None, inspection.lacking_rows(model)
    if lacking and request.method == "mip":
        raise inspection.needs_a_mip(lacking[0], "method='mip' was asked for")
    has_cycles = any(core.view.has_cycles for core in cores_of(model))
    if has_cycles and request.method == "auto":
        start = decompose_with_cycles(model, backend, clock, request.is_warm)
        if lacking or start.ending != Ending.STALLED:
            return "decomposition", start
        backend.log.write(f"sqc: the MIP takes over, as {start.obstacle}\n")
    rows = Rows(model)
    inspection.check_used(model, rows.used.values())
    if request.solver is None and rows.is_quadratic():
        backend = _taking_squares(backend)
    inspection.check_solver_takes(rows, backend.interface)
    if request.is_warm:
        start = warm_start(rows) if start is None else start.with_best_of(warm_start(rows))
    if request.method == "auto" and not has_cycles:
        start = with_interior_paths(decompose(rows, backend, clock, start), rows, backend, clock)
        if start.ending != Ending.STALLED:
            return "decomposition", start
    found = branching.minimise(rows, backend, clock, core_only, start)
    return "mip", found._replace(rounds=found.rounds + (start.rounds if start else 0))


def _taking_squares(default: Backend) -> Backend:
    for name in ("scip_direct", "gurobi", "cplex"):
        with contextlib.suppress(MissingSolver):
            return default.renewed(name=name)
    return default


def _by_bnb(core: Core, clock: Clock) -> Solution | None:
    """None if the path that bnb finds is one that the block does not admit."""
    result = resolve("bnb").solve(core.block.problem, clock.remaining)
    stopped = result.status == Status.TIME_LIMIT
    if result.path is None or result.metrics is None:
        return Solution(Ending.TIME if stopped else Ending.INFEASIBLE, bound=result.bound)
    if result.metrics.utilization > 1 - LOAD_MARGIN and not core.formulation.allow_overload:
        return None
    with contextlib.ExitStack() as undo:
        undo.callback(load, values_of(core.snapshot.variables))
        core.write(locate(core.view.network, result.path))
        values, objective = values_of(core.snapshot.variables), core.block.metrics().objective
    ending = Ending.TIME if stopped else Ending.SOLVED
    return Solution(ending, objective, result.bound, values, objective)


def _why_infeasible(model: BlockData, request: Request, backend: Backend, clock: Clock) -> str:
    def is_infeasible(patience: Clock) -> bool:
        hasty = Backend(backend.name, {"rel_gap": 0.9})  # any solution settles the question
        found = _by_best_algorithm(model, request._replace(is_warm=False), hasty, patience)
        return found[1].ending == Ending.INFEASIBLE

    with contextlib.ExitStack() as undo:
        _unpin_all(model, undo)
        return conflicts.why_infeasible(model, is_infeasible, clock)


def _unpin_all(model: BlockData, undo: contextlib.ExitStack) -> None:
    for core in cores_of(model):
        core.formulation.unpin(core.block, undo)
