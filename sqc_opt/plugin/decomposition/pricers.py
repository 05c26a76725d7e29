"""For one core: its cheapest candidates under a weighted sum of the rows, and their figures.

A *candidate* is a path with its end edges fixed. If its ends can still move, their offsets range
over a polygon. All figures but Q are linear there, and Q is convex.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import Route, between
from sqc_opt.model.vertex_rules import VertexRules
from sqc_opt.model.view import Prices
from sqc_opt.plugin.decomposition.sums import PathSums
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.formulations.trees.coefficients import LOAD_MARGIN, ends_can_move
from sqc_opt.solvers.mip.formulations.trees.pricing import ListedPaths, SearchedPaths
from sqc_opt.solvers.tree.bnb.method import cheapest_under
from sqc_opt.solvers.tree.bnb.reduced_costs import ReducedCosts
from sqc_opt.solvers.tree.bnb.shortlist import Shortlist, first_of_each

Candidates = Any  # an array with one entry for each


class Priced(NamedTuple):
    candidates: Candidates  # the cheapest first
    least: float  # a lower bound on the price of every path
    rest: float  # and on that of every path that is not among these


class _Pricer:
    is_open = False  # whether a candidate's ends can move

    def __init__(self, core: Core, paths: Any, matrix: Any, rules: VertexRules) -> None:
        """`matrix` has the core's part of each row, with a column for each feature.

        `rules` has the problem's own, and what the user's rows and the branching add to them.
        """
        self.core, self.matrix, self.rules = core, matrix, rules
        self.data, n = paths.data, len(core.view.network)
        parts = matrix[:, :n].toarray().T, matrix[:, n : 2 * n].toarray().T
        self.sums = PathSums(self.data.view.rooted, *parts)
        self.term_sizes = self.sums.size  # by row, for its rounding error
        self.wait = np.zeros(matrix.shape[0])  # the multiple of Q in each row, if Q is a variable

    def restricted(self, held: Sequence[int] = (), not_held: Sequence[int] = ()) -> Self:
        """A pricer for only those paths that hold all of some vertices and none of others."""
        narrower = copy.copy(self)
        narrower.rules = self.rules.narrowed(held, not_held)
        return narrower


class ColumnPricer(_Pricer):
    """The `paths` formulation has all its columns at hand, with their ends where they must stay."""

    def __init__(self, core: Core, paths: ListedPaths, *rest: Any) -> None:
        super().__init__(core, paths, *rest)
        self.paths, n = paths, self.data.size
        self._by_column = self.matrix[:, 2 * n :].tocsc()

    def _conforms(self, ends: Any) -> Any:
        """By column, whether it holds what it must and no more. All end at the terminals."""
        if not (self.rules.not_held or self.rules.held):
            return np.ones(ends.shape[1], bool)
        marks = np.zeros((self.data.size, 2))
        marks[list(self.rules.not_held), 0], marks[list(self.rules.held), 1] = 1, 1
        held = PathSums(self.data.view.rooted, marks, 0 * marks).between(*ends)
        return (held[0] == 0) & (held[1] == marks[:, 1].sum())

    def cheapest(self, weights: Floats, count: int, below: float, *_: Any, **__: Any) -> Priced:
        n, prices = self.data.size, weights @ self.matrix
        allowed = np.flatnonzero(self._conforms(self.paths.ends))
        sums = PathSums(self.data.view.rooted, prices[:n, None], prices[n : 2 * n, None])
        costs = prices[2 * n + allowed] + sums.between(*self.paths.ends[:, allowed])[0]
        costs -= 1e-13 * (abs(costs) + sums.size[0])
        order = np.argsort(costs, kind="stable")
        listed = min(count, int(np.count_nonzero(costs < below)))
        least, rest = np.append(costs[order], math.inf)[[0, listed]]
        return Priced(allowed[order[:listed]], least, rest)

    def figures(self, candidates: Candidates) -> Floats:
        along = self.sums.between(*self.paths.ends[:, candidates])
        return np.asarray(along + self._by_column[:, candidates].toarray())

    def distinct(self, candidates: Candidates) -> Candidates:
        return candidates[np.sort(np.unique(candidates, return_index=True)[1])]

    def route(self, candidate: Any, _: Any = None) -> Route:
        return self.paths.route(int(candidate))


class PathPricer(_Pricer):
    """For the `edges` formulation, `bnb` searches the tree.

    Its ends keep no margin, which only lowers its bounds. They are given one here.
    """

    def __init__(self, core: Core, paths: SearchedPaths, *rest: Any) -> None:
        super().__init__(core, paths, *rest)
        view, n = self.data.view, self.data.size
        self.has_queue = not core.formulation.allow_overload
        if self.has_queue:
            view = view.replace(max_utilization=min(view.max_utilization, 1 - LOAD_MARGIN))
        self.delay_unit, self._stop = paths.delay_unit, paths.farthest
        self.view, self.wait = view, self.matrix[:, [4 * n]].toarray()[:, 0]
        self._by_arc = self.matrix[:, 2 * n : 4 * n].tocsc()
        self.is_open = ends_can_move(view)

    def cheapest(
        self, weights: Floats, count: int, below: float, clock: Clock, least: float | None = None
    ) -> Priced:
        """The cheapest candidates. Without the `least` price, it omits any that a part beats."""
        n, prices, view = self.data.size, weights @ self.matrix, self.view
        vertex, edge = prices[:n], prices[n : 2 * n]
        arcs = prices[2 * n : 4 * n if view.open_ends else 0]
        view = view.replace(prices=Prices(queue=max(0.0, prices[4 * n])), vertex_rules=self.rules)
        vertex[list(self.rules.not_held)] = math.inf
        reduced_costs, shortlist = (
            ReducedCosts.of(view.rooted, vertex, edge, arcs),
            Shortlist(count, below),
        )
        noise = cheapest_under(view, reduced_costs, shortlist, least, clock)
        finds, rest = shortlist.finds, shortlist.threshold - noise
        first = min(rest, finds["cost"].min(initial=math.inf) - noise)
        return Priced(finds, first, rest)

    def distinct(self, candidates: Candidates) -> Candidates:
        """The candidates that can meet the length, without repeats at other offsets."""
        longest = candidates["length"] + self._stop[self.ends(candidates)[1]].sum(axis=0)
        candidates = candidates[longest >= self.view.shortest]
        return candidates[first_of_each(candidates)]

    def ends(self, candidates: Candidates) -> tuple[Any, Any]:
        """Two rows each: its last vertices, and the arcs, or 0, by which it goes on."""
        tips = np.array([candidates["tip_a"], candidates["tip_b"]])
        arcs = np.maximum(0, tips - self.data.size)
        return np.where(arcs > 0, self.data.tail[arcs], tips), arcs

    def offsets(self, candidates: Candidates) -> Floats:
        """(1, x, y) where the search has put the ends, or as near as the margins allow."""
        found = np.array([candidates["covered_a"], candidates["covered_b"]])
        stop = self._stop[self.ends(candidates)[1]]
        if self.view.length:
            found = found + np.maximum(0, found - stop)[::-1]
        return np.array([np.ones(len(candidates)), *np.minimum(found, stop)])

    def is_shifted(self, candidates: Candidates) -> Any:
        """By candidate, whether one end makes up for the other's margin, which may break a cap."""
        found = np.array([candidates["covered_a"], candidates["covered_b"]])
        return (self.offsets(candidates)[1:] > found).any(axis=0)

    def linear(self, candidates: Candidates) -> Floats:
        """Each row without Q, as multiples of (1, x, y)."""
        places, arcs = self.ends(candidates)
        return np.array([self.sums.between(*places), *(self._by_arc[:, x].toarray() for x in arcs)])

    def idle(self, candidates: Candidates, at: Floats) -> Floats:
        travel = np.einsum("cp,p...c->...c", candidates["travel"], at)
        return np.asarray(1 - self.view.rate * (travel + self.view.mean_service))

    def tangent(
        self, candidates: Candidates, touch: Floats, at: Floats, floor: float = 1e-9
    ) -> Floats:
        """A lower bound on Q that is linear in `at`, and is Q at `touch` if 1 − ρ ≥ floor there."""
        pull = np.einsum("cpq,qc->pc", candidates["moment"], touch)
        idle = np.maximum(floor, self.idle(candidates, touch))
        mixed, own = np.einsum("pc,p...c->...c", pull, at), (pull * touch).sum(axis=0)
        return np.asarray(
            self.view.rate * (mixed - own * self.idle(candidates, at) / (2 * idle)) / idle
        )

    def figures(self, candidates: Candidates) -> Floats:
        at = self.offsets(candidates)
        figures = np.einsum("prc,pc->rc", self.linear(candidates), at)
        return (
            figures + np.outer(self.wait, self.tangent(candidates, at, at))
            if self.has_queue
            else figures
        )

    def corners(self, candidates: Candidates) -> Floats:
        """(1, x, y) at the five corners, some perhaps equal, of what the rule on length allows."""
        edge_x, edge_y = self._stop[self.ends(candidates)[1]]
        left = np.clip(self.view.length_cap - candidates["length"], 0, edge_x + edge_y)
        x, y, zero = np.minimum(edge_x, left), np.minimum(edge_y, left), 0 * left
        on_cap = [(x, np.clip(left - x, 0, y)), (np.clip(left - y, 0, x), y)]
        others = [] if self.view.length else [(zero, zero), (x, zero), (zero, y)]
        return np.array([(zero + 1, *corner) for corner in on_cap + others]).swapaxes(0, 1)

    def route(self, candidate: Any, at: Floats | None = None) -> Route:
        one = np.array([candidate])
        places, arcs = (x[:, 0] for x in self.ends(one))
        offsets = np.clip((self.offsets(one)[:, 0] if at is None else at)[1:], 0, self._stop[arcs])
        return between(self.view.network, *map(self.data.end, places, arcs, offsets))
