"""With vertex ends and an exact length, most legs have no partner at all. Hashing finds them.

Bounds are of little use there: the few paths of the right length may all be poor.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import helper, int64
from sqc_opt.model.checks import Indices
from sqc_opt.solvers.tree.bnb.goal import Goal

CELLS_PER_LEG = 8
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio scatters evenly spaced keys


@helper
def _cell(bucket: int, salt: int, bits: int) -> int:
    mixed = np.uint64(int64(bucket)) * _GOLDEN * np.uint64(salt)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _GOLDEN
    return int64(mixed >> np.uint64(64 - bits))


@helper
def keep_matched(
    goal: Goal, legs: NDArray[Any], order: Indices, count: int, table: NDArray[np.uint8]
) -> int:
    """Move the legs that may have a partner to the front of order[:count]; return how many.

    A collision only keeps a leg too many. Each round has another hash, and removes most of those.
    """
    per_length = 1 / (goal.longest - goal.shortest)
    salt, before = int64(1), 2 * count
    while count > 16 and 5 * count <= 4 * before:
        bits = 1
        while 2 << bits <= CELLS_PER_LEG * count:
            bits += 1
        for cell in range(1 << bits):
            table[cell] = 0
        for position in range(count):
            leg = legs[order[position]]
            table[_cell(int((leg.start + leg.edge) * per_length), salt, bits)] = 1
        before, count = count, 0
        for position in range(before):
            leg = legs[order[position]]
            # The partner's length lies in a stretch one bucket wide; the margin is for rounding.
            least = (goal.shortest - leg.start - leg.edge) * per_length
            matched = 0
            for bucket in range(int(least - 0.001), int(least + 1.001) + 1):
                matched |= table[_cell(bucket, salt, bits)]
            if matched:
                order[count] = order[position]
                count += 1
        salt += 2
    return count
