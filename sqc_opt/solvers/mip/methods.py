"""The `path-mip` and `edge-mip` methods: a `CoreBlock`, its cost, and a MIP solver."""

import math
from typing import Any

import pyomo.environ as pyo

from sqc_opt._errors import SolverError
from sqc_opt._memory import collector_paused
from sqc_opt.model.metrics import price_of
from sqc_opt.model.route import Route
from sqc_opt.model.view import Prices, View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.block import empty_block
from sqc_opt.solvers.mip.formulations.by_columns import MAX_COLUMNS
from sqc_opt.solvers.mip.formulations.components import load
from sqc_opt.solvers.mip.formulations.edges.formulation import Edges
from sqc_opt.solvers.mip.formulations.edges.neighbourhood import least_cost, widened
from sqc_opt.solvers.mip.formulations.network_paths.formulation import NetworkPaths
from sqc_opt.solvers.mip.formulations.paths import columns
from sqc_opt.solvers.mip.formulations.paths.formulation import Paths
from sqc_opt.solvers.mip.formulations.paths.sifting import KEPT, sifted
from sqc_opt.solvers.mip.formulations.protocol import Core, Formulation
from sqc_opt.solvers.mip.formulations.trees.coefficients import LOAD_MARGIN, coefficients_of
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.backends.interrupts import interruptible
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending
from sqc_opt.solvers.mip.solving.loop import branching
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Method


class _MipMethod(Method[View]):
    def __init__(self, solver: str = "highs") -> None:
        self.solver = solver

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        stats.update(solver=self.solver, variables=0, rounds=0, cuts=0)
        with collector_paused():
            outcome = self._least_cost(view, clock, stats)
        if (
            outcome.route is None
            and outcome.finished
            and view.queue_weight
            and view.max_wait == math.inf
        ):
            # No stable path. The least loaded one tells `unstable` from `infeasible`.
            least = self._least_cost(view.replace(prices=Prices(travel=1.0)), clock, stats)
            outcome = least._replace(bound=math.inf) if least.finished else Outcome(None, 0, False)
        return outcome

    def _least_cost(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        raise NotImplementedError

    @interruptible
    def _minimise(
        self,
        form: Formulation,
        clock: Clock,
        stats: dict[str, Any],
        start: Route | None = None,
        give_up_above: float = math.inf,
    ) -> Outcome:
        backend, started = Backend(self.solver), clock.elapsed

        def checkpoint() -> None:
            # Handing a model to the solver takes longer than building it, and cannot be stopped.
            if clock.remaining <= clock.elapsed - started - 0.1 or clock.expired:
                raise TimeoutError

        model = pyo.ConcreteModel()
        try:
            checkpoint()
            model.core = empty_block()
            core = Core.built(model.core, form, checkpoint)
            checkpoint()
        except TimeoutError:
            clock.lap("build")
            return Outcome(None, finished=False)
        for rows in form.rows_for_users(core.block):
            rows.deactivate()
        model.objective = pyo.Objective(expr=model.core.cost)
        solution = branching.minimise(Rows(model), backend, clock, True, start, give_up_above)
        if solution.ending == Ending.SOLVED and not solution.values and solution.obstacle:
            raise SolverError(solution.obstacle)
        stats["variables"] = max(stats["variables"], len(core.snapshot.variables))
        stats["rounds"] += solution.rounds
        stats["cuts"] += solution.cuts
        load(solution.values)
        route = core.read() if solution.values else None
        clock.lap("check")
        bound = solution.bound - form.cost_error * (solution.bound > 0)
        return Outcome(route, bound, not solution.ending.is_early)


class PathMip(_MipMethod):
    name = "path-mip"
    covers = Paths.covers
    practical_size = 5_000

    def limitation(self, view: View) -> str | None:
        size, limit = len(view.network), MAX_COLUMNS
        if size <= limit or not columns.refusal(view):
            return None
        return (
            f"takes up to {limit:,} vertices, or as many paths that meet the terminals and stops, "
            f"and this has {size:,} vertices"
        )

    def slowness(self, view: View) -> str | None:
        slow = super().slowness(view)
        return slow if slow and (len(view.network) > MAX_COLUMNS or columns.refusal(view)) else None

    def _least_cost(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        data, allow_overload = coefficients_of(view), not view.needs_stability
        if not columns.refusal(view):
            form = Paths(data, allow_overload)
            stats.update(priced=len(form.columns.cost), kept=len(form.columns.cost))
            return self._minimise(form, clock, stats)
        Backend(self.solver)  # so that a missing solver is reported before the long part
        stats.setdefault("priced", 0)
        form = Paths(data, allow_overload, sifted(data, allow_overload, clock, stats))
        stats["kept"] = len(form.columns.cost)
        clock.lap("sift")
        outcome = self._minimise(form, clock, stats)
        if outcome.route is None and not outcome.finished and stats["kept"]:
            return outcome._replace(route=form.route(0))
        return outcome


class CyclicPathMip(_MipMethod):
    name = "path-mip"
    covers = NetworkPaths.covers
    takes_cycles = True

    def limitation(self, view: View) -> str | None:
        return NetworkPaths.limitation(view)

    def _least_cost(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        form = NetworkPaths(view, not view.needs_stability, KEPT, clock)
        stats.update(priced=form.priced, kept=len(form.paths))
        clock.lap("sift")
        return self._minimise(form, clock, stats)


class EdgeMip(_MipMethod):
    name = "edge-mip"
    covers = Edges.covers
    practical_size = 1_500

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        outcome = super().search(view, clock, stats)
        longest = min(view.longest, view.network.diameter) / view.speed
        # T2 is at most half a path's time, and Q ≥ ρ² / (2 λ (1 − ρ)).
        most_load = min(view.rate * (view.mean_service + longest / 2), view.max_utilization)
        delay = (1 - LOAD_MARGIN) ** 2 / (2 * view.rate * LOAD_MARGIN)
        if most_load < 1 - LOAD_MARGIN or view.max_wait < delay or not view.needs_stability:
            return outcome
        # Paths within the margin of ρ = 1 were left out, and cost at least this.
        if outcome.route is None and outcome.finished and view.max_wait < math.inf:
            return Outcome(None, caveat="Paths with a load within 2e-6 of 1 were not searched.")
        return outcome._replace(bound=min(outcome.bound, view.queue_weight * delay))

    def _least_cost(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        data, near, best, cost, proved = coefficients_of(view), None, None, math.inf, -math.inf
        while True:
            near = widened(data, near, cost)
            form = Edges(data, not view.needs_stability, near.inside, core_only=True)
            route, bound, finished, *_ = self._minimise(form, clock, stats, best, near.cost_outside)
            if route is not None and (found := price_of(view, route)) < cost:
                best, cost = route, found
            proved = max(proved, min(bound, near.cost_outside))
            if not finished:
                return Outcome(best, max(proved, least_cost(data)), finished)
            if cost <= near.cost_outside or near.inside is None:
                return Outcome(best, proved, finished)
