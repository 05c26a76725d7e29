"""A problem as solvers read it: checked, in places, and with every default filled in."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.rooting import Rooted
from sqc_opt.model.tolerances import RULE_TOLERANCE

# Each kind of ends, with the number of ends that may lie inside an edge.
OPEN_ENDS = {"vertex": 0, "anchored": 1, "continuous": 2}


class Prices(NamedTuple):
    """What a search minimises: constant + length |P| + access T1 + travel T2 + queue Q."""

    constant: float = 0.0
    length: float = 0.0
    access: float = 0.0
    travel: float = 0.0
    queue: float = 0.0


class View(NamedTuple):
    """`view_of(problem)` gives it. A solver needs nothing else."""

    network: Network
    rooted: Rooted  # the tree's arrays by place, with the problem's service times
    in_use: frozenset[str]  # the settings that differ from their defaults

    alpha1: float
    alpha2: float
    beta: float
    prices: Prices  # of F, unless a search is for the least of another figure
    speed: float
    rate: float  # λ
    mean_service: float  # G
    service_square: float  # the second moment of service: (1 + c²) Σ w_i G_i²
    service_cv: float  # c
    is_full: bool  # whether S2 is the full second moment

    length: float | None  # the exact length, if there is one
    length_cap: float  # `length` or `max_length`, whichever is given, or ∞
    ends: str
    through: int | None  # a place
    avoided: NDArray[np.bool_]  # by place
    max_wait: float  # ∞ if there is no cap, as for the next
    max_utilization: float

    @property
    def has_cycles(self) -> bool:
        """Then `rooted` has the vertices' data, but only some of the edges."""
        return not isinstance(self.network, Tree)

    @property
    def queue_weight(self) -> float:
        """The weight of Q in F."""
        return self.prices.queue

    @property
    def needs_stability(self) -> bool:
        """Whether only paths with ρ < 1 are of any use."""
        return bool(self.prices.queue) or self.max_wait < math.inf

    @property
    def is_capped(self) -> bool:
        return min(self.max_wait, self.max_utilization) < math.inf

    @property
    def service_variance(self) -> float:
        """What random service times add to S2: c² Σ w_i G_i²."""
        return self.service_square * self.service_cv**2 / (1 + self.service_cv**2)

    @property
    def open_ends(self) -> int:
        return OPEN_ENDS[self.ends]

    @property
    def shortest(self) -> float:
        """The least allowed length, tolerance included."""
        return (self.length or 0.0) * (1 - RULE_TOLERANCE)

    @property
    def longest(self) -> float:
        """The greatest allowed length, tolerance included."""
        return self.length_cap * (1 + RULE_TOLERANCE)


class TreeView(NamedTuple):
    """What a network holds beyond its public members. Vertices and edges are in the order given."""

    u: Indices
    v: Indices
    length: Floats
    coordinates: Floats | None  # one row a vertex, NaN where unknown
    is_spanning_tree: bool  # of a network that had cycles
    rooted: Rooted
    is_geographic: bool


def tree_view(tree: Network) -> TreeView:
    return TreeView(
        tree._u,
        tree._v,
        tree._length,
        tree._coordinates,
        tree._is_spanning_tree,
        tree._rooted,
        tree._is_geographic,
    )


def links_of(tree: Network) -> Any:
    """The edges' lengths as a sparse, symmetric matrix by place."""
    return tree._links


def edge_places(tree: Network) -> Indices:
    """Two rows: the places that each edge joins."""
    return np.array([tree._places[tree._u], tree._places[tree._v]])


def place_of(tree: Network, label: Hashable) -> int:
    return tree._place(label)


def label_at(tree: Network, place: int) -> Hashable:
    return tree._label_at(place)
