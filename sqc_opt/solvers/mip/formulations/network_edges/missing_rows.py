"""A row that stands for those which the block lacks, and stops any solver that reads it."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ScalarParam

from sqc_opt._errors import UnsupportedProblem

_REFUSAL = (
    "{} has the edges formulation on a network with cycles, where no linear rows say who is served "
    "where; solve it with SolverFactory('sqc'), unscaled and outside any Disjunct, or use "
    "formulation='paths' if the paths fit"
)


class _Explaining(type):
    def __repr__(cls) -> str:
        """Some interfaces stop at a class that they do not know, and print only this."""
        return _REFUSAL.format("a CoreBlock")


class _Unknown(ScalarParam, metaclass=_Explaining):
    """A parameter without a value. Pyomo can print and copy a row with it, but not write one."""

    def __call__(self, exception: bool = True) -> None:
        if exception:
            raise UnsupportedProblem(_REFUSAL.format(self.parent_block().name))


def add_missing_rows(block: BlockData, variable: Any) -> None:
    block.known_only_to_sqc = _Unknown(mutable=True)
    block.is_a_path = pyo.Constraint(expr=variable + block.known_only_to_sqc == 0)
