"""What a pricer of the decomposition needs to know of a formulation on a tree."""

from collections.abc import Callable
from typing import NamedTuple

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.route import Route
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients


class ListedPaths(NamedTuple):
    """For a `Pricing` from "columns"."""

    data: Coefficients
    ends: Indices  # two rows: the first and the last vertex of each column's path
    route: Callable[[int], Route]  # of a column


class SearchedPaths(NamedTuple):
    """For a `Pricing` by "search"."""

    data: Coefficients
    farthest: Floats  # by arc, how far into it an end may lie
    delay_unit: float  # of the variable for Q
