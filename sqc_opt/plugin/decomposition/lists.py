"""Each core's cheapest paths under one set of prices, and what they prove about all other paths."""

import math
from collections.abc import Sequence

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.limits import room_for_paths
from sqc_opt.plugin.decomposition.linear_model import LinearModel
from sqc_opt.plugin.decomposition.master import beside_the_paths
from sqc_opt.plugin.decomposition.pricers import Priced


class Lists:
    """`found` has an entry for each core, which says nothing until that core has been searched."""

    def __init__(
        self, model: LinearModel, weights: Floats, estimates: Sequence[float] = ()
    ) -> None:
        """`estimates` has the least price that annealing has found for each core, if it has run."""
        self.model, self.weights, self.estimates = model, weights, estimates
        self.found = [Priced(np.empty(0, int), -math.inf, -math.inf)] * len(model.pricers)

    @property
    def least(self) -> float:
        """The prices of the cores' paths add up to at least this."""
        least = [x.least for x in self.found]
        return math.inf if math.inf in least else sum(least)

    def highest_price(self, core: int, cutoff: float) -> float:
        """The price up to which a core's list must go, to settle the solutions below the cutoff."""
        room, cores = room_for_paths(self.model, self.weights, cutoff), len(self.found)
        if cores == 1:
            return room + 1e-12 * abs(room)
        if not self.estimates or room == math.inf:
            return math.inf
        pairs = zip(self.found, self.estimates, strict=True)
        prices = [
            min(x.least, estimate) if len(x.candidates) else estimate for x, estimate in pairs
        ]
        # Any one core may take up all that is to spare. But a deficit has to be proved by all.
        spare, margin = room - sum(prices), 1e-7 * (abs(room) + np.abs(prices).sum())
        return float(prices[core] + max(spare, spare / cores) + margin)

    @property
    def unlisted(self) -> float:
        """A bound on the solutions in which some core's path is not in its list."""
        if not math.isfinite(least := self.least):
            return least
        if (prices := least + min(x.rest - x.least for x in self.found)) == math.inf:
            return math.inf
        if self.weights[0]:
            return prices + beside_the_paths(self.model, self.weights)
        return math.inf if prices >= room_for_paths(self.model, self.weights, 0) else -math.inf
