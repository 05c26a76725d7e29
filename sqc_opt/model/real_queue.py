"""The exact mean wait of the real queue, in which the server stays where it last served.

Consecutive trips share a station, so this is an M/SM/1 queue. With t the mean trip to a customer,

    W = λ (S2_full + 2 Cov(t + G, t)) / (2 (1 − ρ)) + Σ_i (g_i − w_i) t_i,

where g_i is the chance that the idle server stands at station i. docs/model.md has the rest.
"""

import heapq
import math
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.metrics import measure, positions_of, stations_of
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import PathLike, Route, locate
from sqc_opt.model.view import View

# Up to this many stations are taken one by one. For the last term of W, more are merged into
# groups, whose number doubles until W changes by less than SETTLED.
MOST_STATIONS = 100
GROUPS = (50, 100, 200, 400)
SETTLED = 4e-5
ROUGH_GROUPS = 12
# A server has forgotten where it began after this many busy periods, so more count as this many.
MOST_ARRIVALS = 48


def real_wait(problem: Problem, path: PathLike) -> float:
    """The exact mean time that customers wait in the real queue on a path, or ∞ if ρ ≥ 1.

    It does not depend on `second_moment`. With `service_cv`, service times are gamma distributed.
    It is exact to 1e-6 on paths with up to 100 stations that have demand, and to 1e-4 on any.

    >>> import sqc_opt as sqc
    >>> round(sqc.real_wait(sqc.Problem(sqc.example("example1")), ["v5", "v12"]), 4)
    1.4487
    """
    return wait_on(view_of(problem), locate(problem.network, path))


def wait_on(view: View, route: Route, is_rough: bool = False) -> float:
    """A rough one has about three digits, and takes a fraction of the time on a long path."""
    full = measure(view.replace(is_full=True), route)
    if full.queue_delay == math.inf:
        return math.inf
    are_alike = not np.ptp(view.service)
    _, station, _, weight, service, served, trip = stations_of(view, route, pooled=are_alike)
    excess = trip - full.travel_time
    covariance = served @ excess**2 + (weight * (service - view.mean_service)) @ excess[station]
    wait = full.queue_delay + view.rate * covariance / (1 - full.utilization)
    if (stations := int(np.count_nonzero(served))) < 2:
        return float(wait)

    in_service = weight, view.rate * service, view.service_cv
    position, last_term = view.rate * positions_of(view, route, served), math.inf
    counts = GROUPS if stations > MOST_STATIONS else [stations]
    for count in [min(stations, ROUGH_GROUPS)] if is_rough else counts:
        before = last_term
        last_term = _last_term(count, station, served, position, excess, *in_service)
        if abs(last_term - before) <= SETTLED * (wait + last_term):
            break
    return float(wait + last_term)


def _last_term(
    count: int, station: Indices, served: Floats, position: Floats, trip: Floats, *in_service: Any
) -> float:
    """Σ (g − w) t with the stations in `count` groups. Positions are in units of 1 / λ."""
    # Far out, a trip is so long that its exact length no longer matters to g.
    group = _groups(served, np.arcsinh(position), count)
    share = np.bincount(group, served).astype(float)
    centre, mean_trip = (np.bincount(group, served * x) / share for x in (position, trip))
    offset = position - centre[group]
    distance = abs(centre[:, None] - centre)
    np.fill_diagonal(distance, _inner_distances(group, served, offset, share))
    surplus = _idle_surplus(_arrivals(distance, group[station], *in_service), share)
    if len(share) < GROUPS[0]:
        return float(surplus @ mean_trip)
    # Within a group, g / w changes about as it does from the group before to the one after.
    slope = np.gradient(surplus / share) / np.maximum(np.gradient(centre), 1e-300)
    within = np.bincount(group, served * offset * (trip - mean_trip[group]))
    return float(surplus @ mean_trip + slope @ within)


def _groups(served: Floats, position: Floats, count: int) -> Indices:
    """By station, its group: a run of neighbours. The most scattered run is split each time."""
    busy = np.flatnonzero(served)
    weight, at, runs = served[busy], position[busy], list[tuple[float, int, int, int]]()

    def add(first: int, stop: int) -> None:
        w, x = weight[first:stop], at[first:stop] - at[first]
        mean = w @ x / w.sum()
        cut = first + int(np.clip(np.searchsorted(x, mean, "right"), 1, stop - first - 1))
        scatter = float(w @ (x - mean) ** 2) if x[-1] else -1.0
        heapq.heappush(runs, (-scatter, first, cut, stop))

    add(0, len(busy))
    while len(runs) < count and runs[0][0] <= 0:
        _, first, cut, stop = heapq.heappop(runs)
        add(first, cut)
        add(cut, stop)
    starts = np.zeros(len(served), np.int64)
    starts[busy[[run[1] for run in runs if run[1]]]] = 1
    return np.cumsum(starts)


def _inner_distances(group: Indices, served: Floats, offset: Floats, share: Floats) -> Floats:
    """The mean distance between two customers of the same group."""
    within = served / share[group]
    behind = np.cumsum(within) - within / 2 - group
    return np.maximum(0, 4 * np.bincount(group, within * offset * (behind - 0.5)))


def _arrivals(distance: Floats, group: Indices, weight: Floats, service: Floats, cv: float) -> Any:
    """A[k − 1, i, j]: the next customer is at j, and k ≥ 1 more arrive during its trip and service.

    The last k stands for that many or more.
    """
    size, share = len(distance), np.bincount(group, weight)
    has_work = weight * service > 0
    group, weight, service = group[has_work], weight[has_work], service[has_work]
    # During a service the count is Poisson, or negative binomial if its time is gamma distributed.
    spread = cv * cv * service
    log_none = -service * np.divide(
        np.log1p(spread), spread, out=np.ones_like(spread), where=spread > 0
    )
    busy = np.bincount(group, -weight * np.expm1(log_none), size)
    chance, in_service = weight * np.exp(log_none), np.zeros((MOST_ARRIVALS, size))
    in_service[0], odds = share - busy, service / (1 + spread)
    for k in range(1, MOST_ARRIVALS):
        chance = chance * odds * ((1 + (k - 1) * cv * cv) / k)
        in_service[k] = np.bincount(group, chance, size)
        if (busy - in_service[1:].sum(axis=0) <= 1e-12 * busy).all():
            break

    steps = np.arange(MOST_ARRIVALS)
    ratios = distance.T[:, :, None] / np.maximum(steps, 1)
    ratios[:, :, 0] = np.exp(-distance.T)
    lag = steps - steps[:, None]
    both = np.cumprod(ratios, axis=2) @ (in_service.T[:, lag] * (lag >= 0))
    arrivals = np.ascontiguousarray(both.transpose(2, 1, 0)[1:])
    some = -np.expm1(-distance) * share + np.exp(-distance) * busy
    left = some - np.cumsum(arrivals, axis=0)
    last = int(np.argmax([*(left <= 1e-12 * some).all(axis=(1, 2))[:-1], True]))
    arrivals[last] += left[last]
    return arrivals[: last + 1]


def _idle_surplus(arrivals: Any, share: Floats) -> Floats:
    """g − w, where g is stationary for R = Σ A_k R^k: a busy period's end station, by its start.

    The A_k add up to rows of w, so R − w = Σ A_k (R^k − I), which keeps its digits at a light load.
    """
    deviation, idle, some = np.zeros_like(arrivals[0]), share, arrivals.sum(axis=0)
    for _ in range(500):
        ends = share + deviation
        ends /= ends.sum(axis=1, keepdims=True)
        series = np.zeros_like(ends)
        for term in arrivals[::-1]:
            series = (series + term) @ ends
        before, deviation = deviation, series - some
        if (
            abs(deviation - before) <= 1e-10 * (some.max(axis=0) + abs(deviation).max(axis=0))
        ).all():
            break
    for _ in range(MOST_ARRIVALS):
        idle = share + idle @ deviation
    return np.asarray(idle @ deviation)
