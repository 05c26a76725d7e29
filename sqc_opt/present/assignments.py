"""`assignments`: who is served where."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath
from sqc_opt.formatting.cells import Cell
from sqc_opt.formatting.table import Table
from sqc_opt.model.arrays import arrays_of, place_of
from sqc_opt.model.caveats import spanning_tree_warning
from sqc_opt.model.metrics import stations_of
from sqc_opt.model.path import stops_of
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import PathLike, locate, to_path


class Assignment(NamedTuple):
    station: Hashable
    distance: float
    share: float


class Assignments(Mapping[Hashable, Assignment]):
    """By vertex: its `station` on the path, its `distance` from there, and its `share` of demand.

    A station is a vertex's label, or a `Point` where the path ends inside an edge. Where stations
    tie, as they can on a network with cycles, this has the first, and the table a row for each.
    """

    def __init__(self, problem: Problem, path: PathLike) -> None:
        view = view_of(problem)
        self._network = view.network
        route = locate(problem.network, path)
        self._found = stations_of(view, route)
        self._places = np.arange(len(problem.network))[self._found.place]
        self._stations = stops_of(to_path(problem.network, route))
        self._notes = list(filter(None, [spanning_tree_warning(problem.network)]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_view" in state:  # as earlier releases pickled it
            state["_network"] = state.pop("_view")[0]
        vars(self).update(state)

    def __getitem__(self, vertex: Hashable) -> Assignment:
        try:
            place = place_of(self._network, vertex)
        except InputError:
            raise KeyError(vertex) from None
        first, share = (
            np.searchsorted(self._places, place),
            float(arrays_of(self._network).weight[place]),
        )
        station = self._stations[self._found.station[first]]
        return Assignment(station, float(self._found.distance[first]), share)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._network.vertices)

    def __len__(self) -> int:
        return len(self._network)

    def __repr__(self) -> str:
        where = ", on the minimum spanning tree" if self._notes else ""
        return f"Assignments({len(self):,} vertices, {len(self._stations):,} stations{where})"

    def to_pandas(self) -> Any:
        """One row for each vertex, with the columns vertex, station, distance and share."""
        return Table(["vertex", *Assignment._fields], list(self._rows()), self._notes).frame()

    def save(self, file: FilePath) -> None:
        """Write those rows as .csv, .md or .tex."""

        def cell(label: Hashable) -> Cell:
            return label if isinstance(label, int) else str(label)

        rows = [(cell(vertex), cell(station), *rest) for vertex, station, *rest in self._rows()]
        Table(["vertex", *Assignment._fields], rows, self._notes).save(file)

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        vertex, found = arrays_of(self._network).vertex[self._places], self._found
        order = vertex.argsort(kind="stable")
        labels = map(self._network.vertices.__getitem__, vertex[order].tolist())
        stations = map(self._stations.__getitem__, found.station[order].tolist())
        numbers = (x[order].tolist() for x in (found.distance, found.weight))
        return zip(labels, stations, *numbers, strict=True)


def assignments(problem: Problem, path: PathLike) -> Assignments:
    """For each vertex, where on the path its customers are served.

    >>> import sqc_opt as sqc
    >>> sqc.assignments(sqc.Problem(sqc.example("example1")), ["v5", "v12"])["v9"][:2]
    ('v12', 2.0)
    """
    return Assignments(problem, path)
