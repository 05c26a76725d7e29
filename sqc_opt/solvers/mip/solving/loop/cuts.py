"""Linear rows that stand in for the cone, for solvers that cannot take it.

With the terms σ_i of S2, their weights w_i, and any numbers r_i, (σ_i − r_i · idle)² ≥ 0 gives

    wait ≥ Σ w_i σ_i² / idle ≥ 2 Σ w_i r_i σ_i − idle Σ w_i r_i²,

which touches the cone where r = σ / idle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.formulations.block import CoreBlockData
from sqc_opt.solvers.mip.formulations.edges import Edges
from sqc_opt.solvers.mip.formulations.formulation import Terms
from sqc_opt.solvers.mip.solving.check.model_rows import Rows

SPLIT_UP_TO = 100  # vertices
SPLIT_AFTER = 14  # rounds, on a larger tree
SHARED_RATIOS = 4
# Cuts for an idle share near 0 are badly scaled, so they are first tried with r capped.
_IDLE_CAPS = (1e-2, 1e-3, 1e-4, 1e-5, 0.0)


class Cut(NamedTuple):
    """Σ terms ≥ least."""

    terms: Terms
    least: float = 0.0


class Cone:
    """The cuts for one block. They come in one of three forms.

    - Small trees get a row for each vertex's own term of the sum, at every r that the solution
      holds. One round then settles all paths that tie by symmetry, which one row would not.
    - Larger trees get one row, with σ written out in the covered lengths: the n chained rows that
      define σ make HiGHS several times slower there. If the rounds go on and on, as with many
      ties, they change to the first form.
    - If a user has changed those rows or uses σ, or the solver keeps the cone and needs cuts only
      to mend its tolerance, the one row is in σ itself.
    """

    def __init__(
        self, form: Edges, block: BlockData, rows: Rows, intact: bool, is_kept: bool
    ) -> None:
        self.form, self.block, self.intact = form, block, intact
        # Down to this size, cuts get `wait` right to nine digits. A cap on it may be tiny.
        self._resolution = (
            1e-12
            if rows.has_row_with(block.wait) or block.component("max_wait") is not None
            else 1.0
        )
        self.weight = form.squares.weight
        self.is_kept, self.is_split = is_kept, False
        self.is_substituted = intact and not is_kept
        self._known: set[tuple[int, float]] = set()
        self.terms = pyo.Var(np.flatnonzero(self.weight).tolist(), bounds=(0, None))
        self.terms.construct()

    def is_due_to_split(self, rounds: int) -> bool:
        is_due = self.form.data.size <= SPLIT_UP_TO or rounds >= SPLIT_AFTER
        return is_due and not self.is_split and not self.is_kept

    def split(self) -> Cut:
        """Change to a row for each vertex, and return the row that sums their terms."""
        self.is_split, self.is_substituted = True, False
        terms = ((-self.weight[v], term) for v, term in self.terms.items())
        return Cut([(1, self.block.wait), *terms])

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
        """The cuts at the variables' values."""
        return self._cuts(self.form.services(self.block) / max(self.block.idle.value, 1e-4))

    def separating_cuts(self) -> list[Cut] | None:
        """The new cuts that the variables' values break, or None if they satisfy the cone."""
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


def exclusion(core: CoreBlockData) -> Cut:
    """A row that rules out the core's current path, at any offsets, and nothing else."""
    signs: Terms = [(-1 if (x.value or 0) > 0.5 else 1, x) for x in core._form.choice(core)]
    return Cut(signs, 1 - sum(sign < 0 for sign, _ in signs))
