"""An objective that moves in whole steps, such as a count of sites.

Very many paths can tie for its optimum. A search that looks only for a whole step's gain need not
list them.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.plugin.decomposition.linear_model import LinearModel
from sqc_opt.plugin.decomposition.network_pricer import NetworkPricer
from sqc_opt.solvers.network.side_rows import binaries

FINEST_STEP = 10**5  # in parts of the objective's smallest coefficient
# A sum of up to so many steps is off by less than this share of one.
MOST_STEPS, ROUNDING = 1e7, 1e-6


class Lattice(NamedTuple):
    """The objective of each solution of a model is `origin` plus a multiple of `step`.

    A solution from another node need not be among them. A `step` of 0 says nothing.
    """

    origin: float = 0.0
    step: float = 0.0

    def cutoff(self, objective: float) -> float:
        """A value that every solution is below which is better than this objective."""
        if not self._can_count(objective):
            return objective
        steps = math.ceil((objective - self.origin) / self.step - ROUNDING) - 1
        return self.origin + (steps + 0.001) * self.step

    def raised(self, bound: float) -> float:
        """A bound that follows from this one."""
        if not self._can_count(bound):
            return bound
        steps = math.ceil((bound - self.origin) / self.step - ROUNDING)
        return max(bound, self.origin + steps * self.step)

    def _can_count(self, value: float) -> bool:
        return abs(value) + abs(self.origin) < MOST_STEPS * self.step


def lattice_of(model: LinearModel) -> Lattice:
    terms, is_whole = [model.matrix[[0]].toarray()[0]], [model.is_integer]
    pricer: Any
    for pricer in model.pricers:
        terms.append(pricer.matrix[[0]].toarray()[0])
        is_network = isinstance(pricer, NetworkPricer)
        is_whole.append(binaries(len(terms[-1]), pricer.probes) if is_network else terms[-1] == 0)
    sizes = abs(np.concatenate(terms))
    if sizes[~np.concatenate(is_whole)].any() or not sizes.any():
        return Lattice()
    least, parts = float(sizes[sizes > 0].min()), 1
    for ratio in (np.unique(sizes) / least).tolist():
        near = Fraction(ratio).limit_denominator(FINEST_STEP)
        parts = math.lcm(parts, near.denominator)
        if abs(near - ratio) > 1e-14 * ratio or parts > FINEST_STEP:
            return Lattice()
    step = least / parts
    return Lattice(model.constant, step) if sizes.sum() < MOST_STEPS * step else Lattice()
