"""Solving a model that holds cores, by outer approximation.

Each round solves a relaxation, so its bound is valid, and then cuts its solution off.
"""

import contextlib
import math

import numpy as np

from sqc_opt._errors import SolverError, UnsupportedProblem
from sqc_opt.model.checks import listing
from sqc_opt.model.route import Route
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import (
    assign,
    assign_within_bounds,
    load,
    values_of,
)
from sqc_opt.solvers.mip.formulations.protocol import Cut, Separator
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.backends.interfaces import CBC, GAP
from sqc_opt.solvers.mip.solving.check.incumbent import (
    Incumbent,
    Routes,
)
from sqc_opt.solvers.mip.solving.check.model_rows import BranchingVariable, Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Round, Solution
from sqc_opt.solvers.mip.solving.gate.reading import Linear, Reader
from sqc_opt.solvers.mip.solving.gate.relaxation import OBJECTIVE_SIZE
from sqc_opt.solvers.mip.solving.loop.rays import has_improving_ray

# Relaxed rows cost the bound some digits. Once no cut helps, this gap will do.
NEAR_GAP = 0.6 * OPTIMALITY_GAP


class PushedWait(UnsupportedProblem):
    def __str__(self) -> str:
        return (
            f"{self.args[0]}. In the edges formulation queue_delay may only be bounded from above "
            "or minimised; formulation='paths' allows any use of it, but only on trees small "
            "enough to list all paths"
        )


class Loop:
    def __init__(
        self, rows: Rows, reader: Reader, backend: Backend, clock: Clock, core_only: bool
    ) -> None:
        """`reader` has the user's part of the model. It gets the cores' rows, and the cuts."""
        self.rows, self.reader, self.variables, self.core_only = (
            rows,
            reader,
            rows.variables,
            core_only,
        )
        self.backend, self.clock, interface = backend, clock, backend.interface
        self.best = Incumbent(rows, clock, core_only)
        self.best.gap += max(backend.options.relative_gap, interface.own_gap - GAP)
        self.best.absolute_gap = backend.options.absolute_gap
        self.rounds = self.cuts = 0
        # An integer variable with its value, if the search ended at a row that this one lets break.
        self.branching_variable: BranchingVariable | None = None
        self.obstacle = ""  # why the search ended without a proof
        self.may_be_unbounded = False  # then the rounds seek any solution, whatever it costs
        self.bound, self.has_exclusions = -math.inf, False
        self.cuts_seen = 0  # by the solver, in its last round
        self.recent: list[list[float | None]] = []  # the solver's last solutions
        self.rounded: set[int] = set()  # the variables that its last one left off an integer
        self.separators: list[Separator] = []
        for core in rows.cores:
            backend.tune_highs(**core.formulation.highs_options(core_only))
            if (
                separator := core.formulation.separator(core, rows, interface.gets_cones)
            ) is not None:
                self.separators.append(separator)

    def run(self, start: Route | Solution | None, floor: float, give_up_above: float) -> Solution:
        """`floor` is a bound that is known already."""
        self.bound = floor
        try:
            self._read_cores()
            if isinstance(start, Solution) and start.values:
                load(start.values)
                self._offer_and_touch(self.best.routes())
            elif isinstance(start, Route):
                self._offer_and_touch([start])
            ending = self._prove(floor, give_up_above)
        except TimeoutError:
            ending = Ending.TIME
        if self.may_be_unbounded and self.best.values:
            ending = self._ending_if_unbounded()
        found = self.best.solution(ending, self.bound)
        return found._replace(rounds=self.rounds, cuts=self.cuts, obstacle=self.obstacle)

    def _read_cores(self) -> None:
        """Their own rows, but for those that cuts stand in for."""
        replaced = {id(row) for x in self.separators for row in x.replaced_rows()}
        for row in self.rows.own:
            self.clock.check()
            if id(row) not in replaced:
                self.reader.add(row)
        for separator in self.separators:
            self._disaggregate_if_due(separator)
            self._add(*separator.opening_cuts())

    def _prove(self, floor: float, give_up_above: float) -> Ending:
        best = self.best
        while True:
            size_before = best.size
            found = self._solve(warm=bool(best.values))
            ending = found.ending
            if ending == Ending.UNBOUNDED and not self.may_be_unbounded:
                self.may_be_unbounded = True
                continue
            # A solver may not know which of the two it is. Without an objective it is infeasible.
            if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
                return self._ending_if_infeasible()
            self.bound = max(self.bound, found.bound)
            if found.values is None:
                return ending
            routes = self._take_solution()
            self.backend.log.progress(f"MIP round {self.rounds}", self.bound, best.objective)
            # After a user's limit, the rounds go on only until there is a solution to return.
            if ending == Ending.TIME or (
                best.values and (ending.is_early or self.may_be_unbounded)
            ):
                return ending
            if 10 * best.size < min(size_before, OBJECTIVE_SIZE * found.cost_unit):
                self.bound = floor  # it was proved in units too coarse for this objective
                continue
            is_beaten = (best.values or not self.core_only) and self.bound > give_up_above
            if best.meets(self.bound) or is_beaten or self._can_branch(only_big=True):
                return ending
            is_near = bool(best.values) and best.objective - self.bound <= NEAR_GAP * best.size
            if self._refine(routes, is_near):
                if self.core_only and self.separators and routes[0]:
                    self._refine_near(routes[0])
            elif is_near:
                return ending
            # A much better solution narrows the ranges, so that the gate may have less to relax.
            elif not (found.relaxed_rows and 2 * best.size < size_before):
                if not (self._can_branch() or ending.is_early):
                    self._explain_stall(found)
                return ending

    def _ending_if_infeasible(self) -> Ending:
        if self.rows.ordered_sets and self.backend.interface is CBC:
            raise SolverError(
                "cbc finds no solution, but with ordered sets it can miss one; "
                "try the option solver='scip_direct'"
            )
        if not self.best.values or (self.core_only and self.has_exclusions):
            self.bound = math.inf
            return Ending.SOLVED if self.best.values else Ending.INFEASIBLE
        # The known solution holds only within its tolerance, or else the solver is wrong.
        self.obstacle = f"{self.backend.name} finds no solution, although one passes the re-check"
        return Ending.SOLVED

    def _ending_if_unbounded(self) -> Ending:
        """For a model that has a solution, and whose relaxation the solver has called unbounded."""
        if any(self.rows.may_reward(core.roles.wait) for core, _ in self.best.coned):
            raise PushedWait("the model is unbounded, perhaps by its wait")
        if has_improving_ray(self.reader.matrix_form(), self.backend, self.clock):
            return Ending.UNBOUNDED
        self.obstacle = (
            f"{self.backend.name} calls the model unbounded, but no direction of its linear "
            "variables bears that out; give your variables bounds"
        )
        return Ending.TIME if self.clock.expired else Ending.SOLVED

    def _can_branch(self, only_big: bool = False) -> bool:
        self.branching_variable = (
            self.best.big_m_branching_variable()
            if only_big
            else self.best.any_branching_variable(self.rounded)
        )
        return self.branching_variable is not None

    def _add(self, *cuts: Cut) -> None:
        for terms, least in cuts:
            coefficients, variables = zip(*terms, strict=True)
            self.reader.near_one.update(map(id, variables))
            body = Linear(0.0, np.array(coefficients, float), list(variables), None)
            self.reader.add_linear(body, least, None, "a cut for the queue")
        self.cuts += len(cuts)

    def _disaggregate_if_due(self, separator: Separator) -> None:
        if (due := separator.disaggregation(self.rounds)) is not None:
            restored, cut = due
            for row in restored:
                self.reader.add(row)
            self._add(cut)
            # A row for each vertex keeps the tree's symmetries for HiGHS to find.
            self.backend.tune_highs(mip_detect_symmetry=True)

    def _solve(self, warm: bool = False) -> Round:
        """One round. The variables get the solver's values, if it has any."""
        self.clock.lap("check" if self.rounds else "build")
        best, form, variables = self.best, self.reader.matrix_form(), self.reader.variables
        load(best.values)
        if self.may_be_unbounded:
            found = self.backend.solve(form.with_entries(form.row > 0), self.clock)
            found = found._replace(bound=-math.inf)
        else:
            # The cutoff only narrows the variables' ranges, so it is kept well clear of the best.
            start = (
                np.array([getattr(x, "value", None) for x in variables], float) if warm else None
            )
            found = self.backend.solve(
                form, self.clock, best.size, best.objective + best.size, start
            )
        if found.values is not None:
            pairs = zip(variables, found.values.tolist(), strict=True)
            load([(x, value) for x, value in pairs if x is not None and not x.fixed])
        self.clock.lap("solve")
        self.rounds, self.cuts_seen = self.rounds + 1, self.cuts
        return found

    def _take_solution(self) -> Routes:
        """Offer the solver's solution, first with its ends placed best, and return its paths."""
        self._round_and_clip()
        for separator in self.separators:
            self._disaggregate_if_due(separator)
        raw = values_of(self.variables)
        polished = [polishing.polished() for _, polishing in self.best.polished]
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
        for core in self.rows.cores:
            core.settle()
        for separator in self.separators:
            separator.settle()

    def _offer_and_touch(self, routes: Routes) -> None:
        """Touching the cone at the best offsets keeps the solver from creeping toward them."""
        self.best.offer_routes(routes)
        for separator in self.separators:
            self._add(*separator.tangents())

    def _refine(self, routes: Routes, is_near: bool = False) -> bool:
        """Add rows that cut the solver's solution off. Return False if there are none."""
        numbers = [x.value for x in self.variables]
        found = [] if numbers in self.recent else [x.separating_cuts() for x in self.separators]
        self.recent = [*self.recent[-3:], numbers]
        for rows in found:
            self._add(*rows or ())
        # The tangents at the polished ends may already have been the cuts that were needed.
        stalled = all(rows is None for rows in found) or self.cuts == self.cuts_seen
        before = self.cuts
        if stalled and is_near:
            return False
        paths = zip(self.best.polished, routes, strict=True)
        lost = {id(core) for (core, polishing), route in paths if polishing.is_lost(route)}
        for core in self.rows.cores:
            if id(core) in lost or (
                stalled
                and id(core) in self.best.intact
                and (self.core_only or self.best.is_ruled_out(core))
            ):
                self.has_exclusions = True
                self._add(core.exclusion())
        return not stalled or self.cuts > before

    def _refine_near(self, route: Route) -> None:
        """Gather the cuts for the paths that are like this one, in rounds of their own.

        The next solutions are often among them, and those rounds take a tenth of the time. Their
        bounds hold for those paths alone, and are not kept.
        """
        with contextlib.ExitStack() as undo:
            if not self.separators[0].focus_on(route, undo):
                return
            while True:
                ending, values, bound, *_ = self._solve()
                if ending != Ending.SOLVED or values is None or self.best.meets(bound):
                    return
                routes = self._take_solution()
                if self.best.meets(bound) or not self._refine(routes):
                    return

    def _explain_stall(self, last: Round) -> None:
        options = self.backend.options
        if self.best.values and (options.relative_gap or options.absolute_gap):
            return
        for core, polishing in self.best.coned:
            is_high = (core.roles.wait.value or 0) > polishing.least_wait() * (1 + 1e-6) + 1e-6
            if is_high and self.rows.may_reward(core.roles.wait):
                raise PushedWait(f"the model pushes {core.name}.queue_delay up")
        name, broken = self.backend.name, self.rows.broken()
        relaxed = [self.reader.owners[row] for row in last.relaxed_rows]
        if last.unsized_columns:
            names = listing(
                dict.fromkeys(str(self.reader.variables[j]) for j in last.unsized_columns)
            )
            self.obstacle = (
                f"the model does not tell the size of {names}, so it cannot be scaled for {name}; "
                "give bounds, in units in which they are near 1"
            )
        elif relaxed:
            culpable = [x for x in relaxed if x is broken] or relaxed
            self.obstacle = (
                f"the numbers in {listing(dict.fromkeys(map(str, culpable)))} differ too much in "
                f"size for {name}, which could be given only a relaxation"
            )
        elif not self.best.values:
            where = "" if broken is None else f" at {broken.name}"
            self.obstacle = f"the solution of {name} fails the re-check{where}"
