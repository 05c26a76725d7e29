"""Linear rows that stand in for the cone, for solvers that cannot take it.

With the terms σ_i of S2, their weights w_i, and any numbers r_i, (σ_i − r_i · idle)² ≥ 0 gives

    wait ≥ Σ w_i σ_i² / idle ≥ 2 Σ w_i r_i σ_i − idle Σ w_i r_i²,

which touches the cone where r = σ / idle.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import Route
from sqc_opt.solvers.mip.formulations.edges.rows import EdgeRows
from sqc_opt.solvers.mip.formulations.protocol import Core, Cut, Usage
from sqc_opt.solvers.mip.pyomo_internals import keep_bounds

SPLIT_UP_TO = 100  # vertices
SPLIT_AFTER = 14  # rounds, on a larger tree
SHARED_RATIOS = 4
# Cuts for an idle share near 0 are badly scaled, so they are first tried with r capped.
_IDLE_CAPS = (1e-2, 1e-3, 1e-4, 1e-5, 0.0)


class ConeCuts:
    """The `Separator` of an `edges` block. Its cuts come in one of three forms.

    - Small trees get a row for each vertex's own term of the sum, at every r that the solution
      holds. One round then settles all paths that tie by symmetry, which one row would not.
    - Larger trees get one row, with σ written out in the covered lengths: the n chained rows that
      define σ make HiGHS several times slower there. If the rounds go on and on, as with many
      ties, they change to the first form.
    - If a user has changed those rows or uses σ, or the solver keeps the cone and needs cuts only
      to mend its tolerance, the one row is in σ itself.
    """

    def __init__(self, form: EdgeRows, core: Core, usage: Usage, is_kept: bool) -> None:
        self.form, self.block = form, (block := core.block)
        self.intact = intact = _are_services_intact(form, core, usage)
        # Down to this size, cuts get `wait` right to nine digits. A cap on it may be tiny.
        self._resolution = (
            1e-12
            if usage.has_row_with(block.wait) or block.component("max_wait") is not None
            else 1.0
        )
        self.weight = form.squares.weight
        self.is_kept, self.is_split = is_kept, False
        self.is_substituted = intact and not is_kept
        self._known: set[tuple[int, float]] = set()
        self.terms = pyo.Var(np.flatnonzero(self.weight).tolist(), bounds=(0, None))
        self.terms.construct()

    def replaced_rows(self) -> list[Any]:
        cone = [] if self.is_kept else [self.block.cone]
        return [*cone, *(self.block.mean_trip.values() if self.is_substituted else ())]

    def disaggregation(self, rounds: int) -> tuple[list[Any], Cut] | None:
        """Change to a row for each vertex. The cut sums their terms."""
        is_due = self.form.data.size <= SPLIT_UP_TO or rounds >= SPLIT_AFTER
        if not is_due or self.is_split or self.is_kept:
            return None
        restored = list(self.block.mean_trip.values()) if self.is_substituted else []
        self.is_split, self.is_substituted = True, False
        terms = ((-self.weight[v], term) for v, term in self.terms.items())
        return restored, Cut([(1, self.block.wait), *terms])

    def settle(self) -> None:
        if self.intact:
            self.form.settle_services(self.block)

    def opening_cuts(self) -> Iterator[Cut]:
        """Cuts for a spread of loads. They need only S2 ≥ S², and `idle` gives S."""
        load_per_unit = self.form.data.view.rate * self.form.time_unit
        if not self.intact or load_per_unit < 1e-4:
            return
        for share in np.arange(0.04, 0.97, 0.12 if self.is_split else 0.04).tolist():
            service = share * min(2.0, 1 / load_per_unit)
            ratio = service / (1 - service * load_per_unit)
            slope = 2 * ratio / load_per_unit
            yield Cut([(1, self.block.wait), (slope + ratio**2, self.block.idle)], slope)

    def tangents(self) -> list[Cut]:
        if self.block.idle.value <= 0:
            return []
        return self._cuts(self.form.services(self.block) / max(self.block.idle.value, 1e-4))

    def separating_cuts(self) -> list[Cut] | None:
        services, idle = self.form.services(self.block), self.block.idle.value
        wait, moment = self.block.wait.value or 0.0, self.weight @ services**2
        for cap in _IDLE_CAPS:
            divisor = max(idle, cap)
            if moment / divisor * (2 - idle / divisor) > wait + 1e-9 * (self._resolution + wait):
                return self._cuts(services / divisor)
        return None

    def _cuts(self, ratio: Floats) -> list[Cut]:
        block = self.block
        if self.is_split:
            shared = np.unique(ratio[self.weight > 0].round(12))
            shared = shared[np.linspace(0, len(shared) - 1, SHARED_RATIOS).round().astype(int)]
            wanted = {(v, r) for v in self.terms for r in (*shared, round(ratio[v], 12)) if r}
            fresh, self._known = sorted(wanted - self._known), wanted | self._known
            return [
                Cut([(1, self.terms[v]), (r * r, block.idle), (-2 * r, block.service[v])])
                for v, r in fresh
            ]
        prices = -2 * self.weight * ratio
        constant, terms = 0.0, list(zip(prices.tolist(), block.service.values(), strict=True))
        if self.is_substituted:
            constant, terms = self.form.priced_services(block, prices)
        return [
            Cut([(1, block.wait), (float(self.weight @ ratio**2), block.idle), *terms], -constant)
        ]

    def focus_on(self, route: Route, undo: contextlib.ExitStack) -> bool:
        """The paths like it are those with the same highest vertex."""
        if not self.is_substituted:
            return False
        top = int(route.held.min())
        below = range(top, top + self.form.data.view.rooted.size[top])
        for place, z in enumerate(self.block.holds.values()):
            keep_bounds(z, undo)
            z.bounds = (int(place == top), z.ub if place in below else 0)
        return True


def _are_services_intact(form: EdgeRows, core: Core, usage: Usage) -> bool:
    """Whether nothing but the cone cares about the service times, as when it was built."""
    services = list(core.block.service.values())
    return (
        core.is_as_built("mean_trip")
        and core.is_as_built("stability")
        and len(core.block.mean_trip) == len(services)
        and all(
            x.bounds == (form.squares.least, None) and x.is_continuous() and not x.fixed
            for x in services
        )
        and not any(id(x) in usage.used for x in services)
    )
