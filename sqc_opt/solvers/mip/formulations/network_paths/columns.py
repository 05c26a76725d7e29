"""The figures of the simple paths of a network with cycles."""

from collections.abc import Iterator

import numpy as np

from sqc_opt.model.arrays import distances_of
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.metrics import measure
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import FULL_LOAD, TIE_TOLERANCE, rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.by_columns import delay_of, is_bearable
from sqc_opt.solvers.mip.formulations.network_paths.levels import Level, levels


def _figures(view: View, distance: Floats, level: Level) -> Floats:
    """`FIGURES` by row. An edge with the share b behind it adds 2 b (1 − b) x to T2.

    No sum subtracts, so a figure that is 0 comes out as 0, and a small one keeps its digits.
    """
    weight, prices, time = view.weight, view.prices, level.gaps / view.speed
    away = distance[level.places]
    least = away.min(axis=1)
    shares = (away <= (least * (1 + TIE_TOLERANCE))[:, None]).astype(float)
    shares *= (weight / shares.sum(axis=1))[:, None]
    served, work = shares.sum(axis=2), shares @ view.service
    behind, beyond = served.cumsum(axis=1)[:, :-1], served[:, ::-1].cumsum(axis=1)[:, -2::-1]
    travel, start = 2 * (behind * beyond * time).sum(axis=1), np.zeros((len(time), 1))
    back = np.hstack([start, behind * time]).cumsum(axis=1)
    trip = back + np.hstack([start, (beyond * time)[:, ::-1]]).cumsum(axis=1)[:, ::-1]
    # A trip's square is a sum over the pairs of edges that it crosses.
    squares = 2 * beyond * time * (back[:, :-1] + back[:, 1:]) if view.is_full else served * trip**2
    moment = squares.sum(axis=1) + 2 * (work * trip).sum(axis=1)
    load = view.rate * (travel + view.mean_service)
    delay, length, access = (
        delay_of(view, moment + view.service_square, load),
        level.gaps.sum(axis=1),
        least @ weight / view.speed,
    )
    cost = prices.constant + prices.length * length + prices.access * access
    return np.array(
        [cost + prices.travel * travel + prices.queue * delay, length, access, travel, load, delay]
    )


def priced(view: View, clock: Clock) -> Iterator[tuple[Indices, Floats]]:
    """Some paths at a time with their figures, until the time is up."""
    distance = np.empty((n := len(view.network), n))
    for first, found in distances_of(view.network).in_batches(np.arange(n)):
        if clock.expired:
            return
        distance[first : first + len(found)] = found
    for places, gaps in levels(view):
        step = max(1, 1_000_000 // (places.shape[1] * n))
        for first in range(0, max(len(places), 1), step):  # an empty level takes time too
            if clock.expired:
                return
            some = Level(places[first : first + step], gaps[first : first + step])
            yield some.places, _figures(view, distance, some)


def admitted(view: View, paths: list[Indices], figures: Floats, allow_overload: bool) -> Indices:
    """The paths that meet the rules. Where rounding could decide that, the definitions do."""
    (_, length, _, _, load, delay), error = figures, rounding(len(view.network))
    magnified = error * (1 + (load < 1) / np.maximum(1 - load, 1 - FULL_LOAD))  # in Q, by 1 − ρ
    may_be, is_sure = (
        is_bearable(view, load * (1 + way * error), delay * (1 + way * magnified), allow_overload)
        for way in (-1, 1)
    )
    is_sure &= length * (1 + error) <= view.longest
    for column in np.flatnonzero(may_be & ~is_sure):
        found = measure(view, route := along(view.network, paths[column]))
        is_stable = allow_overload or found.utilization < FULL_LOAD
        is_sure[column] = is_stable and not broken_rules(view, route, found)
    return np.flatnonzero(is_sure)
