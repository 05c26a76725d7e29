"""Single customers: how far each is from the path, and whether that is within a radius.

With b_v = 1 where the whole path lies at or below v, and d_v the distance from v to the path:

    b_v = z_v − f_v + Σ_children (b_c + g_c)
    d_v = d_parent + length_v (1 − 2 b_v − f_v) − down_v + up_v − 2 a_v
    d_root = Σ (length_v b_v − up_v + a_v)

Here down and up are what an end covers of the edge above v, and g and a belong to a path adrift in
it, a being its distance from the parent. These variables and rows are added on first use.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.linalg import splu

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.model import checks
from sqc_opt.model.checks import Floats
from sqc_opt.model.metrics import project
from sqc_opt.model.route import End, between
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.model.view import label_at, place_of
from sqc_opt.solvers.mip.formulations.formulation import Terms, add_rows, assign, linear


class Derived:
    """Variables that equations define from others: own · these = given · those + constants."""

    def __init__(self, these: list[Any], equations: list[tuple[Terms, float]]) -> None:
        """An equation is Σ terms = constant."""
        self.these, self.constants = these, np.array([constant for _, constant in equations])
        every = {id(x): x for x in these} | {id(x): x for terms, _ in equations for _, x in terms}
        self.those, column = list(every.values())[len(these) :], {x: i for i, x in enumerate(every)}
        entries = [
            (c, i, column[id(x)]) for i, (terms, _) in enumerate(equations) for c, x in terms
        ]
        values, *where = np.array(entries).T
        matrix = sparse.csc_array((values, tuple(np.array(where, np.int32))))
        self.own, self.given = matrix[:, : len(these)], -matrix[:, len(these) :]

    def settle(self, core: Any) -> None:
        """Give these variables the values that follow from those of the core's others."""
        known = np.array([x.value for x in self.those], float)
        if not np.isnan(known).any():
            values = splu(self.own).solve(self.given @ known + self.constants)
            for x, value in zip(self.these, values.clip(0, 1).tolist(), strict=True):
                assign(x, round(value) if abs(value - round(value)) < 1e-13 else value)

    def priced(self, prices: Floats) -> tuple[Floats, Floats]:
        """Rows of prices on these, as constants and prices on those."""
        carried = splu(self.own).solve(prices.T, "T").T
        return carried @ self.constants, (self.given.T @ carried.T).T


class _Distances(Derived):
    def settle(self, core: Any) -> None:
        """Measured from the path: the equations would round a tiny distance to 0."""
        if (route := core._form.read(core)) is None:
            return super().settle(core)
        tree = core.problem.tree
        distances = project(tree, route).distance / (tree.diameter or 1)
        for x, distance in zip(self.these, distances.clip(0, 1).tolist(), strict=True):
            assign(x, distance)


def _below(core: Any) -> Any:
    if core.component("below") is None:
        parent = core._form.data.view.rooted.parent.tolist()
        core.below = pyo.Var(range(len(parent)), domain=pyo.UnitInterval)
        b = list(core.below.values())
        rows: list[Terms] = [[(1, x), (-1, z)] for x, z in zip(b, core.holds.values(), strict=True)]
        for v in range(1, len(b)):
            rows[parent[v]].append((-1, b[v]))
        for v, f in core.whole.items():
            rows[v].append((1, f))
        for v, g in (core.component("adrift") or {}).items():
            rows[parent[v]].append((-1, g))
        _define(core, "below", Derived, [(terms, 0.0) for terms in rows])
    return core.below


def _away(core: Any) -> Any:
    """d in units of the diameter."""
    if core.component("away") is None:
        b, rooted, unit = _below(core), core._form.data.view.rooted, core.problem.tree.diameter or 1
        parent, length, n = rooted.parent.tolist(), (rooted.length / unit).tolist(), len(b)
        core.away = d = pyo.Var(range(n), domain=pyo.UnitInterval)
        rows: list[Terms] = [[(1, d[0]), *((-length[v], b[v]) for v in range(1, n))]]
        rows += [[(1, d[v]), (-1, d[parent[v]]), (2 * length[v], b[v])] for v in range(1, n)]
        for v, f in core.whole.items():
            rows[v].append((length[v], f))
        for arc, x, variable in core._form.open_lengths(core):
            rows[arc % n].append((x / unit if arc < n else -x / unit, variable))
            rows[0] += [] if arc < n else [(x / unit, variable)]
        for v, x, variable in core._form.drifts(core):
            rows[v].append((2 * x / unit, variable))
            rows[0].append((-x / unit, variable))
        _define(core, "away", _Distances, list(zip(rows, [0.0, *length[1:]], strict=True)))
    return core.away


def _define(
    core: Any, name: str, kind: type[Derived], equations: list[tuple[Terms, float]]
) -> None:
    add_rows(core, f"{name}_rule", (linear(terms) == side for terms, side in equations))
    core._derive(kind(list(core.component(name).values()), equations), name, f"{name}_rule")


def within(core: Any, vertex: Hashable, radius: float) -> Any:
    """The path meets a ball if it holds its top, or lies below that and not beyond the ball."""
    view = core._form.data.view
    if view.open_ends:
        raise UnsupportedProblem(
            f"within is linear only with vertex ends, and {core.name} has ends={view.ends!r}; use "
            "ends='vertex', or a row on distance[vertex], switched by a binary of your own"
        )
    reach = checks.number("the radius", radius) * (1 + RULE_TOLERANCE)
    if view.has_cycles:
        is_near = core._form.distances(place_of(view.network, vertex)) <= reach
        return _over_columns(core, is_near.astype(float))
    centre, parent = End(place_of(view.network, vertex)), view.rooted.parent
    distance = project(view.network, between(view.network, centre, centre)).distance
    inside = distance <= reach
    top, b = int(inside.argmax()), _below(core)
    signs = (parent == top).astype(int) - (inside[parent] & ~inside & (parent >= 0))
    terms = [(signs[v], b[v]) for v in np.flatnonzero(signs).tolist()]
    return linear([(1, core.on_path[label_at(view.network, top)]), *terms])


def _over_columns(core: Any, figures: Floats) -> Any:
    """With cycles, a figure is a constant of each column. A sum of zeros still holds a variable."""
    some = next(iter(core.holds.values()))
    return (
        linear(zip(figures.tolist(), core.pick.values(), strict=True))
        if figures.any()
        else some - some
    )


class Distances(Mapping[Hashable, Any]):
    def __init__(self, core: Any) -> None:
        self._core, self._tree = core, core.problem.tree

    def __getitem__(self, vertex: Hashable) -> Any:
        if vertex not in self._tree:
            raise KeyError(f"{vertex!r} is no vertex of {self._core.name}")
        if self._core._form.data.view.has_cycles:
            return _over_columns(
                self._core, self._core._form.distances(place_of(self._tree, vertex))
            )
        return linear([(self._tree.diameter or 1, _away(self._core)[place_of(self._tree, vertex)])])

    def __contains__(self, vertex: object) -> bool:
        return vertex in self._tree

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._tree.vertices)

    def __len__(self) -> int:
        return len(self._tree)


class Uses(Mapping[tuple[Hashable, Hashable], Any]):
    def __init__(self, core: Any) -> None:
        self._core, self._tree = core, core.problem.tree

    def __getitem__(self, edge: Any) -> Any:
        core = self._core
        try:
            above, below = sorted(place_of(self._tree, end) for end in edge)
        except (InputError, TypeError, ValueError):
            above = below = 0
        view = core._form.data.view
        if view.has_cycles and (above, below) in core._form.edge_of:
            return core.whole[core._form.edge_of[above, below]]
        if view.rooted.parent[below] != above:
            raise KeyError(f"{edge!r} is no edge of {core.name}")
        # An edge that no allowed path can hold has no variable.
        return (
            core.whole[below]
            if below in core.whole
            else core.on_path[edge[0]] - core.on_path[edge[0]]
        )

    def __iter__(self) -> Iterator[tuple[Hashable, Hashable]]:
        return (edge[:2] for edge in self._tree.edges)

    def __len__(self) -> int:
        return len(self._tree.edges)
