"""All that a search remembers, so that it can stop for the clock or Ctrl-C and go on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import helper
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.tree.bnb.boxes import Multipliers, Side
from sqc_opt.solvers.tree.bnb.goal import PRUNING_GAP

COUNTS = ("separators", "components_pruned", "legs", "samples", "box_pairs", "leg_pairs", "work")
STATE = np.dtype(
    [
        ("best", "f8"),  # the incumbent's cost, and below it its two legs
        ("best_separator", "i8"),
        ("tip_a", "i8"),
        ("tip_b", "i8"),
        ("covered_a", "f8"),
        ("covered_b", "f8"),
        ("length", "f8"),  # its |P|, m, T2 and S2, to price it under another goal
        ("saved", "f8"),
        ("travel", "f8"),
        ("second_moment", "f8"),
        ("noise", "f8"),  # an allowance for rounding in T1({separator}) − m
        ("floor", "f8"),  # a lower bound on all paths
        ("separator", "i8"),
        ("base", "f8"),  # the separator's own cost without Q
        ("pending_components", "i8"),
        ("pending_nodes", "i8"),
        ("finds", "i8"),  # how many paths a listing search has written
        *((name, "i8") for name in COUNTS),
    ]
)
State = Any  # one record of that type

# A path that a listing search has found, by the tips of its legs.
FIND = np.dtype(
    [
        ("cost", "f8"),
        ("tip_a", "i8"),
        ("tip_b", "i8"),
        ("covered_a", "f8"),
        ("covered_b", "f8"),
        ("length", "f8"),  # without what it covers of its last two edges, x and y
        ("travel", "f8", 3),  # T2 as multiples of (1, x, y)
        ("moment", "f8", (3, 3)),  # S2 as a symmetric form in those
    ]
)
# Up to this many pairs, trying each costs less than a bound.
FEW_PAIRS = 9

# A node of the search: a pair of sides, and the multipliers to start from.
NODE = np.dtype([("legs", "i8", 4), ("lengths", "f8", 4), ("multipliers", "f8", 3)])
# Each split halves one of eight widths, and a float can be halved about 2,100 times.
MAX_PENDING_NODES = 20_000


class Pairs(NamedTuple):
    """The search among one separator's legs.

    A node only permutes its own stretches of `order`. The nodes that wait on the stack therefore
    still find their legs there, and no list is ever copied.
    """

    legs: NDArray[Any]
    order: Indices
    keys: Floats
    nodes: NDArray[Any]
    finds: NDArray[Any]


@helper
def cutoff(state: State) -> float:
    """Only a cost below this is worth looking for."""
    return state.best - PRUNING_GAP * abs(state.best) - state.noise


@helper
def push(nodes: NDArray[Any], state: State, a: Side, b: Side, by: Multipliers) -> None:
    node = nodes[state.pending_nodes]
    state.pending_nodes += 1
    node.legs[0], node.legs[1], node.legs[2], node.legs[3] = a.first, a.stop, b.first, b.stop
    node.lengths[0], node.lengths[1] = a.low, a.high
    node.lengths[2], node.lengths[3] = b.low, b.high
    node.multipliers[0], node.multipliers[1], node.multipliers[2] = by


@helper
def pop(nodes: NDArray[Any], state: State, open_ends: int) -> tuple[Side, Side, Multipliers]:
    state.pending_nodes -= 1
    node = nodes[state.pending_nodes]
    a = Side(node.legs[0], node.legs[1], node.lengths[0], node.lengths[1], open_ends == 2)
    b = Side(node.legs[2], node.legs[3], node.lengths[2], node.lengths[3], open_ends >= 1)
    return a, b, Multipliers(node.multipliers[0], node.multipliers[1], node.multipliers[2])
