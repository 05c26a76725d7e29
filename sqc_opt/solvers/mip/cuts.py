"""Linear rows that stand in for the cone, for solvers that cannot take it.

For any numbers r_i, (σ_i − r_i · idle)² ≥ 0 gives σ_i² / idle ≥ 2 r_i σ_i − r_i² · idle. So

    wait ≥ 2 Σ w_i r_i σ_i − idle Σ w_i r_i²

holds on the whole cone, and touches it where r = σ / idle.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.edges import Edges
from sqc_opt.solvers.mip.formulation import linear, scaled_row

# Cuts for an idle share near 0 are badly scaled, so they are first tried with r capped.
_IDLE_CAPS = (1e-2, 1e-3, 1e-4, 1e-5, 0.0)


def _cut(form: Edges, block: BlockData, ratio: Floats) -> Any:
    weight = form.network.problem.tree._rooted.weight
    square = float(weight @ ratio**2)
    scale = 1 / max(1.0, math.sqrt(square))
    terms = zip((-2 * scale * weight * ratio).tolist(), block.service.values(), strict=True)
    return scaled_row([(scale, block.wait), (scale * square, block.idle), *terms]) >= 0


def opening_cuts(form: Edges, block: BlockData) -> Iterator[Any]:
    """Cuts that are exact where all service times are equal, for a spread of loads."""
    load_per_unit = form.network.problem._rate * form.time_unit
    for load in (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.95):
        service = load * min(1.0, 1 / load_per_unit)
        ratio = service / (1 - service * load_per_unit)
        yield _cut(form, block, np.full(form.network.size, ratio))


def tangent(form: Edges, block: BlockData) -> Any:
    """The cut at the variables' values, with r capped."""
    return _cut(form, block, form.services(block) / max(block.idle.value, 1e-4))


def separating_cut(form: Edges, block: BlockData) -> Any | None:
    """A cut that the variables' values break, or None if they satisfy the cone."""
    services, idle, wait = form.services(block), block.idle.value, block.wait.value or 0.0
    moment = form.network.problem.tree._rooted.weight @ services**2
    for cap in _IDLE_CAPS:
        divisor = max(idle, cap)
        if moment / divisor * (2 - idle / divisor) > wait + 1e-9 * (1 + wait):
            return _cut(form, block, services / divisor)
    return None


def exclusion(block: BlockData) -> Any:
    """A row that rules out the current set of vertices and open darts, and nothing else."""
    chosen = [*block.holds.values(), *block.entered.values()]
    signs = [(1 if (x.value or 0) > 0.5 else -1, x) for x in chosen]
    return linear(signs) <= sum(sign > 0 for sign, _ in signs) - 1
