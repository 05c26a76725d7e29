"""Paths as users see them: in labels."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from sqc_opt._errors import InputError
from sqc_opt.formatting.cells import printable
from sqc_opt.model import checks


@dataclass(frozen=True)
class Point:
    """A point of a network: `offset` along the edge from `vertex` to `toward`, or `vertex` itself.

    >>> print(Point("a", "b", 0.5))
    (0.5 from a toward b)
    """

    vertex: Hashable
    toward: Hashable | None = None
    offset: float = 0.0

    def __post_init__(self) -> None:
        vars(self)["offset"] = checks.number(f"the offset from {self.vertex!r}", self.offset)
        if self.toward is None and self.offset:
            raise InputError(f"the offset from {self.vertex!r} needs a `toward` vertex")

    def __str__(self) -> str:
        if self.toward is None:
            return printable(str(self.vertex))
        # Enough digits that an end on a length rule or a cap still meets it when it is read back.
        return printable(f"({self.offset:.12g} from {self.vertex} toward {self.toward})")


@dataclass(frozen=True, init=False, repr=False)
class Path:
    """The `vertices` that a path holds, in order, and its two ends `start` and `end`.

    An end inside an edge is measured outward from the path's first or last vertex. The ends
    default to those two vertices. Iterating over a path gives its vertices.

    >>> print(Path(["a", "b"], end=Point("b", "c", 0.5)))
    a - b - (0.5 from b toward c)
    """

    vertices: tuple[Hashable, ...]
    start: Point
    end: Point

    def __init__(
        self, vertices: Iterable[Hashable], start: Point | None = None, end: Point | None = None
    ) -> None:
        held = tuple(vertices)
        if not held and (start is None or end is None):
            raise InputError("a path needs at least one vertex, or both its ends")
        for point in (start, end):
            if point is not None and not isinstance(point, Point):
                raise InputError(f"the end of a Path must be a Point, not {point!r}")
        vars(self).update(vertices=held, start=start or Point(held[0]), end=end or Point(held[-1]))

    def __str__(self) -> str:
        return printable(in_full(self))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.vertices)

    def __len__(self) -> int:
        return len(self.vertices)

    def __bool__(self) -> bool:
        return True  # a path inside one edge holds no vertex, and is still a path

    def __repr__(self) -> str:
        vertices = checks.listing(map(repr, self.vertices))
        return printable(f"Path([{vertices}], start={self.start!r}, end={self.end!r})")


def stops_of(path: Path) -> list[Hashable]:
    """Its vertices, and each end that lies inside an edge."""
    before, after = ([end] if end.toward is not None else [] for end in (path.start, path.end))
    return [*before, *path.vertices, *after]


def brief(path: Path) -> str:
    """The path's text, without the middle of a long one."""
    return printable(checks.listing(stops_of(path), separator=" - "))


def in_full(path: Path) -> str:
    return " - ".join(map(str, stops_of(path)))
