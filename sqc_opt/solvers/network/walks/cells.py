"""A station's cell: the customers to whom no vertex of its window is nearer, as rows of bits."""

from typing import Any

import numpy as np

from sqc_opt.model.checks import Indices
from sqc_opt.solvers.network.walks.demand import Demand


class Cells:
    """A cell leaves out the customers who are forced to its station, since they are no choice."""

    def __init__(self, demand: Demand) -> None:
        reach = demand.tie * np.pad(demand.distance, ((0, 1), (0, 0)), constant_values=np.inf)
        is_optional = (demand.distance < np.inf) & ~demand.is_forced
        # By station and another place, the cell on a path that holds both. A blank has no cell.
        self._beside = np.zeros((len(reach), *as_bits(reach > 0).shape), np.uint64)
        for station, away in enumerate(demand.distance):
            self._beside[station] = as_bits((away <= reach) & is_optional[station])

    def among(self, stations: Any, others: Any) -> Any:
        """Each station's cell on a path that also holds the places in its row of `others`."""
        cells = self._beside[stations, others[:, 0]]
        for column in others.T[1:]:
            cells &= self._beside[stations, column]
        return cells


def as_bits(is_member: Any) -> Any:
    """Rows of booleans as rows of 64-bit words."""
    padded = np.pad(is_member, ((0, 0), (0, -is_member.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)


def members(cells: Any) -> tuple[Indices, Any]:
    """Where the customers of each cell begin in one list of them all, and that list."""
    first = np.append(0, np.bitwise_count(cells).sum(axis=1, dtype=np.int64).cumsum())
    width, listed = 64 * cells.shape[1], []
    for block in np.array_split(cells, 1 + cells.size // 100_000):
        bits = np.flatnonzero(np.unpackbits(block.view(np.uint8)).view(bool))
        listed.append((bits % width).astype(np.uint16))
    return first, np.concatenate(listed)
