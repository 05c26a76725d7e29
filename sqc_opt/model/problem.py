"""A tree, the weights of the objective, and the rules that say which paths count."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath
from sqc_opt.model import checks
from sqc_opt.model.tree import Tree

# Each kind of ends, with the number of ends that may lie inside an edge.
OPEN_ENDS = {"vertex": 0, "anchored": 1, "continuous": 2}
LENGTH_TOLERANCE = 1e-9
# Round data often gives ρ = 1 exactly, which rounding must not turn into a finite wait of 1e16.
FULL_LOAD = 1 - 1e-12


@dataclass(frozen=True, repr=False)
class Problem:
    """Minimise F = α1 |P| + α2 (β (Q + T2) + G + (1 − β) T1) over the paths P of a tree.

    Parameters
    ----------
    tree
        The network and its demand.
    alpha1, alpha2
        The price of a unit of the path's length, and of a unit of response time.
    beta
        In [0, 1]: the weight of waiting and the server's travel, against customers' access.
    speed
        Length per unit of time.
    arrival_rate
        The total rate λ. It replaces the sum of the tree's rates and keeps their shares.
    length, max_length
        The path's exact or greatest length. With neither, the length is free.
    ends
        "vertex", "anchored" (one end may lie inside an edge) or "continuous" (both may).
        The default is "anchored" with `length` and "vertex" otherwise.
    through
        A vertex that the path must hold.
    """

    tree: Tree
    _: KW_ONLY
    alpha1: float = 0.0
    alpha2: float = 1.0
    beta: float = 0.1
    speed: float = 1.0
    arrival_rate: float | None = None
    length: float | None = None
    max_length: float | None = None
    ends: str | None = None
    through: Hashable | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.tree, Tree):
            raise InputError(
                f"a Problem needs a Tree, not {type(self.tree).__name__}; "
                "see read_tree, Tree.from_networkx and Tree.from_arrays"
            )
        tidy = vars(self)
        if isinstance(self.beta, numbers.Real) and not 0 <= float(self.beta) <= 1:
            raise InputError(f"beta is {self.beta}; it must lie in [0, 1]")
        for name in ("alpha1", "alpha2", "beta", "speed"):
            tidy[name] = checks.number(name, tidy[name], positive=name == "speed")
        for name in ("arrival_rate", "length", "max_length"):
            if tidy[name] is not None:
                tidy[name] = checks.number(name, tidy[name], positive=name == "arrival_rate")
        if self.length is not None and self.max_length is not None:
            raise InputError("both length and max_length are given; choose one")
        if self.arrival_rate is None and self.tree.rate is None:
            raise InputError("the tree has no rates, so arrival_rate (--arrival-rate) is needed")
        if self.tree._length.max(initial=0) > checks.LARGEST_NUMBER * self.speed:
            raise InputError(f"at speed {self.speed:g} a trip takes over 1e100; use other units")
        if self.ends is None:
            tidy["ends"] = "vertex" if self.length is None else "anchored"
        if not isinstance(self.ends, str) or self.ends not in OPEN_ENDS:
            raise InputError(f"ends is {self.ends!r}; choose one of {', '.join(OPEN_ENDS)}")
        if self.through is not None:
            tidy["through"] = self.tree._label_at(self.tree._place(self.through, "through vertex"))

    def save(self, file: FilePath) -> None:
        """Write the problem, tree included, to one JSON file that `load` reads back exactly."""
        from sqc_opt.model import storage

        storage.save(self, file)

    @classmethod
    def load(cls, file: FilePath) -> Problem:
        """Read a file that `save` wrote."""
        from sqc_opt.model import storage

        return storage.load(file)

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key, value in self._settings.items() if value is not None)
        return f"Problem({self.tree!r}, {', '.join(given)})"

    @property
    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SETTINGS}

    @property
    def _rate(self) -> float:
        """λ."""
        rate = self.arrival_rate or self.tree._total_rate
        assert rate is not None
        return rate

    @property
    def _queue_weight(self) -> float:
        """The weight of Q in F. Where it is 0, an overloaded path is allowed."""
        return self.alpha2 * self.beta

    @functools.cached_property
    def _mean_service(self) -> float:
        """G."""
        return float((self.tree._rooted.weight * self.tree._rooted.service).sum())

    @functools.cached_property
    def _service_square(self) -> float:
        """Σ w_i G_i²."""
        return float((self.tree._rooted.weight * self.tree._rooted.service**2).sum())

    @property
    def _open_ends(self) -> int:
        return OPEN_ENDS[str(self.ends)]

    @property
    def _length_cap(self) -> float:
        """`length` or `max_length`, whichever is given, or ∞."""
        cap = self.max_length if self.length is None else self.length
        return math.inf if cap is None else cap

    @property
    def _length_range(self) -> tuple[float, float]:
        """The shortest and the longest allowed length, tolerance included."""
        shortest = (self.length or 0.0) * (1 - LENGTH_TOLERANCE)
        return shortest, self._length_cap * (1 + LENGTH_TOLERANCE)

    @property
    def _through_place(self) -> int | None:
        return None if self.through is None else self.tree._place(self.through)


SETTINGS = tuple(field.name for field in dataclasses.fields(Problem))[1:]


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        hint = "; wrap it as Problem(tree)" if isinstance(problem, Tree) else ""
        raise InputError(f"a Problem is needed, not {type(problem).__name__}{hint}")
