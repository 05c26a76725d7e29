"""Solving a model that holds cores: outer approximation, with every solution checked.

Each round solves a relaxation, so its bound is valid. A solution counts only once its Q has been
raised to the true value and it still meets every row.
"""

import contextlib
import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt._errors import SolverError, UnsupportedProblem
from sqc_opt.model.route import Route
from sqc_opt.solvers.mip import cuts, scaling
from sqc_opt.solvers.mip.backends import Backend, Ending
from sqc_opt.solvers.mip.block import CoreBlockData, cores_of
from sqc_opt.solvers.mip.edges import Edges
from sqc_opt.solvers.mip.formulation import assign, variables_in
from sqc_opt.solvers.protocol import Clock

TARGET_GAP = 1e-7
# In the solver's units: what its tolerances may hide from its bound.
BOUND_NOISE = 1e-6

Values = list[tuple[Any, float | None]]


class Solution(NamedTuple):
    ending: Ending
    objective: float  # to be minimised, whatever the model's sense; ∞ without a solution
    bound: float
    values: Values
    rounds: int
    cuts: int
    size: float  # what a gap is measured against: |objective|, unless that is about 0


def minimise(
    model: BlockData,
    backend: Backend,
    clock: Clock,
    plain: bool = False,
    start: Route | None = None,
    give_up_above: float = math.inf,
) -> Solution:
    """Solve the model and leave it, values included, as it was.

    `plain` says that it is one block and its cost. A path then needs no second look once its
    ends have been placed. `start` is a path for that block from an earlier MIP.
    The loop ends early once it has a solution and a bound over `give_up_above`.
    """
    variables = _variables(model)
    with contextlib.ExitStack() as undo:
        undo.callback(load, values_of(variables))
        scaled = scaling.Scaled(model, undo)
        return _Loop(scaled, variables, backend, plain).run(backend, clock, start, give_up_above)


def load(values: Values) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


def values_of(variables: list[Any]) -> Values:
    return [(variable, variable.value) for variable in variables]


def _variables(model: BlockData) -> list[Any]:
    """Those declared on the model, and any from outside it that a user's row or objective uses."""
    found = {id(x): x for x in model.component_data_objects(pyo.Var)}
    if model.parent_block() is not None:
        for part in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
            found.update((id(x), x) for x in variables_in(part.expr))
    return list(found.values())


class _Loop:
    def __init__(
        self, scaled: scaling.Scaled, variables: list[Any], backend: Backend, plain: bool
    ) -> None:
        self.scaled, self.variables, self.plain = scaled, variables, plain
        self.fixed = values_of([x for x in variables if x.fixed])
        cores = cores_of(scaled.model)
        self.cores = [(core._form, core) for core in cores if isinstance(core._form, Edges)]
        self.queues = [(form, core) for form, core in self.cores if not form.allow_overload]
        self.coned = [(form, core) for form, core in self.queues if _is_built(core, "cone")]
        self.cones = [
            cuts.Cone(form, core, scaled.scratch, self._services_intact(core), backend.takes_cones)
            for form, core in self.coned
        ]
        self.best, self.rounding, self.cuts = math.inf, 0.0, 0
        self.cuts_seen = 0  # by the solver, in its last round
        self.values: Values = []
        self.routes: list[Route | None] = []

    def _services_intact(self, core: CoreBlockData) -> bool:
        """Whether nothing but the cone cares about the service times, as when it was built."""
        services = list(core.service.values())
        return (
            _is_built(core, "mean_trip")
            and _is_built(core, "stability")
            and len(core.mean_trip) == len(services)
            and all(x.bounds == (0, None) and x.is_continuous() and not x.fixed for x in services)
            and not self.scaled.mentions(services)
        )

    def add(self, *rows: Any) -> None:
        for row in rows:
            self.scaled.scratch.rows.add(row)
        self.cuts += len(rows)

    def run(
        self, backend: Backend, clock: Clock, start: Route | None, give_up_above: float
    ) -> Solution:
        if backend.is_linear_only and (part := self.scaled.nonlinear_part()):
            raise UnsupportedProblem(
                f"{part} is not linear, and {backend.name} takes only linear MIPs; "
                "try the option solver='scip_direct'"
            )
        backend.expect_edges(sum(len(form.edges) for form, _ in self.cores))
        for cone in self.cones:
            if not backend.takes_cones:
                self.scaled.suspend(cone.block.cone)
            if cone.is_substituted:
                self.scaled.suspend(cone.block.mean_trip)
            self.add(*cone.opening_cuts())
        if start is not None:
            self._try_routes([start], touch=True)
        bound, rounds = -math.inf, 0
        seen: list[list[float | None]] = []
        while True:
            clock.lap("build" if rounds == 0 else "check")
            load(self.values)
            ending, loaded, scaled_bound = backend.solve(
                self.scaled.model, clock, bool(self.values)
            )
            clock.lap("solve")
            rounds, self.cuts_seen = rounds + 1, self.cuts
            if ending == Ending.UNBOUNDED:
                ending, loaded = self._infeasible_or_unbounded(backend, clock), False
            if ending == Ending.INFEASIBLE:
                if self.values and not self.plain:
                    raise SolverError(
                        f"{backend.name} calls a model infeasible that has a solution"
                    )
                bound, ending = math.inf, Ending.SOLVED if self.values else ending
                break
            bound = max(bound, (scaled_bound - BOUND_NOISE) * self.scaled.unit)
            if not loaded:
                break
            raw = self._tidied()
            self._try_candidates(raw)
            if ending != Ending.SOLVED:
                break
            if self.rounding < abs(self.best) < math.inf and self.scaled.rescale(self.best):
                bound = -math.inf  # it was proved in units too coarse for this objective
            elif self.values and (
                self.best - bound <= TARGET_GAP * self._size() or bound > give_up_above
            ):
                break
            elif self._refine(repeated=(numbers := [x for _, x in raw]) in seen):
                seen = [*seen[-3:], numbers]
            else:
                self._explain_stall(backend)
                break
        bound = min(bound, self.best - self.rounding)
        return Solution(ending, self.best, bound, self.values, rounds, self.cuts, self._size())

    def _size(self) -> float:
        """|objective|. One that is 0 has no relative gap, so the solver's unit stands in."""
        is_zero = abs(self.best) <= self.rounding
        return self.scaled.unit * scaling.OBJECTIVE_SIZE if is_zero else abs(self.best)

    def _infeasible_or_unbounded(self, backend: Backend, clock: Clock) -> Ending:
        """Presolve may not know which. Without an objective, only one is possible."""
        self.scaled.scratch.objective.expr = 0
        ending = backend.solve(self.scaled.model, clock).ending
        if ending == Ending.SOLVED and any(self.scaled.may_reward(x.wait) for _, x in self.coned):
            raise UnsupportedProblem(f"the model is unbounded, perhaps by its wait. {_ONE_SIDED}")
        swapped = {Ending.SOLVED: Ending.UNBOUNDED, Ending.UNBOUNDED: Ending.INFEASIBLE}
        return swapped.get(ending, ending)

    def _tidied(self) -> Values:
        """The solver's values, with integers rounded and the rest inside their bounds."""
        for x in self.variables:
            if x.value is not None and not x.fixed:
                low, high = x.bounds
                value = x.value if x.is_continuous() else round(x.value)
                value = value if low is None else max(low, value)
                assign(x, value if high is None else min(high, value))
        for cone in self.cones:
            if cone.is_substituted:
                cone.form.settle_services(cone.block)
        return values_of(self.variables)

    def _try_candidates(self, raw: Values) -> None:
        """Offer the solution with its ends placed best, tidied, as it stands, and with Q raised."""
        polished = [form.polished(core) for form, core in self.cores]
        self.routes = [form.read(core) for form, core in self.cores]
        tidied = [[form.read(core, x) for form, core in self.cores] for x in ((0, 1), (0,), (1,))]
        tried = []
        for routes in (polished, *tidied, self.routes) if self.cores else ():
            shape = [x and (x.held.tolist(), x.covered.tolist(), x.places[0]) for x in routes]
            if shape not in tried:
                tried.append(shape)
                self._try_routes(routes, touch=routes is polished)
                load(raw)
        if self.plain and self.coned and self.coned[0][1].problem._queue_weight and self.routes[0]:
            # The polished ends are the best. The bare values could beat them only by the solver's
            # tolerance, which Q magnifies near ρ = 1.
            return
        # Where the user took a cone away, Q is theirs to set, so it is raised only if it can be.
        for queues in (self.queues, self.coned)[: 1 + (len(self.cones) < len(self.queues))]:
            for form, core in queues:
                assign(core.wait, form.least_wait(core))
            self._offer(self.routes)
            load(raw)

    def _try_routes(self, routes: list[Route | None], touch: bool) -> None:
        for (form, core), route in zip(self.cores, routes, strict=True):
            if route is not None:
                form.write(core, route)
        for cone in self.cones if touch else ():
            # Touching the cone at the best offsets keeps the solver from creeping toward them.
            if cone.block.idle.value > 0:
                self.add(*cone.tangents())
        self._offer(routes)

    def _offer(self, routes: list[Route | None]) -> None:
        """Keep the current values if they are the best so far and feasible."""
        value = self.scaled.value()
        # Earlier candidates are the cleaner ones, so the solver's tolerance must not displace them.
        if (
            (self.values and value >= self.best - TARGET_GAP / 4 * abs(self.best) - self.rounding)
            or any(x.value != fixed for x, fixed in self.fixed)
            or any(_outside_bounds(x) for _, core in self.cores for x in core._snapshot.variables)
            or any(map(_wrong_length, (core for _, core in self.cores), routes))
            or self.scaled.broken_row() is not None
        ):
            return
        self.best, self.values = value, values_of(self.variables)
        self.rounding = self.scaled.rounding()

    def _refine(self, repeated: bool) -> bool:
        """Add rows that cut the solver's solution off. Return False if there are none."""
        found = [] if repeated else [cone.separating_cuts() for cone in self.cones]
        for rows in found:
            self.add(*rows or ())
        # The tangents at the polished ends may already have been the cuts that were needed.
        stalled = all(rows is None for rows in found) or self.cuts == self.cuts_seen
        before = self.cuts
        for (_, core), route in zip(self.cores, self.routes, strict=True):
            if _wrong_length(core, route) or (stalled and self.plain):
                self.add(cuts.exclusion(core))
        return not stalled or self.cuts > before

    def _explain_stall(self, backend: Backend) -> None:
        for form, core in self.coned:
            if (core.wait.value or 0) > form.least_wait(core) * (1 + 1e-6) + 1e-6:
                raise UnsupportedProblem(
                    f"the model pushes {core.name}.queue_delay up. {_ONE_SIDED}"
                )
        if not self.values:
            row = self.scaled.broken_row()
            raise SolverError(
                f"the solution of {backend.name} fails the re-check"
                + ("" if row is None else f" at {row.name}")
            )


_ONE_SIDED = (
    "In the edges formulation queue_delay may only be bounded from above or minimised; "
    "formulation='paths' allows any use of it"
)


def _is_built(core: CoreBlockData, name: str) -> bool:
    """Whether the block's rows of this name are all active and as they were built."""
    built = {id(body) for _, body in core._snapshot.rows}
    rows = core.component(name)
    return rows is not None and all(row.active and id(row.expr) in built for row in rows.values())


def _wrong_length(core: CoreBlockData, route: Route | None) -> bool:
    """The rule on length is stricter than a solver's tolerance."""
    shortest, longest = core.problem._length_range
    return (
        route is not None
        and not shortest <= route.length <= longest
        and _is_built(core, "length_rule")
    )


def _outside_bounds(variable: Any) -> bool:
    (low, high), value = variable.bounds, variable.value
    if value is None:
        return False
    return not (
        math.isfinite(value)
        and (low is None or value >= low - 1e-9)
        and (high is None or value <= high + 1e-9)
    )
