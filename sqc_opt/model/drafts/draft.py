"""A network as its source gave it, before its lengths, repeats and parts are settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.drafts import cells


class TrafficZones(NamedTuple):
    """By the id of a traffic zone, its vertices."""

    source: str  # the file that says so
    members: dict[str, list[int]]  # but for the centroids
    centroids: dict[str, list[int]]

    def receivers(self, zone: str) -> list[int]:
        """The vertices that take a zone's demand: its centroids, or without any all its members."""
        return self.centroids.get(zone) or self.members.get(zone, [])


@dataclass
class Draft:
    name: str
    labels: Sequence[Any]
    u: Indices
    v: Indices
    where: Callable[[int], str]  # the location of an edge in the file
    length: Floats | None = None  # NaN for a blank
    length_name: str = "the length"  # in a message
    other_edge_data: str = "nothing"  # what the edges have instead of a length
    numeric_edge_data: Sequence[str] = ()  # of those, the columns of numbers
    possible_lengths: Sequence[str] = ()  # and of those, the ones that could be a length
    way: Indices | None = None  # by edge: 1 from u to v only, −1 from v to u only, or 0
    is_closed: NDArray[np.bool_] | None = None  # by edge, in both directions
    by_vertex: dict[str, Floats] = field(default_factory=dict)  # by role, NaN where not given
    traffic_zones: TrafficZones | None = None
    demand_source: str = ""
    possible_rates: Sequence[str] = ()  # numbers on the vertices whose role is unknown
    edge_demand: Sequence[str] = ()  # columns of the edges that sound like a rate
    ids: Sequence[str] | None = None  # of a graph file's vertices, which have labels besides
    last_repeat_wins: bool = False
    has_text_labels: bool = True  # which only the edges list, so a misspelt one is a new vertex
    has_numeric_names: bool = False  # that a graph file stores as floats
    has_lines: bool = False  # whose ends gave the vertices their positions
    is_joined_by_position: bool = False  # and their labels
    why_apart: str = ""  # if the network turns out to be in parts

    @property
    def is_zone(self) -> NDArray[np.bool_]:
        """By vertex, whether no route may pass through it."""
        marks = self.by_vertex.get("zone")
        return np.zeros(len(self.labels), np.bool_) if marks is None else marks > 0

    def positions(self, *axes: str) -> Floats | None:
        is_given = set(axes) <= set(self.by_vertex)
        return np.column_stack([self.by_vertex[axis] for axis in axes]) if is_given else None

    def knows(self, names: Sequence[str]) -> bool:
        """Whether all of these are labels, or all are ids."""
        lists = (x for x in (self.labels, self.ids) if x is not None)
        if len(names) < 3:  # for which a scan is quicker than an index
            return any(all(name in x for name in names) for x in lists)
        return any((cells.positions(names, x) >= 0).all() for x in lists)
