"""A lower bound on F that charges each station for its edges. It needs no limit on the length.

Line the customers up by station, at the shares q from 0 to 1. T2 = Σ h x over the path's edges,
with h = 2 q (1 − q). A station at v has m of the demand, over which h has the mean h̄, and takes
half of each of its edges. With x1 ≤ x2 the two shortest edges at v, its part of T2 is at least

    (x1 + x2) / 2 · (h̄ − m² / 3) − (x2 − x1) / 2 · m.

For any prices p on the customers, let g(h̄) be the least that a station can cost for each unit of
demand, less its customers' prices. As a minimum of lines g is concave, so by Jensen's inequality

    F ≥ constant + Σ w p + ∫ g(h(q)) dq.
"""

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.view import View
from sqc_opt.solvers.network import bounds
from sqc_opt.solvers.network.costs import KernelData

# On larger networks it takes seconds, and is no better than 2 T1 + T2 ≥ Δ alone.
MOST_DISTANCES = 20_000
ROUNDS = 30
# Where the queue's line is tight, as a share of Δ, and how much weight that inequality gets.
TRIES = ((0.75, 0.15), (1, 0.6), (1, 0.85))
_SHARES = np.linspace(0, 1, 13) ** 1.5 / 2  # h is symmetric


def least_cost(view: View, data: KernelData) -> float:
    if data.to_customers.size > MOST_DISTANCES:
        return 0.0
    places, spread, found = (
        np.flatnonzero(~view.vertex_rules.avoided),
        bounds.mean_trip(view, data, True),
        [0.0],
    )
    edges = (np.sort(data.time[data.first[v] : data.first[v + 1]]) for v in places)
    x1, x2 = np.array([np.resize(x[:2], 2) for x in edges]).T[:, :, None]
    for travel, share in TRIES:
        constant, slope = bounds.queue_line(view, travel * spread)
        multiplier = share * min(slope, data.per_access / 2)
        slope, per_access = slope - multiplier, data.per_access - 2 * multiplier
        access = per_access * data.to_customers[places] - slope * (x2 - x1) / 2
        least = _by_prices(access, slope * (x1 + x2) / 2, data)
        found.append(constant + multiplier * spread + least)
    return max(found)


def _by_prices(access: Floats, travel: Floats, data: KernelData) -> float:
    """The prices rise for the customers whom the cheapest stations serve too seldom."""
    weight, size = data.weight, float(abs(access).max() + travel.max())
    prices, best, scale = np.zeros(len(weight)), 0.0, float((abs(access) @ weight).min())
    widths = np.convolve(np.diff(_SHARES), [1, 1])  # trapezoids, which lie below a concave curve
    for turn in range(ROUNDS if scale else 0):
        softness = 0.05 * scale * 0.02 ** (turn / ROUNDS)
        # A cheapest station takes whole customers, in this order.
        order = np.argsort(access - prices, axis=1)
        mass = weight[order].cumsum(axis=1)
        reduced = (np.take_along_axis(access - prices, order, 1) * weight[order]).cumsum(axis=1)
        # The terms have both signs, so the error is a share of the largest, and not of their sum.
        error = data.rounding * (size + float(abs(prices).max()))
        bound, used = float(weight @ prices) - error, np.zeros(mass.shape)
        for q, width in zip(_SHARES, widths, strict=True):
            g = (reduced + travel * (2 * q * (1 - q) - mass**2 / 3)) / mass
            bound += width * g.min()
            chance = np.exp((g.min() - g) / softness) * weight[order]
            used += width * chance / chance.sum() / mass
        served = np.bincount(order.ravel(), used[:, ::-1].cumsum(axis=1)[:, ::-1].ravel())
        prices -= 0.7 * softness * np.log(served.clip(0.05, 20))
        best = max(best, bound)
    return best
