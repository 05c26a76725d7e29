"""Annealing and the two exact searches take turns. They share one pool of paths."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from sqc_opt import _kernels
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import bounds
from sqc_opt.solvers.network.annealing import Annealer
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.network.listing import ListingSearch
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.walks import growth
from sqc_opt.solvers.network.walks.search import WalkSearch

FIRST_SLICES = 4  # of annealing alone
# Listing ends a small search before the walks would be set up, so it starts this many seconds
# earlier: if it prices every path, and if it pairs legs under a bound.
HEAD_START = 0.03, 0.2
TRIAL = 1.5  # seconds, before a search is judged by its prospects
# With more customers the walks seldom finish. They then wait until listing gives up its memory.
MANY_CUSTOMERS = 150


class _Runner:
    def __init__(self, steps: Generator[None, None, None]) -> None:
        self.steps, self.slices, self.is_over = steps, 0, False
        self.seconds = self.plain_seconds = 0.0

    def run_slice(self) -> None:
        started, plain = _kernels.now(), _kernels.plain_seconds()
        self.is_over = next(self.steps, False) is False
        self.slices += 1
        self.seconds += _kernels.now() - started
        self.plain_seconds += _kernels.plain_seconds() - plain

    def stop(self) -> None:
        self.steps.close()
        self.is_over = True


class Race:
    """For a problem that `without_a_search` leaves open."""

    def __init__(
        self,
        pool: SolutionPool,
        clock: Clock,
        start: Sequence[int] = (),
        is_for_the_bound: bool = False,
    ) -> None:
        """Annealing begins at the path `start`, if one is given."""
        view, (data, is_exact) = pool.view, kernel_data(pool.view, clock, pool.rows)
        self.pool, self.clock, self._is_for_the_bound = pool, clock, is_for_the_bound
        self.annealer = annealer = Annealer(view, data, 0, clock, start)
        self.listing: ListingSearch | None = None
        self.walks: WalkSearch | None = None
        self._least, self.is_large = 0.0, True
        if is_exact:  # which a proof needs
            units = growth.first_units(data)
            self.is_large = not units or len(data.weight) > MANY_CUSTOMERS
            self.listing = ListingSearch(data, pool, clock, is_alone=self.is_large)
            self.walks = WalkSearch(data, pool, clock, units) if units else None
        else:
            spread = bounds.mean_trip(view, data, False)
            self._least = float(bounds.least_cost(view, spread, np.zeros(1))[0])
        steps = (
            _anneal(annealer, pool, clock),
            _list(self.listing),
            _walk(self.walks, annealer, start),
        )
        self._runners = tuple(map(_Runner, steps))

    @property
    def bound(self) -> float:
        """It holds for every path that is not in the pool."""
        if self.annealer.is_infeasible:
            return math.inf
        return max([self._least, *(x.bound for x in (self.listing, self.walks) if x)])

    @property
    def counts(self) -> dict[str, int]:
        counts = {"moves": self.annealer.moves}
        for search in (self.listing, self.walks):
            counts |= search.counts if search else {}
        return counts

    @property
    def is_over(self) -> bool:
        return self.bound >= self.pool.limit or self.clock.remaining <= _reserve(self.pool)

    def finish(self) -> None:
        """Give the pool what annealing has found since it was last asked."""
        if self.listing:
            self.pool.offer(self.annealer.best, self.annealer.cost)
            return
        for places in self.annealer.candidates():
            self.pool.offer(places, 0.0)
            if min(tuple(places), tuple(places)[::-1]) in self.pool.paths:
                return

    def step(self) -> None:
        """Give a slice to the one that is furthest behind its share of the time."""
        pairs = zip(self._runners, self._shares(), strict=True)
        due = [(x.seconds / share, x) for x, share in pairs if share and not x.is_over]
        min(due, key=lambda pair: pair[0])[1].run_slice()

    def _shares(self) -> tuple[float, float, float]:
        """Of annealing, listing and the walks. Most goes to a search that is likely to finish."""
        annealing, listing, walks = self._runners
        if annealing.slices < FIRST_SLICES or self.listing is None:
            return 1, 0, 0
        needed = listing.seconds / max(self.listing.share_done, 1e-3)
        can_finish = listing.seconds < TRIAL or needed < 4 * min(self.clock.remaining, 3600)
        can_finish &= not listing.is_over
        head_start = math.inf if self.is_large else HEAD_START[self.listing.is_by_halves]
        is_early = can_finish and listing.seconds - listing.plain_seconds < head_start
        lacks_a_path = not self.annealer.best and annealing.seconds < TRIAL
        if self.walks is None or is_early or lacks_a_path:
            return (0.15, 0.85, 0) if can_finish else (0.95, 0.05, 0)
        if self.is_large:
            listing.stop()
            return (0.08, 0, 0.92) if self._is_for_the_bound else (0.3, 0, 0.7)
        if not can_finish:
            return 0.12, 0.03, 0.85
        if not self.listing.is_by_halves:
            return 0.15, 0.15, 0.7
        is_near = listing.seconds < TRIAL or needed < (10 if walks.seconds < 3 * TRIAL else 60)
        return (0.08, 0.77, 0.15) if is_near else (0.1, 0.45, 0.45)


def _anneal(annealer: Annealer, pool: SolutionPool, clock: Clock) -> Generator[None, None, None]:
    for _ in annealer.runs():
        # On a large network, an evaluation takes longer than a slice.
        if pool.seconds < 0.1 + 0.1 * clock.elapsed:
            pool.offer(annealer.best, annealer.cost)
        yield


def _list(listing: ListingSearch | None) -> Generator[None, None, None]:
    yield from listing.steps() if listing else ()


def _walk(
    walks: WalkSearch | None, annealer: Annealer, start: Sequence[int]
) -> Generator[None, None, None]:
    """It begins at the path that annealing has by its first turn, unless that costs too much."""
    if walks is not None:
        is_too_dear = start and annealer.cost >= walks.pool.cutoff
        yield from walks.steps(start if is_too_dear else annealer.best or [0])


def _reserve(pool: SolutionPool) -> float:
    """The time to leave for evaluating the paths again, less a second that may be overrun."""
    each = pool.seconds / max(pool.evaluations, 1)
    # Under max_wait, a result also checks the real wait.
    return max(0.0, len(pool.paths) * each * (2 if pool.view.max_wait == np.inf else 8) - 1)
