"""The best paths so far, for a search that lists them in place of keeping one incumbent."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqc_opt.solvers.tree.bnb.state import FIND


class Shortlist:
    """Up to `size` distinct paths that cost less than `threshold`, the cheapest first."""

    def __init__(self, size: int, threshold: float = math.inf) -> None:
        self.size, self.threshold = size, threshold
        self.finds: NDArray[Any] = np.empty(0, FIND)

    @property
    def is_full(self) -> bool:
        return len(self.finds) == self.size

    def add(self, finds: NDArray[Any]) -> None:
        """The kernel meets some pairs of legs more than once."""
        merged = np.concatenate([self.finds, finds])
        merged = merged[np.argsort(merged["cost"], kind="stable")]
        self.finds = merged[first_of_each(merged)[: self.size]]
        if self.is_full:
            self.threshold = float(self.finds["cost"][-1])


def first_of_each(finds: NDArray[Any]) -> NDArray[Any]:
    """The positions, in order, at which a pair of tips occurs for the first time."""
    ends = np.sort([finds["tip_a"], finds["tip_b"]], axis=0).astype(np.int64)
    return np.sort(np.unique(ends[0] << 32 | ends[1], return_index=True)[1])
