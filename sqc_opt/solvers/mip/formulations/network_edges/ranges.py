"""How large the figures of a path can be, and the units in which the block counts them."""

import math
from typing import NamedTuple

import numpy as np

from sqc_opt.model.arrays import arrays_of, distances_of
from sqc_opt.model.view import View

# A bound on Q that rests on less idle time than this is too large to be of use.
LEAST_IDLE = 1e-6


class Range(NamedTuple):
    unit: float  # a power of 2, so that scaling rounds nothing
    most: float | None  # in that unit

    @classmethod
    def of(cls, typical: float, most: float) -> "Range":
        unit = 2.0 ** math.frexp(min(typical, most) or typical)[1]
        return cls(unit, 1.001 * most / unit if most < math.inf else None)  # with room for rounding


def ranges_of(view: View, allow_overload: bool) -> dict[str, Range]:
    """Those of T1, T2, Q and a vertex's distance. No distance exceeds the way through one hub."""
    away = distances_of(view.network).from_hub()
    mean, farthest = float(away @ view.weight), float(away.max())
    lengths = np.sort(arrays_of(view.network).length)[1 - len(away) :]
    trip = min(view.longest, float(lengths.sum())) / view.speed
    travel = trip / 2  # an edge with the share b behind it adds 2 b (1 − b) of its time
    idle = 1 - min(view.rate * (travel + view.mean_service), 1.001 * view.max_utilization)
    if not allow_overload:
        travel = min(travel, 1 / view.rate)

    def least_delay(time: float) -> float:
        """λ S2 / 2, if all trips take this time."""
        return view.rate * (time * (time + 2 * view.mean_service) + view.service_square) / 2

    delay = least_delay(trip) / idle if idle > LEAST_IDLE else math.inf
    typical = (mean or farthest) / view.speed
    return {
        "access_time": Range.of(typical, (mean + farthest) / view.speed),
        "travel_time": Range.of(typical, travel),
        "queue_delay": Range.of(least_delay(min(typical, travel)), min(delay, view.max_wait)),
        "distance": Range.of(mean or farthest, 2 * farthest),
    }
