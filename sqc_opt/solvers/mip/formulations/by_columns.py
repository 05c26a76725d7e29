"""What the two formulations with a column for each path share."""

from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from sqc_opt.model.checks import Floats
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE
from sqc_opt.model.view import View
from sqc_opt.solvers.mip.formulations.protocol import Core, Formulation, Roles

MAX_COLUMNS = 250_000
FIGURES = ("cost", "length", "access_time", "travel_time", "utilization", "queue_delay")


class ColumnFormulation(Formulation):
    """Its block has a binary `pick` for each column, from which rows derive `holds` and `whole`."""

    def choice(self, block: BlockData) -> list[Any]:
        return [pick for pick in block.pick.values() if (pick.value or 0) > 0.5]

    def roles(self, core: Core) -> Roles:
        picks, wholes = list(core.block.pick.values()), list(core.block.whole.values())
        is_implied = all(x.is_integer() for x in picks) and all(
            map(core.is_as_built, ("one_path", "vertex_held", "edge_covered"))
        )
        with_figures = [x for x in picks if x.is_integer()] + (wholes if is_implied else [])
        return super().roles(core)._replace(with_figures=with_figures)

    def rows_for_users(self, block: BlockData) -> list[Any]:
        return [block.vertex_held, block.edge_covered]

    def highs_options(self, core_only: bool) -> dict[str, Any]:
        # Without its presolve, HiGHS takes quadratic time to set up one long row of binaries.
        return {"presolve": "on"} if core_only else {}


def delay_of(view: View, moment: Floats, load: Floats) -> Floats:
    return view.rate * moment / (2 * np.maximum(1 - load, 1 - FULL_LOAD))


def is_bearable(view: View, load: Floats, delay: Floats, allow_overload: bool) -> Any:
    slack = 1 + RULE_TOLERANCE
    is_within_caps = (load <= slack * view.max_utilization) & (delay <= slack * view.max_wait)
    return is_within_caps & (allow_overload | (load < FULL_LOAD))
