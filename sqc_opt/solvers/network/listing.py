"""The exact search by listing: the pairs of legs from each centre, or all paths from each end."""

import functools
import itertools
import math
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from sqc_opt.model.checks import Indices
from sqc_opt.model.metrics import measure
from sqc_opt.model.route import along
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import bounds, legs
from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.legs import Legs, Walker
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.slices import run_slice

# Of one centre's legs and the customers: 480 MB, or 200 MB.
MOST_COSTS, MOST_COSTS_BESIDE_WALKS = 60_000_000, 25_000_000
MOST_STATIONS = 500  # on a leg
SLICE, PAIRS_AT_ONCE = 5_000_000, 600
FEW_BRANCHES = 12


class ListingSearch:
    """`bound` holds for every path that is not in the pool."""

    def __init__(
        self, data: KernelData, pool: SolutionPool, clock: Clock, is_alone: bool = True
    ) -> None:
        """Unless it `is_alone`, it leaves most of the memory to the walks."""
        self.view = view = pool.view
        self.data, self.pool, self.clock = data, pool, clock
        self.walker, self.limits = Walker.on(len(view.network)), np.zeros(3)
        spread = bounds.mean_trip(view, data, is_exact=True)
        # A free length gives no halves, and a terminal is a better place to begin than a centre.
        self.is_by_halves = data.longest < math.inf and not data.terminals
        if self.is_by_halves:
            access = bounds.least_access(view, data)
        else:
            away = data.to_customers
            nearest = away.min(axis=0, initial=away.max(), where=data.is_open[:, None])
            access = np.where(data.is_open, nearest @ data.weight, math.inf)
            if data.terminals:
                access[np.arange(len(access)) != data.required[0]] = math.inf
        # By place, a bound on the paths that are still to be searched from there.
        self.open = np.full(len(access), math.inf)
        self.open[access < math.inf] = bounds.least_cost(view, spread, access[access < math.inf])
        self.counts = {"centres": 0, "legs": 0, "nodes": 0}
        self._most_costs = MOST_COSTS if is_alone else MOST_COSTS_BESIDE_WALKS
        self._line_at = functools.lru_cache(1)(
            lambda path: bounds.queue_line(
                view, measure(view, along(view.network, path)).travel_time
            )
        )

    @property
    def bound(self) -> float:
        return float(self.open.min())

    @property
    def share_done(self) -> float:
        done = self.counts["centres"]
        return done / max(1, done + int(np.count_nonzero(self.open < self.pool.limit)))

    def steps(self) -> Generator[None, None, None]:
        """A centre with too many legs stays open, and ends the search."""
        single = self.data.to_customers @ self.data.weight
        alone = self.view.prices.constant + self.view.prices.access * single
        if self.view.queue_weight:
            alone += (
                self.view.queue_weight
                * measure(self.view, along(self.view.network, [0])).queue_delay
            )
        room = _room_for_legs(self.data, self._most_costs) if self.is_by_halves else None
        for place in np.lexsort((single, self.open)).tolist():
            if self.open[place] >= self.pool.limit:
                continue
            if (self.data.required == place).all():
                self.pool.offer([place], alone[place])
            if room is None:
                yield from self._scan(place)
            elif not (yield from self._by_halves(place, room)):
                return
            self.open[place] = math.inf
            self.counts["centres"] += 1

    def _slice(self, kernel: Any, *arguments: Any) -> int:
        return int(run_slice(kernel, arguments, SLICE, self.clock))

    def _scan(self, place: int) -> Iterator[None]:
        """Price each path from this vertex."""
        walker, ending = self.walker, legs.MORE
        walker.begin(self.data, place)
        while ending != legs.DONE:
            self.limits[0] = self.pool.limit
            if (ending := self._slice(legs.scan, self.data, walker, self.limits)) == legs.FOUND:
                self.pool.offer(
                    walker.line.places[: walker.counts[legs.DEPTH] + 1].tolist(), self.limits[1]
                )
            yield

    def _by_halves(self, centre: int, listed: Legs) -> Any:
        """Every path is two legs from its most central vertex. Returns whether all legs fit."""
        data, walker, ending = self.data, self.walker, legs.MORE
        constant, per_travel = self._line_at(next(iter(self.pool.paths), (centre,)))
        walker.begin(data, centre)
        while ending == legs.MORE:
            ending = self._slice(legs.list_legs, data, walker, listed, float(per_travel))
            yield
        if ending == legs.FULL:
            return False
        count = int(walker.counts[legs.LISTED])
        self.counts["legs"] += count
        # The two legs leave by different edges, or one is the centre alone.
        starts = [0, *np.flatnonzero(listed.parent[:count] == 0).tolist(), count]
        for a, b in _pairs_of_branches(starts):
            yield from self._by_prices(listed, a, b, constant)
        return True

    def _by_prices(self, listed: Legs, a: Indices, b: Indices, constant: float) -> Iterator[None]:
        data, waiting = self.data, [(a, b, listed.costs[0])]
        while waiting:
            a, b, prices = waiting.pop()
            a, b, prices = a.copy(), b.copy(), prices.copy()
            self.counts["nodes"] += 1
            kept = legs.thin(data, listed, a, b, prices, float(self.pool.limit - constant))
            a, b = sorted((a[: kept[0]], b[: kept[1]]), key=len)
            if len(a) * len(b) > PAIRS_AT_ONCE and len(a) > 1:
                waiting += [(a, half, prices) for half in _halves(listed, b)]
            elif len(a):
                yield from self._pair_up(listed, a, b, constant)
            yield

    def _pair_up(self, listed: Legs, a: Indices, b: Indices, constant: float) -> Iterator[None]:
        walker = self.walker
        walker.counts[:] = 0
        while True:
            self.limits[[0, 2]] = self.pool.limit, self.pool.limit - constant
            ending = self._slice(legs.pair_up, self.data, walker, listed, a, b, self.limits)
            if ending == legs.DONE:
                return
            if ending == legs.FOUND:
                size = walker.counts[legs.SIZE]
                self.pool.offer(walker.line.places[:size].tolist(), self.limits[1])
            yield


def _pairs_of_branches(starts: list[int]) -> Iterator[tuple[Indices, Indices]]:
    """Pairs of sets of legs, in which any two branches meet once. A hub's branches go by halves."""
    if len(starts) > FEW_BRANCHES:
        middle = len(starts) // 2
        yield np.arange(starts[0], starts[middle]), np.arange(starts[middle], starts[-1])
        yield from _pairs_of_branches(starts[: middle + 1])
        yield from _pairs_of_branches(starts[middle:])
    else:
        branches = itertools.starmap(np.arange, itertools.pairwise(starts))
        yield from reversed(list(itertools.combinations(branches, 2)))


def _room_for_legs(data: KernelData, most_costs: int) -> Legs:
    """Memory is taken only as it is filled."""
    n, customers = data.to_customers.shape
    most, depth = min(most_costs // (customers + 6), 4 ** min(n, 12)), min(n, MOST_STATIONS)
    kinds = [np.int64] * 2 + [np.float64] * 4
    columns: Any = [np.empty((most, customers)), *(np.empty(most, kind) for kind in kinds)]
    columns += [np.zeros(depth, np.int64), np.empty((depth, customers))]
    columns += list(np.empty((2, depth, customers), np.int64))
    return Legs(*columns)


def _halves(listed: Legs, some: Indices) -> list[Indices]:
    """Parted where neighbours in the list fork earliest, so each half keeps one direction."""
    first = len(some) // 4 + 1
    low, high = some[first - 1], some[len(some) - first]
    fork = low + 1 + int(listed.parent[low + 1 : high + 1].argmin()) if high > low else some[1]
    return np.split(some, [np.searchsorted(some, fork)])
