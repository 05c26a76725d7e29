"""Single customers: how far each is from the path, and whether that is within a radius.

With b_v = 1 where the whole path lies at or below v, and d_v the distance from v to the path:

    b_v = z_v − f_v + Σ_children (b_c + g_c)
    d_v = d_parent + length_v (1 − 2 b_v − f_v) − down_v + up_v − 2 a_v
    d_root = Σ (length_v b_v − up_v + a_v)

Here down and up are what an end covers of the edge above v, and g and a belong to a path inside
it, a being its distance from the parent. These variables and rows are added on first use.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.linalg import splu

from sqc_opt.model.arrays import label_at
from sqc_opt.model.checks import Floats
from sqc_opt.model.customers import project
from sqc_opt.model.route import End, between
from sqc_opt.model.view import as_tree_view
from sqc_opt.solvers.mip.formulations.components import Terms, add_rows, assign, linear
from sqc_opt.solvers.mip.formulations.protocol import Core

# (arc, length, variable)
Pieces = list[tuple[int, float, Any]]


class Equations:
    """Variables that equations define from others: left · defined = right · given + constants."""

    def __init__(self, defined: list[Any], equations: list[tuple[Terms, float]]) -> None:
        """An equation is Σ terms = constant."""
        self.defined, self.constants = defined, np.array([constant for _, constant in equations])
        every = {id(x): x for x in defined} | {id(x): x for terms, _ in equations for _, x in terms}
        self.given, column = (
            list(every.values())[len(defined) :],
            {x: i for i, x in enumerate(every)},
        )
        entries = [
            (c, i, column[id(x)]) for i, (terms, _) in enumerate(equations) for c, x in terms
        ]
        values, *where = np.array(entries).T
        matrix = sparse.csc_array((values, tuple(np.array(where, np.int32))))
        self.left, self.right = matrix[:, : len(defined)], -matrix[:, len(defined) :]

    def settle(self, core: Core) -> None:
        known = np.array([x.value for x in self.given], float)
        if not np.isnan(known).any():
            values = splu(self.left).solve(self.right @ known + self.constants)
            for x, value in zip(self.defined, values.clip(0, 1).tolist(), strict=True):
                assign(x, round(value) if abs(value - round(value)) < 1e-13 else value)

    def priced(self, prices: Floats) -> tuple[Floats, Floats]:
        carried = splu(self.left).solve(prices.T, "T").T
        return carried @ self.constants, (self.right.T @ carried.T).T


class _Distances(Equations):
    def settle(self, core: Core) -> None:
        """Measured from the path: the equations would round a tiny distance to 0."""
        if (route := core.read()) is None:
            return super().settle(core)
        tree = as_tree_view(core.view).network
        distances = project(tree, route).distance / (tree.diameter or 1)
        for x, distance in zip(self.defined, distances.clip(0, 1).tolist(), strict=True):
            assign(x, distance)


def _below(core: Core) -> Any:
    if core.block.component("below") is None:
        parent = as_tree_view(core.view).rooted.parent.tolist()
        core.block.below = pyo.Var(range(len(parent)), domain=pyo.UnitInterval)
        b = list(core.block.below.values())
        rows: list[Terms] = [
            [(1, x), (-1, z)] for x, z in zip(b, core.vertex_variables, strict=True)
        ]
        for v in range(1, len(b)):
            rows[parent[v]].append((-1, b[v]))
        for v, f in core.block.whole.items():
            rows[v].append((1, f))
        for v, g in (core.block.component("interior") or {}).items():
            rows[parent[v]].append((-1, g))
        _define(core, "below", Equations, [(terms, 0.0) for terms in rows])
    return core.block.below


def distance_variables(core: Core, open_lengths: Pieces, interior_depths: Pieces) -> Any:
    """d in units of the diameter, by place. The two lists are those of `TreeFormulation`."""
    b, rooted, unit = (
        _below(core),
        as_tree_view(core.view).rooted,
        as_tree_view(core.view).network.diameter or 1,
    )
    parent, length, n = rooted.parent.tolist(), (rooted.length / unit).tolist(), len(b)
    core.block.away = d = pyo.Var(range(n), domain=pyo.UnitInterval)
    rows: list[Terms] = [[(1, d[0]), *((-length[v], b[v]) for v in range(1, n))]]
    rows += [[(1, d[v]), (-1, d[parent[v]]), (2 * length[v], b[v])] for v in range(1, n)]
    for v, f in core.block.whole.items():
        rows[v].append((length[v], f))
    for arc, x, variable in open_lengths:
        rows[arc % n].append((x / unit if arc < n else -x / unit, variable))
        rows[0] += [] if arc < n else [(x / unit, variable)]
    for v, x, variable in interior_depths:
        rows[v].append((2 * x / unit, variable))
        rows[0].append((-x / unit, variable))
    _define(core, "away", _Distances, list(zip(rows, [0.0, *length[1:]], strict=True)))
    return core.block.away


def _define(
    core: Core, name: str, kind: type[Equations], equations: list[tuple[Terms, float]]
) -> None:
    add_rows(core.block, f"{name}_rule", (linear(terms) == side for terms, side in equations))
    core.define(kind(list(core.block.component(name).values()), equations), name, f"{name}_rule")


def within(core: Core, place: int, radius: float) -> Any:
    """The path meets a ball if it holds its top, or lies below that and not beyond the ball."""
    tree, centre, parent = (
        as_tree_view(core.view).network,
        End(place),
        as_tree_view(core.view).rooted.parent,
    )
    inside = project(tree, between(tree, centre, centre)).distance <= radius
    top, b = int(inside.argmax()), _below(core)
    signs = (parent == top).astype(int) - (inside[parent] & ~inside & (parent >= 0))
    terms = [(signs[v], b[v]) for v in np.flatnonzero(signs).tolist()]
    return linear([(1, core.block.on_path[label_at(tree, top)]), *terms])
