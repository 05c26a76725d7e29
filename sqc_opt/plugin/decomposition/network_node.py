"""One node of the decomposition, where a core is on a network with cycles.

An exact search of such a network is too slow to repeat for each round of prices. So annealing finds
the prices and the first solutions, and then one exact search for each core gives the bound and the
list. Rows on one core alone need no price, since that search and the annealing meet them.
"""

import contextlib
import math
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.branching import branches, few_integer_branches
from sqc_opt.plugin.decomposition.guessing import Guessing
from sqc_opt.plugin.decomposition.limits import (
    below_cutoff,
    benders_cuts,
    limits_of,
    objective_step,
    room_for_paths,
    with_limits,
)
from sqc_opt.plugin.decomposition.linear_model import LinearModel, PushedUp, Stall
from sqc_opt.plugin.decomposition.master import beside_the_paths
from sqc_opt.plugin.decomposition.network_pricer import NetworkPricer, NetworkSearch
from sqc_opt.plugin.decomposition.node import BRANCH_FROM, FIRST_LIST, GROWTH, NodeSearch
from sqc_opt.plugin.decomposition.pricers import Candidates, Priced
from sqc_opt.plugin.decomposition.thinning import thinned
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.check.incumbent import TARGET_GAP
from sqc_opt.solvers.mip.solving.endings import Ending

LONGEST_LIST = 30_000
KNOWN_PATHS = 150  # of each core, that the small MIP gets beside a list
FIRST_RUNS = 2  # of annealing for each round of prices; later guesses take more
# In seconds: for the search without prices where one with prices can finish, and for the last
# choice after the time limit.
PATIENCE, GRACE = 10.0, 0.5
WIDE_GAP = 0.02


class _Ended(Exception):
    """The node ends in the middle of a step, with the `Ending` that is the argument."""


class NetworkNodeSearch(NodeSearch):
    _step = 0.0

    def _cutoff(self, with_users_gap: bool = False) -> float:
        best, cutoff = min(self.best.objective, self._known), super()._cutoff(with_users_gap)
        if with_users_gap and best < math.inf:  # a search's bound keeps a margin, which is no gap
            cutoff -= 2 * TARGET_GAP * abs(best)
        return min(cutoff, best - 0.999 * self._step)

    def _search(self, model: LinearModel, is_first: bool) -> tuple[Ending, list[LinearModel]]:
        self._step, self._runs = objective_step(model), FIRST_RUNS
        self._is_linked = len(model.pricers) > 1 or bool(model.variables)
        self._on_trees: list[list[Candidates]] = [[] for _ in model.pricers]
        self._model = with_limits(model)
        try:
            halves = self._settle(is_first)
        except _Ended as ended:
            if ended.args[0] != Ending.SOLVED:
                return ended.args[0], []
            halves = []
        except Stall:
            for pricer in model.pricers:
                if model.rewards_wait(pricer).any():
                    raise PushedUp(pricer) from None
            raise
        if self._step and self.bound >= self._cutoff():
            self.bound = max(self.bound, min(self.best.objective, self._known))
        return Ending.INFEASIBLE if self.bound == math.inf else Ending.SOLVED, halves

    def _settle(self, is_first: bool) -> list[LinearModel]:
        """It raises `_Ended`, unless it returns the parts that the node splits into."""
        guess = self._guess(self._model)
        if is_first or guess is None:
            # This bound is at least that of the problems without the rows.
            while self._list_without_prices():
                if self._has_useful_prices(guess := self._guess(self._model)):
                    break
        if guess is None or self._is_far(guess):
            guess = self._guess(self._model)
        length = FIRST_LIST if guess is None or self._is_far(guess) else BRANCH_FROM
        while length <= LONGEST_LIST:
            self.clock.check()
            if guess and (halves := self._branches(guess, length)):
                return halves
            count = len(self._model.cuts)
            _, weights, least = guess.best if guess else (0, self._objective, None)
            self._list(weights, length, least)
            length *= 2 if len(self._model.cuts) > count else GROWTH
            guess = self._guess(self._model)
        raise Stall("too many paths are nearly as good as the best")

    @property
    def _objective(self) -> Floats:
        """The weights of the objective alone."""
        return np.eye(1, len(self._model.low))[0]

    def _is_far(self, guess: Guessing | None) -> bool:
        """Whether the prices are expected to leave a gap that only long lists would close."""
        cutoff = self._cutoff()
        return guess is not None and guess.best.bound < cutoff - WIDE_GAP * min(abs(cutoff), 1e300)

    def _has_useful_prices(self, guess: Guessing | None) -> bool:
        """The walks bound prices on single customers poorly, though they bound limits on them well."""
        if guess is None or self._is_far(guess) or not (weights := guess.best.weights)[1:].any():
            return False
        pricers = (x for x in self._model.pricers if isinstance(x, NetworkPricer))
        return not any(x.prices_customers(weights) for x in pricers)

    def _branches(self, guess: Guessing, length: int) -> list[LinearModel]:
        """Each part costs an exact search, so before any list only a few integers are worth it."""
        if length > BRANCH_FROM:
            return branches(self._model, guess.master)
        return few_integer_branches(self._model, guess.master) if self._is_far(guess) else []

    def _list_without_prices(self) -> bool:
        """Each core's least share of the objective bounds the user's variables that add to it.

        It returns whether these bounds rule out a path with that least share.
        """
        model, weights = self._model, self._objective
        is_priced = any(x.matrix[[0]].nnz for x in model.pricers)
        if not is_priced or beside_the_paths(model, weights) == -math.inf:
            return False
        lists = self._list(weights, 1, None, min(PATIENCE, self.clock.remaining / 3))
        model = self._model
        self._model = with_limits(below_cutoff(model, sum(x.least for x in lists), self._cutoff()))
        return any(
            isinstance(pricer, NetworkPricer)
            and not pricer.fits(pricer.figures(x.candidates)).all()
            for pricer, x in zip(self._model.pricers, lists, strict=True)
        )

    def _guess(self, model: LinearModel) -> Guessing | None:
        """Prices and a solution by annealing. None if no prices are needed, or a core has no path."""
        if not self._is_linked:
            return None
        seconds = min(0.2 * self.clock.remaining, max(2.0, 0.15 * self.clock.elapsed))
        guess, self._runs = Guessing(model, Clock(seconds), self._runs), min(self._runs + 1, 6)
        try:
            with contextlib.suppress(TimeoutError):
                guess.run(self._cutoff(), True)
        except Stall:
            self._take_stock(guess.best.weights, [], -math.inf)  # it may show that it is unbounded
            raise
        self.rounds += guess.rounds
        if not hasattr(guess, "master"):
            return None
        self._on_trees = [x + y for x, y in zip(self._on_trees, guess.known, strict=True)]
        if len(model.pricers) > 1:
            guess.dive(Clock(seconds / 2))
        elif self._model.cuts:
            self._pricer(0).anneal(guess.best.weights, self._runs + 2, Clock(seconds / 2))
        self._take_stock(guess.best.weights, [], -math.inf)
        return guess

    def _pricer(self, core: int) -> Any:
        """That core's, for only the paths that can be in a better solution."""
        model, cutoff = self._model, self._cutoff() if self._is_linked else math.inf
        if isinstance(pricer := model.pricers[core], NetworkPricer):
            return pricer.under(limits_of(model, core, cutoff))
        return pricer

    def _list(
        self, weights: Floats, count: int, least: list[float] | None, patience: float = math.inf
    ) -> list[Priced]:
        """Search exactly for each core's cheapest paths, and choose among them.

        `least` estimates each core's least price. Unless the network is large, or these prices
        are the only ones, a core's search takes no longer than its share of the `patience`.
        """
        model, clock, cores = self._model, self.clock, len(self._model.pricers)
        if beside_the_paths(model, weights) == -math.inf:
            raise Stall("no prices give a finite bound")
        lists = [Priced(np.empty(0, int), -math.inf, -math.inf)] * cores

        def below(core: int) -> float:
            """The price from which a core's path can be in no better solution."""
            room = room_for_paths(model, weights, self._cutoff())
            if least is None or room == math.inf or cores == 1:
                return room + 1e-12 * abs(room) if cores == 1 else math.inf
            prices = [
                min(x.least, y) if len(x[0]) else y for x, y in zip(lists, least, strict=True)
            ]
            spare = room - sum(prices)
            margin = 1e-7 * (abs(room) + np.abs(prices).sum())
            return float(prices[core] + max(spare, spare / cores) + margin)

        for core in range(cores):
            pricer = model.pricers[core] if least is None else self._pricer(core)
            if not isinstance(pricer, NetworkPricer):
                cheapest = pricer.cheapest(weights, 1, math.inf, clock).least
                lists[core] = pricer.cheapest(weights, count, below(core), clock, least=cheapest)
                continue
            own = Clock(clock.remaining / (cores - core))
            search, due, seen = (
                NetworkSearch(pricer, weights, count, own, self._is_linked),
                1.0,
                math.inf,
            )
            allowed = patience / cores if self._is_linked and not search.is_large else math.inf
            search.look_below(below(core))
            while not search.is_over and own.elapsed < allowed:
                with contextlib.suppress(TimeoutError):
                    search.step()
                if own.elapsed > due or (search.best < seen and not self._is_linked):
                    lists[core], seen = search.priced(), search.best
                    self._take_stock(weights, lists, self._unlisted(weights, lists))
                    if search.is_large and (guess := self._guess(model)) and model.is_integer.any():
                        self._guess(guess.rounded())
                    search.look_below(below(core))
                    due = 1.0 + 2 * own.elapsed
            lists[core] = search.priced()
        if least is None:  # then these searches have not used the present cutoff
            bound = sum(x.least for x in lists) + beside_the_paths(model, weights)
            self.bound = max(self.bound, min(bound, model.cutoff))
        self._take_stock(weights, lists, self._unlisted(weights, lists))
        return lists

    def _unlisted(self, weights: Floats, lists: list[Priced]) -> float:
        """A bound on the solutions below the cutoff in which some path is not listed."""
        least = [x.least for x in lists]
        if math.inf in least:
            return math.inf
        if -math.inf in least:
            return -math.inf
        prices = sum(least) + min(x.rest - x.least for x in lists)
        if weights[0]:
            return prices + beside_the_paths(self._model, weights)
        return math.inf if prices >= room_for_paths(self._model, weights, 0) else -math.inf

    def _take_stock(self, weights: Floats, lists: list[Priced], unlisted: float) -> None:
        """Choose among the listed and the cheapest known paths. It may end the node."""
        model, listed = self._model, []
        clock = Clock(GRACE) if self.clock.remaining < GRACE else self.clock
        for core in range(len(model.pricers)):
            pricer = self._pricer(core)
            found = [lists[core].candidates] if lists and len(lists[core].candidates) else []
            if isinstance(pricer, NetworkPricer):
                found.append(pricer.known(weights)[:KNOWN_PATHS])
            elif not (found := found + self._on_trees[core]):
                return
            listed.append(pricer.distinct(np.concatenate(found)))
        if self._is_linked:
            ending = self._choose(model, listed, unlisted, clock)
            if len(listed) == 1 and ending is None:
                pricer, cutoff = self._pricer(0), self._cutoff()
                figures = pricer.figures(listed[0])
                cuts = benders_cuts(model, figures[:, pricer.fits(figures)], cutoff, clock)
                self._model = with_limits(model._replace(cuts=[*model.cuts, *cuts]))
        else:
            ending = self._choose_alone(listed, unlisted)
        if self.clock.elapsed > 1:
            self.backend.log.progress("search", self.bound, min(self.best.objective, self._known))
        if ending is not None or self.bound >= self._cutoff(with_users_gap=True):
            raise _Ended(ending or Ending.SOLVED)

    def _choose_alone(self, listed: list[Candidates], unlisted: float) -> None:
        """One core and no variable of the user's leave nothing for a MIP to do."""
        (pricer,), cutoff = self._model.pricers, self._cutoff()
        if len(best := thinned(self._model, listed, cutoff)[0]):
            self._offer(self._model, np.empty(0), [pricer.route(best[0])])
            value = pricer.figures(best[:1])[0, 0] + self._model.constant
            if self._cutoff() == cutoff and value < cutoff - TARGET_GAP * abs(value):
                raise Stall("the best listed path fails the re-check")
            unlisted = min(unlisted, value)
        self.bound = max(self.bound, min(unlisted, cutoff))
