"""The best solution of a model so far.

A solver's answer counts only once its Q has been raised to the true value and it still meets every
row of the original model.
"""

import contextlib
import math
from collections.abc import Collection
from typing import Any

from sqc_opt.model.route import Route
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import Values, assign, load, values_of
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.pyomo_internals import keep_bounds
from sqc_opt.solvers.mip.solving.check.completion import Completion
from sqc_opt.solvers.mip.solving.check.model_rows import BranchingVariable, Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution
from sqc_opt.solvers.mip.solving.gate import ranges

TARGET_GAP = 1e-7

Routes = list[Route | None]  # one for each core whose solutions need polishing


class Incumbent:
    def __init__(
        self, rows: Rows, clock: Clock, core_only: bool = False, checks_cores: bool = True
    ) -> None:
        self._checks_cores = checks_cores
        self._rows, self._variables, self._core_only = rows, rows.variables, core_only
        self.note_fixed()
        self.intact = {id(core) for core in rows.cores if core_only or core.is_intact}
        # The cores whose solutions need polishing, each with its polishing.
        pairs = ((core, core.formulation.polishing(core)) for core in rows.cores)
        self.polished = [(core, polishing) for core, polishing in pairs if polishing is not None]
        self.has_open_ends = any(polishing.has_open_ends for _, polishing in self.polished)
        own = [x for core in rows.cores for x in core.snapshot.variables]
        restricted = (x for core in rows.cores for x, _ in core.snapshot.restricted())
        checked = (*(own if checks_cores else restricted), *rows.used.values())
        self._checked = [x for x in checked if not x.fixed]
        self._leeways = (RULE_TOLERANCE * rows.units(self._checked)).tolist()
        self.completion = Completion(rows, clock)
        self._queues = [(core, x) for core, x in self.polished if core.roles.wait is not None]
        self.coned = [(core, x) for core, x in self._queues if x.has_cone]
        self.objective, self.rounding = math.inf, 0.0
        self.values: Values = []
        self._least_offered = math.inf
        self.gap, self.absolute_gap = TARGET_GAP, 0.0

    def note_fixed(self) -> None:
        """A solution must leave the variables that are fixed now at their values."""
        self._fixed = values_of([x for x in self._variables if x.fixed])

    @property
    def size(self) -> float:
        is_zero = abs(self.objective) <= self.rounding
        return self._rows.size_of_zero if is_zero else abs(self.objective)

    def solution(self, ending: Ending, bound: float = -math.inf) -> Solution:
        bound = min(bound, self.objective - self.rounding, self._least_offered)
        return Solution(ending, self.objective, bound, self.values, self.size)

    def meets(self, bound: float) -> bool:
        return (
            bool(self.values) and self.objective - bound <= self.gap * self.size + self.absolute_gap
        )

    def routes(self, snap: tuple[int, ...] = ()) -> Routes:
        return [polishing.read(snap) for _, polishing in self.polished]

    def offer_routes(self, routes: Routes) -> None:
        """Give the variables the values of these paths, and offer them."""
        for (core, _), route in zip(self.polished, routes, strict=True):
            if route is not None:
                core.write(route)
        self.offer(routes)

    def is_ruled_out(self, core: Core) -> bool:
        """Whether an intact core's path breaks a user's row, whatever the other variables are."""
        can_move = any(x.has_open_ends for other, x in self.polished if other is core)
        if can_move or (route := core.read()) is None:
            return False
        with contextlib.ExitStack() as undo:
            undo.callback(load, values_of(self._variables))
            core.write(route)
            for x in core.snapshot.variables:
                if x is core.roles.wait:
                    keep_bounds(x, undo)
                    x.setlb(x.value)
                elif not x.fixed:
                    undo.callback(x.unfix)
                    x.fix()
            if (reader := self._rows.reader()) is None:
                return True
            form = reader.matrix_form()
        return ranges.is_contradictory(form, *ranges.implied_bounds(form))

    def offer_variants(self, routes: Routes, polished: Routes) -> None:
        """Offer the variables' values with the ends tidied, as they stand, and with Q raised.

        The variables describe `routes`, and keep their values. `polished` has been offered already.
        """
        raw = values_of(self._variables)
        tried = [_shape(polished)] if polished else []
        for variant in (self.routes((0, 1)), self.routes((0,)), self.routes((1,)), routes):
            if _shape(variant) not in tried:
                tried.append(_shape(variant))
                self.offer_routes(variant)
                load(raw)
        # The bare values could beat a path's own only by what the solver's rows were relaxed.
        if not all(
            route is not None and id(core) in self.intact
            for (core, _), route in zip(self.polished, routes, strict=True)
        ):
            # Where the user took a cone away, Q is theirs, so it is raised only if it can be.
            for queues in (self._queues, self.coned)[: 1 + (len(self.coned) < len(self._queues))]:
                for core, polishing in queues:
                    assign(core.roles.wait, polishing.least_wait())
                self.offer(routes)
                load(raw)
        if not self._core_only and self.has_open_ends:
            self._offer_retreats(raw)

    def _offer_retreats(self, raw: Values) -> None:
        """Cuts approach a cap on Q from above, so pull the open ends back until it holds."""
        for kept in (1 - 1e-7, 1 - 1e-5, 1 - 1e-3, 0.0):
            if self.values and self._rows.value() >= self.objective:
                return
            for _, polishing in self.polished:
                polishing.pull_back(kept)
            before = self.objective
            self.offer_routes(self.routes())
            load(raw)
            if self.objective < before:
                return

    def offer(self, routes: Routes) -> None:
        """Keep the current values if they are the best so far and feasible."""
        value = self._rows.value()
        if self._is_better(value) and self._breaks_a_rule(routes):
            return
        if self._core_only and math.isfinite(value):
            # The path may be excluded from now on, also where rounding keeps it from being kept.
            self._least_offered = min(self._least_offered, value - self._rows.rounding())
        if (
            not self._is_better(value)
            or any(x.value != fixed for x, fixed in self._fixed)
            or any(map(_outside_domain, self._checked, self._leeways))
        ):
            return
        raw = values_of(list(self._rows.used.values()))
        holds = self.completion.mend() and self._rows.broken_besides(self._checks_cores) is None
        if holds and self._is_better(value := self._rows.value()):
            self._keep(value)
        load(raw)

    def _breaks_a_rule(self, routes: Routes) -> bool:
        return any(
            x.breaks_a_rule(route) for (_, x), route in zip(self.polished, routes, strict=True)
        )

    def big_m_branching_variable(self) -> BranchingVariable | None:
        """An integer by which the values break a big-M row, unless the row can be mended."""
        raw = values_of(list(self._rows.used.values()))
        found = None if self.completion.mend() else self._rows.branching_variable(only_big=True)
        load(raw)
        return found

    def any_branching_variable(self, rounded: Collection[int]) -> BranchingVariable | None:
        """An integer in a row that the values break, as they are or with each Q made true."""
        raw = values_of(self._variables)
        if (found := self._rows.branching_variable(False, rounded)) is None:
            for core, polishing in self.coned:
                assign(core.roles.wait, polishing.least_wait())
            found = self._rows.branching_variable(False, rounded)
        load(raw)
        return found

    def _is_better(self, value: float) -> bool:
        # Earlier candidates are the cleaner ones, so the solver's tolerance must not displace them.
        margin = TARGET_GAP / 4 * abs(self.objective) + self.rounding
        return math.isfinite(value) and not (self.values and value >= self.objective - margin)

    def _keep(self, value: float) -> None:
        self.objective, self.values = value, values_of(self._variables)
        self.rounding = self._rows.rounding()


def _shape(routes: Routes) -> list[Any]:
    return [x and (x.held.tolist(), x.covered.tolist(), x.places[0]) for x in routes]


def _outside_domain(variable: Any, leeway: float) -> bool:
    value, (low, high) = variable.value, variable.bounds
    return value is not None and not (
        math.isfinite(value)
        and (variable.is_continuous() or value == round(value))
        and (low is None or value >= low - leeway)
        and (high is None or value <= high + leeway)
    )
