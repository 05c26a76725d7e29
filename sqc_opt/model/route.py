"""Paths as the package computes with them: in places."""

import functools
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import graphs, rooting
from sqc_opt.model.arrays import zone_places
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.path import Path, Point, brief, stops_of
from sqc_opt.model.tolerances import RULE_TOLERANCE

PathLike = Path | Iterable[Hashable]


class End(NamedTuple):
    """`offset` along the edge from `place` to the adjacent `toward`, which is −1 at a vertex."""

    place: int
    toward: int = -1
    offset: float = 0.0


class Route(NamedTuple):
    """The vertices of the edges that a path touches, and how much of the outer two it misses."""

    places: Indices
    covered: Floats  # between consecutive places
    start_gap: float  # from the first place to the path's start; 0 if the path holds that place
    end_gap: float

    @property
    def length(self) -> float:
        return float(self.covered.sum())

    @property
    def held(self) -> Indices:
        return self.places[int(self.start_gap > 0) : len(self.places) - int(self.end_gap > 0)]


def at_vertex(place: int) -> Route:
    """The path that is this one vertex, on any network."""
    return Route(np.array([place], np.int32), np.empty(0), 0.0, 0.0)


def between(tree: Tree, start: End, end: End) -> Route:
    """The one path that joins two points of a tree."""
    rooted = tree._rooted
    start, end = _at_vertex_if_close(tree, start), _at_vertex_if_close(tree, end)
    if start.toward >= 0 and {start.place, start.toward} == {end.place, end.toward}:
        return _inside_one_edge(tree, start, end)
    buffer = np.empty(len(tree), np.int32)
    count = rooting.trace(rooted.parent, rooted.size, int(start.place), int(end.place), buffer)
    places = buffer[:count].copy()
    places, start_covered, start_gap = _reach(tree, places, start)
    places, end_covered, end_gap = _reach(tree, places[::-1], end)
    places = places[::-1]
    # Of two adjacent places the later one is the child, which stands for their edge.
    covered = rooted.length[np.maximum(places[:-1], places[1:])]
    if start_gap:
        covered[0] = start_covered
    if end_gap:
        covered[-1] = end_covered
    return Route(places, covered, start_gap, end_gap)


def along(network: Network, places: Any) -> Route:
    """The path through these places in turn, on any network."""
    places, links = np.asarray(places, np.int32), network._links
    first = links.indptr[places[:-1]]
    step, link = graphs.spans(first, links.indptr[places[:-1] + 1] - first)
    is_taken = links.indices[link] == places[step + 1]
    if np.count_nonzero(is_taken) < len(first):
        missing = np.setdiff1d(np.arange(len(first)), step[is_taken])[0]
        a, b = map(network._label_at, places[missing : missing + 2].tolist())
        raise InputError(
            f"no edge joins {a!r} to {b!r}; on a network with cycles, give all the path's vertices "
            "in order"
        )
    return Route(places, links.data[link[is_taken]], 0.0, 0.0)


def snapped(tree: Tree, start: End, end: End) -> Route:
    """As `between`, for computed offsets: an end a rounding error away from a vertex is at it."""
    route = between(tree, start, end)
    noise = 1e-13 * route.length
    ends = []
    for point in (start, end):
        if point.toward >= 0 and point.offset <= noise:
            point = End(point.place)
        elif point.toward >= 0 and _edge_length(tree, point) - point.offset <= noise:
            point = End(point.toward)
        ends.append(point)
    return route if ends == [start, end] else between(tree, *ends)


def _edge_length(tree: Tree, end: End) -> float:
    return float(tree._rooted.length[max(end.place, end.toward)])


def _at_vertex_if_close(tree: Tree, end: End) -> End:
    if end.toward < 0 or end.offset == 0:
        return End(end.place)
    return End(end.toward) if end.offset >= _edge_length(tree, end) else end


def _reach(tree: Tree, places: Indices, end: End) -> tuple[Indices, float, float]:
    """Make `places`, which begins at `end.place`, begin with the edge that holds `end`."""
    if end.toward < 0:
        return places, 0.0, 0.0
    rest = _edge_length(tree, end) - end.offset
    if len(places) > 1 and places[1] == end.toward:
        return places, rest, end.offset
    return np.concatenate(([end.toward], places), dtype=np.int32), end.offset, rest


def _inside_one_edge(tree: Tree, start: End, end: End) -> Route:
    whole = _edge_length(tree, start)
    far = end.offset if end.place == start.place else whole - end.offset
    places = np.array([start.place, start.toward], np.int32)
    covered = np.array([abs(far - start.offset)])
    if far >= start.offset:
        return Route(places, covered, start.offset, whole - far)
    return Route(places[::-1], covered, whole - start.offset, far)


def oriented(network: Network, route: Route, terminals: tuple[int, ...]) -> Route:
    """One direction for all methods: from a vertex, the first terminal, or the earlier vertex."""
    first, last = (
        (gap > 0, place not in terminals[:1], network._by_place.vertex[place])
        for place, gap in ((route.places[0], route.start_gap), (route.places[-1], route.end_gap))
    )
    if first <= last:
        return route
    return Route(route.places[::-1], route.covered[::-1], route.end_gap, route.start_gap)


def to_path(network: Network, route: Route) -> Path:
    held = network._labels(network._by_place.vertex[route.held])
    first, last = (network._label_at(route.places[i]) for i in (0, -1))
    if not held:
        return Path((), Point(first, last, route.start_gap), Point(last, first, route.end_gap))
    start = Point(held[0], first, route.covered[0]) if route.start_gap else None
    end = Point(held[-1], last, route.covered[-1]) if route.end_gap else None
    return Path(held, start, end)


def locate(network: Network, path: PathLike) -> Route:
    """Check a path against a network. The model gives no figures to a path that touches a zone."""
    route = locate_among_zones(network, path)
    if network.zones and (zones := np.intersect1d(zone_places(network), route.places)).size:
        zone = network._label_at(zones[0])
        raise InputError(f"the path goes to the zone {zone!r}, but a core holds no zone")
    return route


@functools.singledispatch
def locate_among_zones(network: Network, path: PathLike) -> Route:
    """Check a Path, or a list of all its vertices, against a network with cycles."""
    stops = stops_of(path) if isinstance(path, Path) else _listed(path)
    if inner := [x for x in stops if isinstance(x, Point) and x.toward is not None]:
        raise InputError(f"on a network with cycles a path ends at vertices, not at {inner[0]}")
    labels = [x.vertex if isinstance(x, Point) else x for x in stops]
    places = list(map(network._place, labels))
    if len(set(places)) < len(places) and places[1:] != places[:1]:
        raise InputError(f"the path visits {Counter(labels).most_common(1)[0][0]!r} twice")
    return along(network, list(dict.fromkeys(places)))


@locate_among_zones.register
def _locate_on_tree(tree: Tree, path: PathLike) -> Route:
    """Check a Path, a list of all its vertices, or its two ends, against a tree."""
    if isinstance(path, Path):
        route = between(tree, _end(tree, path.start), _end(tree, path.end))
        _check_vertices(tree, path, route)
        return route
    if len(stops := _listed(path)) <= 2:
        return between(tree, _end(tree, stops[0]), _end(tree, stops[-1]))
    start, end = (
        stop if isinstance(stop, Point) else Point(stop) for stop in (stops[0], stops[-1])
    )
    inner = stops[1:-1]
    before, after = ([point.vertex] if point.toward is None else [] for point in (start, end))
    return _locate_on_tree(tree, Path([*before, *inner, *after], start, end))


def _listed(path: PathLike) -> list[Hashable]:
    if isinstance(path, str | bytes | set | frozenset) or not isinstance(path, Iterable):
        raise InputError(
            f"a path is a Path, a list of its vertices in order, or its two ends, not {path!r}"
        )
    if not (stops := list(path)):
        raise InputError("the path is empty; it needs at least one vertex")
    return stops


def _end(tree: Tree, stop: Hashable) -> End:
    point = stop if isinstance(stop, Point) else Point(stop)
    place = tree._place(point.vertex)
    if point.toward is None:
        return End(place)
    end = End(place, tree._place(point.toward), point.offset)
    if tree._rooted.parent[max(end.place, end.toward)] != min(end.place, end.toward):
        raise InputError(f"no edge joins {point.vertex!r} to {point.toward!r}")
    if end.offset > _edge_length(tree, end) * (1 + RULE_TOLERANCE):
        raise InputError(
            f"the offset {end.offset:g} is beyond edge {point.vertex!r} - {point.toward!r}, "
            f"whose length is {_edge_length(tree, end):g}"
        )
    return end


def _check_vertices(tree: Tree, path: Path, route: Route) -> None:
    expected = tree._labels(tree._by_place.vertex[route.held])
    if path.vertices == expected:
        return
    places = [tree._place(label) for label in path.vertices]
    seen = set()
    for i, place in enumerate(places):
        if place in seen:
            raise InputError(f"the path visits {path.vertices[i]!r} twice")
        seen.add(place)
        if i and tree._rooted.parent[max(place, places[i - 1])] != min(place, places[i - 1]):
            raise InputError(
                f"no edge joins {path.vertices[i - 1]!r} to {path.vertices[i]!r}; "
                "give all the path's vertices in order, or just its two ends"
            )
    # An end at the very end of its edge may stand for a vertex that is not listed.
    ends = {path.start.toward, path.end.toward}
    if [x for x in expected if x not in ends] != [x for x in path.vertices if x not in ends]:
        raise InputError(
            f"the ends {path.start} and {path.end} do not fit the vertices of {brief(path)}"
        )


def line_of(route: Route, points: Floats) -> Floats:
    """The route's own points, among these by place. An end inside an edge lies in proportion."""
    line = points[route.places]
    ends = line[[0, -1]]
    for end, inner, gap in ((0, 1, route.start_gap), (-1, -2, route.end_gap)):
        if gap:
            whole = route.covered[end] + gap
            whole += (route.start_gap + route.end_gap - gap) * (len(line) == 2)
            ends[end] += (line[inner] - line[end]) * gap / whole
    line[[0, -1]] = ends
    return line
