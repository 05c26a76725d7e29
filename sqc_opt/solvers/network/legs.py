"""The kernels of the exact search: listing legs from a centre, and finding their best pairs.

With the queue's cost bounded by a line in T2, each leg gives every customer a cost, and a pair of
legs costs at least Σ min(a_i, b_i). For any prices p, that is at least

    Σ p_i − saving(a) − saving(b),        saving(a) = Σ max(p_i − a_i, 0).
"""

import math
from typing import NamedTuple

import numpy as np

from sqc_opt._kernels import helper, int64, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.network.costs import (
    TIE,
    KernelData,
    Line,
    can_finish,
    cost_of,
    is_due,
    meets_vertex_rules,
)

DEPTH, LISTED, FIRST, SECOND, SIZE, WORK = range(6)  # of `counts`
MORE, DONE, FOUND, FULL = range(4)  # why a kernel has returned
PRICE_ROUNDS = 12


class Walker(NamedTuple):
    """A depth-first search of the paths from one vertex."""

    line: Line
    link: Indices  # by station, the next link to try
    reached: Floats  # by station, the time from the first
    spent: Floats  # by station, of the rows' budget
    is_held: Indices  # by place
    counts: Indices

    @classmethod
    def on(cls, n: int) -> "Walker":
        link, is_held = np.zeros((2, n), np.int64)
        return cls(Line.empty(n), link, np.zeros(n), np.zeros(n), is_held, np.zeros(6, np.int64))

    def begin(self, data: KernelData, place: int) -> None:
        self.is_held[:], self.counts[:] = 0, 0
        self.line.places[0], self.link[0], self.is_held[place] = place, data.first[place], 1


class Legs(NamedTuple):
    """In that search's order, so a leg's extensions follow it. Leg 0 is the centre alone."""

    costs: Floats  # by leg and customer
    parent: Indices  # the leg without its last edge
    place: Indices
    length: Floats
    gap: Floats  # its last edge
    opening: Floats  # its first edge
    saving: Floats
    latest: Indices  # by station, the leg that the search has there
    nearest: Floats  # by station and customer, the least distance up to there,
    first: Indices  # a station at or before all that are so near,
    final: Indices  # and the last of them


@helper
def _advance(data: KernelData, walker: Walker, is_half: bool) -> int:
    """Go on to the next path, and return its number of vertices, or 0 if there is none."""
    line, depth = walker.line, walker.counts[DEPTH]
    while depth >= 0:
        link = walker.link[depth]
        if link == data.first[line.places[depth] + 1]:
            walker.is_held[line.places[depth]] = 0
            depth -= 1
            continue
        walker.link[depth] += 1
        walker.counts[WORK] -= 1
        place, reached = data.head[link], walker.reached[depth] + data.time[link]
        # From a path's most central vertex, a leg exceeds the other by at most its own first edge.
        needed = 2 * reached - (line.gaps[0] if depth else reached) if is_half else reached
        # Twice a leg has twice its rounding.
        if walker.is_held[place] or needed > data.longest * (1 + data.rounding * is_half):
            continue
        spent = walker.spent[depth] + data.rows.expense[link]
        if spent > data.rows.budget:
            continue
        if is_half or can_finish(data, walker.is_held, place, reached):
            line.gaps[depth], depth = data.time[link], depth + 1
            line.places[depth], walker.link[depth] = place, data.first[place]
            walker.reached[depth], walker.spent[depth], walker.is_held[place] = reached, spent, 1
            break
    walker.counts[DEPTH] = depth
    return int64(depth + 1)


@kernel(compile_seconds=3, row_seconds=1e-3)
def scan(data: KernelData, walker: Walker, limit: Floats, work: int) -> int:
    """Price the paths from the vertex until one is below limit[0]. limit[1] gets its cost."""
    line, walker.counts[WORK] = walker.line, work
    while walker.counts[WORK] > 0:
        size = _advance(data, walker, False)
        if not size:
            return DONE
        walker.counts[WORK] -= 5
        if is_due(data, line, size):
            walker.counts[WORK] -= size * len(data.weight)
            limit[1] = cost_of(data, line, size, True)
            if limit[1] < limit[0]:
                return FOUND
    return MORE


@kernel(compile_seconds=3, row_seconds=1e-3)
def list_legs(data: KernelData, walker: Walker, legs: Legs, per_travel: float, work: int) -> int:
    """T2 = Σ 2 W (1 − W) x over a path's edges, with W the share that is served beyond an edge.

    The other leg can only take customers away, so 1 − W is at least what this leg alone leaves
    behind. So each customer adds a part of T2 that depends only on its station. A customer with
    several nearest stations takes the cheapest.
    """
    line, count, walker.counts[WORK] = walker.line, len(data.weight), work
    while walker.counts[WORK] > 0:
        leg = walker.counts[LISTED]
        size = _advance(data, walker, True) if leg else int64(1)
        if not size:
            return DONE
        if leg == len(legs.parent) or size > len(legs.nearest):
            return FULL
        walker.counts[LISTED], last = leg + 1, size - 1
        walker.counts[WORK] -= 20 + 8 * count + size
        legs.latest[last], legs.parent[leg] = leg, legs.latest[last - 1] if leg else -1
        legs.place[leg], legs.length[leg] = line.places[last], walker.reached[last]
        legs.gap[leg] = line.gaps[last - 1] if leg else 0.0
        legs.opening[leg] = line.gaps[0] if leg else 0.0
        _serve_on_leg(data, line, legs, last)
        behind = line.work[0] = 0.0
        for station in range(
            last
        ):  # `work` takes the part of T2 that a customer at the station adds
            behind += line.served[station]
            line.work[station + 1] = line.work[station] + 2 * behind * line.gaps[station]
        costs, nearest, first = legs.costs[leg], legs.nearest[last], legs.first[last]
        for i in range(count):
            travel_cost = per_travel * line.work[first[i]]
            costs[i] = data.weight[i] * (data.per_access * nearest[i] + travel_cost)
    return MORE


@helper
def _serve_on_leg(data: KernelData, line: Line, legs: Legs, last: int) -> None:
    """Fill in the rows of the leg's last station from those of the one before."""
    away, before = data.to_customers[line.places[last]], max(last - 1, 0)
    for station in range(last + 1):
        line.served[station] = 0.0
    tie = TIE + data.rounding  # a doubtful tie counts as one, which can only lower the costs
    for i in range(len(away)):
        least, first, final = away[i], last, last
        if last and legs.nearest[before, i] <= least * tie:
            least, first = min(least, legs.nearest[before, i]), legs.first[before, i]
            final = last if away[i] <= least * tie else legs.final[before, i]
        legs.nearest[last, i], legs.first[last, i], legs.final[last, i] = least, first, final
        line.served[final] += data.weight[i]


@helper
def _best_saver(data: KernelData, legs: Legs, some: Indices, count: int, prices: Floats) -> int:
    best = some[0]
    for index in range(count):
        leg = some[index]
        costs, even, odd = legs.costs[leg], -data.per_length * legs.length[leg], 0.0
        for i in range(0, len(prices) - 1, 2):  # two sums run side by side in the processor
            even += max(prices[i] - costs[i], 0.0)
            odd += max(prices[i + 1] - costs[i + 1], 0.0)
        if len(prices) % 2:
            even += max(prices[-1] - costs[-1], 0.0)
        legs.saving[leg] = even + odd
        best = leg if legs.saving[leg] > legs.saving[best] else best
    return int64(best)


@helper
def _kept(legs: Legs, some: Indices, count: int, needed: float, longest: float) -> int:
    kept = 0
    for index in range(count):
        if legs.saving[some[index]] > needed and legs.length[some[index]] <= longest:
            some[kept], kept = some[index], kept + 1
    return kept


@helper
def _shortest(legs: Legs, some: Indices, count: int) -> float:
    least = math.inf
    for index in range(count):
        least = min(least, legs.length[some[index]])
    return least


@kernel(compile_seconds=2, row_seconds=1e-3)
def thin(
    data: KernelData, legs: Legs, a: Indices, b: Indices, prices: Floats, limit: float
) -> tuple[int, int]:
    """Move the legs that may be in a pair below the limit to the front, and count them."""
    count_a, count_b = int64(len(a)), int64(len(b))
    longest = data.longest * (
        1 + data.rounding
    )  # what a leg leaves of it has the error of the whole
    for turn in range(PRICE_ROUNDS):
        best_a = _best_saver(data, legs, a, count_a, prices)
        best_b = _best_saver(data, legs, b, count_b, prices)
        total, before = 0.0, count_a + count_b
        for i in range(len(prices)):
            total += prices[i]
        # The savings can cancel the prices to far less than the error of these.
        needed = total - limit - data.rounding * (total + abs(limit))
        count_a = _kept(
            legs, a, count_a, needed - legs.saving[best_b], longest - _shortest(legs, b, count_b)
        )
        count_b = _kept(
            legs, b, count_b, needed - legs.saving[best_a], longest - _shortest(legs, a, count_a)
        )
        if not count_a or not count_b or (turn > 3 and count_a + count_b > 0.97 * before):
            break
        # The bound is tight for the best pair where each price lies between its two costs.
        for i in range(len(prices)):
            one, other = legs.costs[best_a, i], legs.costs[best_b, i]
            between = min(max(prices[i], min(one, other)), max(one, other))
            prices[i] += (between - prices[i]) / (2 + turn / 2)
    return count_a, count_b


@helper
def _joined(legs: Legs, walker: Walker, one: int, other: int) -> int:
    """Write the path of two legs, and return its size, or 0 if they meet."""
    line, size, leg = walker.line, int64(0), one
    while leg >= 0:
        line.places[size], line.gaps[size] = legs.place[leg], legs.gap[leg]
        walker.is_held[legs.place[leg]] = 1
        leg, size = legs.parent[leg], size + 1
    first, leg, is_simple = size, other, True
    while leg > 0:
        is_simple = is_simple and not walker.is_held[legs.place[leg]]
        leg, size = legs.parent[leg], size + 1
    for station in range(first):
        walker.is_held[line.places[station]] = 0
    for station in range(size - 1, first - 1 if is_simple else size, -1):
        line.places[station], line.gaps[station - 1] = legs.place[other], legs.gap[other]
        other = legs.parent[other]
    return size if is_simple else 0


@kernel(compile_seconds=3, row_seconds=1e-3)
def pair_up(
    data: KernelData, walker: Walker, legs: Legs, a: Indices, b: Indices, limit: Floats, work: int
) -> int:
    """As `scan`, for pairs of legs whose bound is below limit[2]. counts[SIZE] gets the size."""
    counts, line = walker.counts, walker.line
    while counts[FIRST] < len(a):
        if work <= 0:
            return MORE
        work -= 5 + len(data.weight)
        one, other = a[counts[FIRST]], b[counts[SECOND]]
        counts[SECOND] = (counts[SECOND] + 1) % len(b)
        counts[FIRST] += counts[SECOND] == 0
        length, lead = legs.length[one] + legs.length[other], legs.length[one] - legs.length[other]
        # A path that is off centre here is met at another vertex.
        opening = legs.opening[one if lead > 0 else other]
        is_central = abs(lead) <= opening + data.rounding * length  # the error of a difference
        if length > data.longest or not is_central:
            continue
        bound = data.per_length * length
        for i in range(len(data.weight)):
            bound += min(legs.costs[one, i], legs.costs[other, i])
        if bound >= limit[2]:
            continue
        size = _joined(legs, walker, one, other)
        work -= size * len(data.weight) if size else len(legs.nearest)
        if size and meets_vertex_rules(data, line, size):
            limit[1], counts[SIZE] = cost_of(data, line, size, True), size
            if limit[1] < limit[0]:
                return FOUND
    return DONE
