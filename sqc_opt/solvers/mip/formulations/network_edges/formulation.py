"""Variables for a path and its figures, which the decomposition ties together in place of rows."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt.model.arrays import arrays_of, distances_of, edge_places
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.metrics import measure
from sqc_opt.model.route import Route, along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE
from sqc_opt.model.view import View
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.mip.formulations import components
from sqc_opt.solvers.mip.formulations.components import Checkpoint, Values, linear, load
from sqc_opt.solvers.mip.formulations.network_edges.missing_rows import add_missing_rows
from sqc_opt.solvers.mip.formulations.network_edges.ranges import ranges_of
from sqc_opt.solvers.mip.formulations.protocol import Core, Formulation, Pricing, Roles
from sqc_opt.solvers.mip.pyomo_internals import members

_MEASURED = ("access_time", "travel_time", "queue_delay")


class NetworkEdges(Formulation):
    """It has the binaries `holds` by place and `whole` by edge, and T1, T2 and Q in `figure`.

    On first use it gains `away[place]` for a distance, and the binary `near[place, radius]` for
    `within`. These are no `Definition`: like all the others, `write` gives them their values.
    """

    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops", "zones"}
    has_all_rows = False

    def __init__(self, view: View, allow_overload: bool) -> None:
        super().__init__(view, allow_overload)
        self.ranges, self.ends = ranges_of(view, allow_overload), edge_places(view.network).T
        pairs = enumerate(self.ends.tolist())
        self.edge_of = {ends: e for e, (a, b) in pairs for ends in ((a, b), (b, a))}
        self._last_distances: tuple[Indices, Floats] = np.empty(0, int), np.empty(0)

    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        self.add_path(block, pyo.Binary)
        for name, expression in self.add_figures(block).items():
            block.add_component(name, pyo.Expression(expr=expression))

    def add_path(self, block: BlockData, edge_domain: Any) -> None:
        """Add `holds` and `whole`, with `on_path` and `covered`."""
        network = self.view.network
        components.add_vertex_variables(block, network, pyo.Binary)
        block.whole = components.variables(range(len(self.ends)), domain=edge_domain)
        lengths = zip(arrays_of(network).length.tolist(), block.whole.values(), strict=True)
        components.add_covered(block, network, [linear([term]) for term in lengths])

    def add_figures(self, block: BlockData) -> dict[str, Any]:
        """Add the other variables. Return the expressions of the public figures by name."""
        view, names = self.view, _MEASURED[: 2 if self.allow_overload else 3]
        block.figure = pyo.Var(names, bounds={x: (0, self.ranges[x].most) for x in names})
        block.away = pyo.Var(pyo.Any, dense=False, bounds=(0, self.ranges["distance"].most))
        block.near = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
        add_missing_rows(block, block.figure["access_time"])

        lengths = arrays_of(view.network).length.tolist()
        terms = {"length": list(zip(lengths, block.whole.values(), strict=True))}
        terms |= {name: [(self.ranges[name].unit, x)] for name, x in block.figure.items()}
        prices = zip(view.prices[1:], terms.values(), strict=False)
        cost = ((price * c, x) for price, some in prices for c, x in some)
        busy = ((view.rate * c, x) for c, x in terms["travel_time"])
        return {name: linear(some) for name, some in terms.items()} | {
            "cost": linear(cost, view.prices.constant),
            "utilization": linear(busy, view.rate * view.mean_service),
        }

    def read(self, block: BlockData) -> Route | None:
        held, used = _chosen(block.holds), _chosen(block.whole)
        if held is None or used is None or len(held) != len(used) + 1:
            return None
        beside = defaultdict(list)
        for a, b in self.ends[used].tolist():
            beside[a].append(b)
            beside[b].append(a)
        places = [min(held.tolist(), key=lambda place: len(beside[place]))]
        while len(onward := beside[places[-1]]) == 1:
            beside[onward[0]].remove(places[-1])
            places.append(onward.pop())
        return along(self.view.network, places) if sorted(places) == held.tolist() else None

    def write(self, block: BlockData, route: Route) -> None:
        load([*self.binaries_of(block, route), *self._figures_of(block, route)])

    def binaries_of(self, block: BlockData, route: Route) -> Values:
        """The values of `holds` and `whole` on this path."""
        held, used = np.zeros(len(self.view.network)), np.zeros(len(self.ends))
        held[route.places] = 1
        used[[self.edge_of[ends] for ends in itertools.pairwise(route.places.tolist())]] = 1
        return [
            *zip(members(block.holds), held.tolist(), strict=True),
            *zip(members(block.whole), used.tolist(), strict=True),
        ]

    def _figures_of(self, block: BlockData, route: Route) -> list[tuple[Any, float]]:
        found = measure(self.view, route)
        values = [
            (x, getattr(found, name) / self.ranges[name].unit) for name, x in block.figure.items()
        ]
        if customers := _customers(block):
            away = self._distances(np.sort(route.places))
            values += [(x, self._value(away[place], radius)) for place, radius, x in customers]
        return values

    def _distances(self, held: Indices) -> Floats:
        """From each place to these. They are kept, as each new customer needs them again."""
        if not np.array_equal((known := self._last_distances)[0], held):
            known = held, distances_of(self.view.network).to_nearest(held)
            self._last_distances = known
        return known[1]

    def _value(self, distance: float, radius: float | None) -> float:
        return float(distance if radius is None else distance <= radius) / self._unit(radius)

    def _unit(self, radius: float | None) -> float:
        return self.ranges["distance"].unit if radius is None else 1.0

    def admits_values(self, block: BlockData) -> bool:
        if (route := self.read(block)) is None:
            return False
        found = measure(self.view, route)
        return (
            (self.allow_overload or found.utilization < FULL_LOAD)
            and not broken_rules(self.view, route, found)
            and all(
                x.value is not None and abs(x.value - true) <= RULE_TOLERANCE * true
                for x, true in self._figures_of(block, route)
            )
        )

    def choice(self, block: BlockData) -> list[Any]:
        return [*block.holds.values(), *block.whole.values()]

    def distance(self, core: Core, place: int) -> Any:
        return self.customer(core, place, None)

    def within(self, core: Core, place: int, radius: float) -> Any:
        return self.customer(core, place, radius)

    def customer(self, core: Core, place: int, radius: float | None) -> Any:
        """`within`, or the distance if there is no radius."""
        block = core.block
        variables, key = (block.away, place) if radius is None else (block.near, (place, radius))
        if key not in variables:
            core.snapshot.add(variables[key])
            is_solved = all(x.value is not None for x in block.holds.values())
            if is_solved and (held := _chosen(block.holds)) is not None and held.size:
                variables[key].set_value(self._value(self._distances(held)[place], radius))
        return linear([(self._unit(radius), variables[key])])

    def uses(self, block: BlockData, first: int, second: int) -> Any:
        edge = self.edge_of.get((first, second))
        return None if edge is None else block.whole[edge]

    def roles(self, core: Core) -> Roles:
        block = core.block
        return Roles(
            with_figures=[*block.whole.values(), *block.near.values()],
            measured=[*block.figure.values(), *block.away.values()],
        )

    def pricing(self, core: Core) -> Pricing:
        """The features are the places, the edges, T1, T2, Q, and then the entries of `paths`.

        An entry is (place, radius) for `within`, or (place, None) for a distance.
        """
        block, customers = core.block, _customers(core.block)
        features = {id(x): (number, 1.0) for number, x in enumerate(self.choice(block))}
        first = len(features)
        for number, (name, x) in enumerate(block.figure.items(), first):
            features[id(x)] = number, self.ranges[name].unit
        for number, (_, radius, x) in enumerate(customers, first + 3):
            features[id(x)] = number, self._unit(radius)
        paths = [(place, radius) for place, radius, _ in customers]
        return Pricing("network", features, first + 3 + len(paths), paths)


def _customers(block: BlockData) -> list[tuple[int, float | None, Any]]:
    """(place, radius, variable) for each distance, whose radius is None, and for each `within`."""
    distances = [(place, None, x) for place, x in block.away.items()]
    return [*distances, *((place, radius, x) for (place, radius), x in block.near.items())]


def _chosen(binaries: Any) -> Indices | None:
    """The positions of those that are 1, or None if some are fractions. No value counts as 0."""
    values = np.array([x.value or 0 for x in members(binaries)], float)
    return None if (abs(values - values.round()) > 1e-4).any() else np.flatnonzero(values > 0.5)
