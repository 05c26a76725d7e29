"""The `paths` formulation on a network with cycles: a column for each simple path."""

import contextlib
import functools
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import LinearExpression, SumExpression

from sqc_opt.model.arrays import distances_of, edge_numbers
from sqc_opt.model.checks import Indices
from sqc_opt.model.route import Route, along
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.mip.formulations import components
from sqc_opt.solvers.mip.formulations.by_columns import FIGURES, ColumnFormulation
from sqc_opt.solvers.mip.formulations.components import Checkpoint, add_rows, linear, load
from sqc_opt.solvers.mip.formulations.network_edges.formulation import NetworkEdges
from sqc_opt.solvers.mip.formulations.network_paths.columns import admitted, priced
from sqc_opt.solvers.mip.formulations.network_paths.levels import refusal
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.pyomo_internals import members


class NetworkPaths(ColumnFormulation):
    """y_c = 1 picks a column. z_v and f_e sum y over the columns that hold v and e."""

    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops", "zones"}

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

    @classmethod
    def limitation(cls, view: View) -> str | None:
        return refusal(view)

    @functools.cached_property
    def _compact_form(self) -> NetworkEdges:
        return NetworkEdges(self.view, self.allow_overload)

    @functools.cached_property
    def _holders(self) -> tuple[list[Indices], list[Indices]]:
        """The columns that hold each place, and those that hold each edge."""
        n, ends = len(self.view.network), self._compact_form.ends
        places = np.concatenate([np.empty(0, np.int32), *self.paths])
        column = np.repeat(np.arange(len(self.paths), dtype=np.int32), list(map(len, self.paths)))
        is_step = column[:-1] == column[1:]
        edges = edge_numbers(self.view.network, places[:-1][is_step], places[1:][is_step])
        return _grouped(column, places, n), _grouped(column[1:][is_step], edges, len(ends))

    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        self._compact_form.add_path(block, pyo.UnitInterval)
        block.pick = components.variables(range(len(self.paths)), domain=pyo.Binary)
        y, z, f = map(members, (block.pick, block.holds, block.whole))
        # Without any column, a variable that can only be 0 or 1 keeps the row from being empty.
        block.one_path = pyo.Constraint(expr=LinearExpression(y) == 1 if y else z[0] == 2)
        for name, sums, holders in zip(
            ("vertex_held", "edge_covered"), (z, f), self._holders, strict=True
        ):
            rows = (_sum(y, columns, -x) == 0 for x, columns in zip(sums, holders, strict=True))
            add_rows(block, name, rows, checkpoint)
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
        wanted = route.places.tolist(), route.places[::-1].tolist()
        is_picked = np.zeros(len(self.paths))
        for column in self._holders[0][route.places[0]].tolist():
            if len(places := self.paths[column]) == len(route.places):
                is_picked[column] = places.tolist() in wanted
        load(zip(members(block.pick), is_picked.tolist(), strict=True))
        load(self._compact_form.binaries_of(block, route))

    def distance(self, core: Core, place: int) -> Any:
        return self._customer(core, place, None)

    def within(self, core: Core, place: int, radius: float) -> Any:
        return self._customer(core, place, radius)

    def _customer(self, core: Core, place: int, radius: float | None) -> Any:
        """It holds a named expression, which `compact` redirects. A distance has no radius."""
        if (named := core.block.component("customer")) is None:
            core.block.customer = named = pyo.Expression(pyo.Any)
        if (place, radius) not in named:
            # Each column counts at the nearest vertex that it holds.
            away = distances_of(self.view.network).to_nearest(place)
            y, is_counted, terms = members(core.block.pick), np.zeros(len(self.paths), bool), []
            for vertex in away.argsort().tolist():
                if radius is not None and away[vertex] > radius:
                    break
                columns = (holders := self._holders[0][vertex])[~is_counted[holders]]
                is_counted[columns] = True
                if columns.size and (figure := float(away[vertex]) if radius is None else 1):
                    terms.append(figure * _sum(y, columns))
            # A sum of zeros still holds a variable, so that Pyomo takes a row on it.
            some = members(core.block.holds)[0]
            named[place, radius] = SumExpression(terms) if terms else some - some
            core.snapshot.add(named[place, radius])
        return SumExpression([named[place, radius]])  # a user's += would change the named one

    def uses(self, block: BlockData, first: int, second: int) -> Any:
        return self._compact_form.uses(block, first, second)

    def compact(self, core: Core, undo: contextlib.ExitStack) -> NetworkEdges | None:
        """The `edges` block shares `holds` and `whole`. It cannot restrict a single column."""
        block, form = core.block, self._compact_form
        restricted = (x.parent_component() for x, _ in core.snapshot.restricted())
        if core.snapshot.rewriting() or any(x is block.pick for x in restricted):
            return None
        for rows in (block.one_path, *self.rows_for_users(block)):
            undo.callback(rows.activate)
            rows.deactivate()
        core = core.recast(form, core.snapshot.of_variables(form.choice(block)), undo)
        built = set(block.component_map())
        undo.callback(_keep_only, block, built)
        pairs = [(block.component(name), x) for name, x in form.add_figures(block).items()]
        core.snapshot.add(*block.figure.values(), block.is_a_path)
        for (place, radius), named in (block.component("customer") or {}).items():
            pairs.append((named, form.customer(core, place, radius)))
        for named, expression in pairs:
            undo.callback(named.set_value, named.expr)
            named.set_value(expression)
        return form


def _grouped(columns: Indices, keys: Indices, count: int) -> list[Indices]:
    """The columns that go with each key in range(count)."""
    starts = np.bincount(keys, minlength=count).cumsum()[:-1]
    order = keys.astype(np.min_scalar_type(count)).argsort(kind="stable")  # small ones sort quickly
    return np.split(columns[order], starts)


def _sum(picks: list[Any], columns: Indices, *others: Any) -> Any:
    return LinearExpression([*others, *map(picks.__getitem__, columns.tolist())])


def _keep_only(block: BlockData, names: set[str]) -> None:
    for name in set(block.component_map()) - names:
        block.del_component(name)
