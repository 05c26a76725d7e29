"""A problem as solvers read it: checked, in places, and with every default filled in."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from sqc_opt.model.checks import Floats
from sqc_opt.model.customers import Customers, customers_among_cycles, customers_on_tree
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.path import Path, Point, brief
from sqc_opt.model.rooting import Rooted
from sqc_opt.model.route import Route
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.model.vertex_rules import VertexRules

# Each kind of ends, with the number of ends that may lie inside an edge.
OPEN_ENDS = {"vertex": 0, "anchored": 1, "continuous": 2}


class Prices(NamedTuple):
    """What a search minimises: constant + length |P| + access T1 + travel T2 + queue Q."""

    constant: float = 0.0
    length: float = 0.0
    access: float = 0.0
    travel: float = 0.0
    queue: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class View(ABC):
    """All that a solver needs of a problem. `view_of` gives a `TreeView` or a `CyclicView`."""

    has_cycles: ClassVar[bool]

    network: Network
    weight: Floats  # by place, w_i
    service: Floats  # by place, the problem's G_i
    in_use: frozenset[str]  # the settings that differ from their defaults, and "zones" if any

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
    vertex_rules: VertexRules
    max_wait: float  # ∞ if there is no cap
    max_utilization: float  # ∞ if there is no cap

    def __new__(cls, *pickled: Any, **_: Any) -> Any:
        # Released pickles of `Assignments` hold a view as a tuple that begins with the network.
        return pickled if pickled else super().__new__(cls)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    @abstractmethod
    def customers(self, route: Route, pooled: bool) -> Customers:
        """Each customer's station on a path, and its distance from there.

        With `pooled`, the customers of a station may count as one, with their mean data. Behind a
        hub, every customer can tie with every station, and the pairs are too many to list.
        """

    @abstractmethod
    def mean_distance(self) -> float:
        """The mean distance between two customers."""

    @abstractmethod
    def defining_points(self, path: Path) -> list[Point]:
        """The points from which a path can be found again."""

    @abstractmethod
    def path_text(self, path: Path) -> str:
        """A path for a report, with all of its defining points."""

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


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeView(View):
    """The view of a problem on a tree, which alone has rooted arrays."""

    has_cycles = False

    network: Tree
    rooted: Rooted  # with the problem's service times

    def customers(self, route: Route, pooled: bool) -> Customers:
        return customers_on_tree(self.network, route, self.weight, self.service)

    def mean_distance(self) -> float:
        below = self.rooted.weight_below[1:]
        return float((2 * below * (1 - below) * self.rooted.length[1:]).sum())

    def defining_points(self, path: Path) -> list[Point]:
        return [path.start, path.end]

    def path_text(self, path: Path) -> str:
        return brief(path)


@dataclass(frozen=True, eq=False, kw_only=True)
class CyclicView(View):
    """The view of a problem on a network with cycles."""

    has_cycles = True

    def customers(self, route: Route, pooled: bool) -> Customers:
        return customers_among_cycles(self.network, route, self.weight, self.service, pooled)

    def mean_distance(self) -> float:
        return self.network._distances.mean(self.weight)

    def defining_points(self, path: Path) -> list[Point]:
        return list(map(Point, path))

    def path_text(self, path: Path) -> str:
        return str(path)


def as_tree_view(view: View) -> TreeView:
    """The same view, for code that only problems on trees can reach. Any other is an error."""
    if not isinstance(view, TreeView):
        raise TypeError("code for trees was given a network with cycles")
    return view
