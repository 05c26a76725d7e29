"""`exhaustive` on a network with cycles: every simple path, priced by the definitions."""

import bisect
import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from sqc_opt.model.arrays import arrays_of, distances_of, edge_places, zone_places
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE, rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock, checked_time_limit
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network.base import OWN_LIMIT, CyclicMethod
from sqc_opt.solvers.network.effort import effort_of
from sqc_opt.solvers.outcome import Outcome

# A larger network is taken only if the search is estimated at no more than these seconds.
MOST_VERTICES, MOST_SECONDS = 200, 3600.0
# Distances from the paths' vertices to all others. Where more are in reach, a listing of this much
# work must show that the paths need fewer.
MOST_DISTANCES, PRACTICAL_WORK = 25_000_000, 1_000_000
# Advice leaves this factor for a slower machine, and for the error of an estimate.
MARGIN = 3
# Paths at a time. On a large network they are longer and have more customers, so they are fewer.
BATCH, BATCH_VERTICES, BATCH_WORK = 2_000, 75_000, 20_000
# A path must gain this share to be looked at, so that paths which tie are not all evaluated.
GAIN = 1e-10


class CyclicExhaustive(CyclicMethod):
    name = "exhaustive"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops", "zones"}

    def limitation(self, view: View) -> str | None:
        if (size := len(view.network)) <= MOST_VERTICES or not (excess := _excess(view)):
            return None
        return (
            f"takes up to {MOST_VERTICES} vertices, or more if few paths qualify, but this has "
            f"{size:,}, and {excess}"
        )

    def overrun(self, view: View, time_limit: float | None) -> str | None:
        limit, effort = _limit(time_limit), effort_of(view)
        if (seconds := effort.seconds) <= limit:
            return None
        if seconds > MOST_SECONDS >= limit:
            return "would take over an hour"
        about = "about" if effort.is_whole else "over"
        return f"would take {about} {_rounded(seconds):,.8g} s, over the limit of {limit:g} s"

    def remedy(self, view: View, time_limit: float | None) -> str | None:
        def fits(variant: View, seconds: float) -> bool:
            effort = effort_of(variant)
            return effort.is_whole and effort.seconds <= seconds and not self.limitation(variant)

        if _is_too_wide(view):  # at any length
            return None if view.vertex_rules.required else "a stop and a short max_length"
        remedies = []
        if fits(view, MOST_SECONDS):
            seconds = _rounded(max(1, MARGIN * effort_of(view).seconds))
            remedies.append(f"a time limit of {seconds:g} s")
        quick = min(_limit(time_limit), MOST_SECONDS) / MARGIN
        if length := _longest(view, lambda variant: fits(variant, quick)):
            remedies.append(f"a max_length of {length:.15g}")
        return " or ".join(remedies) or None

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        best, least, stats["paths"], is_finished = None, (math.inf, math.inf), 0, False
        distances_from = _distances(view, clock)
        with contextlib.suppress(TimeoutError):
            for paths, lengths in _batches(view, clock):
                used, stations = np.unique(paths, return_inverse=True)
                distance = np.array([distances_from(x) for x in used.tolist()])
                costs, travel, is_allowed = _priced(
                    view, distance, stations.reshape(paths.shape), lengths
                )
                stats["paths"] += len(paths)
                for row in np.lexsort((travel, costs)).tolist():
                    if _rank(costs[row], travel[row]) >= tuple(x * (1 - GAIN) for x in least):
                        break
                    if is_allowed[row]:
                        # `measure` has the last word, since the figures here are rounded down.
                        found = measure(view, route := along(view.network, paths[row]))
                        rank = _rank(priced(view.prices, found), found.travel_time)
                        if rank < least and not broken_rules(view, route, found):
                            best, least = route, rank
            is_finished = True
        clock.lap("search")
        return Outcome(best, least[0] * (1 - GAIN) if is_finished else 0.0, is_finished)


def _rank(cost: float, travel: float) -> tuple[float, float]:
    """If all paths are overloaded, the answer is the least loaded one."""
    return cost, travel if cost == math.inf else 0.0


def _limit(time_limit: float | None) -> float:
    """The seconds that a search may take unasked. An infinite limit is no wish to wait for days."""
    limit = OWN_LIMIT if time_limit is None else checked_time_limit(time_limit)
    return MOST_SECONDS if limit == math.inf else limit


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _longest(view: View, fits: Callable[[View], bool]) -> float | None:
    """A round `max_length` that `fits` and leaves a path, about as long as possible."""
    lengths = arrays_of(view.network).length
    if not (lengths := lengths[lengths > 0]).size:
        return None
    least, most = lengths.min(), min(lengths.sum(), view.length_cap)
    ladder = np.geomspace(least, most, 256).tolist() if least < most else []
    caps = sorted(set(map(_rounded, ladder)))
    # Bisection ends on a value that it has tried, so the answer fits even if some shorter do not.
    count = bisect.bisect(caps, False, key=lambda x: not fits(view.replace(length_cap=x)))
    is_of_use = count and effort_of(view.replace(length_cap=caps[count - 1])).paths
    return caps[count - 1] if is_of_use else None


def _is_too_wide(view: View) -> bool:
    """Whether the vertices that are sure to lie on some path need too many distances."""
    size, rules = len(view.network), view.vertex_rules
    return (len(rules.required) or size - int(rules.avoided.sum())) * size > MOST_DISTANCES


def _excess(view: View) -> str | None:
    """Why the paths of a large network are too many, if they are."""
    size = len(view.network)
    too_far = f"its paths need over {MOST_DISTANCES:,} distances from their vertices to the others"
    if _is_too_wide(view):
        return too_far
    if (effort := effort_of(view)).seconds > MOST_SECONDS:
        return "its paths would take over an hour"
    if len(effort.listing.in_reach) * size <= MOST_DISTANCES:
        return None
    work, used = 0, set[int]()
    for spent, walk in effort.listing:
        if max(work := work + spent, effort.work) > PRACTICAL_WORK:
            return "there are too many beginnings of paths to follow"
        used.update(walk[0] if walk else ())
        if len(used) * size > MOST_DISTANCES:
            return too_far
    return None


def _batches(view: View, clock: Clock) -> Iterator[tuple[Indices, Floats]]:
    """Paths with equally many vertices, and their edges' lengths, until a `TimeoutError`."""
    listing, most = iter(effort_of(view).listing), min(BATCH, BATCH_VERTICES // len(view.network))
    is_done = False
    while not is_done:
        clock.check()
        by_size, count, work = defaultdict(list), 0, 0
        for spent, walk in listing:
            if walk is not None:
                by_size[len(walk[0])].append(walk)
            count, work = count + (walk is not None), work + spent
            if count > most or work > BATCH_WORK:
                break
        else:
            is_done = True
        for _, alike in sorted(by_size.items()):
            paths, lengths = map(np.array, zip(*alike, strict=True))
            yield paths, lengths


def _distances(view: View, clock: Clock) -> Callable[[int], Floats]:
    """From a station to all places. On a large network they are found only as they are needed."""
    if len(view.network) <= MOST_VERTICES:
        graph = nx.empty_graph(len(view.network))
        ends, lengths = edge_places(view.network).tolist(), arrays_of(view.network).length.tolist()
        graph.add_weighted_edges_from(zip(*ends, lengths, strict=True))
        graph = graph.to_directed()  # a route from a station may enter a zone, but not leave it
        graph.remove_edges_from(list(graph.out_edges(zone_places(view.network).tolist())))
        return list(nx.floyd_warshall_numpy(graph)).__getitem__

    @functools.cache
    def searched(place: int) -> Floats:
        clock.check()
        return distances_of(view.network).to_nearest(place)

    return searched


def _priced(view: View, distance: Floats, paths: Any, gaps: Floats) -> tuple[Floats, Floats, Any]:
    """F and T2 of paths with equally many vertices, and whether each meets the caps."""
    w, service, prices = view.weight, view.service, view.prices
    to_stations = distance[paths]  # by path, station and customer
    least = to_stations.min(axis=1, keepdims=True)
    is_nearest = to_stations <= least * (1 + TIE_TOLERANCE)
    share = w * is_nearest / is_nearest.sum(axis=1, keepdims=True)
    served, work = share.sum(axis=2), share @ service
    # Summed from each station on, since a difference of positions would lose a short edge.
    trips = np.triu(np.pad(gaps, ((0, 0), (1, 0)))[:, None].repeat(paths.shape[1], 1), 1).cumsum(2)
    trips = (trips + trips.transpose(0, 2, 1)) / view.speed
    mean_trip = np.einsum("pst,pt->ps", trips, served)
    squares = np.einsum("pst,pt->ps", trips**2, served) if view.is_full else mean_trip**2
    moment = (served * squares + 2 * work * mean_trip).sum(axis=1) + view.service_square
    travel = (served * mean_trip).sum(axis=1)
    rate = view.rate * (1 - rounding(len(w)))  # so that rounding alone breaks no cap
    load = rate * (travel + view.mean_service)
    wait = np.where(load < FULL_LOAD, rate * moment / (2 * np.maximum(1 - load, 1e-15)), math.inf)
    cost = prices.constant + prices.length * gaps.sum(axis=1) + prices.travel * travel
    cost += prices.access * (least[:, 0] @ w) / view.speed + (
        prices.queue * wait if prices.queue else 0
    )
    slack = 1 + RULE_TOLERANCE
    return cost, travel, (wait <= slack * view.max_wait) & (load <= slack * view.max_utilization)
