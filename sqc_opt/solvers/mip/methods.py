"""The `path-mip` and `edge-mip` methods: a `CoreBlock`, its cost, and a MIP solver."""

import dataclasses
import math
from typing import Any, ClassVar

import pyomo.environ as pyo

from sqc_opt._memory import collector_paused
from sqc_opt.model.metrics import measure
from sqc_opt.model.problem import Problem
from sqc_opt.model.route import Route
from sqc_opt.solvers.mip import columns, loop
from sqc_opt.solvers.mip.backends import Backend, Ending
from sqc_opt.solvers.mip.block import CoreBlock
from sqc_opt.solvers.mip.formulation import OutOfTime, load
from sqc_opt.solvers.mip.interrupts import interruptible
from sqc_opt.solvers.mip.neighbourhood import WHOLE_TREE, Neighbourhood, widened
from sqc_opt.solvers.mip.network import LOAD_MARGIN, network_of
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Clock, Method


class _MipMethod(Method):
    formulation: ClassVar[str]

    def __init__(self, solver: str = "highs") -> None:
        self.solver = solver

    def search(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        stats.update(solver=self.solver, variables=0, rounds=0, cuts=0)
        with collector_paused():
            outcome = self._least_cost(problem, clock, stats)
        if outcome.route is None and outcome.finished and problem._queue_weight:
            # No stable path. The least loaded one tells `unstable` from `infeasible`.
            unpriced = dataclasses.replace(problem, alpha1=0, alpha2=1, beta=0)
            least = self._minimise(unpriced, clock, stats, "travel_time")
            outcome = least._replace(bound=math.inf) if least.finished else Outcome(None, 0, False)
        return outcome

    def _options(self) -> dict[str, Any]:
        return {}

    def _least_cost(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        return self._minimise(problem, clock, stats, "cost")

    @interruptible
    def _minimise(
        self,
        problem: Problem,
        clock: Clock,
        stats: dict[str, Any],
        figure: str,
        near: Neighbourhood = WHOLE_TREE,
        start: Route | None = None,
    ) -> Outcome:
        backend, started = Backend(self.solver, self._options()), clock.elapsed

        def checkpoint() -> None:
            # Handing a model to the solver takes longer than building it, and cannot be stopped.
            if clock.remaining <= clock.elapsed - started - 0.1 or clock.expired:
                raise OutOfTime

        model = pyo.ConcreteModel()
        try:
            checkpoint()
            model.core = CoreBlock(
                problem=problem,
                formulation=self.formulation,
                allow_overload=not problem._queue_weight,
                _private=(checkpoint, near.inside),
            )
            checkpoint()
        except OutOfTime:
            clock.lap("build")
            return Outcome(None, finished=False)
        if self.formulation == "paths":
            # These rows only define on_path and covered, which nothing here looks at.
            model.core.vertex_held.deactivate()
            model.core.edge_covered.deactivate()
        model.objective = pyo.Objective(expr=model.core.component(figure))
        solution = loop.minimise(model, backend, clock, figure == "cost", start, near.cost_outside)
        stats["variables"] = max(stats["variables"], len(model.core._snapshot.variables))
        stats["rounds"] += solution.rounds
        stats["cuts"] += solution.cuts
        load(solution.values)
        route = model.core._form.read(model.core) if solution.values else None
        clock.lap("check")
        return Outcome(route, solution.bound, solution.ending != Ending.STOPPED)


class PathMip(_MipMethod):
    name = "path-mip"
    formulation = "paths"

    def refusal(self, problem: Problem) -> str | None:
        return columns.refusal(problem)

    def _options(self) -> dict[str, Any]:
        # Without its presolve, HiGHS takes quadratic time to set up one long row of binaries.
        return {"presolve": "on"} if self.solver.endswith("highs") else {}


class EdgeMip(_MipMethod):
    name = "edge-mip"
    formulation = "edges"
    practical_size = 1_500

    def search(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        outcome = super().search(problem, clock, stats)
        longest = min(problem._length_range[1], problem.tree.diameter) / problem.speed
        if problem._rate * (problem._mean_service + longest / 2) < 1 - LOAD_MARGIN:
            return outcome  # T2 is at most half a path's time, so no path comes near ρ = 1
        # Paths within the margin of ρ = 1 were left out. They have Q ≥ ρ² / (2 λ (1 − ρ)).
        delay = (1 - LOAD_MARGIN) ** 2 / (2 * problem._rate * LOAD_MARGIN)
        return outcome._replace(bound=min(outcome.bound, problem._queue_weight * delay or math.inf))

    def _least_cost(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        network, near, best, cost = network_of(problem), None, None, math.inf
        while True:
            near = widened(network, near, cost)
            route, bound, finished, _ = self._minimise(problem, clock, stats, "cost", near, best)
            if route is not None and (found := measure(problem, route).objective) < cost:
                best, cost = route, found
            if not finished or cost <= near.cost_outside or near.inside is None:
                return Outcome(best, min(bound, near.cost_outside), finished)
