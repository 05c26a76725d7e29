"""The `paths` formulation on a network with cycles: a column for each simple path."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt.model import graphs
from sqc_opt.model.arrays import arrays_of, edge_places, links_of
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.route import Route, along
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.mip.formulations import components
from sqc_opt.solvers.mip.formulations.by_columns import FIGURES, ColumnFormulation
from sqc_opt.solvers.mip.formulations.components import Checkpoint, add_rows, assign, linear
from sqc_opt.solvers.mip.formulations.network_paths.columns import admitted, priced
from sqc_opt.solvers.mip.formulations.network_paths.levels import refusal
from sqc_opt.solvers.mip.formulations.protocol import Core


class NetworkPaths(ColumnFormulation):
    """y_c = 1 picks a column. z_v and f_e sum y over the columns that hold v and e."""

    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops"}

    def __init__(
        self,
        view: View,
        allow_overload: bool,
        most: int | None = None,
        clock: Clock | None = None,
    ) -> None:
        """With `most`, only so many of the cheapest columns are kept, as in sifting.py.

        Once the `clock` has expired, columns may be missing, and no bound may rest on the rest.
        """
        super().__init__(view, allow_overload)
        paths, parts = list[Indices](), [np.empty((6, 0))]
        for places, part in priced(view, clock or Clock(None)):
            parts.append(part)
            paths += list(places)
        kept = admitted(view, paths, figures := np.hstack(parts), allow_overload)
        self.priced, kept = len(paths), kept[np.argsort(figures[0, kept], kind="stable")][:most]
        self.paths, self.figures = [paths[c] for c in kept], figures[:, kept]
        pairs = enumerate(edge_places(view.network).T.tolist())
        self.edge_of = {ends: e for e, (a, b) in pairs for ends in ((a, b), (b, a))}

    @classmethod
    def limitation(cls, view: View) -> str | None:
        return refusal(view)

    def _edges(self, places: Indices) -> list[int]:
        return [
            self.edge_of[ends] for ends in zip(places.tolist(), places[1:].tolist(), strict=False)
        ]

    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        network = self.view.network
        z = components.add_vertex_variables(block, network, pyo.Binary)
        block.pick = components.variables(range(len(self.paths)), domain=pyo.Binary)
        block.whole = components.variables(range(len(network.edges)), domain=pyo.UnitInterval)
        y, f = list(block.pick.values()), list(block.whole.values())
        held, used = ([[(-1, x)] for x in variables] for variables in (z, f))
        for pick, places in zip(y, self.paths, strict=True):
            for terms in [
                *(held[v] for v in places.tolist()),
                *(used[e] for e in self._edges(places)),
            ]:
                terms.append((1, pick))
        # Without any column, a variable that can only be 0 or 1 keeps the row from being empty.
        block.one_path = pyo.Constraint(expr=linear((1, x) for x in y) == 1 if y else z[0] == 2)
        add_rows(block, "vertex_held", (linear(terms) == 0 for terms in held), checkpoint)
        add_rows(block, "edge_covered", (linear(terms) == 0 for terms in used), checkpoint)
        lengths = zip(arrays_of(network).length.tolist(), f, strict=True)
        components.add_covered(block, network, [linear([term]) for term in lengths])
        for name, figures in zip(
            FIGURES[:-1] if self.allow_overload else FIGURES, self.figures, strict=False
        ):
            block.add_component(
                name, pyo.Expression(expr=linear(zip(figures.tolist(), y, strict=True)))
            )

    def read(self, block: BlockData) -> Route | None:
        chosen = [c for c, pick in block.pick.items() if (pick.value or 0) > 1e-4]
        is_one = len(chosen) == 1 and block.pick[chosen[0]].value > 0.5
        return along(self.view.network, self.paths[chosen[0]]) if is_one else None

    def write(self, block: BlockData, route: Route) -> None:
        wanted, edges = (
            {tuple(route.places), tuple(route.places[::-1])},
            set(self._edges(route.places)),
        )
        for pick, places in zip(block.pick.values(), self.paths, strict=True):
            assign(pick, len(places) == len(route.places) and tuple(places) in wanted)
        for place, z in enumerate(block.holds.values()):
            assign(z, place in route.places)
        for edge, f in block.whole.items():
            assign(f, edge in edges)

    def distance(self, core: Core, place: int) -> Any:
        return _over_columns(core, self._distances(place))

    def within(self, core: Core, place: int, radius: float) -> Any:
        return _over_columns(core, (self._distances(place) <= radius).astype(float))

    def uses(self, block: BlockData, first: int, second: int) -> Any:
        edge = self.edge_of.get((first, second))
        return None if edge is None else block.whole[edge]

    def _distances(self, place: int) -> Floats:
        """From this place to the path of each column."""
        away = graphs.distances(links_of(self.view.network), place)
        starts = np.cumsum([0, *map(len, self.paths)])[:-1]
        return (
            np.minimum.reduceat(away[np.concatenate(self.paths)], starts)
            if self.paths
            else np.empty(0)
        )


def _over_columns(core: Core, figures: Floats) -> Any:
    """Σ figure · pick. A sum of zeros still holds a variable, so that Pyomo takes a row on it."""
    if figures.any():
        return linear(zip(figures.tolist(), core.block.pick.values(), strict=True))
    return (some := next(iter(core.block.holds.values()))) - some
