"""The `paths` formulation: one binary for each candidate path, with its figures as constants."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt.model.route import Route, between
from sqc_opt.model.view import View
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.mip.formulations import components
from sqc_opt.solvers.mip.formulations.by_columns import FIGURES, ColumnFormulation
from sqc_opt.solvers.mip.formulations.components import Checkpoint, add_rows, assign, linear
from sqc_opt.solvers.mip.formulations.paths.columns import Columns, columns_of, refusal
from sqc_opt.solvers.mip.formulations.protocol import Core, Pricing
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients
from sqc_opt.solvers.mip.formulations.trees.formulation import TreeFormulation
from sqc_opt.solvers.mip.formulations.trees.pricing import ListedPaths


class Paths(ColumnFormulation, TreeFormulation):
    """With y_c = 1 for the chosen column, z_v = 1 on the path, and f_v = 1 where it covers the
    whole edge above v:

        (1)  Σ y_c = 1
        (2)  z_v = f_v + Σ y_c over the columns whose top is v
        (3)  f_v = Σ f_child + Σ y_c · (ends of c at v − 2 if its top is v)

    Row (3) counts the path's ends below v, so a column costs three entries however long it is.
    """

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
    fixes_ends = True

    def __init__(
        self, data: Coefficients, allow_overload: bool, columns: Columns | None = None
    ) -> None:
        super().__init__(data, allow_overload)
        self.columns = columns_of(data, allow_overload) if columns is None else columns

    @classmethod
    def limitation(cls, view: View) -> str | None:
        return refusal(view)

    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        columns, tree, n = self.columns, self.data.view.network, self.data.size
        z = components.add_vertex_variables(block, tree, pyo.Binary)
        block.pick = components.variables(range(len(columns.cost)), domain=pyo.Binary)
        block.whole = pyo.Var(range(n), domain=pyo.UnitInterval)
        block.whole[0].setub(0)  # the root has no edge above it
        y, f = list(block.pick.values()), list(block.whole.values())
        checkpoint()

        add_choice_rows(block, self.data, columns, y, z, dict(enumerate(f)), checkpoint)
        covered: list[list[Any]] = [[(self.data.view.rooted.length[v], f[v])] for v in range(n)]
        for arc, length, pick in self.open_lengths(block):
            covered[arc % n].append((length, pick))
        self._add_covered(block, [linear(terms) for terms in covered])
        for name in FIGURES[:-1] if self.allow_overload else FIGURES:
            checkpoint()
            terms = zip(getattr(columns, name).tolist(), y, strict=True)
            block.add_component(name, pyo.Expression(expr=linear(terms)))

    def open_lengths(self, block: BlockData) -> list[tuple[int, float, Any]]:
        exits, offsets = self.columns.exits, self.columns.offsets
        ends = np.argwhere(exits).tolist()
        return [(exits[end, c], offsets[end, c], block.pick[c]) for end, c in ends]

    def pricing(self, core: Core) -> Pricing:
        first, picks = 2 * self.data.size, core.block.pick
        features = self._features(core.block) | {id(y): (first + c, 1.0) for c, y in picks.items()}
        paths = ListedPaths(self.data, self.columns.ends, self.route)
        return Pricing("columns", features, first + len(picks), paths)

    def read(self, block: BlockData) -> Route | None:
        values = np.array([pick.value or 0 for pick in block.pick.values()])
        chosen = np.flatnonzero(values > 1e-4)
        return self.route(chosen[0]) if len(chosen) == 1 and values[chosen[0]] > 0.5 else None

    def write(self, block: BlockData, route: Route) -> None:
        """Choose the route's column. Ties can leave a route without one; then take the cheapest."""
        columns, exits = self.columns, self.data.open_arcs(route)
        wanted = np.array([route.held[[0, -1]], exits])[:, :, None]
        have = np.array([columns.ends, columns.exits])
        same = (have == wanted).all(axis=(0, 1)) | (have == wanted[:, ::-1]).all(axis=(0, 1))
        chosen = int(np.argmax(same) if same.any() else np.argmin(columns.cost))
        held = set(self.route(chosen).held.tolist())
        for column, pick in block.pick.items():
            assign(pick, column == chosen)
        for place, holds in enumerate(block.holds.values()):
            assign(holds, place in held)
            assign(block.whole[place], place in held and place != columns.top[chosen])

    def route(self, column: int) -> Route:
        rows = (self.columns.ends, self.columns.exits, self.columns.offsets)
        ends = (self.data.end(*(row[end, column] for row in rows)) for end in (0, 1))
        return between(self.data.view.network, *ends)


def add_choice_rows(
    block: BlockData,
    data: Coefficients,
    columns: Columns,
    y: list[Any],
    z: list[Any],
    f: dict[int, Any],
    checkpoint: Checkpoint,
) -> None:
    """Rows (1) to (3) of `Paths`. An edge without an f is never covered."""
    tops: list[list[Any]] = [[(-1, x)] for x in z]
    flows: list[list[Any]] = [[] for _ in z]
    parent = data.view.rooted.parent.tolist()
    for edge, whole in f.items():
        tops[edge].append((1, whole))
        flows[edge].append((-1, whole))
        if edge:
            flows[parent[edge]].append((1, whole))
    for pick, top, *ends in zip(y, columns.top.tolist(), *columns.ends.tolist(), strict=True):
        tops[top].append((1, pick))
        for end in ends:
            if end != top:
                flows[end].append((1, pick))
        flows[top].append((ends.count(top) - 2, pick))
    # Without any column, a variable that is 0 keeps row (1) from being empty.
    block.one_path = pyo.Constraint(
        expr=linear((1, x) for x in y or ([f[0]] if 0 in f else z[:1])) == 1
    )
    add_rows(block, "vertex_held", (linear(terms) == 0 for terms in tops), checkpoint)
    rows = (linear(terms) == 0 for terms in flows if any(c for c, _ in terms))
    add_rows(block, "edge_covered", rows, checkpoint)
