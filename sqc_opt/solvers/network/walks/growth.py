"""How the relaxation grows tighter within its memory: by finer units, or by longer windows."""

import bisect
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.walks.demand import Demand
from sqc_opt.solvers.network.walks.windows import Windows

# A table takes 8 bytes for each entry, and a graph about 200 for each window while it is built.
MOST_ENTRIES, MOST_WINDOWS = 36_000_000, 700_000
MOST_PLACES, MOST_CELL_BITS = 1_500, 1e9  # of the cells beside each pair of places
# Of the first table, in windows × customers × units. That is about a second.
MOST_WORK = 6e10
FEWEST_UNITS, FIRST_UNITS, MOST_UNITS = 3, 15, 100  # for each customer
FIRST_NEAR = 100  # customers whom a station tells apart
# The units grow by this factor when their error is this share of the relative gap.
REFINEMENT, ROUNDING_SHARE = 3, 0.35


def first_units(data: KernelData) -> int | None:
    """The number of units to begin with, or None if the network is too large for walks."""
    degree, customers = np.diff(data.first), len(data.weight) + len(data.required)
    layers = 2 if data.terminals else 1
    windows = layers * int(((degree + 1) ** 2)[data.is_open].sum())
    states = layers * (len(data.head) + len(degree))
    room = min(MOST_WORK / max(windows * customers, 1), MOST_ENTRIES / 2 / states)
    if len(degree) > MOST_PLACES or len(degree) ** 2 * customers > MOST_CELL_BITS:
        return None
    if windows > MOST_WINDOWS or room < FEWEST_UNITS * customers:
        return None
    return int(min(room, FIRST_UNITS * customers))


def finer_units(demand: Demand, windows: Windows, gap: float) -> int | None:
    """More units, if rounding the demand causes a good part of the relative gap, and they fit."""
    # On a network too large for longer windows, even a small error is the best thing to mend.
    longer = windows.size_if_split(np.ones(len(windows.low), bool))[1]
    is_cramped = longer > 2 * MOST_ENTRIES and not windows.splits.any()
    is_wanted = demand.error > (0.05 if is_cramped else ROUNDING_SHARE) * gap
    is_wanted &= demand.total < MOST_UNITS * len(demand.units)
    fits = REFINEMENT * windows.entries < MOST_ENTRIES
    return REFINEMENT * demand.total if is_wanted and fits else None


class Portion(NamedTuple):
    is_split: Any  # by state
    share: float  # of the states that are due


def states_to_split(windows: Windows, through: Any) -> Portion:
    """Of the states that have been split least often, as many of the cheapest as fit.

    `through` is the cost of the cheapest walk through each window.
    """
    cost = np.full(len(windows.low), np.inf, through.dtype)
    np.minimum.at(cost, windows.source, through)
    cost = np.maximum(cost, cost[windows.reverse])  # ∞ where a walk begins or ends
    if (cost == np.inf).all():
        return Portion(cost < np.inf, 0.0)
    cost[windows.splits > windows.splits[cost < np.inf].min()] = np.inf

    def is_too_many(most: float) -> bool:
        count, entries = windows.size_if_split(cost <= most)
        return count > MOST_WINDOWS or entries > MOST_ENTRIES

    due = np.sort(cost[cost < np.inf])
    count = bisect.bisect(due, False, key=is_too_many) if is_too_many(due[-1]) else len(due)
    return Portion(cost <= (due[count - 1] if count else -np.inf), count / len(due))
