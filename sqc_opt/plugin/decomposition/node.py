"""One node of the decomposition: prices, then ever longer lists of paths until the gap is closed.

With the bound B, and each core's least price, a solution costs at least B plus the amounts by which
its paths exceed those prices. So only paths whose excess is below incumbent − B can matter.
"""

import math
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import Route
from sqc_opt.plugin.decomposition import linear_model
from sqc_opt.plugin.decomposition.branching import branches
from sqc_opt.plugin.decomposition.closing import Closing
from sqc_opt.plugin.decomposition.generation import Generation
from sqc_opt.plugin.decomposition.linear_model import LinearModel, Stall, TooManyPaths
from sqc_opt.plugin.decomposition.pricers import Candidates
from sqc_opt.plugin.decomposition.thinning import thinned
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import assign_within_bounds
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.incumbent import TARGET_GAP, Incumbent
from sqc_opt.solvers.mip.solving.check.model_rows import BranchingVariable, Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution

FIRST_LIST = 50
GROWTH = 8
# Figures of listed paths, over all rows and cores.
MOST_FIGURES = 30_000_000
LONGEST_LIST = 300_000
# From this length on, the search is split unless the lists have nearly closed the gap.
BRANCH_FROM = 400


class NodeSearch:
    def __init__(
        self,
        rows: Rows,
        backend: Backend,
        clock: Clock,
        best: Incumbent,
        bound: float,
        known: Solution,
    ) -> None:
        """`known` may be a solution from elsewhere."""
        self.rows, self.backend, self.clock = rows, backend, clock
        self.best, self.bound, self._known = best, bound, known.objective
        self.branching_variable: BranchingVariable | None = None
        self.rounds = 0

    @property
    def _objective(self) -> float:
        """That of the best solution so far."""
        return min(self.best.objective, self._known)

    def _cutoff(self, with_users_gap: bool = False) -> float:
        """Only an objective below this is worth looking for."""
        best, options = self._objective, self.backend.options
        size = self.best.size if best == self.best.objective else abs(best)
        users = max(options.relative_gap * size, options.absolute_gap) if with_users_gap else 0
        return best if best == math.inf else best - TARGET_GAP / 2 * size - users

    def search(self, model: LinearModel | None, is_first: bool) -> tuple[Ending, list[LinearModel]]:
        """Settle one part of the search, or return the parts that it splits into."""
        if self.bound >= self._cutoff(with_users_gap=True):
            return Ending.SOLVED, []
        self.best.note_fixed()
        if (model := model or linear_model.linear_model(self.rows)) is None:
            self.bound = math.inf
            return Ending.INFEASIBLE, []
        return self._search(model, is_first)

    def _search(self, model: LinearModel, is_first: bool) -> tuple[Ending, list[LinearModel]]:
        generation = Generation(model, self.clock, self.backend.log)
        try:
            generation.run(self._cutoff(), is_first)
        finally:
            self.bound = max(self.bound, generation.best.bound)
            self.rounds += generation.rounds
        if (bound := generation.best.bound) == -math.inf:
            raise Stall("no prices give a finite bound")

        length, movable = FIRST_LIST, any(pricer.is_open for pricer in model.pricers)
        if movable and self.bound < self._cutoff():
            self._try_the_mixture(model, generation)
        while self.bound < self._cutoff(with_users_gap=True):
            is_far = self.bound - bound < 0.4 * (self._cutoff() - bound)
            if length > BRANCH_FROM and (is_far or length > BRANCH_FROM * GROWTH**2):
                if not generation.is_settled:
                    raise Stall("its prices do not settle")
                if halves := branches(model, generation.master):
                    return Ending.SOLVED, halves
            figures = length * len(model.low) * len(model.pricers) * (4 if movable else 1)
            if length > LONGEST_LIST or figures > MOST_FIGURES:
                raise TooManyPaths
            if (ending := self._close(model, generation, length)) is not None:
                return ending, []
            length *= GROWTH
        return Ending.INFEASIBLE if self.bound == math.inf else Ending.SOLVED, []

    def _try_the_mixture(self, model: LinearModel, generation: Generation) -> None:
        """The LP often mixes one candidate at several offsets. Their mean is then the optimum."""
        mixed = [[x for _, x in generation.master.mixture(k)] for k in range(len(model.pricers))]
        if not all(mixed):
            return
        listed = [x.distinct(np.array(some)) for x, some in zip(model.pricers, mixed, strict=True)]
        if all(map(len, listed)):
            closing = Closing(model, listed)
            closing.solve(self.backend, self.clock, self._cutoff())
            if closing.objective < self._cutoff():
                self._offer(model, closing.values, closing.routes())
                self.branching_variable = None  # the lists will find it again, if it matters

    def _close(self, model: LinearModel, generation: Generation, length: int) -> Ending | None:
        """Solve over lists of this length. None if longer lists may help."""
        bound, weights, least = generation.best
        room = self._cutoff() - bound
        room += 1e-9 * (abs(room) + abs(bound))
        pricers: list[Any] = model.pricers  # all on trees
        lists = [
            pricer.cheapest(weights, length, price + room, self.clock, least=price)
            for pricer, price in zip(pricers, least, strict=True)
        ]
        unlisted = bound + min(x.rest - price for x, price in zip(lists, least, strict=True))
        # The paths that the LP knows often hold a first solution.
        listed = [
            pricer.distinct(np.concatenate([x.candidates, *known[::-1]]))
            for pricer, x, known in zip(model.pricers, lists, generation.known, strict=True)
        ]
        if (ending := self._choose(model, listed, unlisted, self.clock)) == Ending.UNBOUNDED:
            raise Stall("it may be unbounded")
        return ending

    def _choose(
        self, model: LinearModel, listed: list[Candidates], unlisted: float, clock: Clock
    ) -> Ending | None:
        """Solve over these paths. `unlisted` bounds the solutions with any other path."""
        cutoff = self._cutoff()
        listed = thinned(model, listed, cutoff)
        self.rounds += 1
        if not all(map(len, listed)):
            self.bound = max(self.bound, min(unlisted, cutoff))
            return None

        closing = Closing(model, listed)
        # Placing open ends takes many rounds, which are wasted if longer lists have to follow.
        is_hasty = bool(self.best.values) and any(pricer.is_open for pricer in model.pricers)
        found = closing.solve(self.backend, clock, min(cutoff, unlisted) if is_hasty else cutoff)
        if found.ending == Ending.UNBOUNDED:
            return found.ending
        self.bound = max(self.bound, min(unlisted, cutoff, found.bound))
        if closing.objective < cutoff:
            self._offer(model, closing.values, closing.routes())
        if found.ending.is_early:
            return found.ending
        if self.branching_variable is not None:
            return Ending.SOLVED
        if self.bound < self._cutoff(with_users_gap=True) and found.bound < min(unlisted, cutoff):
            # Longer lists would only offer the same solution again.
            size = max(abs(self.bound), self.best.size if self.best.values else 0)
            if self.bound >= self._cutoff() - 2 * TARGET_GAP * size:
                return Ending.SOLVED
            return self._after_a_gap(has_gained=self._cutoff() < cutoff)
        return None

    def _after_a_gap(self, has_gained: bool) -> Ending | None:
        """The small MIP's bound is below all that its solution gives once it is checked."""
        raise Stall("the best listed paths fail the re-check, or leave a gap")

    def _offer(self, model: LinearModel, values: Floats, routes: list[Route]) -> None:
        """`values` begins with those of the user's variables."""
        before = self.best.objective
        for (variable, origin, unit, *_), x in zip(model.variables, values, strict=False):
            if not variable.fixed:
                value = origin + unit * x
                assign_within_bounds(variable, round(value) if variable.is_integer() else value)
        for pricer, route in zip(model.pricers, routes, strict=True):
            pricer.core.write(route)
        # Ends that have reached a vertex take it in if the rows allow, so the variants come first.
        if self.best.has_open_ends:
            self.best.offer_variants(self.best.routes(), [])
        else:
            self.best.offer(self.best.routes())
        if self.best.objective == before:
            self.branching_variable = self.best.big_m_branching_variable()
