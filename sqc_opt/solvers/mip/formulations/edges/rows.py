"""The variables and rows of the `edges` formulation, with Q as a rotated second-order cone."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import End, Route, between
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.mip.formulations import components
from sqc_opt.solvers.mip.formulations.components import (
    Checkpoint,
    add_rows,
    assign,
    linear,
)
from sqc_opt.solvers.mip.formulations.edges.squares import Squares, squares_of
from sqc_opt.solvers.mip.formulations.trees.coefficients import (
    LOAD_MARGIN,
    Coefficients,
    end_margins,
)
from sqc_opt.solvers.mip.formulations.trees.formulation import TreeFormulation
from sqc_opt.solvers.mip.formulations.trees.required import reachable


class EdgeRows(TreeFormulation):
    """z_v = 1 on the path; f_e = 1 for an edge covered in full; p_d = 1 for an arc that the path
    enters and leaves unfinished, with the share s_d of its reach covered:

        (1)  Σ z − Σ f = 1
        (2)  f_e + p_d ≤ z_v               for each arc d of edge e, from its tail v
        (3)  Σ f + Σ p ≤ 2 z_v             over the arcs from v, and ≤ z_v at a terminal
        (4)  s_d ≤ p_d, and Σ p ≤ 1 for anchored ends
        (5)  the rules on length, on required and avoided vertices, and the caps
        (6)  idle = 1 − λ (T2 + G)
        (7)  the rows that define the terms σ_k of S2 from the covered times; see squares.py
        (8)  Σ weight_k σ_k² ≤ (2 Q / λ) · idle

    An arc's reach ends a margin short of its head. A user's rows can make it best to hold no vertex
    at all, so with continuous ends g_e = 1 puts the path inside edge e, with the share t_e
    of that edge above it. g_e then stands in for z_v in (1) to (3).

    Variables are scaled to be near 1. The named expressions are in the user's units.
    """

    def __init__(
        self, data: Coefficients, allow_overload: bool, inside: Any = None, core_only: bool = False
    ) -> None:
        """`inside`, if given, marks the only places that the path may hold.

        With `core_only` there are no user's rows, and so no need for margins or interior paths.
        """
        super().__init__(data, allow_overload)
        view, n = data.view, data.size
        self.inside = np.ones(n, bool) if inside is None else inside
        below = np.tile(data.beyond[:n], 2)
        self.spread = 2 * below * (1 - below) / view.speed  # T2 per length
        # No path covers more of an edge than its length allows, or than fills the queue. Leaving
        # the rest out keeps one very long edge from spoiling the scale of all rows.
        most = np.full(2 * n, view.longest)
        load = min(
            math.inf if allow_overload else 1, view.max_utilization * (1 + 2 * RULE_TOLERANCE)
        )
        if load < math.inf:
            most = np.minimum(
                most,
                np.where(
                    self.spread > 0, load / np.maximum(view.rate * self.spread, 1e-200), math.inf
                ),
            )
        self.margin = np.zeros(2 * n) if core_only else end_margins(data)
        self.stop = np.maximum(0, data.length - self.margin)  # the farthest that an inner end lies
        self.reach = np.minimum(self.stop, most)
        is_usable = reachable(view) & ~view.vertex_rules.avoided
        is_open = is_usable[data.tail] & is_usable[data.head]
        leaves, arrives = self.inside[data.tail] & is_open, self.inside[data.head]
        self.edges = (1 + np.flatnonzero(((data.length <= most) & leaves & arrives)[1:n])).tolist()
        self.arcs = np.flatnonzero((self.reach > 0) & leaves).tolist() if view.open_ends else []
        self.room = self.stop - self.margin  # for a path inside one edge
        may_be_interior = view.open_ends == 2 and not view.vertex_rules.required and not core_only
        self.inner = [
            e for e in self.arcs if may_be_interior and e < n and self.room[e] > view.shortest
        ]

        trip = min(view.length_cap / view.speed, 1 / view.rate, data.access[0])
        self.time_unit = (trip + math.sqrt(data.service_square)) or 1 / view.rate
        self.delay_unit = view.rate * self.time_unit * self.time_unit / 2

    @functools.cached_property
    def squares(self) -> Squares:
        return squares_of(self.data)

    def build(self, block: BlockData, checkpoint: Checkpoint) -> None:
        z = components.add_vertex_variables(block, self.data.view.network, pyo.Binary)
        for place in np.flatnonzero(~self.inside):
            z[place].setub(0)
        block.whole = components.variables(self.edges, domain=pyo.Binary)
        block.entered = components.variables(self.arcs, domain=pyo.Binary)
        block.share = components.variables(self.arcs, domain=pyo.UnitInterval)
        block.interior = components.variables(self.inner, domain=pyo.Binary)
        block.depth = components.variables(self.inner, domain=pyo.UnitInterval)
        self._add_path_rows(block, z, checkpoint)
        self._add_figures(block, z, checkpoint)
        prices = self.data.view.prices
        cost = prices.length * block.length + prices.access * block.access_time
        cost += prices.travel * block.travel_time + prices.constant
        if not self.allow_overload:
            self._add_queue(block, checkpoint)
            cost += prices.queue * block.queue_delay
        block.cost = pyo.Expression(expr=cost)
        self._add_caps(block)

    def _add_caps(self, block: BlockData) -> None:
        view, slack = self.data.view, 1 + RULE_TOLERANCE
        if view.max_wait < math.inf:
            cap = slack * view.max_wait / self.delay_unit
            block.max_wait = pyo.Constraint(expr=block.wait <= cap)
        if view.max_utilization < math.inf:
            unit = view.max_utilization or 1
            terms = [
                (view.rate * self.spread[d] * x / unit, var) for d, x, var in self._pieces(block)
            ]
            spare = (slack * view.max_utilization - view.rate * self.data.service) / unit
            if spare < 0:
                block.max_utilization = pyo.Constraint(expr=block.connected.body == 0)  # no path
            elif sum(share for share, _ in terms) > spare + 1e-10:
                block.max_utilization = pyo.Constraint(expr=linear(terms) <= spare)

    def _pieces(self, block: BlockData) -> list[tuple[int, float, Any]]:
        """(arc, length, variable) for each f and s: the variable covers that much of the arc."""
        whole = [(e, self.data.length[e], f) for e, f in block.whole.items()]
        return whole + self.open_lengths(block)

    def choice(self, block: BlockData) -> list[Any]:
        return [*block.holds.values(), *block.entered.values()]

    def open_lengths(self, block: BlockData) -> list[tuple[int, float, Any]]:
        return [(d, self.reach[d], s) for d, s in block.share.items()]

    def interior_depths(self, block: BlockData) -> list[tuple[int, float, Any]]:
        parts = (self.margin, block.interior), (self.room, block.depth)
        return [(e, length[e], x) for length, variables in parts for e, x in variables.items()]

    def _add_path_rows(self, block: BlockData, z: list[Any], checkpoint: Checkpoint) -> None:
        data, view, n = self.data, self.data.view, self.data.size
        f, p, s = block.whole, block.entered, block.share
        using: list[list[Any]] = [[] for _ in range(2 * n)]
        leaving: list[list[Any]] = [[] for _ in range(n)]
        for arc, x in [*f.items(), *((n + e, x) for e, x in f.items()), *p.items()]:
            using[arc].append((1, x))
            leaving[data.tail[arc]].append((1, x))

        g, t = block.interior, block.depth
        for edge, x in g.items():
            using[edge].append((-1, x))
            leaving[data.tail[edge]].append((-1, x))

        held = [*zip(self.inside, z, strict=True), *((1, x) for x in g.values())]
        count = linear([*held, *((-1, x) for x in f.values())])
        block.connected = pyo.Constraint(expr=count == 1)
        rows = (linear([*xs, (-1, z[data.tail[d]])]) <= 0 for d, xs in enumerate(using) if xs)
        add_rows(block, "edge_needs_vertex", rows, checkpoint)
        most = [1 if v in view.vertex_rules.terminals else 2 for v in range(n)]
        rows = (linear([*xs, (-most[v], z[v])]) <= 0 for v, xs in enumerate(leaving) if xs)
        add_rows(block, "degree", rows, checkpoint)
        add_rows(block, "share_needs_entry", (s[d] <= p[d] for d in self.arcs), checkpoint)
        add_rows(block, "interior_needs_entry", (g[e] <= p[e] for e in g), checkpoint)
        add_rows(block, "depth_needs_interior", (t[e] <= g[e] for e in g), checkpoint)
        parts = self.reach, self.room, self.margin, -self.stop
        rows = (
            linear(zip([x[e] / self.stop[e] for x in parts], (s[e], t[e], g[e], p[e]), strict=True))
            <= 0
            for e in g
        )
        add_rows(block, "inside_edge", rows, checkpoint)
        if view.open_ends == 1 and self.arcs:
            block.anchored = pyo.Constraint(expr=linear((1, x) for x in p.values()) <= 1)
        if required := view.vertex_rules.required:
            block.through = pyo.Constraint(
                expr=linear((1, z[v]) for v in required) == len(required)
            )
        if view.vertex_rules.avoided.any():
            block.avoid = pyo.Constraint(
                expr=linear(zip(view.vertex_rules.avoided, z, strict=True)) == 0
            )
        if 0 < view.length_cap < math.inf:
            terms = [(x / view.length_cap, var) for _, x, var in self._pieces(block)]
            if sum(share for share, _ in terms) > 0.5:  # else the rule is out of reach
                # A path short by just its margins would miss the row by a solver's very tolerance,
                # and HiGHS then cuts off good paths. So it passes here, and fails the re-check.
                spare = 1 + 2 * view.open_ends * bool(self.margin.any())
                lowest = 1 - spare * RULE_TOLERANCE if view.length else None
                rule = (lowest, linear(terms), 1 + RULE_TOLERANCE)
                block.length_rule = pyo.Constraint(expr=rule)
            elif view.length:
                block.length_rule = pyo.Constraint(expr=count == 0)  # no edge fits: no path

    def _add_figures(self, block: BlockData, z: list[Any], checkpoint: Checkpoint) -> None:
        data, view, pieces = self.data, self.data.view, self._pieces(block)
        covered: list[list[Any]] = [[] for _ in range(data.size)]
        for arc, length, variable in pieces:
            covered[arc % data.size].append((length, variable))
        self._add_covered(block, [linear(terms) for terms in covered])
        checkpoint()
        block.length = pyo.Expression(expr=linear((x, var) for _, x, var in pieces))
        travel = linear((self.spread[d] * x, var) for d, x, var in pieces)
        block.travel_time = pyo.Expression(expr=travel)
        block.utilization = pyo.Expression(expr=view.rate * (travel + data.service))
        # z_v − f_v is 1 at the path's top only, and each covered piece then saves w x.
        saved = [data.beyond[d] * x / view.speed for d, x, _ in pieces]
        for index, edge in enumerate(self.edges):
            saved[index] += data.access[edge]
        gains = ((-amount, var) for amount, (_, _, var) in zip(saved, pieces, strict=True))
        access = [*zip(data.access * self.inside, z, strict=True), *gains]
        access += [(data.access[data.tail[e]], g) for e, g in block.interior.items()]
        # T1 of a single point rises by 1 − 2w as it moves down an edge.
        rise = np.maximum(0, 1 - 2 * data.beyond) / view.speed
        access += [(rise[e] * x, variable) for e, x, variable in self.interior_depths(block)]
        block.access_time = pyo.Expression(expr=linear(access))

    def _add_queue(self, block: BlockData, checkpoint: Checkpoint) -> None:
        data, view, n = self.data, self.data.view, self.data.size
        squares, pieces = self.squares, self._pieces(block)
        block.idle = pyo.Var(bounds=(LOAD_MARGIN, 1))
        block.wait = pyo.Var(domain=pyo.NonNegativeReals)  # Q in units of `delay_unit`
        block.service = pyo.Var(
            range(len(squares.weight)), bounds=(squares.least, None)
        )  # σ / `time_unit`
        block.queue_delay = pyo.Expression(expr=self.delay_unit * block.wait)
        load = [(view.rate * self.spread[d] * x, var) for d, x, var in pieces]
        spare = 1 - view.rate * data.service
        block.stability = pyo.Constraint(expr=linear([(1, block.idle), *load]) == spare)

        terms, per_length = list(block.service.values()), 1 / (view.speed * self.time_unit)
        # Only the covered length counts, not the side from which an edge is entered.
        times: list[list[Any]] = [[] for _ in range(n)]
        for arc, length, variable in pieces:
            times[arc % n].append((length * per_length, variable))
        rows = (
            linear(
                [
                    *((c, terms[k]) for k, c in links),
                    *((-c * x, var) for e, c in edges for x, var in times[e]),
                ]
            )
            == constant / self.time_unit
            for links, edges, constant in zip(
                _rows_of(squares.links),
                _rows_of(squares.edges),
                squares.constants.tolist(),
                strict=True,
            )
        )
        add_rows(block, "mean_trip", rows, checkpoint)
        moment = (w * x**2 for w, x in zip(squares.weight.tolist(), terms, strict=True) if w)
        block.cone = pyo.Constraint(expr=pyo.quicksum(moment) <= block.wait * block.idle)

    def ends(self, block: BlockData) -> list[tuple[int, int, float]] | None:
        """(place, arc or 0, offset) for the two ends, if the variables describe a path."""
        data, binaries = self.data, [*block.holds.values(), *block.whole.values()]
        if any(1e-4 < (x.value or 0) < 1 - 1e-4 for x in [*binaries, *block.entered.values()]):
            return None
        held = [v for v, z in enumerate(block.holds.values()) if (z.value or 0) > 0.5]
        whole = [e for e, f in block.whole.items() if (f.value or 0) > 0.5]
        arcs = [d for d, p in block.entered.items() if (p.value or 0) > 0.5]
        free = Counter(held + held)
        free.subtract([*whole, *data.tail[whole].tolist(), *data.tail[arcs].tolist()])
        if len(held) != len(whole) + 1 or min(free.values()) < 0:
            return None
        shares = (max(0.0, block.share[d].value or 0) for d in arcs)
        ends = [(data.tail[d], d, s * self.reach[d]) for d, s in zip(arcs, shares, strict=True)]
        return ends + [(place, 0, 0.0) for place in free.elements()]

    def read(self, block: BlockData, snap: tuple[int, ...] = ()) -> Route | None:
        """An end listed in `snap` that has gone as far as it can takes in the vertex there."""
        ends = self.ends(block)
        if ends is None:
            return self._read_interior(block)
        data, view = self.data, self.data.view
        arcs = [arc for _, arc, _ in ends]
        last = np.nextafter(data.length[arcs], 0)
        at = np.minimum([offset for *_, offset in ends], last)
        most = np.clip(self.stop[arcs], at, last)
        at[at < 1e-9 * self.reach[arcs]] = 0
        # A solver meets the length to its own tolerance. Open ends make up the difference.
        if "length_rule" in block.component_map(active=True):
            inner = between(view.network, End(ends[0][0]), End(ends[1][0])).length
            for end in np.argsort(-at):
                excess = inner + at.sum() - view.length_cap
                if 1e-15 < (abs(excess) if view.length else excess) / view.length_cap < 1e-4:
                    at[end] = np.clip(at[end] - excess, 0, most[end])
        for end in snap:
            if at[end] >= (1 - 1e-13) * most[end]:
                at[end] = data.length[arcs[end]]
        points = (data.end(place, arc, x) for (place, arc, _), x in zip(ends, at, strict=True))
        return between(view.network, *points)

    def _read_interior(self, block: BlockData) -> Route | None:
        edge = next((e for e, g in block.interior.items() if (g.value or 0) > 1 - 1e-4), None)
        if edge is None:
            return None
        data, view = self.data, self.data.view
        length = max(0.0, block.share[edge].value or 0) * self.reach[edge]
        length = min(view.length or length, view.length_cap, self.room[edge])
        above = max(0.0, block.depth[edge].value or 0) * self.room[edge]
        above = self.margin[edge] + min(above, self.room[edge] - length)
        route = between(
            view.network, *(data.end(data.tail[edge], edge, above + x) for x in (0, length))
        )
        return route._replace(covered=np.array([length]))

    def write(self, block: BlockData, route: Route) -> None:
        data, n, held = self.data, self.data.size, set(route.held.tolist())
        covered = np.zeros(n)
        covered[np.maximum(route.places[:-1], route.places[1:])] = route.covered
        arcs, top = data.open_arcs(route), min(held, default=0)
        if not held:
            arcs = (int(route.places.max()), 0)
            above = route.start_gap if route.places[1] == arcs[0] else route.end_gap
        for edge, g in block.interior.items():
            assign(g, is_interior := not held and edge in arcs)
            assign(block.depth[edge], is_interior and (above - self.margin[edge]) / self.room[edge])
        for place, z in enumerate(block.holds.values()):
            assign(z, place in held)
        for edge, f in block.whole.items():
            assign(f, edge in held and edge != top)
        for arc, p in block.entered.items():
            assign(p, arc in arcs)
            assign(block.share[arc], covered[arc % n] / self.reach[arc] if arc in arcs else 0)
        if not self.allow_overload:
            self.settle_services(block)
            travel = float(self.spread[:n] @ covered)
            assign(block.idle, 1 - data.view.rate * (travel + data.service))
            assign(block.wait, self.least_wait(block))

    def settle_services(self, block: BlockData) -> None:
        """Solve rows (7) for the covered lengths that the variables hold."""
        time = np.zeros(self.data.size)
        for arc, length, variable in self._pieces(block):
            time[arc % len(time)] += length * (variable.value or 0) / self.data.view.speed
        terms = np.clip(self.squares.terms(time) / self.time_unit, self.squares.least, math.inf)
        for variable, term in zip(block.service.values(), terms.tolist(), strict=True):
            assign(variable, term)

    def priced_services(self, block: BlockData, prices: Floats) -> tuple[float, list[Any]]:
        """Σ price_k · service_k with rows (7) put in: a constant, and terms in f and s."""
        constant, per_time = self.squares.priced(prices)
        per_length, n = per_time / (self.data.view.speed * self.time_unit), self.data.size
        terms = [(per_length[d % n] * x, variable) for d, x, variable in self._pieces(block)]
        return constant / self.time_unit, terms

    def services(self, block: BlockData) -> Floats:
        return np.array([x.value or 0.0 for x in block.service.values()])

    def least_wait(self, block: BlockData) -> float:
        """The `wait` at which the cone is tight for the other variables' values."""
        moment = self.squares.weight @ self.services(block) ** 2
        return float(moment / block.idle.value) if block.idle.value > 0 else math.inf


def _rows_of(matrix: Any) -> Iterator[list[tuple[int, float]]]:
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return (entries[first:stop] for first, stop in itertools.pairwise(matrix.indptr.tolist()))
