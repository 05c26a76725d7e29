"""Good paths that differ, with cycles: `bnb` runs once for each, and skips those that overlap."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from sqc_opt.model.arrays import edge_places
from sqc_opt.model.route import along
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.annealing import without_a_search
from sqc_opt.solvers.network.bnb import CyclicBranchAndBound
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.side_rows import SideRows
from sqc_opt.solvers.outcome import Outcome


def diverse_paths(
    view: View, count: int, share: float, clock: Clock, stats: dict[str, Any]
) -> Iterator[Outcome]:
    """Up to `count` paths, of which any two have at most `share` of the shorter in common."""
    if without_a_search(view) is not None:
        return
    method = CyclicBranchAndBound()

    def lengths(places: Any) -> dict[frozenset[int], float]:
        edges = (
            map(frozenset, itertools.pairwise(places)) if len(places) > 1 else [frozenset(places)]
        )
        return dict(zip(edges, [*along(view.network, places).covered, 0.0], strict=False))

    def differs(places: Any) -> bool:
        own = lengths(places)
        return all(
            own != other
            and sum(own[e] for e in own.keys() & other.keys())
            <= share * min(sum(own.values()), sum(other.values())) * (1 + 1e-9)
            for other in chosen
        )

    def rows() -> SideRows:
        """The overlap with a chosen path is at most the share of that path's length."""
        edges = list(map(frozenset, edge_places(view.network).T.tolist()))
        terms = [np.array([other.get(edge, 0.0) for edge in edges]) for other in chosen]
        return SideRows.on_edges(view.network, terms, [share * (1 + 2e-9) * x.sum() for x in terms])

    chosen, bound = list[dict[frozenset[int], float]](), 0.0
    for rank in range(count):
        if rank and clock.expired:
            return
        # Each search gets an equal part of the time that is left.
        for found in method.fill(
            SolutionPool(view, 1, differs, rows()), Clock(clock.remaining / (count - rank)), stats
        ):
            if found.route is None:
                return
            chosen.append(lengths(found.route.places.tolist()))
            bound = bound if rank else found.bound
            yield found._replace(bound=bound, is_runner_up=rank > 0)
