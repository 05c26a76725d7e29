"""The customers of the relaxation: their demand in whole units, and who may serve them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model import graphs
from sqc_opt.model.arrays import links_of
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.view import View
from sqc_opt.solvers.network.costs import TIE, KernelData


class Demand(NamedTuple):
    """The network's customers, and after them markers: customers of weight 0, and one unit each."""

    distance: Floats  # by place and customer; ∞ where the place is never its station
    weight: Floats
    units: Indices
    is_forced: NDArray[np.bool_]  # by place and customer: a path that holds it serves them there
    side: Floats  # by number of units before an edge, the least share on its lighter side
    tie: float  # a station at most this factor farther than the nearest may serve a customer
    has_ties: bool  # whether a customer can have two stations on one path

    @property
    def total(self) -> int:
        return len(self.side) - 1

    @property
    def error(self) -> float:
        """By how much the units misstate the shares, in all."""
        return float(abs(self.units / self.total - self.weight).sum())


def demand_of(view: View, data: KernelData, most_units: int, marked: Iterable[int]) -> Demand:
    """Each of the `marked` places gets a marker, unless a customer is sure to be served there.

    So a walk cannot come by such a place without serving a unit.
    """
    tie, required, is_open = TIE + data.rounding, data.required, data.is_open
    distance = np.where(is_open[:, None], data.to_customers, np.inf)
    reach = np.full(len(data.weight), np.inf)
    np.minimum.at(reach, *data.rows.limits_on_distance())
    distance[distance > (tie + data.rounding) * reach] = np.inf
    has_ties = _has_ties(distance, tie)
    is_forced = _is_only_nearest(distance, tie)
    if places := [x for x in dict.fromkeys(marked) if is_open[x] and not is_forced[x].any()]:
        # Any distances will do for a marker, if its own place is the only nearest.
        markers = np.where(is_open, graphs.distances(links_of(view.network), places), np.inf)
        markers = np.maximum(markers, np.finfo(float).tiny)
        markers[range(len(places)), places] = 0
        distance = np.hstack([distance, markers.T])
    distance[distance > tie * distance[required].min(axis=0, initial=np.inf)] = np.inf
    weight = np.pad(data.weight, (0, len(places)))
    units = _whole_units(weight, most_units)
    is_forced = _is_only_nearest(distance, tie)
    least = least_sums(weight, units)
    side = np.minimum(least, least[::-1]).clip(max=0.5)
    return Demand(distance, weight, units, is_forced, side, tie, has_ties)


def _is_only_nearest(distance: Floats, tie: float) -> NDArray[np.bool_]:
    is_nearest = (distance <= tie * distance.min(axis=0)) & (distance < np.inf)
    return is_nearest & (is_nearest.sum(axis=0) == 1)


def _has_ties(distance: Floats, tie: float) -> bool:
    ordered = np.sort(distance, axis=0)
    return bool(((ordered[1:] <= tie * ordered[:-1]) & (ordered[1:] < np.inf)).any())


def _whole_units(weight: Floats, most: int) -> Indices:
    """At least one for each customer, on the scale up to `most` at which rounding changes least."""
    # Whole rates are multiples of the least of them, or of a simple fraction of it.
    exact = np.arange(1, 101) / weight[weight > 0].min().clip(1 / most)
    scales = np.append(exact[exact < most], np.linspace(0.7 * most, most, 200))
    units = np.round(scales[:, None] * weight).clip(1)
    totals = units.sum(axis=1)
    errors = abs(units / totals[:, None] - weight).sum(axis=1) + 1e-12 * totals
    return units[errors.argmin()].astype(np.int64)


def least_sums(values: Any, units: Indices) -> Floats:
    """For each number of units, the least sum of values over any customers who have so many."""
    least = np.full(units.sum() + 1, np.inf)
    least[0] = 0
    for value, size in zip(values.tolist(), units.tolist(), strict=True):
        least[size:] = np.minimum(least[size:], least[:-size] + value)
    return least
