"""One proof that no path outside the pool costs less than a target.

It repeats three things: raise the bound by the multipliers, drop the windows and units that no
walk below the target uses, and make the relaxation tighter. After each round, a depth-first search
tries to finish. Each step yields a bound, which holds for all paths that the pool does not hold.
"""

import copy
import itertools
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
# The depth-first search gets this share of the work so far. That doubles while a round closes
# less than STALLED of the gap. Beyond a WIDE gap it finishes only on a small network.
SEARCH_SHARE, STALLED, WIDE = 0.1, 0.05, 0.15
# Where fewer states can be split, and the gap is not narrow, lower targets are proved first. Where
# hardly any can, the depth-first search has to do the rest.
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
    near: int  # how many customers a station tells apart
    pool: SolutionPool
    clock: Clock
    counts: dict[str, int]
    tries_lower_targets: bool = True
    bound: float = -math.inf
    reached: float = -math.inf  # by the multipliers, in the round before
    work: int = 0
    search_share: float = SEARCH_SHARE

    @property
    def limit(self) -> float:
        return min(self.target, self.pool.limit)

    def bounds(self) -> Iterator[float]:
        """Yields after each slice of work, and ends with the bound at the limit."""
        for step in itertools.cycle((self._raise_multipliers, self._search_or_tighten)):
            if self.bound >= self.limit:
                return
            widest = 3 + 2 * int(self.windows.splits.max(initial=0))
            self.counts["window"] = max(self.counts["window"], widest)
            for found in step():
                if found is not None:
                    self.bound = max(self.bound, min(self.limit, found))
                yield self.bound

    def _raise_multipliers(self) -> Iterator[float | None]:
        relaxation, multipliers, table, due = self.relaxation, self.multipliers, None, 0
        reader, scale = WalkReader(relaxation, WALKS_FOR_EACH_TABLE), multipliers.scale
        multipliers.restart()
        for turn in range(MOST_TABLES):
            table = table or Table(relaxation, self.windows)
            lagrangian = relaxation.at(multipliers.trial, scale, self.near)
            yield from table.solve(lagrangian, self.clock)
            self.counts["tables"] += 1
            self.work += table.work + LP_WORK
            least = table.least_by_state()
            yield (bound := lagrangian.bound(least.min(initial=np.inf)))
            if self.bound >= self.limit:
                return
            costs, slopes = relaxation.cuts(reader.read(table, lagrangian.costs, least))
            loss = (costs + slopes @ multipliers.trial).min(initial=np.inf) - lagrangian.constant
            loss -= scale * least.min()
            if loss > 0.03 * (self.limit - bound) and self.near < len(relaxation.demand.units):
                self.near += self.near // 2 + 1  # the walks cost far more than the table says
                continue
            before = multipliers.reached
            if not multipliers.step(costs, slopes, self.limit, self.clock):
                return
            # Dropping takes as long as a few tables, so it waits until it is likely to pay.
            is_promising = (least < lagrangian.threshold(self.limit)).mean() < 0.7
            if multipliers.reached > before and turn >= due and is_promising:
                yield from table.complete(lagrangian, self.limit, self.clock)
                self.windows = table.windows_below(lagrangian.threshold(self.limit))
                table, due = None, turn + 5

    def _search_or_tighten(self) -> Iterator[float | None]:
        multipliers, demand = self.multipliers, self.relaxation.demand
        lagrangian = self.relaxation.at(multipliers.best, multipliers.scale, self.near)
        table = Table(self.relaxation, self.windows)
        yield from table.solve(lagrangian, self.clock)
        yield from table.complete(lagrangian, self.limit, self.clock)
        threshold = lagrangian.threshold(self.limit)
        self.windows = table.windows_below(threshold)
        gain, self.reached = multipliers.reached - self.reached, multipliers.reached
        gap = (self.limit - self.reached) / multipliers.scale
        is_stalled = gain < STALLED * (self.limit - self.reached)
        self.search_share = 2 * self.search_share if is_stalled else SEARCH_SHARE
        work = self.search_share * (self.work if gap < WIDE else min(self.work, 100 * LP_WORK))
        yield from self._search(table, lagrangian, work)
        if self.bound >= self.limit:
            return
        if units := growth.finer_units(demand, self.windows, gap):
            self.relaxation = self.relaxed(units)
            self.windows = self.windows.recounted(demand, self.relaxation.demand)
            return
        portion = growth.states_to_split(self.windows, table.through[table.through < threshold])
        yield None
        if portion.share < FEW and gap > WIDE / 3 and self.tries_lower_targets:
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
        goal = first = lagrangian.bound(table.through.min(initial=np.inf))
        step = 0.005 * lagrangian.scale
        while self.bound < self.limit:
            goal, spent, ending = min(goal + step, self.limit), 0, prefixes.MORE
            # A search that takes much of the work for a small part of the gap will not close it.
            part = (goal - first) / (self.limit - first) if goal < self.limit else 1
            allowed = min(work, max(work * part**3, SEARCH_SLICE))
            prefix.begin()
            while ending != prefixes.DONE:
                if spent > allowed:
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
