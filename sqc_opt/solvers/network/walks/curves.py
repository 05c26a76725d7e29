"""T2 and Q as prices on a path's edges, which depend only on the demand on each side of an edge.

An edge takes the time x, and q ≤ 1/2 is the share of demand that is served on its lighter side.
A curve is a function of q that is concave and rises, and it charges a path Σ x curve(q).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import along
from sqc_opt.model.view import View
from sqc_opt.solvers.network.costs import KernelData

STEPS = 32  # of φ, on the shares from 0 to 1/2
# A tangent nearer to the pole of Q is too steep to bound any other path.
LEAST_IDLE_SHARE = 0.01


class Tangent(NamedTuple):
    """Q ≥ constant + Σ x curve(q), for every path."""

    constant: float
    curve: Floats


def travel(q: Floats) -> Floats:
    """The curve that charges a path exactly T2."""
    return 2 * q * (1 - q)


def wait(
    view: View, data: KernelData, path: Sequence[int], q: Floats, level: float | None = None
) -> Tangent:
    """The tangent of Q at a path, with its curve at the shares q.

    With a `level`, the path is first stretched or shrunk until its Q is about that.

    S2 = s² + 2 Σ w t G + K, where s² is S2 without service times and K is the second moment of
    service. With c = 1 − λ G, each of the three terms is convex once it is divided by
    1 − ρ = c − λ T2. So for any κ and any I > 0,

        s² / (1 − ρ) ≥ 2 κ s − κ² (1 − ρ)
         1 / (1 − ρ) ≥ (2 I − (1 − ρ)) / I²
        T2 / (1 − ρ) ≥ (c T2 − (c − I)² / λ) / I².

    The last also holds for any m ≤ G T2 in place of T2, with G times the constant.
    """
    gaps, before = _line_up(view, data, path)
    side, phi = _lighter_side(before), _test_function(view, gaps, before)
    rate = data.rate * (1 - data.rounding)  # since 1 − ρ magnifies an error in ρ
    free = 1 - rate * data.service
    s, trip = float(gaps @ _root_of_moment(view, phi, side)), float(gaps @ travel(side))
    if level is not None and s > 0:
        # Q = level is the equation x² + 2 b x = c for the stretched path's s.
        b = (data.service + level) * trip / s
        c = max(0.0, 2 * level * free / rate - data.service_square)
        stretched = c / (b + math.sqrt(b * b + c)) if c else 0.0
        s, trip = stretched, trip / s * stretched
    idle = max(free - rate * trip, LEAST_IDLE_SHARE * abs(free), 1e-12)
    kappa = s / idle

    # No customer's mean trip is below Σ x q, so this m is at most Σ w t G, and at most G T2.
    shortest = min(float(view.service[view.weight > 0].min()), data.service)
    m = shortest * travel(q) + (data.service - shortest) * q
    square = data.service_square / idle**2
    curve = 2 * kappa * _root_of_moment(view, phi, q) + (kappa**2 + square) * rate * travel(q)
    curve += 2 * max(free, 0) * m / idle**2
    gain = 2 * idle * square
    loss = (kappa**2 + square) * free + 2 * data.service * ((free - idle) / idle) ** 2 / rate
    constant = gain - loss - data.rounding * (gain + abs(loss))
    return Tangent(rate / 2 * constant, rate / 2 * curve)


def loss(view: View, data: KernelData, at: Sequence[int], path: Sequence[int]) -> float:
    """By how much the tangent at one path puts another's Q lower than its own tangent does."""
    gaps, before = _line_up(view, data, path)
    own, other = (wait(view, data, x, _lighter_side(before)) for x in (path, at))
    return own.constant - other.constant + float(gaps @ (own.curve - other.curve))


def _lighter_side(before: Floats) -> Floats:
    return np.minimum(before, 1 - before).clip(0)


def _line_up(view: View, data: KernelData, path: Sequence[int]) -> tuple[Floats, Floats]:
    """The time of each edge of a path, and the share of demand that is served before it."""
    stations = data.to_customers[list(path)].argmin(axis=0)
    before = np.bincount(stations, data.weight, len(path)).cumsum()[:-1]
    return along(view.network, path).covered / view.speed, before


def _test_function(view: View, gaps: Floats, before: Floats) -> Floats:
    """The steps of φ ≥ 0, which falls on [0, 1/2] and has ∫ φ² = 1/2 there.

    It follows the path's mean trips, or for the full moment its distances from the middle.
    """
    shares = (np.arange(2 * STEPS) + 0.5) / (2 * STEPS)
    position = np.append(0, gaps.cumsum())[np.searchsorted(before, shares)]
    if not position.any() or position[0] == position[-1]:
        position = shares  # one station says nothing of the shape
    position = position / position[-1]
    if view.is_full:
        phi = position[::-1] - position
    else:
        trips = abs(position[:, None] - position).mean(axis=1)
        phi = trips + trips[::-1]
    phi = np.minimum.accumulate(phi[:STEPS]).clip(1e-9)
    return phi / math.sqrt(phi @ phi / STEPS)


def _root_of_moment(view: View, phi: Floats, q: Floats) -> Floats:
    """The curve H with s ≥ Σ x H(q), by the Cauchy–Schwarz inequality."""
    integrals = np.append(0, phi.cumsum()) / (2 * STEPS)
    up_to_q = np.interp(q, np.linspace(0, 0.5, STEPS + 1), integrals)
    if view.is_full:
        return math.sqrt(2) * up_to_q
    return 2 * integrals[-1] * q + (1 - 2 * q) * up_to_q
