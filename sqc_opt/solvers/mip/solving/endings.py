"""How a round of a MIP solver, or all the rounds on a model, can end."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.formulations.components import Values


class Ending(enum.Enum):
    SOLVED = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    TIME = enum.auto()
    LIMIT = enum.auto()  # a user's limit on nodes, solutions or iterations
    TARGET = enum.auto()  # a user's target for the objective
    STALLED = enum.auto()  # another algorithm has to take over

    @property
    def is_early(self) -> bool:
        return self in (Ending.TIME, Ending.LIMIT, Ending.TARGET, Ending.STALLED)


class Round(NamedTuple):
    """What one call of a MIP solver gave, in the true model's units."""

    ending: Ending
    values: Floats | None = None  # by column
    bound: float = -math.inf
    cost_unit: float = 0.0  # in which the solver counted the objective
    relaxed_rows: Sequence[int] = ()  # those that it got only in a relaxed form
    unsized_columns: Sequence[int] = ()  # those whose unknown size leaves it without a bound


class Solution(NamedTuple):
    """The best checked values of a model's variables, and a proved bound."""

    ending: Ending
    objective: float = math.inf  # to be minimised, whatever the model's sense
    bound: float = -math.inf
    values: Values = []  # noqa: RUF012 (never changed)
    size: float = math.inf  # what a gap is measured against: |objective|, unless that is about 0
    rounds: int = 0
    cuts: int = 0
    obstacle: str = ""  # why the bound may fall short of a proof

    def is_within(self, gap: float) -> bool:
        return bool(self.values) and self.objective - self.bound <= gap * self.size

    def with_best_of(self, other: "Solution") -> "Solution":
        """This, with the other's values if they are better."""
        if not other.values or (self.values and self.objective <= other.objective):
            return self
        ending = Ending.SOLVED if self.ending == Ending.INFEASIBLE else self.ending
        return other._replace(
            ending=ending,
            bound=min(self.bound, other.objective),
            rounds=self.rounds,
            cuts=self.cuts,
            obstacle=self.obstacle,
        )
