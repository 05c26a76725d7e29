"""What one search minimises, in the bare numbers that kernels take."""

import math
from typing import NamedTuple

from sqc_opt._kernels import inlined
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE
from sqc_opt.model.view import Prices, TreeView

# A part of the search is dropped unless it can beat the incumbent by this share. So are ties.
PRUNING_GAP = 1e-10
# The allowance for rounding in a sum, as a share of its largest term.
ROUNDING = 1e-14


class Goal(NamedTuple):
    """cost = constant + length_price |P| + access_price T1 + travel_price T2 + queue_price Q."""

    constant: float
    length_price: float
    access_price: float
    travel_price: float
    queue_price: float
    rate: float  # λ, or 0 where the queue plays no part
    service: float  # G
    service_square: float  # (1 + c²) Σ w_i G_i²
    is_full: bool  # which second moment
    pace: float  # 1 / speed
    shortest: float  # the allowed lengths, tolerance included
    longest: float
    target: float  # `length` or `max_length` itself, or ∞
    exact: bool
    open_ends: int
    has_terminal: bool  # then leg a of every pair is the stem that ends there
    is_capped: bool
    max_wait: float  # ∞ without a cap, as is the next
    most_travel: float  # the T2 at which ρ is at its cap
    lists: bool  # whether every path below the cutoff is wanted, and not only the best
    has_reduced_costs: bool  # whether they replace the prices of length, access and travel
    time_price: float  # about what a unit of time adds to the cost, to compare the two
    allowance: float  # an edge that only adds to the cost is still listed if it adds less than this


def least_objective(view: TreeView) -> Goal:
    return Goal(
        *view.prices,
        rate=view.rate if view.needs_stability else 0.0,
        service=view.mean_service,
        service_square=view.service_square,
        is_full=view.is_full,
        pace=1 / view.speed,
        shortest=view.shortest,
        longest=view.longest,
        target=view.length_cap,
        exact=bool(view.length),
        open_ends=min(view.open_ends, 1) if view.vertex_rules.terminals else view.open_ends,
        has_terminal=bool(view.vertex_rules.terminals),
        is_capped=view.is_capped,
        max_wait=view.max_wait,
        most_travel=view.max_utilization / view.rate - view.mean_service,
        lists=False,
        has_reduced_costs=False,
        time_price=view.prices.access + view.prices.travel,
        allowance=0.0,
    )


def least_service_time(goal: Goal) -> Goal:
    """S = T2 + G, with no cap on the wait: this settles whether any path is stable."""
    return _priced(goal, Prices(goal.service, travel=1.0))._replace(rate=0.0)


def least_wait(goal: Goal) -> Goal:
    """Q, with no cap on it: this settles whether any path meets that cap."""
    return _priced(goal, Prices(queue=1.0))


def _priced(goal: Goal, prices: Prices) -> Goal:
    repriced = Goal._make((*prices, *goal[len(prices) :]))
    return repriced._replace(
        time_price=prices.travel, max_wait=math.inf, is_capped=goal.most_travel < math.inf
    )


@inlined
def is_overloaded(goal: Goal, travel: float) -> bool:
    """Whether this T2, and so any greater one, makes the queue unstable or breaks the cap on ρ."""
    slack = RULE_TOLERANCE * (goal.most_travel + goal.service)
    return goal.rate * (travel + goal.service) >= FULL_LOAD or travel > goal.most_travel + slack


@inlined
def waits_too_long(goal: Goal, travel: float, second_moment: float) -> bool:
    """For a path that is not overloaded. Q grows with both arguments."""
    idle = 1 - goal.rate * (travel + goal.service)
    return goal.rate * second_moment > 2 * idle * goal.max_wait * (1 + RULE_TOLERANCE)


@inlined
def unit_cost(goal: Goal, beyond: float) -> float:
    """The cost, Q aside, of a unit of length with weight `beyond` ahead of it.

    It is concave in `beyond` and not negative at 0. So once it is not negative for an edge, the
    same holds for all edges past it (the paper's Lemma 2).
    """
    per_time = goal.travel_price * 2 * (1 - beyond) - goal.access_price
    return goal.length_price + beyond * per_time * goal.pace
