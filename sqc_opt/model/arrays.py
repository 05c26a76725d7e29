"""What a network holds beyond its public members, for the code outside the model."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.distances import Distances
from sqc_opt.model.network import Network, Tree, assemble
from sqc_opt.model.rooting import Rooted


class Arrays(NamedTuple):
    """The arrays that every network has. The first five are in the order given."""

    u: Indices
    v: Indices
    length: Floats
    coordinates: Floats | None  # one row a vertex, NaN where unknown
    is_zone: NDArray[np.bool_]
    vertex: Indices  # by place, the index into `network.vertices`
    weight: Floats  # by place, w_i
    service: Floats  # by place, the network's own G_i
    is_spanning_tree: bool  # of a network that had cycles
    is_geographic: bool


def arrays_of(network: Network) -> Arrays:
    return Arrays(
        network._u,
        network._v,
        network._length,
        network._coordinates,
        network._is_zone,
        *network._by_place,
        network._is_spanning_tree,
        network._is_geographic,
    )


def rooted_of(tree: Tree) -> Rooted:
    return tree._rooted


def minimum_spanning_tree(network: Network) -> Tree:
    """A tree with the network's vertices at the same places. For a tree, it is that tree."""
    if isinstance(network, Tree):
        return network
    edges = network._u, network._v, network._length
    kept = graphs.spanning_forest(len(network), *edges, network._is_zone)
    u, v, length = (array[kept] for array in edges)
    return assemble(network.vertices, u, v, length, network.rate, is_spanning_tree=True)


def links_of(network: Network) -> Any:
    """The edges' lengths as a sparse, symmetric matrix by place.

    A search of it passes through zones, so a customer's distance must come from `distances_of`.
    """
    return network._links


def distances_of(network: Network) -> Distances:
    return network._distances


def zone_places(network: Network) -> Indices:
    return network._places[network._is_zone] if network.zones else np.empty(0, np.int32)


def edge_places(network: Network) -> Indices:
    """Two rows: the places that each edge joins."""
    return np.array([network._places[network._u], network._places[network._v]])


def edge_numbers(network: Network, first: Indices, second: Indices) -> Indices:
    """For pairs of adjacent places, the number of the edge between them."""
    keys, numbers = network._edges_by_key
    return numbers[np.searchsorted(keys, graphs.pair_keys(len(network), first, second))]


def place_of(network: Network, label: Hashable) -> int:
    return network._place(label)


def label_at(network: Network, place: int) -> Hashable:
    return network._label_at(place)
