"""A network as its source gave it, before its lengths, repeats and parts are settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.drafts import cells


@dataclass
class Draft:
    name: str
    labels: Sequence[Any]
    u: Indices
    v: Indices
    where: Callable[[int], str]  # the location of an edge in the file
    length: Floats | None = None
    other_edge_data: str = "nothing"  # what the edges have instead of a length
    possible_lengths: Sequence[str] = ()  # of those, the numbers that could be one
    way: Indices | None = None  # by edge: 1 from u to v only, −1 from v to u only, or 0
    by_vertex: dict[str, Floats] = field(default_factory=dict)  # by role, NaN where not given
    demand_source: str = ""
    possible_rates: Sequence[str] = ()  # numbers on the vertices whose role is unknown
    edge_demand: Sequence[str] = ()  # columns of the edges that sound like a rate
    ids: Sequence[str] | None = None  # of a graph file's vertices, which have labels besides
    last_repeat_wins: bool = False
    has_text_labels: bool = True
    has_numeric_names: bool = False  # that a graph file stores as floats
    is_joined_by_position: bool = False
    why_apart: str = ""  # if the network turns out to be in parts

    def positions(self, *axes: str) -> Floats | None:
        is_given = set(axes) <= set(self.by_vertex)
        return np.column_stack([self.by_vertex[axis] for axis in axes]) if is_given else None

    def knows(self, names: Sequence[str]) -> bool:
        """Whether all of these are labels, or all are ids."""
        lists = (x for x in (self.labels, self.ids) if x is not None)
        if len(names) < 3:  # for which a scan is quicker than an index
            return any(all(name in x for name in names) for x in lists)
        return any((cells.positions(names, x) >= 0).all() for x in lists)
