"""The default block where ends can move: `edges`, with rows that pin it to the columns of `paths`.

Pinned, it has no cone and suits any MILP solver. `sqc` takes the pins out for its own solve.
"""

import contextlib
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt.model.view import View
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.mip.formulations import components
from sqc_opt.solvers.mip.formulations.components import Checkpoint, add_rows, linear
from sqc_opt.solvers.mip.formulations.edges.formulation import Edges
from sqc_opt.solvers.mip.formulations.paths.columns import columns_of, refusal
from sqc_opt.solvers.mip.formulations.paths.formulation import add_choice_rows
from sqc_opt.solvers.mip.formulations.trees.coefficients import LOAD_MARGIN, ends_can_move


class PinnedEdges(Edges):
    covers = papers_settings_and(
        "second_moment",
        "service",
        "service_cv",
        "avoid",
        "zones",
        "terminals",
        "stops",
        "max_wait",
        "max_utilization",
    )
    is_pinned = True

    @classmethod
    def limitation(cls, view: View) -> str | None:
        return refusal(view) if ends_can_move(view) else "is only for ends that can move"

    @property
    def is_linear(self) -> bool:
        return True

    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        super().build(block, checkpoint)
        if not self.allow_overload:
            self._bound_the_wait(block)

    def _bound_the_wait(self, block: BlockData) -> None:
        """Give `wait` a bound that no path exceeds, from which `gdp.bigm` works out its M."""
        view = self.data.view
        trip = min(view.longest, view.network.diameter) / view.speed
        idle = max(LOAD_MARGIN, 1 - view.rate * (view.mean_service + trip / 2))
        moment = trip * (trip + 2 * view.mean_service) + view.service_square
        block.wait.setub(
            1.01 * min(view.max_wait, view.rate * moment / (2 * idle)) / self.delay_unit
        )

    def pin(self, block: BlockData) -> None:
        columns = columns_of(self.data, self.allow_overload)
        is_kept = np.isin(columns.exits, [0, *self.arcs]).all(axis=0)
        columns = columns.take(
            is_kept & (self.allow_overload | (columns.utilization < 1 - LOAD_MARGIN))
        )
        block.pins = pins = pyo.Block(concrete=True)
        pins.pick = components.variables(range(len(columns.cost)), domain=pyo.Binary)
        y, z = list(pins.pick.values()), list(block.holds.values())
        add_choice_rows(pins, self.data, columns, y, z, dict(block.whole.items()), lambda: None)

        ends: dict[int, list[tuple[float, Any]]] = defaultdict(list)
        for end, column in zip(*np.nonzero(columns.exits), strict=True):
            arc = int(columns.exits[end, column])
            ends[arc].append((min(1, columns.offsets[end, column] / self.reach[arc]), y[column]))
        add_rows(pins, "share", (linear(ends[d]) == s for d, s in block.share.items()))
        add_rows(
            pins,
            "entry",
            (linear((1, x) for _, x in ends[d]) == p for d, p in block.entered.items()),
        )
        if not self.allow_overload:
            waits = zip((columns.queue_delay / self.delay_unit).tolist(), y, strict=True)
            pins.wait = pyo.Constraint(expr=linear(waits) == block.wait)
        for rows in _replaced(block):
            rows.deactivate()

    def unpin(self, block: BlockData, undo: contextlib.ExitStack) -> None:
        undo.callback(block.pins.activate)
        block.pins.deactivate()
        for rows in _replaced(block):
            undo.callback(rows.deactivate)
            rows.activate()


def _replaced(block: BlockData) -> list[Any]:
    return [x for x in map(block.component, ("mean_trip", "cone")) if x is not None]
