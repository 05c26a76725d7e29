"""Lower bounds on F that need no list of paths."""

import math

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats
from sqc_opt.model.view import View, links_of
from sqc_opt.solvers.cyclic.costs import Net


def queue_line(view: View, travel: float) -> tuple[float, float]:
    """A constant and a slope in T2 that bound the cost of T2 and Q, and are tightest at `travel`.

    S2 ≥ (T2 + G)² plus the variance of service. Two points on a line are at most 2σ / √3 apart on
    average, so the full moment is also at least 1.5 T2² + Σ w G². Either makes Q convex in T2.
    """
    prices, rate, service = view.prices, view.rate, view.mean_service
    travel = max(0.0, min(travel, 0.99 * (1 / rate - service)))
    if not prices.queue:
        return prices.constant, prices.travel
    moment, rise = (travel + service) ** 2 + view.service_variance, 2 * (travel + service)
    if view.is_full:
        moment, rise = max((moment, rise), (1.5 * travel**2 + view.service_square, 3 * travel))
    idle = 1 - rate * (travel + service)
    wait = rate * moment / (2 * idle)
    slope = prices.queue * rate * (rise / 2 + wait) / idle
    return prices.constant + prices.queue * wait - slope * travel, prices.travel + slope


def mean_trip(view: View, net: Net, is_exact: bool) -> float:
    """At most Δ, the mean time between two customers."""
    weight = view.rooted.weight
    if is_exact:
        return float(weight @ net.to_customers @ net.weight)
    # Two customers are at least as far apart as their distances from a third vertex.
    away, best = np.zeros(1), 0.0
    for _ in range(4):
        away = graphs.distances(links_of(view.tree), int(away.argmax()))
        behind = weight[order := away.argsort()].cumsum()[:-1]
        best = max(best, float(2 * behind * (1 - behind) @ np.diff(away[order])))
    return best / view.speed


def least_cost(view: View, spread: float, access: Floats) -> Floats:
    """Of the paths whose T1 is at least `access`. Every path has 2 T1 + T2 ≥ Δ, the `spread`."""
    best = np.zeros_like(access)
    for travel in np.linspace(0, spread, 9):
        constant, slope = queue_line(view, travel)
        # The cost is linear in T1 up to Δ / 2, and rises from there.
        ends = np.array([access, np.maximum(access, spread / 2)])
        costs = view.prices.access * ends + slope * np.maximum(0, spread - 2 * ends)
        best = np.maximum(best, constant + costs.min(axis=0))
    return best


def least_access(view: View, net: Net) -> Floats:
    """By place, of the paths whose most central vertex it is: ∞ if none can meet the rules."""
    access = np.full(len(view.tree), math.inf)
    to_through = np.zeros(len(access))
    if view.through is not None:
        to_through = graphs.distances(links_of(view.tree), view.through) / view.speed
    for place in np.flatnonzero(~view.avoided).tolist():
        times = net.time[net.first[place] : net.first[place + 1]]
        reach = (1 + 1e-12) * (net.longest + times[times <= net.longest].max(initial=0)) / 2
        if to_through[place] <= reach:
            access[place] = np.maximum(0, net.to_customers[place] - reach) @ net.weight
    return access
