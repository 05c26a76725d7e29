"""One proof that no path outside the pool costs less than a target.

It repeats three things: raise the bound by the multipliers, drop the windows and units that no
walk below the target uses, and make the relaxation tighter. After each round, a depth-first search
tries to finish. Each step yields a bound, which holds for all paths that the pool does not hold.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.walks import growth, prefixes
from sqc_opt.solvers.network.walks.cells import Cells
from sqc_opt.solvers.network.walks.cheapest import WalkReader
from sqc_opt.solvers.network.walks.multipliers import Multipliers
from sqc_opt.solvers.network.walks.prefixes import Prefix
from sqc_opt.solvers.network.walks.relaxation import Lagrangian, Relaxation
from sqc_opt.solvers.network.walks.table import Table
from sqc_opt.solvers.network.walks.windows import Windows
from sqc_opt.solvers.slices import run_slice

WALKS_FOR_EACH_TABLE, MOST_TABLES = 16, 500
LP_WORK, SEARCH_SLICE = 3_000_000, 3_000_000  # in the kernels' units of work
SEARCH_SHARE = 0.1  # of the work so far, for each try of the depth-first search
STALLED = 0.05
# Where fewer states can be split, lower targets are proved first; and where hardly any can, the
# depth-first search has to do the rest.
FEW, HARDLY_ANY = 0.1, 0.01


@dataclass
class Proof:
    """The windows hold every path below the target, with its true numbers of units."""

    target: float
    relaxed: Callable[[int], Relaxation]  # for a number of units
    relaxation: Relaxation
    cells: Cells
    windows: Windows
    multipliers: Multipliers
    pool: SolutionPool
    clock: Clock
    counts: dict[str, int]
    tries_lower_targets: bool = True
    bound: float = -math.inf
    reached: float = -math.inf  # by the multipliers, in the round before
    work: int = 0
    search_share: float = 0.0

    @property
    def limit(self) -> float:
        return min(self.target, self.pool.limit)

    def bounds(self) -> Iterator[float]:
        """Yields after each slice of work, and ends with the bound at the limit."""
        while self.bound < self.limit:
            self.counts["window"] = max(
                self.counts["window"], 3 + 2 * int(self.windows.splits.max(initial=0))
            )
            for step in (self._raise_multipliers, self._search_or_tighten):
                for found in step() if self.bound < self.limit else ():
                    self.bound = max(
                        self.bound, min(self.limit, -math.inf if found is None else found)
                    )
                    yield self.bound

    def _raise_multipliers(self) -> Iterator[float | None]:
        relaxation, multipliers, table, due = self.relaxation, self.multipliers, None, 0
        reader = WalkReader(relaxation, WALKS_FOR_EACH_TABLE)
        multipliers.restart()
        for turn in range(MOST_TABLES):
            table = table or Table(relaxation, self.windows)
            lagrangian, before = (
                relaxation.at(multipliers.trial, multipliers.scale),
                multipliers.reached,
            )
            yield from table.solve(lagrangian, self.clock)
            self.counts["tables"] += 1
            self.work += table.work + LP_WORK
            least = table.least_by_state()
            yield lagrangian.bound(least.min(initial=np.inf))
            if self.bound >= self.limit:
                return
            walks = reader.read(table, lagrangian.costs, least)
            if not multipliers.step(relaxation, walks, self.limit, self.clock):
                return
            # Dropping takes as long as a few tables, so it waits until it is likely to pay.
            is_promising = (least < lagrangian.threshold(self.limit)).mean() < 0.7
            if multipliers.reached > before and turn >= due and is_promising:
                yield from table.complete(lagrangian, self.limit, self.clock)
                self.windows = table.windows_below(lagrangian.threshold(self.limit))
                table, due = None, turn + 5

    def _search_or_tighten(self) -> Iterator[float | None]:
        multipliers, demand = self.multipliers, self.relaxation.demand
        lagrangian = self.relaxation.at(multipliers.best, multipliers.scale)
        table = Table(self.relaxation, self.windows)
        yield from table.solve(lagrangian, self.clock)
        yield from table.complete(lagrangian, self.limit, self.clock)
        threshold = lagrangian.threshold(self.limit)
        self.windows = table.windows_below(threshold)
        # Where a tighter relaxation has hardly raised the bound, the search is the better hope.
        gain, self.reached = multipliers.reached - self.reached, multipliers.reached
        is_stalled = gain < STALLED * (self.limit - self.reached)
        self.search_share = 2 * self.search_share if is_stalled else SEARCH_SHARE
        yield from self._search(table, lagrangian, self.search_share * self.work)
        if self.bound >= self.limit:
            return
        gap = (self.limit - multipliers.reached) / multipliers.scale
        if units := growth.finer_units(demand, self.windows, gap):
            self.relaxation = self.relaxed(units)
            self.windows = self.windows.recounted(demand, self.relaxation.demand)
            return
        portion = growth.states_to_split(self.windows, table.through[table.through < threshold])
        yield None
        if portion.share < FEW and self.tries_lower_targets:
            self.tries_lower_targets = False
            lower = [
                replace(self, target=x, windows=table.windows_below(lagrangian.threshold(x)))
                for x in np.linspace(self.bound, self.limit, 5)[1:-1].tolist()
            ]
            del table
            while lower:
                yield from replace(lower.pop(0), multipliers=copy.copy(multipliers)).bounds()
        elif portion.share < HARDLY_ANY:
            yield from self._search(table, lagrangian, math.inf)
        else:
            del table
            self.windows = self.windows.split(portion.is_split, self.cells)

    def _search(self, table: Table, lagrangian: Lagrangian, work: float) -> Iterator[float | None]:
        """While `work` lasts, search under ever higher goals, each of which is then a bound."""
        prefix, pool, before = Prefix.on(table), self.pool, 0
        arguments = table.graph, lagrangian.costs, table.values.finish, self.relaxation.data, prefix
        goal, step = lagrangian.bound(table.through.min(initial=np.inf)), 0.005 * lagrangian.scale
        while self.bound < self.limit and work > 3 * before:
            goal, spent, ending = min(goal + step, self.limit), 0, prefixes.MORE
            prefix.begin()
            while ending != prefixes.DONE:
                if spent > work:
                    return
                prefix.figures[prefixes.LIMIT] = pool.limit
                prefix.figures[prefixes.THRESHOLD] = lagrangian.threshold(min(goal, self.limit))
                ending = run_slice(prefixes.search, arguments, SEARCH_SLICE, self.clock)
                spent = int(prefix.counts[prefixes.SPENT])
                if ending == prefixes.FOUND:
                    places = prefix.line.places[: prefix.counts[prefixes.SIZE]].tolist()
                    pool.offer(places, prefix.figures[prefixes.COST])
                yield None
            yield goal
            # Each search should cost a few times the one before, so that little work is repeated.
            step *= 2 if spent < max(3 * before, 300_000) else 1 if spent < 8 * before else 0.7
            work, before = work - spent, spent
