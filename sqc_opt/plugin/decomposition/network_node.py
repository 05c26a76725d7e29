"""One node of the decomposition, where a core is on a network with cycles.

An exact search of such a network is too slow to repeat for each round of prices. So annealing finds
the prices and the first solutions, and then one exact search for each core gives the bound and the
list. Rows on one core alone need no price, since that search and the annealing meet them.

A model is *linked* if it has several cores, or variables of the user's. If it is not, the first
search is all that it takes.
"""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import sparse

from sqc_opt.plugin.decomposition import limits
from sqc_opt.plugin.decomposition.branching import branches, few_integer_branches
from sqc_opt.plugin.decomposition.closing import MOST_TERMS
from sqc_opt.plugin.decomposition.heuristic_generation import HeuristicGeneration
from sqc_opt.plugin.decomposition.lattice import Lattice, lattice_of
from sqc_opt.plugin.decomposition.linear_model import LinearModel, PushedUp, Stall, TooManyPaths
from sqc_opt.plugin.decomposition.lists import Lists
from sqc_opt.plugin.decomposition.master import beside_the_paths
from sqc_opt.plugin.decomposition.network_pricer import NetworkPricer
from sqc_opt.plugin.decomposition.network_search import NetworkSearch
from sqc_opt.plugin.decomposition.node import BRANCH_FROM, FIRST_LIST, GROWTH, NodeSearch
from sqc_opt.plugin.decomposition.pricers import Candidates, Priced
from sqc_opt.plugin.decomposition.thinning import thinned
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.check.incumbent import TARGET_GAP
from sqc_opt.solvers.mip.solving.endings import Ending

LONGEST_LIST = 30_000
KNOWN_PATHS = 150  # of each core, which the small MIP gets beside a list
FIRST_RUNS, MOST_RUNS = 2, 6  # of annealing, for each round of prices
ZERO_GAP = 1e-12  # of a typical term, for an objective of 0; that term can be far too large
LEAST_GAIN = 0.25  # of the gap, that each part of a branching must be expected to close
WIDE_GAP = 0.02  # which only long lists would close
# In seconds: for a search without prices where one with prices may finish sooner, and for the last
# choice among the paths, after the time limit.
PATIENCE, GRACE = 10.0, 0.5


class _Ended(Exception):
    """The node has ended, with the `Ending` that is the argument. Any step can find that out."""


class NetworkNodeSearch(NodeSearch):
    _lattice = Lattice()

    def _cutoff(self, with_users_gap: bool = False) -> float:
        best, cutoff = self._objective, super()._cutoff(with_users_gap)
        if best == self.best.objective and abs(best) <= self.best.rounding:
            cutoff += (TARGET_GAP / 2 - ZERO_GAP) * self.best.size - self.best.rounding
        if with_users_gap and best < math.inf:  # a search's bound keeps a margin, which is no gap
            cutoff -= 2 * TARGET_GAP * abs(best)
        return min(cutoff, self._lattice.cutoff(best))

    def _search(self, model: LinearModel, is_first: bool) -> tuple[Ending, list[LinearModel]]:
        self._model, self._lattice = limits.with_limits(model), lattice_of(model)
        self._is_linked, self._runs = len(model.pricers) > 1 or bool(model.variables), FIRST_RUNS
        self._on_trees: list[list[Candidates]] = [[] for _ in model.pricers]  # the known paths
        try:
            return Ending.SOLVED, self._settle(is_first)
        except _Ended as ended:
            return Ending.INFEASIBLE if self.bound == math.inf else ended.args[0], []
        finally:  # if no search has had time, the ranges of the features still give a bound
            weights = sparse.csr_array(model.objective_weights[None])
            self._raise_bound(sum(limits.least_prices(x, weights)[0] for x in model.pricers))
            self.bound = self._lattice.raised(self.bound)

    def _settle(self, is_first: bool) -> list[LinearModel]:
        """It raises `_Ended`, unless it returns the parts that the node splits into."""
        guess = self._guess(self._model)
        while (is_first or guess is None) and self._search_without_prices(guess):
            if self._has_useful_prices(guess := self._guess(self._model)):
                break
        if self._is_far(guess):
            guess = self._guess(self._model)
        length = FIRST_LIST if self._is_far(guess) else BRANCH_FROM
        while length <= LONGEST_LIST:
            self.clock.check()
            model, lists = self._model, Lists(self._model, self._model.objective_weights)
            if guess is not None:
                if halves := self._branches(guess, length):
                    return halves
                lists = Lists(model, guess.best.weights, guess.best.least)
            try:
                self._fill(lists, length)
            except TooManyPaths:
                break
            # New cuts may do more for the next list than its length would.
            length *= 2 if len(self._model.cuts) > len(model.cuts) else GROWTH
            guess = self._guess(self._model)
        if guess is None or not (halves := branches(self._model, guess.master)):
            raise TooManyPaths
        return halves

    def _branches(self, guess: HeuristicGeneration, length: int) -> list[LinearModel]:
        """Two parts, if annealing expects them to be settled sooner than a list of this length."""
        model, estimate = self._model, guess.best.bound
        halves = few_integer_branches(model, guess.master) if self._is_far(guess) else []
        halves = halves or (branches(model, guess.master) if length > BRANCH_FROM else [])
        for half in halves if self._cutoff() < math.inf else ():
            part = self._guess(limits.with_limits(half))
            if part and part.best.bound - estimate < LEAST_GAIN * (self._cutoff() - estimate):
                return []
        return halves

    def _is_far(self, guess: HeuristicGeneration | None) -> bool:
        """Whether there are no prices yet, or they are expected to leave a wide gap."""
        cutoff = self._cutoff()
        return guess is None or not guess.best.bound >= cutoff - WIDE_GAP * abs(cutoff)

    def _has_useful_prices(self, guess: HeuristicGeneration | None) -> bool:
        """A price on one customer's distance is of little use, as the walks bound it poorly."""
        if guess is None or self._is_far(guess) or not (weights := guess.best.weights)[1:].any():
            return False
        pricers = (x for x in self._model.pricers if isinstance(x, NetworkPricer))
        return not any(x.prices_customers(weights) for x in pricers)

    def _search_without_prices(self, guess: HeuristicGeneration | None) -> bool:
        """Find the least that each core adds to the objective, which no row can lower.

        That bounds the user's variables in the objective. It returns whether those bounds, or new
        cuts, rule out a path that has the least, so that another such search would gain.
        """
        model = self._model
        beside = beside_the_paths(model, model.objective_weights)
        if beside == -math.inf or not any(x.matrix[[0]].nnz for x in model.pricers):
            return False
        lists = Lists(model, model.objective_weights)
        has_choice = len(model.pricers) > 1 or self._has_useful_prices(guess)
        has_choice = has_choice or (guess is not None and bool(self._branches(guess, 0)))
        self._fill(lists, 1, min(PATIENCE, self.clock.remaining / 3) if has_choice else math.inf)
        narrower = limits.below_cutoff(self._model, lists.least, self._cutoff())
        self._model = limits.with_limits(narrower)
        return not self.clock.expired and any(
            isinstance(pricer, NetworkPricer) and not pricer.fits(x.candidates).all()
            for pricer, x in zip(self._model.pricers, lists.found, strict=True)
        )

    def _guess(self, model: LinearModel) -> HeuristicGeneration | None:
        """Prices and a solution by annealing. None if none are needed, or a core has no path."""
        if not self._is_linked:
            return None
        seconds = min(0.2 * self.clock.remaining, max(2.0, 0.15 * self.clock.elapsed))
        guess = HeuristicGeneration(model, Clock(seconds), self._runs)
        self._runs = min(self._runs + 1, MOST_RUNS)
        try:
            with contextlib.suppress(TimeoutError):
                guess.run(self._cutoff(), is_first=True)
        except Stall:  # the LP is unbounded: as the model is, or else as Q may grow in it
            self._take_stock(Lists(model, guess.best.weights))
            if pushed := [x for x in model.pricers if model.rewards(x.wait).any()]:
                raise PushedUp(pushed[0]) from None
            raise
        self.rounds += guess.rounds
        if not all(sum(map(len, known)) for known in guess.known):
            return None
        self._on_trees = [x + y for x, y in zip(self._on_trees, guess.known, strict=True)]
        if len(model.pricers) > 1:
            guess.dive(Clock(seconds / 2))
        elif self._model.cuts:
            self._pricer(0).anneal(guess.best.weights, self._runs + 1, Clock(seconds / 2))
        self._take_stock(Lists(model, guess.best.weights))
        return guess

    def _pricer(self, core: int) -> Any:
        """That core's, for only the paths that can be in a better solution."""
        if isinstance(pricer := self._model.pricers[core], NetworkPricer) and self._is_linked:
            return pricer.under(limits.limits_of(self._model, core, self._cutoff()))
        return pricer

    def _fill(self, lists: Lists, length: int, patience: float = math.inf) -> None:
        """Search exactly for each core's cheapest paths, and choose among them.

        Unless the network is large, the searches take no longer than the `patience` in all.
        """
        model, weights, cores = lists.model, lists.weights, len(lists.found)
        for core in range(cores):
            pricer: Any = self._pricer(core) if lists.estimates else model.pricers[core]
            below = lists.highest_price(core, self._cutoff())
            if not isinstance(pricer, NetworkPricer):
                least = pricer.cheapest(weights, 1, math.inf, self.clock).least
                lists.found[core] = pricer.cheapest(weights, length, below, self.clock, least=least)
            elif (problem := pricer.problem(weights)) is None:
                lists.found[core] = Priced(np.empty(0, int), math.inf, math.inf)
            else:
                clock = Clock(self.clock.remaining / (cores - core))
                start = pricer.start(problem, weights, below)
                search = NetworkSearch(pricer, problem, start, length, clock, self._is_linked)
                self._follow(
                    search, lists, core, Clock(None if search.is_large else patience / cores)
                )
            if lists.least == math.inf:
                break
        if not lists.estimates and math.isfinite(lists.least):  # then the cutoff has closed no path
            self._raise_bound(lists.least)
        self._take_stock(lists)

    def _raise_bound(self, least: float) -> None:
        """The cores add at least this to the objective."""
        bound = least + beside_the_paths(self._model, self._model.objective_weights)
        self.bound = max(self.bound, min(float(bound), self._model.cutoff))

    def _follow(self, search: NetworkSearch, lists: Lists, core: int, patience: Clock) -> None:
        """Run one core's search, and now and then use what it has found."""
        while True:
            below = lists.highest_price(core, self._cutoff())
            seconds = min(1 + patience.elapsed, max(1, patience.remaining))
            is_over = search.advance(below, seconds, stops_at_a_path=not self._is_linked)
            lists.found[core] = search.priced()
            if is_over:
                return
            self._take_stock(lists)
            # With no path below that price, this search alone is about to settle the node.
            if patience.expired and search.best < lists.highest_price(core, self._cutoff()):
                return
            # A large network's search will not end, so the solutions have to come from annealing.
            guess = self._guess(self._model) if search.is_large else None
            if guess is not None and self._model.is_integer.any():
                self._guess(guess.rounded())

    def _take_stock(self, lists: Lists) -> None:
        """Choose among the listed and the cheapest known paths. It may end the node."""
        model, listed = self._model, []
        clock = Clock(GRACE) if self.clock.remaining < GRACE else self.clock
        count = min(KNOWN_PATHS, 1 + MOST_TERMS // (2 * len(model.low) * len(model.pricers)))
        for core, (found, *_) in enumerate(lists.found):
            pricer, parts = self._pricer(core), self._on_trees[core]
            if isinstance(pricer, NetworkPricer):
                parts = [pricer.known(lists.weights)[:count]]
            if parts := [x for x in (found, *parts) if len(x)]:
                listed.append(pricer.distinct(np.concatenate(parts)))
        ending = None
        if len(listed) < len(model.pricers):
            self.bound = max(self.bound, min(lists.unlisted, self._cutoff()))
        elif not self._is_linked:
            self._choose_alone(listed, lists.unlisted)
        elif (ending := self._choose(model, listed, lists.unlisted, clock)) is None:
            self._add_cuts(listed, clock)
        if self.clock.elapsed > 1:
            self.backend.log.progress("search", self.bound, self._objective)
        if ending is not None or self.bound >= self._cutoff(with_users_gap=True):
            raise _Ended(ending or Ending.SOLVED)

    def _after_a_gap(self, has_gained: bool) -> Ending | None:
        """No MIP may follow, so it tries a branching, or else lists under the new cutoff."""
        # A big M costs a row's limit some digits, which come back once its integer is fixed.
        self.branching_variable = self.rows.branching_variable(only_big=True)
        if self.branching_variable is not None:
            return Ending.SOLVED
        return None if has_gained else super()._after_a_gap(has_gained)

    def _add_cuts(self, listed: list[Candidates], clock: Clock) -> None:
        if len(listed) == 1:
            model, pricer = self._model, self._pricer(0)
            figures = pricer.figures(listed[0][pricer.fits(listed[0])])
            cuts = limits.benders_cuts(model, figures, pricer.centre, self._cutoff(), clock)
            self._model = limits.with_limits(model._replace(cuts=[*model.cuts, *cuts]))

    def _choose_alone(self, listed: list[Candidates], unlisted: float) -> None:
        """As `_choose`, for a model that is not linked, which leaves nothing for a MIP to do."""
        (pricer,), cutoff = self._model.pricers, self._cutoff()
        if len(best := thinned(self._model, listed, cutoff)[0]):
            self._offer(self._model, np.empty(0), [pricer.route(best[0])])
            value = pricer.figures(best[:1])[0, 0] + self._model.constant
            if self._cutoff() == cutoff and value < cutoff - TARGET_GAP * abs(value):
                raise Stall("the best listed path fails the re-check")
            unlisted = min(unlisted, value)
        self.bound = max(self.bound, min(unlisted, cutoff))
