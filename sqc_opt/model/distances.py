"""The distances between the vertices of a network: along shortest routes that pass no zone."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices


class Distances:
    """d(a, b) by place. A route may begin or end at a zone, but may not pass through one.

    So d is symmetric and finite, but d(a, b) ≤ d(a, c) + d(c, b) holds only if c is no zone.
    """

    def __init__(self, links: Any, is_zone: NDArray[np.bool_]) -> None:
        self._links, self._is_zone = links, is_zone
        self._into_zones = self._without_exits(is_zone)

    def to_nearest(self, places: Any, **options: Any) -> Any:
        """By place, the distance to the nearest of these. The options are those of scipy."""
        return graphs.distances(self._links_from(places), places, min_only=True, **options)

    def in_batches(self, sources: Indices) -> Iterator[tuple[int, Floats]]:
        """The distances from some sources at a time, with the position of the first."""
        for first, found in graphs.in_batches(self._into_zones, sources):
            for row in np.flatnonzero(self._is_zone[sources[first : first + len(found)]]):
                found[row] = self.to_nearest(sources[first + row])
            yield first, found

    def nearest_stations(self, stations: Indices) -> graphs.Nearest:
        return graphs.nearest(self._links_from(stations), stations)

    def from_hub(self) -> Floats:
        """The distances from one vertex that is no zone. Two of them add up to a bound on d."""
        return np.asarray(self.to_nearest(int(self._is_zone.argmin())))

    def mean(self, weight: Floats) -> float:
        """The mean distance between two customers."""
        busy = np.flatnonzero(weight)
        batches = self.in_batches(busy)
        return sum(float(weight[busy[i : i + len(x)]] @ x @ weight) for i, x in batches)

    def diameter(self) -> float:
        """A search from one vertex bounds how far any other is from the rest, so few are needed."""
        most, least, found = np.full(len(self._is_zone), np.inf), np.zeros(len(self._is_zone)), 0.0
        while (open_ := np.flatnonzero(most > found * (1 + 1e-14))).size:
            for source in {open_[most[open_].argmax()], open_[least[open_].argmin()]}:
                away = self.to_nearest(source)
                most[source] = farthest = float(away.max())
                found, least = max(found, farthest), np.maximum(least, away)
                if not self._is_zone[source]:
                    most = np.minimum(most, away + farthest)
        return found

    def _links_from(self, sources: Any) -> Any:
        """The links for one search from all these places, which leaves no zone but those."""
        if not self._is_zone[sources].any():
            return self._into_zones
        is_closed = self._is_zone.copy()
        is_closed[sources] = False
        return self._without_exits(is_closed)

    def _without_exits(self, is_closed: NDArray[np.bool_]) -> Any:
        if not is_closed.any():
            return self._links
        links = self._links.copy()
        links.data[is_closed.repeat(np.diff(links.indptr))] = math.inf
        return links
