"""The model's definitions, applied to one path. Every reported figure comes from here."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import PathLike, Route, locate
from sqc_opt.model.tolerances import FULL_LOAD
from sqc_opt.model.view import Prices, View


@dataclass(frozen=True)
class Metrics:
    """The figures of one path.

    Attributes
    ----------
    length
        |P|.
    access_time
        T1, a customer's mean trip to the path.
    travel_time
        T2, the server's mean trip along it.
    service_time, service_second_moment
        S = T2 + G, and S2 as the problem's `second_moment` defines it.
    utilization
        ρ = λ S.
    queue_delay
        Q = λ S2 / (2 (1 − ρ)), or ∞ if ρ ≥ 1.
    response_time
        TR = β (Q + T2) + G + (1 − β) T1.
    objective
        F = α1 |P| + α2 TR.
    """

    length: float
    access_time: float
    travel_time: float
    service_time: float
    service_second_moment: float
    utilization: float
    queue_delay: float
    response_time: float
    objective: float

    def __str__(self) -> str:
        return "\n".join(f"{name:<22}{x:.8g}" for name, x in dataclasses.asdict(self).items())


class Stations(NamedTuple):
    """By customer, and then by station. A vertex with several stations is as many customers."""

    place: Any  # a slice on a tree
    station: Indices
    distance: Floats
    weight: Floats
    service: Floats
    served: Floats  # the station's share of the demand
    trip: Floats  # t


def evaluate(problem: Problem, path: PathLike) -> Metrics:
    """The metrics of a `Path`, of a list of all its vertices, or on a tree of its two ends.

    An end may be a `Point` inside an edge. The problem's rules are not
    checked here; `verify` does that.

    >>> import sqc_opt as sqc
    >>> round(sqc.evaluate(sqc.Problem(sqc.example("example1")), ["v5", "v12"]).queue_delay, 4)
    0.7112
    """
    return measure(view_of(problem), locate(problem.network, path))


def measure(view: View, route: Route) -> Metrics:
    _, station, distance, weight, service, served, trip = stations_of(view, route, pooled=True)
    access = float((weight * distance).sum()) / view.speed
    travel = float((served * trip).sum())
    mean = travel + view.mean_service
    mixed = float((weight * service * trip[station]).sum()) if view.mean_service else 0.0
    if view.is_full:
        # Σ w_i w_j (d_ij + G_j)². Two independent positions differ by twice their variance.
        position = positions_of(view, route, served)
        variance = float(served @ (position - served @ position) ** 2)
        second_moment = 2 * variance + 2 * mixed + view.service_square
    else:
        second_moment = float((served * trip * trip).sum()) + 2 * mixed + view.service_square
    load = view.rate * mean
    delay = view.rate * second_moment / (2 * (1 - load)) if load < FULL_LOAD else math.inf
    response = _weighted(view.beta, delay + travel) + view.mean_service + (1 - view.beta) * access
    objective = view.alpha1 * route.length + _weighted(view.alpha2, response)
    return Metrics(
        route.length, access, travel, mean, second_moment, load, delay, response, objective
    )


def price_of(view: View, route: Route) -> float:
    """What the view's prices make of a path."""
    return priced(view.prices, measure(view, route))


def priced(prices: Prices, found: Metrics) -> float:
    price = prices.constant + prices.length * found.length + prices.access * found.access_time
    return price + prices.travel * found.travel_time + _weighted(prices.queue, found.queue_delay)


def stations_of(view: View, route: Route, pooled: bool = False) -> Stations:
    """Who is served where on a path. `View.customers` says what `pooled` allows."""
    place, station, distance, weight, service = view.customers(route, pooled)
    served = np.bincount(station, weight, len(route.places)).astype(float)
    trip = _mean_trips(served, route.covered) / view.speed
    return Stations(place, station, distance, weight, service, served, trip)


def positions_of(view: View, route: Route, served: Floats) -> Floats:
    """As times from the median station, so that a long edge elsewhere costs them no digits."""
    middle, gaps = int(np.argmax(served.cumsum() >= 0.5)), route.covered
    before, after = gaps[:middle][::-1].cumsum()[::-1], gaps[middle:].cumsum()
    return np.concatenate([-before, [0.0], after]) / view.speed


def _mean_trips(served: Floats, gaps: Floats) -> Floats:
    """Σ_j w_j d(j, i) for each station i: every gap counts with the weight on its far side."""

    def from_behind(weights: Floats, steps: Floats) -> Floats:
        return np.concatenate(([0.0], (weights[:-1].cumsum() * steps).cumsum()))

    return from_behind(served, gaps) + from_behind(served[::-1], gaps[::-1])[::-1]


def _weighted(weight: float, term: float) -> float:
    """A term with weight 0 counts as 0, even where it is ∞."""
    return weight * term if weight else 0.0
