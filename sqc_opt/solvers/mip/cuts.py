"""Linear rows that stand in for the cone, for solvers that cannot take it.

With σ_i = t_i + G_i and any numbers r_i, (σ_i − r_i · idle)² ≥ 0 gives

    wait ≥ Σ w_i σ_i² / idle ≥ 2 Σ w_i r_i σ_i − idle Σ w_i r_i²,

which touches the cone where r = σ / idle.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.block import BlockData

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.edges import Edges
from sqc_opt.solvers.mip.formulation import linear, scaled_row

# Cuts for an idle share near 0 are badly scaled, so they are first tried with r capped.
_IDLE_CAPS = (1e-2, 1e-3, 1e-4, 1e-5, 0.0)


class Cone(NamedTuple):
    form: Edges
    block: BlockData
    # Whether σ is written out in the covered lengths, so that the solver needs no rows for it.
    # Those n chained rows make HiGHS several times slower.
    substituted: bool

    def opening_cuts(self) -> Iterator[Any]:
        """Cuts with one r for all, for a spread of loads. Σ w σ is then known from `idle`."""
        load_per_unit = self.form.network.problem._rate * self.form.time_unit
        if not self.substituted or load_per_unit < 1e-4:
            return
        for share in np.arange(0.04, 0.97, 0.04).tolist():
            service = share * min(2.0, 1 / load_per_unit)
            ratio = service / (1 - service * load_per_unit)
            slope = 2 * ratio / load_per_unit
            yield self.block.wait + (slope + ratio**2) * self.block.idle >= slope

    def tangent(self) -> Any:
        """The cut at the variables' values."""
        return self._cut(self.form.services(self.block) / max(self.block.idle.value, 1e-4))

    def separating_cut(self) -> Any | None:
        """A cut that the variables' values break, or None if they satisfy the cone."""
        services, idle = self.form.services(self.block), self.block.idle.value
        wait = self.block.wait.value or 0.0
        moment = self.form.network.problem.tree._rooted.weight @ services**2
        for cap in _IDLE_CAPS:
            divisor = max(idle, cap)
            if moment / divisor * (2 - idle / divisor) > wait + 1e-9 * (1 + wait):
                return self._cut(services / divisor)
        return None

    def _cut(self, ratio: Floats) -> Any:
        weight, block = self.form.network.problem.tree._rooted.weight, self.block
        square = float(weight @ ratio**2)
        scale = 1 / max(1.0, math.sqrt(square))
        prices = -2 * scale * weight * ratio
        constant, terms = 0.0, list(zip(prices.tolist(), block.service.values(), strict=True))
        if self.substituted:
            constant, terms = self.form.priced_services(block, prices)
        return scaled_row([(scale, block.wait), (scale * square, block.idle), *terms]) >= -constant


def exclusion(block: BlockData) -> Any:
    """A row that rules out the current set of vertices and open darts, and nothing else."""
    chosen = [*block.holds.values(), *block.entered.values()]
    signs = [(1 if (x.value or 0) > 0.5 else -1, x) for x in chosen]
    return linear(signs) <= sum(sign > 0 for sign, _ in signs) - 1
