"""Lower bounds on F that need no list of paths."""

import math

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.arrays import links_of
from sqc_opt.model.checks import Floats
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.network.costs import TIE, KernelData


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
    # The line's terms can cancel to far less than their errors, which 1 − ρ magnifies.
    error = rounding(len(view.network)) / idle * (prices.queue * wait + slope * travel)
    return prices.constant + prices.queue * wait - slope * travel - error, prices.travel + slope


def mean_trip(view: View, data: KernelData, is_exact: bool) -> float:
    """A lower bound on Δ, the mean time between two customers, and on any path's 2 T1 + T2."""
    # A station that only ties with the nearest is a little farther than T1 counts.
    weight, blur = view.weight, TIE + data.rounding
    if is_exact:
        return float(weight @ data.to_customers @ data.weight) / blur
    # Two customers are at least as far apart as their distances from a third vertex. That needs the
    # triangle inequality, so these routes may pass zones, which only shortens them.
    away, best = np.zeros(1), 0.0
    for _ in range(4):
        away = graphs.distances(links_of(view.network), int(away.argmax()))
        shares = weight[order := away.argsort()]
        behind, beyond = shares.cumsum()[:-1], shares[::-1].cumsum()[-2::-1]
        error = data.rounding * weight @ away  # a difference has the errors of both its terms
        best = max(best, 2 * float(behind * beyond @ np.diff(away[order]) - error))
    return best / view.speed / blur


def least_cost(view: View, spread: float, access: Floats) -> Floats:
    """A bound on F for the paths with T1 ≥ `access`, from 2 T1 + T2 ≥ Δ, which is `spread`."""
    best = np.zeros_like(access)
    for travel in np.linspace(0, spread, 9):
        constant, slope = queue_line(view, travel)
        # The cost is linear in T1 up to Δ / 2, and rises from there.
        ends = np.array([access, np.maximum(access, spread / 2)])
        costs = view.prices.access * ends + slope * np.maximum(0, spread - 2 * ends)
        best = np.maximum(best, constant + costs.min(axis=0))
    return best


def least_access(view: View, data: KernelData) -> Floats:
    """By place, a bound on T1 for the paths centred there, or ∞ if none can meet the rules."""
    n = len(view.network)
    edge, fits = np.zeros(n), data.time <= data.longest
    np.maximum.at(edge, data.tails()[fits], data.time[fits])
    # Rounded up, so that a distance less the reach is rounded down, however little is left.
    reach = (1 + data.rounding) * (data.longest + edge) / 2
    is_open = data.is_open & (data.to_required <= reach).all(axis=0)
    blocks = np.array_split(np.arange(n), 1 + data.to_customers.size // 1_000_000)
    access = [np.maximum(0, data.to_customers[x] - reach[x, None]) @ data.weight for x in blocks]
    return np.where(is_open, np.concatenate(access), math.inf)
