"""The `path-mip` and `edge-mip` methods: a `CoreBlock`, its cost, and a MIP solver."""

import dataclasses
import math
from typing import Any, ClassVar

import pyomo.environ as pyo

from sqc_opt.model.problem import Problem
from sqc_opt.solvers.mip import columns, loop
from sqc_opt.solvers.mip.backends import Backend, Ending
from sqc_opt.solvers.mip.block import CoreBlock
from sqc_opt.solvers.mip.network import LOAD_MARGIN
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Clock, Method


class _OutOfTime(BaseException):
    """Not an Exception, so that Pyomo does not log it as a failed construction."""


class _MipMethod(Method):
    formulation: ClassVar[str]

    def __init__(self, solver: str = "highs") -> None:
        self.solver = solver

    def search(self, problem: Problem, clock: Clock, stats: dict[str, Any]) -> Outcome:
        stats.update(solver=self.solver, variables=0, rounds=0, cuts=0)
        outcome = self._minimise(problem, clock, stats)
        if not problem._queue_weight or not outcome.finished:
            return outcome
        if outcome.route is None:
            # No stable path. The least loaded one tells `unstable` from `infeasible`.
            unpriced = dataclasses.replace(problem, alpha1=0, alpha2=1, beta=0)
            least = self._minimise(unpriced, clock, stats, "travel_time")
            outcome = least._replace(bound=math.inf) if least.finished else Outcome(None, 0, False)
        if self.formulation == "edges":
            # Paths within the margin of ρ = 1 were left out. They have Q ≥ ρ² / (2 λ (1 − ρ)).
            delay = (1 - LOAD_MARGIN) ** 2 / (2 * problem._rate * LOAD_MARGIN)
            outcome = outcome._replace(bound=min(outcome.bound, problem._queue_weight * delay))
        return outcome

    def _minimise(
        self, problem: Problem, clock: Clock, stats: dict[str, Any], figure: str = "cost"
    ) -> Outcome:
        backend, started = Backend(self.solver, self._options()), clock.elapsed

        def checkpoint() -> None:
            # Handing a model to the solver takes longer than building it, and cannot be stopped.
            if clock.remaining <= clock.elapsed - started - 0.1 or clock.expired:
                raise _OutOfTime

        model = pyo.ConcreteModel()
        try:
            checkpoint()
            model.core = CoreBlock(
                problem=problem,
                formulation=self.formulation,
                allow_overload=not problem._queue_weight,
                _checkpoint=checkpoint,
            )
            checkpoint()
        except _OutOfTime:
            clock.lap("build")
            return Outcome(None, finished=False)
        model.objective = pyo.Objective(expr=model.core.component(figure))
        solution = loop.minimise(model, backend, clock, plain=figure == "cost")
        stats["variables"] = max(stats["variables"], len(model.core._snapshot.variables))
        stats["rounds"] += solution.rounds
        stats["cuts"] += solution.cuts
        loop.load(solution.values)
        route = model.core._form.read(model.core) if solution.values else None
        return Outcome(route, solution.bound, solution.ending != Ending.STOPPED)

    def _options(self) -> dict[str, Any]:
        return {}


class PathMip(_MipMethod):
    name = "path-mip"
    formulation = "paths"

    def refusal(self, problem: Problem) -> str | None:
        return columns.refusal(problem)


class EdgeMip(_MipMethod):
    name = "edge-mip"
    formulation = "edges"
    practical_size = 1_500
