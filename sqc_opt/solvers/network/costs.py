"""A network as the kernels read it, and the cost of a path on it."""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._kernels import helper, inlined
from sqc_opt.model import graphs
from sqc_opt.model.arrays import distances_of, links_of
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE, rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.side_rows import (
    ACCESS,
    PROBES,
    TRAVEL,
    WAIT,
    KernelRows,
    SideRows,
    add_terms,
    kernel_rows,
)

# Distances from vertices to customers that are kept, twice over: 400 MB in all.
MOST_DISTANCES = 25_000_000
MOST_GROUPS = 1_000
TIE = 1 + TIE_TOLERANCE
SHARED, DOUBTFUL = -1, -2  # in place of a customer's one station


class KernelData(NamedTuple):
    """A problem as the kernels read it. Lengths are times here, and the prices are per time."""

    first: (
        Indices  # by place, where its links begin in `head` and `time`; avoided vertices have none
    )
    head: Indices
    time: Floats
    to_customers: Floats  # by place and customer
    to_places: Floats  # by customer and place
    weight: Floats  # by customer, w
    work: Floats  # by customer, w G
    required: Indices  # the places that a path must hold, the terminals first
    terminals: int  # how many of those are ends of the path
    to_required: Floats  # by each of those and by place, the time between them over open places
    is_open: Any  # by place: neither avoided, nor too far from the required places
    rounding: float  # the relative error of a sum, for which every test makes an allowance
    longest: float  # with that allowance, so no path is lost that the definition admits
    constant: float
    per_length: float
    per_access: float
    per_travel: float
    per_wait: float
    rate: float
    service: float
    service_square: float
    is_full: bool
    max_wait: float
    max_load: float
    rows: KernelRows

    def tails(self) -> Indices:
        """By link, the place at which it begins."""
        return np.repeat(np.arange(len(self.is_open)), np.diff(self.first))


class Line(NamedTuple):
    """A path being priced. Each array is by station."""

    places: Indices
    gaps: Floats  # to the next
    served: Floats
    work: Floats
    ahead: Floats  # Σ w d over the later stations

    @classmethod
    def empty(cls, n: int) -> "Line":
        return cls(np.zeros(n, np.int64), *np.zeros((4, n)))


def kernel_data(view: View, clock: Clock, rows: SideRows | None = None) -> tuple[KernelData, bool]:
    """The kernels' form of a problem, and whether it is exact.

    It is not where there is no room or time for all distances, and customers come in groups.
    A vertex whose distance a row uses is a customer, even if it has no demand.
    """
    links, n, weight = links_of(view.network), len(view.network), view.weight
    rows = rows or SideRows.on_edges(view.network, [], [])
    probed = np.array([place for place, _ in rows.probes], np.int64)
    customers = everyone = np.union1d(np.flatnonzero(weight), probed)
    # A search of the network takes about this long for each link.
    affordable = clock.remaining / 2 / (1e-7 * (links.nnz + n))
    room = max(1, int(min(MOST_DISTANCES / n, affordable)))
    if len(customers) > room:
        count = min(room, MOST_GROUPS)
        # Evenly spaced in preorder, by demand, which spreads them over the network.
        customers = np.unique(np.searchsorted(weight.cumsum(), (np.arange(count) + 0.5) / count))
        customers = np.union1d(customers, probed[: min(room - count, MOST_GROUPS)])
    to_places = np.empty((len(customers), n))
    for first, found in distances_of(view.network).in_batches(customers):
        to_places[first : (done := first + len(found))] = found / view.speed
        if clock.expired:
            customers, to_places = customers[:done], to_places[:done]
            break
    group = np.searchsorted(customers, np.arange(n)).clip(max=len(customers) - 1)
    if not (is_exact := np.array_equal(customers, everyone)):
        source = distances_of(view.network).to_nearest(customers, return_predecessors=True)[2]
        group = np.searchsorted(customers, source)

    links = view.vertex_rules.open_links(links)
    tails = np.repeat(np.arange(n), np.diff(links.indptr))
    longest = (1 + rounding(n)) * view.longest / view.speed
    to_required, is_open = _reach(view, links, longest)
    is_usable = is_open[tails] & is_open[links.indices]
    shares = (np.bincount(group, x, len(customers)) for x in (weight, weight * view.service))
    usable = np.array([tails[is_usable], links.indices[is_usable]], np.int64)
    prices, slack = view.prices, 1 + RULE_TOLERANCE
    fields: Any = (
        np.searchsorted(usable[0], np.arange(n + 1)),
        usable[1],
        links.data[is_usable] / view.speed,
        np.ascontiguousarray(to_places.T),
        to_places,
        *shares,
        np.array(view.vertex_rules.required, np.int64),
        len(view.vertex_rules.terminals),
        to_required,
        is_open,
        rounding(n),
        longest,
        *map(float, (prices.constant, prices.length * view.speed, *prices[2:])),
        *map(float, (view.rate, view.mean_service, view.service_square)),
        view.is_full,
        slack * view.max_wait,
        slack * view.max_utilization,
        kernel_rows(view, rows, usable, group[probed], len(customers)),
    )
    return KernelData(*fields), is_exact


def _reach(view: View, links: Any, longest: float) -> tuple[Floats, Any]:
    """The times from each required place, and the places that a short enough path may hold."""
    rules, n = view.vertex_rules, len(view.network)
    times, is_open = np.full((len(rules.required), n), math.inf), ~rules.avoided
    if rules.required:
        links = links.copy()
        links.data[rules.avoided[links.indices]] = math.inf
        times[:] = graphs.distances(links, rules.required) / view.speed
        needed = times[:2].sum(axis=0) if len(rules.terminals) == 2 else times.max(axis=0)
        is_open &= (needed < math.inf) & (needed <= longest * (1 + rounding(n)))
    return times, is_open


@inlined
def can_finish(data: KernelData, is_held: Indices, place: int, reached: float) -> bool:
    """Whether a prefix that comes to the place at this time may still meet the rules.

    It must go on to each required place that it lacks, and from there to the second terminal.
    """
    if data.terminals == 2 and is_held[data.required[1]]:
        return False
    rest = 0.0
    for index in range(len(data.required)):
        if not is_held[data.required[index]]:
            onward = data.to_required[1, data.required[index]] if data.terminals == 2 else 0.0
            rest = max(rest, data.to_required[index, place] + onward)
    return bool(reached + rest * (1 - data.rounding) <= data.longest)


@helper
def meets_vertex_rules(data: KernelData, line: Line, size: int) -> bool:
    """Whether a path ends at the terminals and holds the stops."""
    for index in range(len(data.required)):
        # A step of size − 1 visits only the two ends.
        step, is_held = max(size - 1, 1) if index < data.terminals else 1, False
        for station in range(0, size, step):
            is_held = is_held or line.places[station] == data.required[index]
        if not is_held:
            return False
    return True


@inlined
def is_due(data: KernelData, line: Line, size: int) -> bool:
    """Whether a search from end to end prices this path. Without terminals it meets each twice."""
    is_first = data.terminals > 0 or line.places[0] <= line.places[size - 1]
    return bool(is_first and meets_vertex_rules(data, line, size))


@inlined
def serve(data: KernelData, line: Line, size: int, customer: int) -> tuple[float, int]:
    """Add a customer to its nearest stations. Return its distance, and its station.

    In place of several it returns SHARED, or DOUBTFUL if rounding may have decided which they are.
    """
    away, least, second, best = data.to_places[customer], math.inf, math.inf, 0
    for station in range(size):
        distance = away[line.places[station]]
        if distance < second:
            second = max(least, distance)
            if distance < least:
                least, best = distance, station
    if second > least * (TIE + data.rounding):
        line.served[best] += data.weight[customer]
        line.work[best] += data.work[customer]
        return least, best
    count, is_doubtful = 0, False
    for station in range(size):
        count += away[line.places[station]] <= least * TIE
        is_doubtful |= abs(away[line.places[station]] - least * TIE) < least * data.rounding
    for station in range(size):
        if away[line.places[station]] <= least * TIE:
            line.served[station] += data.weight[customer] / count
            line.work[station] += data.work[customer] / count
    return least, DOUBTFUL if is_doubtful else SHARED


@helper
def cost_of(data: KernelData, line: Line, size: int, is_bound: bool) -> float:
    """The cost, or ∞ if the path breaks a cap or a row, or overloads a queue that has a price.

    As a bound it is 0 where a tie is doubtful, since F jumps there.
    """
    for station in range(size):
        line.served[station] = line.work[station] = 0.0
    access = 0.0
    for customer in range(len(data.weight)):
        distance, station = serve(data, line, size, customer)
        if is_bound and station == DOUBTFUL:
            return 0.0
        access += data.weight[customer] * distance
        data.rows.away[customer] = distance
    cost, excess = cost_when_served(data, line, size, access), data.rows.excess
    if cost < math.inf and has_rows(data):
        sum_rows(data, line, size, data.rows.away)
        for row in range(1, len(excess)):
            if excess[row] > 0:
                return math.inf
        cost += max(excess[0], 0.0)
    return cost


@inlined
def has_rows(data: KernelData) -> bool:
    return len(data.rows.value) + len(data.rows.most) > 1


@helper
def sum_rows(data: KernelData, line: Line, size: int, away: Floats) -> None:
    """After `cost_when_served`, fill in the rows' excess. `away` has the customers' distances."""
    rows, links = data.rows, len(data.is_open)
    for row in range(len(rows.most)):
        rows.excess[row] = -rows.most[row]
    for station in range(size):
        add_terms(rows, line.places[station], 1.0, 1.0)
    figures = links + len(data.head)
    for station in range(size - 1 if rows.first[links] < rows.first[figures] else 0):
        link = data.first[line.places[station]]
        while data.head[link] != line.places[station + 1]:
            link += 1
        add_terms(rows, links + link, 1.0, 1.0)
    for figure in range(PROBES):
        add_terms(rows, figures + figure, rows.figures[figure], rows.figures[figure])
    for probe in range(len(rows.radius)):
        least = greatest = away[rows.customer[probe]]
        if rows.radius[probe] >= 0:
            greatest = 1.0 * (least <= rows.radius[probe] * (1 + data.rounding))
            least = 1.0 * (least <= rows.radius[probe] * (1 - data.rounding))
        add_terms(rows, figures + PROBES + probe, least, greatest)


@helper
def cost_when_served(data: KernelData, line: Line, size: int, access: float) -> float:
    """No sum subtracts, so a figure that is 0 comes out as 0, and a small one keeps its digits."""
    line.ahead[size - 1] = ahead = beyond = length = 0.0
    for station in range(size - 1, 0, -1):
        beyond += line.served[station]
        ahead += beyond * line.gaps[station - 1]
        line.ahead[station - 1] = ahead
        length += line.gaps[station - 1]
    travel = moment = behind = offset = pairs = 0.0
    for station in range(size):
        served, trip = line.served[station], offset + line.ahead[station]
        travel += served * trip
        moment += 2 * line.work[station] * trip + served * (
            2 * pairs if data.is_full else trip * trip
        )
        behind += served
        if station < size - 1:
            gap = line.gaps[station]
            # Over the stations behind: Σ w d², and Σ w d.
            pairs += gap * (2 * offset + behind * gap)
            offset += behind * gap
    # Both are rounded down, for the caps, and because 1 − ρ magnifies an error in ρ.
    rate = data.rate * (1 - data.rounding)
    load, wait = rate * (travel + data.service), math.inf
    if load < FULL_LOAD:
        wait = rate * (moment + data.service_square) / (2 * (1 - load))
    figures = data.rows.figures
    figures[ACCESS], figures[TRAVEL], figures[WAIT] = access, travel, wait
    if load > data.max_load or wait > data.max_wait:
        return math.inf
    cost = (
        data.constant
        + data.per_length * length
        + data.per_access * access
        + data.per_travel * travel
    )
    return cost + data.per_wait * wait if data.per_wait > 0 else cost
