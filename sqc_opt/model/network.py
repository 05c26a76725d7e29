"""A network, with lengths on its edges and demand on its vertices, and the kind that is a tree."""

from __future__ import annotations

import functools
import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sqc_opt._errors import InputError
from sqc_opt.formatting.cells import Cell
from sqc_opt.formatting.table import Table
from sqc_opt.model import checks, defects, graphs, rooting
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.distances import Distances

if TYPE_CHECKING:
    import networkx as nx

MAX_VERTICES = 50_000_000
SCANNED_FROM = 100_000


class ByPlace(NamedTuple):
    """The vertices' data, in the order of their places."""

    vertex: Indices  # the index into `Network.vertices`
    weight: Floats  # w_i
    service: Floats  # G_i


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Network:
    """An immutable, connected network, from `from_arrays`, `from_networkx` or `read_network`.

    These give a `Tree` if there is no cycle. Of several edges between two vertices they keep the
    shortest, and they drop loops.

    Attributes
    ----------
    vertices
        The labels, as given. `len(network)` counts them and `label in network` tests for one.
    rate, service
        Read-only arrays of λ_i and G_i in the order of `vertices`. `rate` is None for a
        network without rates, where all vertices have equal shares.
    zones
        The labels of the vertices at which a customer's route may begin, but through which none may
        pass. A core holds no zone.
    notices
        What a reader assumed or chose, one sentence each.
    """

    vertices: Sequence[Hashable]
    rate: Floats | None
    service: Floats
    zones: tuple[Hashable, ...]
    notices: tuple[str, ...]
    _u: Indices
    _v: Indices
    _length: Floats
    _is_zone: NDArray[np.bool_]  # in the order of `vertices`
    _coordinates: Floats | None  # one row a vertex, NaN where unknown
    _is_spanning_tree: bool  # of a network that had cycles
    _is_geographic: bool  # whether the coordinates were given as longitude and latitude
    _by_place: ByPlace

    def __init__(self, *_: object, **__: object) -> None:
        kind = type(self).__name__
        raise InputError(
            f"build a {kind} with {kind}.from_arrays, {kind}.from_networkx or read_{kind.lower()}"
        )

    @classmethod
    def from_arrays(
        cls,
        u: ArrayLike,
        v: ArrayLike,
        length: ArrayLike,
        rate: ArrayLike | None = None,
        service: ArrayLike | None = None,
        *,
        spanning_tree: bool = False,
    ) -> Self:
        """The network on vertices 0..n-1 whose edge i joins `u[i]` to `v[i]`.

        `rate` and `service` have one entry for each vertex. The arrays are copied. If the edges
        have cycles, `spanning_tree` keeps their minimum spanning tree; `Tree` needs that.

        >>> Tree.from_arrays([0, 1], [1, 2], [2.0, 3.0], rate=[1, 0, 1])
        Tree(3 vertices, total rate 2)
        """
        first, second = _vertex_numbers("u", u), _vertex_numbers("v", v)
        if len(first) != len(second):
            raise InputError(f"u has {len(first)} entries and v has {len(second)}; they must match")
        n = 1 + int(max(first.max(initial=0), second.max(initial=0)))
        build: Any = assemble
        if len(first) < n or (issubclass(cls, Tree) and not spanning_tree):
            return build(range(n), first, second, length, rate, service)
        from sqc_opt.model.drafts import in_memory

        arrays = first.astype(np.int32), second.astype(np.int32), length, rate, service
        return in_memory.from_arrays(n, *arrays, build, not issubclass(cls, Tree), spanning_tree)

    @classmethod
    def from_networkx(
        cls,
        graph: nx.Graph,
        length: str = "length",
        rate: str | None = "rate",
        service: str | None = "service",
        *,
        spanning_tree: bool = False,
        unit_lengths: bool = False,
        largest_component: bool = False,
    ) -> Self:
        """The network of a networkx graph, read as `read_tree` reads a graph file.

        By default the usual names are found, such as `weight`, `demand` and `service_time`. The
        arguments name other attributes, or with None ignore one. Labels stay as they are.
        A vertex whose attribute `zone` is True becomes a zone.
        """
        from sqc_opt.model.drafts import in_memory

        names = {"length": length, "rate": rate, "service": service}
        switches = {"spanning_tree": spanning_tree, "unit_lengths": unit_lengths}
        switches["largest_component"] = largest_component
        build: Any = assemble
        return in_memory.from_networkx(graph, names, build, not issubclass(cls, Tree), **switches)

    def to_networkx(self) -> nx.Graph:
        """A new graph with the attributes `length`, `service` and, if known, `rate`, `x`, `y`.

        Each zone also has the attribute `zone`, which is True.
        """
        import networkx as nx

        graph = nx.Graph()
        for i, label in enumerate(self.vertices):
            data = {"service": float(self.service[i])}
            if self.rate is not None:
                data["rate"] = float(self.rate[i])
            if self._coordinates is not None and np.isfinite(self._coordinates[i]).all():
                data["x"], data["y"] = self._coordinates[i].tolist()
            graph.add_node(label, **data)
        graph.add_nodes_from(self.zones, zone=True)
        graph.add_weighted_edges_from(self.edges, weight="length")
        return graph

    @functools.cached_property
    def edges(self) -> tuple[tuple[Hashable, Hashable, float], ...]:
        """Every edge as (u, v, length), in the order given."""
        ends = self._labels(self._u), self._labels(self._v)
        return tuple(zip(*ends, self._length.tolist(), strict=True))

    @functools.cached_property
    def diameter(self) -> float:
        """The greatest distance between two vertices, on routes that pass through no zone."""
        return self._distances.diameter()

    @functools.cached_property
    def _links(self) -> Any:
        """The edges' lengths as a sparse, symmetric matrix by place."""
        return graphs.matrix(len(self), self._places[self._u], self._places[self._v], self._length)

    @functools.cached_property
    def _distances(self) -> Distances:
        return Distances(self._links, self._is_zone[self._by_place.vertex])

    @functools.cached_property
    def _edges_by_key(self) -> tuple[Indices, Indices]:
        """The edges' keys as pairs of places, in order, and the number of the edge for each."""
        keys = graphs.pair_keys(len(self), self._places[self._u], self._places[self._v])
        return np.sort(keys), keys.argsort()

    def _nearest(self, places: Indices) -> graphs.Nearest:
        """The latest is kept, since a path is evaluated when it is found, and for each report."""
        key, found = vars(self).get("_latest_nearest", (None, None))
        if key != (wanted := places.tobytes()):
            found = self._distances.nearest_stations(places)
            vars(self)["_latest_nearest"] = wanted, found
        return cast(graphs.Nearest, found)

    def __len__(self) -> int:
        return len(self.vertices)

    def __contains__(self, label: object) -> bool:
        return self._find(label) is not None

    def __repr__(self) -> str:
        demand = "no rates" if self.rate is None else f"total rate {self._total_rate:g}"
        zones = f"{len(self.zones):,} zone{'s' * (len(self.zones) > 1)}, " if self.zones else ""
        return f"{type(self).__name__}({self._size_text()}, {zones}{demand})"

    def _size_text(self) -> str:
        return f"{len(self):,} vertices, {len(self._u):,} edges"

    def _repr_html_(self) -> str:
        facts: dict[str, Cell] = {
            "vertices": len(self),
            "labels": checks.listing(self.vertices[:7], 7) + (", ..." if len(self) > 7 else ""),
            "total length": float(self._length.sum()),
            "diameter": self.diameter,
            "total rate": self._total_rate or "not given",
        }
        facts |= {"zones": len(self.zones)} if self.zones else {}
        return Table.of_facts(facts, *self.notices).html()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        arrays = ("_u", "_v", "_length", "rate", "service", "_is_zone")
        return self is other or (
            all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
            and tuple(self.vertices) == tuple(other.vertices)
        )

    def __hash__(self) -> int:
        return hash((len(self), float(self._length.sum())))

    def __reduce__(self) -> tuple[Any, ...]:
        data = (self.vertices, self._u, self._v, self._length, self.rate, self.service)
        marks = self._is_spanning_tree, self._is_geographic, not isinstance(self, Tree)
        zones = np.flatnonzero(self._is_zone).tolist()
        return assemble, (*data, self._coordinates, self.notices, *marks, zones)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @functools.cached_property
    def _total_rate(self) -> float | None:
        return None if self.rate is None else float(self.rate.sum())

    @functools.cached_property
    def _index(self) -> dict[Any, int]:
        return dict(zip(self.vertices, range(len(self)), strict=True))

    def _find(self, label: Any) -> int | None:
        try:
            if isinstance(self.vertices, range) and hasattr(label, "__index__"):
                return operator.index(label) if 0 <= label < len(self) else None
            # An index costs some twenty scans, and often only the ends of a path are sought.
            if len(self) > SCANNED_FROM and (scans := vars(self).get("_scans", 0)) < 6:
                vars(self)["_scans"] = scans + 1
                return self.vertices.index(label) if isinstance(label, Hashable) else None
            return self._index.get(label)
        except (TypeError, ValueError):
            return None

    def _place(self, label: Hashable, role: str = "vertex") -> int:
        """The place of the vertex with this label. `role` names an unknown one in the error."""
        index = self._find(label)
        if index is None:
            hint = checks.suggestion(label, self.vertices)
            raise InputError(f"{role} {label!r} is not in the {type(self).__name__.lower()}{hint}")
        return int(self._places[index])

    @functools.cached_property
    def _places(self) -> Indices:
        places = np.empty(len(self), np.int32)
        places[self._by_place.vertex] = np.arange(len(self), dtype=np.int32)
        return places

    def _label_at(self, place: int) -> Hashable:
        return self.vertices[self._by_place.vertex[place]]

    def _labels(self, indices: Indices) -> tuple[Hashable, ...]:
        if isinstance(self.vertices, range):
            return tuple(indices.tolist())
        return tuple(map(self.vertices.__getitem__, indices.tolist()))


class Tree(Network):
    """A `Network` without cycles. Its constructors, and `read_tree`, refuse any other."""

    _rooted: rooting.Rooted

    if not TYPE_CHECKING:  # released as its own members, which introspection can tell
        __init__, to_networkx = Network.__init__, Network.to_networkx
        from_arrays, from_networkx = vars(Network)["from_arrays"], vars(Network)["from_networkx"]
        edges = Network.edges

    @functools.cached_property
    def diameter(self) -> float:
        """The greatest distance between two vertices."""
        rooted = self._rooted
        return float(rooting.longest_path(rooted.parent, rooted.length, np.zeros(len(self))))

    def _size_text(self) -> str:
        return f"{len(self):,} {'vertex' if len(self) == 1 else 'vertices'}"


def assemble(
    labels: Sequence[Hashable],
    u: ArrayLike,
    v: ArrayLike,
    length: ArrayLike,
    rate: ArrayLike | None = None,
    service: ArrayLike | None = None,
    coordinates: ArrayLike | None = None,
    notices: Sequence[str] = (),
    is_spanning_tree: bool = False,
    is_geographic: bool = False,
    has_cycles: bool = False,
    zones: ArrayLike = (),
) -> Any:
    """Check and number a network whose edges join indices into `labels`. Every one is made here.

    It is a Tree unless `has_cycles`, and then has no loops and no parallel edges. With cycles, a
    minimum spanning tree numbers the places, and is not kept. `zones` are indices too.
    """
    n = len(labels)
    if not 0 < n <= MAX_VERTICES:
        raise InputError(f"the network has {n:,} vertices; it needs 1 to {MAX_VERTICES:,}")
    first, second = (checks.frozen(np.array(ends, np.int32)) for ends in (u, v))

    def edge(i: int) -> str:
        return f"edge {labels[first[i]]!r} - {labels[second[i]]!r}"

    def vertex(i: int) -> str:
        return f"vertex {labels[i]!r}"

    lengths = checks.column("length", length, len(first), edge)
    is_zone = np.zeros(n, np.bool_)
    is_zone[np.array(zones, np.int64)] = True
    if is_zone.any():
        defects.check_zones(labels, first, second, is_zone)
    kept: Any = slice(None)
    if has_cycles:
        kept = graphs.spanning_forest(n, first, second, lengths, is_zone)
    if len(first[kept]) != n - 1:
        raise defects.diagnose(labels, first[kept], second[kept])
    if has_cycles and len(graphs.shortest_links(n, first, second, lengths)) < len(first):
        raise InputError("an edge is a loop, or is parallel to another")
    rates = None if rate is None else checks.column("rate", rate, n, vertex)
    if rates is not None and not rates.any():
        raise InputError("there is no demand: every vertex has rate 0")
    times = (
        checks.frozen(np.zeros(n))
        if service is None
        else checks.column("service time", service, n, vertex)
    )
    shares = np.ones(n) if rates is None else rates
    rooted = rooting.root_at_median(
        checks.frozen(first[kept]), checks.frozen(second[kept]), lengths[kept], shares, times
    )
    if rooted is None:
        raise defects.diagnose(labels, first, second)

    points = None if coordinates is None else checks.frozen(np.array(coordinates, np.float64))
    network = object.__new__(Network if has_cycles else Tree)
    if not has_cycles:
        vars(network)["_rooted"] = rooted
    vars(network).update(
        vertices=labels if isinstance(labels, range) else tuple(labels),
        rate=rates,
        service=times,
        zones=tuple(labels[i] for i in np.flatnonzero(is_zone).tolist()),
        notices=tuple(notices),
        _is_zone=checks.frozen(is_zone),
        _u=first,
        _v=second,
        _length=lengths,
        _coordinates=points if points is not None and np.isfinite(points).any() else None,
        _is_spanning_tree=is_spanning_tree,
        _is_geographic=is_geographic,
        _by_place=ByPlace(rooted.vertex, rooted.weight, rooted.service),
    )
    return network


def _vertex_numbers(name: str, values: ArrayLike) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iuf"):
        raise InputError(
            f"{name} must be a flat list of vertex numbers; for other labels use from_networkx"
        )
    valid = (array >= 0) & (array < MAX_VERTICES)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        bad = int(np.argmin(valid))
        raise InputError(
            f"{name}[{bad}] is {array[bad]}; vertices are whole numbers "
            f"from 0 to {MAX_VERTICES - 1:,}"
        )
    return array
