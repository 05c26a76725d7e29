"""Assigning each customer to its nearest stations on a path, on a tree and with cycles."""

from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model import graphs, rooting
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.route import Route


class Customers(NamedTuple):
    """By customer. A vertex with several nearest stations is as many customers."""

    place: Any  # a slice of all places, on a tree or where customers are pooled
    station: Indices  # an index into the route's places
    distance: Floats
    weight: Floats
    service: Floats


class Projection(NamedTuple):
    """By place: p(i) as an index into the route's places, and d(i, P)."""

    station: Indices
    distance: Floats


def project(tree: Tree, route: Route) -> Projection:
    """Each vertex's nearest point of a path. An end inside an edge stands for the vertex beyond."""
    station, distance = np.full(len(tree), -1, np.int32), np.zeros(len(tree))
    station[route.places] = np.arange(len(route.places))
    distance[route.places[0]] += route.start_gap
    distance[route.places[-1]] += route.end_gap
    top = int(route.places.min())
    rooting.project(tree._rooted.parent, tree._rooted.length, top, station, distance)
    return Projection(station, distance)


def customers_on_tree(tree: Tree, route: Route, weight: Floats, service: Floats) -> Customers:
    """Each vertex of a tree has one nearest station, so it is one customer."""
    return Customers(slice(None), *project(tree, route), weight, service)


def customers_among_cycles(
    network: Network, route: Route, weight: Floats, service: Floats, pooled: bool
) -> Customers:
    """A vertex's demand is split equally among the stations that tie for the nearest."""
    distance, group, size, stations = network._nearest(route.places)
    weight = weight / size[group]
    if not pooled:
        place, pair = graphs.spans((size.cumsum() - size)[group], size[group])
        return Customers(place, stations[pair], distance[place], weight[place], service[place])
    station = np.arange(len(route.places))
    sums = (np.bincount(group, weight * x, len(size)) for x in (1, distance, service))
    totals = np.array([np.bincount(stations, x.repeat(size), len(station)) for x in sums])
    distance, service = totals[1:] / np.where(totals[0], totals[0], 1)
    return Customers(slice(None), station, distance, totals[0], service)
