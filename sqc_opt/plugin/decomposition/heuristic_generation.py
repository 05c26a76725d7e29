"""Column generation with annealing in place of an exact search. Its bound is only an estimate."""

import math
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.generation import Generation, Lagrangian
from sqc_opt.plugin.decomposition.limits import limits_of, with_limits
from sqc_opt.plugin.decomposition.linear_model import LinearModel
from sqc_opt.plugin.decomposition.network_pricer import NetworkPricer
from sqc_opt.plugin.decomposition.pricers import Priced
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.backends.log import Log

FIRST_PATHS = 400  # of those that are known already


class HeuristicGeneration(Generation):
    def __init__(self, model: LinearModel, clock: Clock, runs: int) -> None:
        """Each round anneals each core on a network in so many `runs`."""
        super().__init__(model, clock, Log())
        self._runs = runs

    def _cheapest(self, pricer: Any, weights: Floats, count: int, clock: Clock) -> Priced:
        if not isinstance(pricer, NetworkPricer):
            return super()._cheapest(pricer, weights, count, clock)
        if self.rounds or not len(pricer.known(weights)):
            pricer.anneal(weights, self._runs, self._clock)
        known = pricer.known(weights)[: count if self.rounds else FIRST_PATHS]
        return Priced(known, (weights @ pricer.figures(known)).min(initial=math.inf), -math.inf)

    def _price(self, weights: Floats, clock: Clock) -> list[Floats]:
        found, (bound, weights, least) = super()._price(weights, clock), self.best
        if math.isfinite(bound):  # a new path may show that the best estimate was too high
            lower = [min(x, (weights @ y).min()) for x, y in zip(least, found, strict=True)]
            self.best = Lagrangian(bound + sum(lower) - sum(least), weights, lower)
        return found

    def rounded(self) -> LinearModel:
        """The model with its integers fixed near the LP's values, and about one of them moved."""
        model, chance = self.model, np.random.default_rng(self.rounds + self._runs)
        values = np.floor(self.master.own_values + chance.random(len(model.variables)))
        is_moved = chance.random(len(values)) < 1 / (1 + model.is_integer.sum())
        values += is_moved * np.where(values < model.upper, 1, -1)
        values = values.clip(model.lower, model.upper)
        lower, upper = (np.where(model.is_integer, values, x) for x in (model.lower, model.upper))
        return with_limits(model._replace(lower=lower, upper=upper))

    def dive(self, clock: Clock) -> None:
        """Anneal each core in turn, in the room that the cheapest paths of the others leave it."""
        model, weights = self.model, self.best.weights
        chosen = []
        for pricer, known in zip(model.pricers, self.known, strict=True):
            figures = pricer.figures(np.concatenate(known))
            chosen.append(figures[:, (weights @ figures).argmin()])
        # Only a row with a user's variable still needs its price.
        is_priced = abs(model.matrix).sum(axis=1) > 0
        weights = np.append(1, (weights * is_priced)[1:])
        for turn, core in enumerate(turns := [*range(len(chosen)), 0]):
            if isinstance(pricer := model.pricers[core], NetworkPricer):
                others = np.sum(chosen, axis=0) - chosen[core]
                pricer = pricer.under(limits_of(model, core, others=others))
                pricer.anneal(weights, self._runs + 2, Clock(clock.remaining / (len(turns) - turn)))
                if len(known := pricer.known(weights)):
                    chosen[core] = pricer.figures(known[:1])[:, 0]
