"""A network as the kernels read it, and the cost of a path on it."""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._kernels import helper, inlined
from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE
from sqc_opt.model.view import View, links_of
from sqc_opt.solvers.clock import Clock

# Distances from vertices to customers that are kept, twice over: 400 MB in all.
MOST_DISTANCES = 25_000_000
MOST_GROUPS = 1_000
TIE = 1 + TIE_TOLERANCE


class Net(NamedTuple):
    """Lengths are times here, and the prices are per time."""

    first: Indices  # by place, where its links begin in the next two; avoided vertices have none
    head: Indices
    time: Floats
    to_customers: Floats  # by place and customer
    to_places: Floats  # the same, turned
    weight: Floats  # by customer, w
    work: Floats  # and w G
    through: int  # or −1
    longest: float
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


class Line(NamedTuple):
    """A path being priced. Each array is by station."""

    places: Indices
    gaps: Floats  # to the next
    served: Floats
    work: Floats

    @classmethod
    def empty(cls, n: int) -> "Line":
        return cls(np.zeros(n, np.int64), *np.zeros((3, n)))


def net_of(view: View, clock: Clock) -> tuple[Net, bool]:
    """With whether it is exact. If there is no room or time for that, customers come in groups."""
    links, n, weight = links_of(view.tree), len(view.tree), view.rooted.weight
    customers, group = np.flatnonzero(weight), np.cumsum(weight > 0) - 1
    # A search of the network takes about this long for each link.
    affordable = clock.remaining / 2 / (1e-7 * (links.nnz + n))
    room = max(1, int(min(MOST_DISTANCES / n, affordable)))
    if not (is_exact := len(customers) <= room):
        count = min(room, MOST_GROUPS)
        # Evenly spaced in preorder, by demand, which spreads them over the network.
        customers = np.unique(np.searchsorted(weight.cumsum(), (np.arange(count) + 0.5) / count))
        source = graphs.distances(links, customers, min_only=True, return_predecessors=True)[2]
        group = np.searchsorted(customers, source)
    to_places = np.empty((len(customers), n))
    for first, found in graphs.in_batches(links, customers):
        to_places[first : first + len(found)] = found / view.speed

    tails = np.repeat(np.arange(n), np.diff(links.indptr))
    is_open = ~(view.avoided[tails] | view.avoided[links.indices])
    shares = (np.bincount(np.maximum(group, 0), x) for x in (weight, weight * view.rooted.service))
    prices, slack = view.prices, 1 + RULE_TOLERANCE
    data: Any = (
        np.searchsorted(tails[is_open], np.arange(n + 1)),
        links.indices[is_open].astype(np.int64),
        links.data[is_open] / view.speed,
        np.ascontiguousarray(to_places.T),
        to_places,
        *(np.pad(x, (0, len(customers) - len(x))) for x in shares),
        -1 if view.through is None else view.through,
        view.longest / view.speed,
        *map(float, (prices.constant, prices.length * view.speed, *prices[2:])),
        *map(float, (view.rate, view.mean_service, view.service_square)),
        view.is_full,
        slack * view.max_wait,
        slack * view.max_utilization,
    )
    return Net(*data), is_exact


@inlined
def serve(net: Net, line: Line, size: int, customer: int) -> tuple[float, int]:
    """Add a customer to its nearest stations. Return its distance, and its station or −1."""
    away, least, second, best = net.to_places[customer], math.inf, math.inf, 0
    for station in range(size):
        distance = away[line.places[station]]
        if distance < second:
            second = max(least, distance)
            if distance < least:
                least, best = distance, station
    if second > least * TIE:
        line.served[best] += net.weight[customer]
        line.work[best] += net.work[customer]
        return least, best
    count = 0
    for station in range(size):
        count += away[line.places[station]] <= least * TIE
    for station in range(size):
        if away[line.places[station]] <= least * TIE:
            line.served[station] += net.weight[customer] / count
            line.work[station] += net.work[customer] / count
    return least, -1


@helper
def cost_of(net: Net, line: Line, size: int) -> float:
    """F, or ∞ if the path breaks a cap or overloads a queue that has a price."""
    for station in range(size):
        line.served[station] = line.work[station] = 0.0
    access = 0.0
    for customer in range(len(net.weight)):
        access += net.weight[customer] * serve(net, line, size, customer)[0]
    return cost_when_served(net, line, size, access)


@helper
def cost_when_served(net: Net, line: Line, size: int, access: float) -> float:
    """Along the path, a gap x with the share b behind it adds (2b − 1) x to the mean trip."""
    trip = beyond = length = 0.0
    for station in range(size - 1, 0, -1):
        beyond += line.served[station]
        trip += beyond * line.gaps[station - 1]
        length += line.gaps[station - 1]
    travel = moment = behind = offset = pairs = 0.0
    for station in range(size):
        served = line.served[station]
        travel += served * trip
        moment += 2 * line.work[station] * trip + served * (
            2 * pairs if net.is_full else trip * trip
        )
        behind += served
        if station < size - 1:
            gap = line.gaps[station]
            # Over the stations behind: Σ w d², and Σ w d.
            pairs += gap * (2 * offset + behind * gap)
            offset += behind * gap
            trip += (2 * behind - 1) * gap
    load, wait = net.rate * (travel + net.service), math.inf
    if load < FULL_LOAD:
        wait = net.rate * (moment + net.service_square) / (2 * (1 - load))
    if load > net.max_load or wait > net.max_wait:
        return math.inf
    cost = (
        net.constant + net.per_length * length + net.per_access * access + net.per_travel * travel
    )
    return cost + net.per_wait * wait if net.per_wait > 0 else cost
