"""The candidate paths of the `paths` formulation, with their figures."""

import math
import weakref
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.network import Network
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.model.view import View
from sqc_opt.solvers.mip.formulations.by_columns import MAX_COLUMNS, delay_of, is_bearable
from sqc_opt.solvers.mip.formulations.paths.walking import (
    MAX_WALKS,
    Candidates,
    candidates,
)
from sqc_opt.solvers.mip.formulations.trees import offsets
from sqc_opt.solvers.mip.formulations.trees.coefficients import (
    Coefficients,
    coefficients_of,
    ends_can_move,
)
from sqc_opt.solvers.mip.formulations.trees.offsets import Walks


class Columns(NamedTuple):
    ends: Indices  # two rows, as are the next two
    exits: Indices
    offsets: Floats
    top: Indices
    length: Floats
    access_time: Floats
    travel_time: Floats
    utilization: Floats
    queue_delay: Floats
    cost: Floats

    def take(self, rows: Any) -> "Columns":
        return Columns._make(column[..., rows] for column in self)

    def joined(self, other: "Columns") -> "Columns":
        return Columns._make(
            np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)
        )


# A solve asks several times on its way to building the block, and each count walks every path.
_counted: weakref.WeakKeyDictionary[Network, dict[Any, bool]] = weakref.WeakKeyDictionary()


def refusal(view: View) -> str | None:
    known, rules = (
        _counted.setdefault(view.network, {}),
        (
            view.shortest,
            view.longest,
            view.ends,
            view.vertex_rules.held,
            view.vertex_rules.terminals,
            np.flatnonzero(view.vertex_rules.avoided).tobytes(),
        ),
    )
    if rules not in known:
        known[rules] = _fits(view)
    if known[rules]:
        return None
    return (
        f"takes up to {MAX_COLUMNS:,} candidate paths, found among up to {MAX_WALKS:,} walks, "
        "and this has more (formulation='edges' has no such limit)"
    )


def _fits(view: View) -> bool:
    n, rules = len(view.network), view.vertex_rules
    is_free = view.longest == math.inf and not rules.avoided.any()
    if not rules.required and (n * (n + 1) // 2 if is_free else n) > MAX_COLUMNS:
        return False
    count, walked = 0, -n
    for batch in candidates(coefficients_of(view), MAX_WALKS):
        count, walked = count + batch.exits.shape[1], walked + batch.walked
        if count > MAX_COLUMNS or walked > MAX_WALKS:
            return False
    return True


def columns_of(data: Coefficients, allow_overload: bool) -> Columns:
    return priced(data, _joined(list(candidates(data, MAX_WALKS))), allow_overload)


def no_columns(data: Coefficients) -> Columns:
    none = Candidates(Walks.at(np.empty(0, np.int32)), np.empty((2, 0), np.int32))
    return priced(data, none, allow_overload=True)


def priced(
    data: Coefficients, batch: Candidates, allow_overload: bool, below: float = math.inf
) -> Columns:
    """With their ends at their best, the candidates that are allowed and cost under `below`."""
    view, prices, (walks, exits, _) = data.view, data.view.prices, batch
    if below < math.inf:
        hopeful = np.flatnonzero(_least_costs(data, walks, exits) < below)
        walks, exits = walks.take(hopeful), exits[:, hopeful]
    forms, edges = offsets.forms_of(data, walks, *exits), data.length[exits]
    at = offsets.point(0 * edges[0], 0 * edges[1])
    if (movable := np.flatnonzero(exits.any(axis=0))).size:
        at[:, movable] = offsets.best_offsets(
            data, forms.take(movable), edges[0, movable], edges[1, movable], allow_overload
        )
    length, access, travel = (np.maximum(0, offsets.dot(row, at)) for row in forms[:3])
    # T1 is a difference. What is left of it on a path through all demand is rounding.
    access[access < 1e-15 * data.access[walks.top]] = 0
    load = view.rate * (travel + data.service)
    delay = delay_of(view, np.maximum(0, offsets.bilinear(forms.moment, at, at)), load)
    cost = prices.constant + prices.length * length + prices.access * access
    cost += prices.travel * travel + prices.queue * delay
    # An end that is best at a vertex, or within the tolerance on length, repeats the column that
    # ends there. Under a cap, that one may be just too long.
    noise = length * (1e-13 if view.is_capped and ends_can_move(view) else RULE_TOLERANCE)
    keep = np.all((exits == 0) | ((at[1:] > 1e-13 * length) & (at[1:] < edges - noise)), axis=0)
    keep &= is_bearable(view, load, delay, allow_overload) & (cost < below)
    ends = np.array([walks.start, walks.tip])
    return Columns(ends, exits, at[1:], walks.top, length, access, travel, load, delay, cost).take(
        keep
    )


def _least_costs(data: Coefficients, walks: Walks, exits: Indices) -> Floats:
    """A lower bound on each cost that places no end: the exits add to Q, and save at most w x."""
    view, prices = data.view, data.view.prices
    travel = walks.m + walks.k
    delay = delay_of(view, walks.second_moment(data), view.rate * (travel + data.service))
    cost = prices.constant + prices.length * walks.length + prices.travel * travel
    cost += prices.access * (data.access[walks.top] - walks.m) + prices.queue * delay
    if view.open_ends:
        w = data.beyond[exits]
        unit = prices.length + w * (2 * prices.travel * (1 - w) - prices.access) / view.speed
        cost += (np.minimum(0, unit) * data.length[exits]).sum(axis=0)
    return cost


def _joined(batches: list[Candidates]) -> Candidates:
    walks = Walks(*map(np.concatenate, zip(*(part.walks for part in batches), strict=True)))
    return Candidates(walks, np.concatenate([part.exits for part in batches], axis=1))
