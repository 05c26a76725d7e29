"""Solving a model that holds cores, by outer approximation.

Each round solves a relaxation, so its bound is valid, and then cuts its solution off.
"""

import contextlib
import math
from typing import Any

from sqc_opt._errors import SolverError, UnsupportedProblem
from sqc_opt.model.route import Route
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.block import CoreBlockData
from sqc_opt.solvers.mip.formulations.edges import Edges
from sqc_opt.solvers.mip.formulations.formulation import (
    assign,
    assign_within_bounds,
    load,
    values_of,
)
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.backends.interfaces import CBC, GAP
from sqc_opt.solvers.mip.solving.check.incumbent import (
    Incumbent,
    Routes,
    breaks_a_cap,
    has_wrong_length,
)
from sqc_opt.solvers.mip.solving.check.model_rows import Culprit
from sqc_opt.solvers.mip.solving.endings import Ending, Round, Solution
from sqc_opt.solvers.mip.solving.loop import conditioning, cuts
from sqc_opt.solvers.mip.solving.loop.scaling import Scaled

# In the solver's units: what its tolerances may hide from its bound.
BOUND_NOISE = 1e-6


class PushedWait(UnsupportedProblem):
    def __str__(self) -> str:
        return (
            f"{self.args[0]}. In the edges formulation queue_delay may only be bounded from above "
            "or minimised; formulation='paths' allows any use of it, but only on trees small "
            "enough to list all paths"
        )


_UNPROVED = Round(Ending.SOLVED)


class Loop:
    def __init__(self, scaled: Scaled, backend: Backend, clock: Clock, plain: bool) -> None:
        self.rows, interface = scaled.rows, backend.interface
        self.scaled, self.variables, self.plain = scaled, self.rows.variables, plain
        self.backend, self.clock = backend, clock
        self.best = Incumbent(self.rows, plain)
        self.best.gap += max(backend.options.relative_gap, interface.own_gap - GAP)
        self.best.absolute_gap = backend.options.absolute_gap
        self.rounds = self.cuts = 0
        # An integer variable with its value, if the search ended at a row that this one lets break.
        self.culprit: Culprit | None = None
        self.claims: list[Round] = []  # the last round of each finished search
        self.hidden: list[Any] = []  # rows that the solver sees only in a relaxed form
        self.cuts_seen = 0  # by the solver, in its last round
        self.recent: list[list[float | None]] = []  # the solver's last solutions
        self.rounded: set[int] = set()  # the variables that its last one left off an integer
        backend.expect_edges(sum(len(form.edges) for form, _ in self.best.cores))
        # Asked before the cones are suspended.
        self.intact = {id(x) for x in self.rows.cores if plain or not x._snapshot.loosening()}
        self.cones = [
            cuts.Cone(form, core, scaled, self._services_intact(form, core), interface.gets_cones)
            for form, core in self.best.coned
        ]
        for cone in self.cones:
            if not interface.gets_cones:
                scaled.suspend(cone.block.cone)
            self._split_if_due(cone)
            if cone.is_substituted:
                scaled.suspend(cone.block.mean_trip)
            self._add(*cone.opening_cuts())

    def run(self, start: Route | Solution | None, floor: float, give_up_above: float) -> Solution:
        """`floor` is a bound that is known already."""
        best, self.floor = self.best, floor
        if self.scaled.is_contradictory:
            return Solution(Ending.INFEASIBLE, bound=math.inf)
        rows = conditioning.rows_with_data([core for _, core in best.cores], self.scaled.scratch)
        doubtful = list(conditioning.doubtful_rows(rows))
        if isinstance(start, Solution) and start.values:
            load(start.values)
            self._offer_and_touch(best.routes())
        elif isinstance(start, Route):
            self._offer_and_touch([start])
        ending, _, bound = (
            self._prove_twice(give_up_above, doubtful) if doubtful else self._prove(give_up_above)
        )
        return best.solution(ending, max(floor, bound))._replace(rounds=self.rounds, cuts=self.cuts)

    def _prove_twice(self, give_up_above: float, doubtful: list[conditioning.Doubtful]) -> Round:
        """A claim stands only if a search with these rows relaxed finds no solution against it."""
        errors = []
        for attempt in range(2):
            if attempt:
                self.backend.loosen()
                self.best.gap = max(self.best.gap, conditioning.RELAXED_GAP)
                self.hidden = [row for row, _ in doubtful]
                self._add(*(relaxed for _, relaxed in doubtful if relaxed is not None))
            try:
                self.claims.append(self._prove(give_up_above))
            except SolverError as error:
                errors.append(error)
            if self.culprit is not None:
                # One search proves nothing here, and the cases will each have both.
                return _UNPROVED
        if not self.claims:
            raise errors[0]
        standing = self._standing_claims()
        if early := [claim.ending for claim in self.claims if claim.ending.is_early]:
            # One search may give the bound for a gap, but not one that would count as a proof.
            most = (
                self.best.objective - 2 * OPTIMALITY_GAP * self.best.size
                if self.best.values
                else math.inf
            )
            bounds = [x.bound for x in standing if x.bound < math.inf]
            return Round(early[0], bound=min(most, max(bounds, default=-math.inf)))
        return max(standing, key=lambda claim: claim.bound, default=_UNPROVED)

    def _standing_claims(self) -> list[Round]:
        return [claim for claim in self.claims if not self.best.refutes(claim.bound)]

    def _prove(self, give_up_above: float) -> Round:
        best, bound = self.best, self.floor
        while True:
            load(best.values)
            ending, loaded, proved = self._solve(warm=bool(best.values))
            if ending == Ending.UNBOUNDED:
                ending, loaded = self._infeasible_or_unbounded(), False
            if (
                ending == Ending.INFEASIBLE
                and self.rows.ordered_sets
                and self.backend.interface is CBC
            ):
                raise SolverError(
                    "cbc finds no solution, but with ordered sets it can miss one; "
                    "try the option solver='scip_direct'"
                )
            if ending == Ending.INFEASIBLE:
                # Only a plain model's rounds exclude solutions. In any other, a known solution
                # shows that the solver is wrong, and the earlier bound stands.
                bound = math.inf if self.plain or not best.values else bound
                ending = Ending.SOLVED if best.values else ending
                break
            bound = max(bound, proved)
            if not loaded:
                break
            routes = self._take_solution()
            self.backend.log.progress(f"MIP round {self.rounds}", bound, best.objective)
            # After a user's limit, the rounds go on only until there is a solution to return.
            if ending == Ending.TIME or (ending.is_early and best.values):
                break
            if best.rounding < abs(best.objective) < math.inf and self.scaled.rescale(best.size):
                bound = self.floor  # it was proved in units too coarse for this objective
            elif (
                best.meets(bound)
                or ((best.values or not self.plain) and bound > give_up_above)
                or self._blame(only_big=True)
            ):
                break
            elif not self._refine(routes):
                if not (self._standing_claims() or self._blame() or ending.is_early):
                    self._explain_stall()
                break
            elif self.plain and self.cones and self.cones[0].is_substituted and routes[0]:
                self._refine_below(int(routes[0].held.min()))
        return Round(ending, bound=min(bound, best.objective))

    def _blame(self, only_big: bool = False) -> bool:
        self.culprit = self.best.culprit(only_big, self.rounded)
        return self.culprit is not None

    def _services_intact(self, form: Edges, core: CoreBlockData) -> bool:
        """Whether nothing but the cone cares about the service times, as when it was built."""
        services = list(core.service.values())
        return (
            core._is_as_built("mean_trip")
            and core._is_as_built("stability")
            and len(core.mean_trip) == len(services)
            and all(
                x.bounds == (form.squares.least, None) and x.is_continuous() and not x.fixed
                for x in services
            )
            and not any(id(x) in self.rows.used for x in services)
        )

    def _add(self, *rows: Any) -> None:
        for row in rows:
            self.scaled.scratch.rows.add(row)
        self.cuts += len(rows)

    def _split_if_due(self, cone: cuts.Cone) -> None:
        if cone.is_due_to_split(self.rounds):
            self._add(cone.split())
            # A row for each vertex keeps the tree's symmetries for HiGHS to find.
            self.backend.tune_highs(mip_detect_symmetry=True)

    def _solve(self, warm: bool = False) -> Round:
        """One round, with its bound in the user's units."""
        self.clock.lap("check" if self.rounds else "build")
        with contextlib.ExitStack() as undo:
            for row in self.hidden:
                undo.callback(row.activate)
                row.deactivate()
            found = self.backend.solve(
                self.rows.model, self.clock, self.rows.sign * self.scaled.unit, warm
            )
        self.clock.lap("solve")
        self.rounds, self.cuts_seen = self.rounds + 1, self.cuts
        return found._replace(bound=(found.bound - BOUND_NOISE) * self.scaled.unit)

    def _infeasible_or_unbounded(self) -> Ending:
        """Presolve may not know which. Without an objective, only one is possible."""
        objective = self.scaled.scratch.objective
        priced, objective.expr = objective.expr, 0
        try:
            ending = self._solve().ending
        finally:
            objective.expr = priced
        waits = (cone.block.wait for cone in self.cones)
        if ending == Ending.SOLVED and any(map(self.rows.may_reward, waits)):
            raise PushedWait("the model is unbounded, perhaps by its wait")
        if ending == Ending.SOLVED:
            from sqc_opt.solvers.mip.solving.loop.rays import (
                may_be_unbounded,  # scipy is slow to import
            )

            if len(self.intact) == len(self.rows.cores) and not may_be_unbounded(self.rows):
                raise SolverError(
                    f"{self.backend.name} calls the model unbounded, which it is not; "
                    "give your variables units in which they are nearer to 1"
                )
        swapped = {Ending.SOLVED: Ending.UNBOUNDED, Ending.UNBOUNDED: Ending.INFEASIBLE}
        return swapped.get(ending, ending)

    def _take_solution(self) -> Routes:
        """Offer the solver's solution, first with its ends placed best, and return its paths."""
        self._round_and_clip()
        for cone in self.cones:
            self._split_if_due(cone)
        raw = values_of(self.variables)
        polished = [form.polished(core) for form, core in self.best.cores]
        if polished:
            self._offer_and_touch(polished)
            load(raw)
        routes = self.best.routes()
        self.best.offer_variants(routes, polished)
        return routes

    def _round_and_clip(self) -> None:
        self.rounded.clear()
        for x in self.variables:
            if x.value is None and id(x) in self.rows.used:
                assign(x, 0)  # it is only in rows that the solver has not been given
            if x.value is not None and not x.fixed:
                value = round(x.value) if self.rows.is_integer(x) else x.value
                if value != x.value:
                    self.rounded.add(id(x))
                assign_within_bounds(x, value)
        for derived in (x for core in self.rows.cores for x in core._derived):
            derived.settle()
        for cone in self.cones:
            if cone.is_substituted:
                cone.form.settle_services(cone.block)

    def _offer_and_touch(self, routes: Routes) -> None:
        """Touching the cone at the best offsets keeps the solver from creeping toward them."""
        self.best.offer_routes(routes)
        for cone in self.cones:
            if cone.block.idle.value > 0:
                self._add(*cone.tangents())

    def _refine(self, routes: Routes) -> bool:
        """Add rows that cut the solver's solution off. Return False if there are none."""
        numbers = [x.value for x in self.variables]
        found = [] if numbers in self.recent else [cone.separating_cuts() for cone in self.cones]
        self.recent = [*self.recent[-3:], numbers]
        for rows in found:
            self._add(*rows or ())
        # The tangents at the polished ends may already have been the cuts that were needed.
        stalled = all(rows is None for rows in found) or self.cuts == self.cuts_seen
        before = self.cuts
        for (_, core), route in zip(self.best.cores, routes, strict=True):
            # Without open ends, nothing can move that would bring a path back within a cap.
            is_lost = not core.entered and breaks_a_cap(core, route)
            if stalled and not is_lost:
                is_lost = self.plain or (
                    id(core) in self.intact and self.best.is_ruled_out(core, route)
                )
            if is_lost or has_wrong_length(core, route):
                self._add(cuts.exclusion(core))
        return not stalled or self.cuts > before

    def _refine_below(self, top: int) -> None:
        """Gather the cuts for the paths whose highest vertex is `top`, in rounds of their own.

        The next solutions are often among them, and those rounds take a tenth of the time. Their
        bounds hold for those paths alone, and are not kept.
        """
        with contextlib.ExitStack() as undo:
            self.cones[0].form.pin_top(self.cones[0].block, top, undo)
            while True:
                ending, loaded, bound = self._solve()
                if ending != Ending.SOLVED or not loaded or self.best.meets(bound):
                    return
                routes = self._take_solution()
                if self.best.meets(bound) or not self._refine(routes):
                    return

    def _explain_stall(self) -> None:
        options = self.backend.options
        if self.best.values and (options.relative_gap or options.absolute_gap):
            return
        for form, core in self.best.coned:
            is_high = (core.wait.value or 0) > form.least_wait(core) * (1 + 1e-6) + 1e-6
            if is_high and self.rows.may_reward(core.wait):
                raise PushedWait(f"the model pushes {core.name}.queue_delay up")
        if not self.best.values:
            row = self.rows.broken()
            raise SolverError(
                f"the solution of {self.backend.name} fails the re-check"
                + ("" if row is None else f" at {row.name}")
            )
