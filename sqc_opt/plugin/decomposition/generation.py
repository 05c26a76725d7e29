"""Column generation: the LP over the paths known so far puts a price on each row.

Under any prices π, the cheapest path of each core gives a Lagrangian bound:

    min (objective − π · rows) + π · limits.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.linear_model import LinearModel
from sqc_opt.plugin.decomposition.master import MOST_PENALTY, Master, beside_the_paths
from sqc_opt.plugin.decomposition.pricers import Candidates, Priced
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.backends.log import Log

PATHS_PER_ROUND = 8
MOST_ROUNDS = 200
# With hundreds of rows, the prices can wander for ever without a better bound.
MOST_IDLE_ROUNDS = 20
# The closing step needs good prices, not perfect ones.
SETTLED = 1e-6
# With many rows the LP's prices swing widely, so they are first mixed with the best so far.
SMOOTHING = 0.7


class Lagrangian(NamedTuple):
    bound: float
    weights: Floats  # of the rows: 1 for the objective, then −π
    least: list[float]  # by core, under these weights


class Generation:
    def __init__(self, model: LinearModel, clock: Clock, log: Log) -> None:
        self.model, self._clock, self._log = model, clock, log
        self.best = Lagrangian(-math.inf, np.eye(1, len(model.low))[0], [])
        self.known: list[list[Candidates]] = [[] for _ in model.pricers]
        self.is_settled, self._improved = False, 0  # the last round with a better bound
        self.rounds = 0
        self.master: Master

    def run(self, incumbent: float, is_first: bool) -> None:
        """Until the bound is that of the LP, or is ∞, or reaches the incumbent."""
        # A first bound is worth a moment beyond the time limit.
        first = self._price(self.best.weights, Clock(None) if is_first else self._clock)
        if self.best.bound == math.inf:
            return
        self.master = master = Master(self.model, max(abs(x[0, 0]) for x in first), self._clock)
        self._add(first)
        while (
            self.rounds < min(MOST_ROUNDS, self._improved + MOST_IDLE_ROUNDS)
            and self.best.bound < incumbent
        ):
            clock = (
                Clock(None)
                if is_first and self.best.bound == -math.inf and self.rounds <= 3
                else self._clock
            )
            if clock.expired:
                raise TimeoutError
            value, weights, by_core, shortfall = master.solve()
            size = max(abs(value), 1e-3 * master.unit)
            is_settled = value - self.best.bound <= SETTLED * size
            for share in () if is_settled else self._smoothings():
                found = self._price(share * self.best.weights + (1 - share) * weights, clock)
                if self.best.bound == math.inf:
                    return
                gains = [
                    limit - (weights @ x).min() for limit, x in zip(by_core, found, strict=True)
                ]
                self._add(found)
                if not (is_settled := max(gains) <= 1e-9 * size):
                    break
            if is_first:
                self._log.progress(f"pricing round {self.rounds}", self.best.bound, incumbent)
            if is_settled and (shortfall <= 1e-9 or master.penalty > MOST_PENALTY):
                self.is_settled = True
                return
            if is_settled:
                self._try_to_refute(weights, clock)
                master.raise_penalty()
                self._improved = self.rounds

    def _smoothings(self) -> tuple[float, ...]:
        is_smoothed = len(self.model.low) > 8 and self.best.bound > -math.inf
        return (SMOOTHING, 0.0) if is_smoothed else (0.0,)

    def _cheapest(self, pricer: Any, weights: Floats, count: int, clock: Clock) -> Priced:
        found: Priced = pricer.cheapest(weights, count, math.inf, clock)
        return found

    def _price(self, weights: Floats, clock: Clock) -> list[Floats]:
        """Find each core's cheapest paths, update the bound, and return their figures."""
        pricers = self.model.pricers
        found = [self._cheapest(x, weights, PATHS_PER_ROUND, clock) for x in pricers]
        self.rounds += 1
        least = [x.least for x in found]
        bound = (
            math.inf if math.inf in least else sum(least) + beside_the_paths(self.model, weights)
        )
        if bound > self.best.bound:
            self.best, self._improved = Lagrangian(bound, weights, least), self.rounds
        for known, priced in zip(self.known, found, strict=True):
            known.append(priced.candidates)
        return [x.figures(priced.candidates) for x, priced in zip(pricers, found, strict=True)]

    def _try_to_refute(self, weights: Floats, clock: Clock) -> None:
        """If no paths can meet this sum of the rows, the model is infeasible (Farkas)."""
        ray = np.append(0, weights[1:] / (abs(weights[1:]).max() or 1))
        least = [self._cheapest(x, ray, 1, clock).least for x in self.model.pricers]
        if sum(least) + beside_the_paths(self.model, ray) > 1e-7 * (
            abs(ray).sum() + np.abs(least).sum()
        ):
            self.best = Lagrangian(math.inf, ray, least)

    def _add(self, found: list[Floats]) -> None:
        for core, figures in enumerate(found):
            self.master.add(core, self.known[core][-1], figures)
