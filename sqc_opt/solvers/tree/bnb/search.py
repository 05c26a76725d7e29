"""The outer search: one separator after another, each with its search for a pair of legs."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import helper, int64, kernel
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.tree.bnb.boxes import Multipliers, Side
from sqc_opt.solvers.tree.bnb.components import Components, split_off, survey, vertex_cost
from sqc_opt.solvers.tree.bnb.forced import Forced
from sqc_opt.solvers.tree.bnb.goal import Goal
from sqc_opt.solvers.tree.bnb.legs import LEG, Listing, list_legs
from sqc_opt.solvers.tree.bnb.matching import CELLS_PER_LEG, keep_matched
from sqc_opt.solvers.tree.bnb.pairs import visit
from sqc_opt.solvers.tree.bnb.reduced_costs import ReducedCosts, least_reduced_cost
from sqc_opt.solvers.tree.bnb.state import (
    FEW_PAIRS,
    FIND,
    MAX_PENDING_NODES,
    NODE,
    Pairs,
    State,
    cutoff,
    push,
)

# Every 1024th leg is solved first, then every 32nd, so that the full set meets a good incumbent.
SAMPLE_STEP = 32
SMALLEST_SAMPLE = 32


class Workspace(NamedTuple):
    parts: Components
    listing: Listing
    pairs: Pairs
    table: NDArray[np.uint8]


def workspace(
    avoided: NDArray[np.bool_], forced: Forced, finds: int, reduced: ReducedCosts
) -> Workspace:
    """Room for the worst case. Pages that the search never touches cost nothing."""
    n = len(avoided)
    most = (2 * n if len(reduced.arc) else n) + 2  # legs
    removed, legs = np.zeros(n, np.bool_), np.empty(most, LEG)
    # Surveying a component, listing its legs and pairing them take turns, and so share memory.
    order, keys = np.empty(2 * most, np.int32), np.empty(2 * most)
    pending, nodes = np.empty(n + 1, np.int32), np.empty(MAX_PENDING_NODES, NODE)
    return Workspace(
        Components(
            np.empty(n), removed, avoided, pending, order[:n], order[n:], keys[:n], keys[n:]
        ),
        Listing(legs, order[:n], keys[:n], removed, avoided, forced, np.full(1, math.inf), reduced),
        Pairs(legs, order, keys, nodes, np.empty(finds + FEW_PAIRS, FIND)),
        np.empty(CELLS_PER_LEG * (n + 2), np.uint8),
    )


@kernel(compile_seconds=20, row_seconds=1e-4)
def advance(
    tree: Rooted, goal: Goal, space: Workspace, states: NDArray[Any], enough: float, work: int
) -> bool:
    """Do about `work` steps. Return True once the search is over or a cost is below `enough`."""
    state = states[0]
    stop = state.work + work
    most_finds = len(space.pairs.finds) - FEW_PAIRS
    while state.work < stop and state.best >= enough and state.finds <= most_finds:
        if state.pending_nodes > 0:
            visit(goal, space.pairs, state)
        elif state.pending_components > 0:
            separator = _next_separator(tree, goal, space.parts, space.listing, state)
            if separator >= 0:
                state.separator = separator
                count = list_legs(tree, goal, space.listing, separator, cutoff(state) - state.base)
                _begin_pairs(goal, space.pairs, space.table, state, count)
        else:
            return True
    return state.best < enough


@helper
def _next_separator(
    tree: Rooted, goal: Goal, parts: Components, listing: Listing, state: State
) -> int:
    """Take a component off the stack. Return its separator, or −1 if no path in it can win."""
    forced, reduced = listing.forced, listing.reduced
    state.pending_components -= 1
    top = int64(parts.pending[state.pending_components])
    bound, separator, size = survey(tree, goal, parts, top)
    state.work += 5 + size
    if goal.has_reduced_costs and bound < math.inf:
        bound = goal.constant + least_reduced_cost(
            tree, reduced, parts.members, size, parts.removed, parts.saving
        )
    if state.floor == -math.inf:
        # The median comes first: its paths are usually the best, and then they prune the rest.
        state.floor, separator = bound, int64(0)
    if bound >= cutoff(state):
        state.components_pruned += 1
        return -1
    state.separators += 1
    if len(forced.places):
        separator = int64(forced.places[forced.top])
    else:
        split_off(tree, goal, parts, top, separator, state)
    state.base = vertex_cost(goal, parts.access[separator])
    if goal.has_reduced_costs:
        state.base += reduced.vertex[separator]
    return -1 if parts.avoided[separator] or state.base == math.inf else separator


@helper
def _begin_pairs(
    goal: Goal, pairs: Pairs, table: NDArray[np.uint8], state: State, count: int
) -> None:
    """Put all legs on both sides, the samples first, and push one node for each sample."""
    state.legs += count
    state.work += count
    order = pairs.order
    for index in range(count):
        order[index] = index
    if goal.exact and goal.open_ends == 0:
        count = keep_matched(goal, pairs.legs, order, count, table)
    size = count
    while True:
        a = Side(0, min(1, size) if goal.has_terminal else size, 0.0, math.inf, False)
        push(
            pairs.nodes,
            state,
            a,
            Side(count, count + size, 0.0, math.inf, False),
            Multipliers(0.0, 0.0, 0.0),
        )
        size //= SAMPLE_STEP
        if size < SMALLEST_SAMPLE:
            break
        state.samples += 1
        for position in range(size):
            chosen = position * SAMPLE_STEP
            order[position], order[chosen] = order[chosen], order[position]
    for position in range(count):
        order[count + position] = order[position]
    if goal.has_terminal:
        order[0] = 0  # side a is the first stem alone
