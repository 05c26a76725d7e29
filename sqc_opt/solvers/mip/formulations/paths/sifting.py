"""For `path-mip` past its limit: every candidate path is priced, and only the cheapest are kept.

With one path to choose and no other row, a column that is dearer than one that is kept can never be
the optimum. So the bound of the MIP over the kept columns holds for all.
"""

import math
from typing import Any

import numpy as np

from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.paths import columns
from sqc_opt.solvers.mip.formulations.paths.columns import Columns
from sqc_opt.solvers.mip.formulations.paths.walking import candidates
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients

KEPT = 500
# Walks at a time: enough to hide numpy's overhead, and few enough to stay in the processor's cache.
BATCH = 20_000


def sifted(
    data: Coefficients, allow_overload: bool, clock: Clock, stats: dict[str, Any]
) -> Columns:
    """The cheapest columns, of those that were priced before the time ran out."""
    kept, dearest = columns.no_columns(data), math.inf
    for batch in candidates(data, BATCH, allow_overload):
        if clock.expired:
            break
        stats["priced"] += batch.exits.shape[1]
        if len((found := columns.priced(data, batch, allow_overload, below=dearest)).cost):
            merged = kept.joined(found)
            kept = merged.take(np.argsort(merged.cost, kind="stable")[:KEPT])
            dearest = kept.cost[-1] if len(kept.cost) == KEPT else math.inf
    return kept
