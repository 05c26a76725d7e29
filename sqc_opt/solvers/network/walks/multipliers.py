"""Raising the bound by cutting planes, in a box around the best multipliers so far.

Each walk's Lagrangian cost is linear in the multipliers, and lies above the bound. The LP
maximises the least of these costs. It only proposes multipliers, so no claim rests on it.
"""

import math

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.solvers import highs_lp
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.walks.relaxation import Relaxation

# The box's half width at first, and at least after a restart, as a share of a typical multiplier.
FIRST_WIDTH, RESTART_WIDTH = 0.15, 0.03
# The box grows where it held back a step that gained this share of what the LP had hoped for.
GOOD_SHARE, GROWTH, SHRINKAGE = 0.3, 1.15, 0.85
# Beyond this many times the scale, a multiplier's rounding errors would swamp the bound.
LARGEST = 1e4
# The ascent ends when so many rounds have gained less than this share of the gap, or when the LP
# hopes for no more, even in a box twice enlarged.
PATIENCE, LEAST_GAIN, ENLARGEMENT = 10, 0.05, 2
LIMITED_DISTANCE = 0.02  # of the scale: what it may be worth to keep one customer within a limit
IDLE_ROUNDS = 10  # after which a walk leaves the LP


class Multipliers:
    """`reached` is the cheapest walk's cost at `best`, and `hoped` is the LP's value at `trial`."""

    def __init__(self, relaxation: Relaxation, scale: float) -> None:
        """`scale` is a typical cost."""
        weight, sides = relaxation.demand.weight, relaxation.row_sizes
        # The LP's variables are the multipliers in these units, so that all are of like size.
        self.scale, self._units = scale, scale / np.where(sides > 0, sides, 1)
        self._least, self._typical = np.zeros(len(sides)), np.full(len(sides), 0.2)
        self._least[: len(weight)] = -LARGEST
        self._typical[: len(weight)] = 0.8 * weight + 0.2 / len(weight)
        # A required place can be worth a detour, whatever the weight of its own customer.
        is_required = relaxation.demand.is_forced[relaxation.data.required].any(axis=0)
        self._typical[: len(weight)] += relaxation.stakes / scale
        customers, reach = relaxation.data.rows.limits_on_distance()
        self._typical[customers[reach < math.inf]] += LIMITED_DISTANCE
        self._typical[: len(weight)][is_required] = 0.2
        self._centre = (relaxation.first_multipliers / self._units).clip(-1)
        self._width = FIRST_WIDTH * self._typical
        self.restart()

    @property
    def trial(self) -> Floats:
        return self._trial * self._units

    @property
    def best(self) -> Floats:
        return self._centre * self._units

    def restart(self) -> None:
        """Drop the walks and return to the best multipliers, as the relaxation has changed."""
        self._lp, count = highs_lp.quiet_lp(tolerance=1e-6), len(self._centre)
        self._lp.setOptionValue("simplex_scale_strategy", 0)
        self._lp.addVars(count + 1, np.full(count + 1, -math.inf), np.full(count + 1, math.inf))
        self._lp.changeColCost(count, -1)
        self._trial, self._idle = self._centre, np.zeros(0, np.int64)
        self._width = np.maximum(self._width, RESTART_WIDTH * self._typical)
        self.reached, self.hoped = -math.inf, math.inf
        self._history = list[float]()

    def step(self, costs: Floats, slopes: Floats, target: float, clock: Clock) -> bool:
        """Take in the cuts of the cheapest walks at `trial`, and choose the next trial.

        It returns whether that is likely to bring the bound much nearer to the target.
        """
        if not len(costs):
            return False
        self._move_box(float((costs + slopes @ self.trial).min()))
        self._history.append(self.reached)
        wanted = max(LEAST_GAIN * min(target - self.reached, abs(self.reached)), 1e-5 * self.scale)
        if len(self._history) > PATIENCE and self.reached - self._history[-1 - PATIENCE] < wanted:
            return False
        self._add_cuts(costs, slopes)
        for _ in range(3):
            if not self._solve(clock):
                return False
            if self.hoped - self.reached > wanted:
                return True
            self._width = ENLARGEMENT * self._width
        self._width = self._width / ENLARGEMENT**3
        return False

    def _add_cuts(self, costs: Floats, slopes: Floats) -> None:
        lp = self._lp
        if len(old := np.flatnonzero(self._idle > IDLE_ROUNDS)) > 50:
            lp.deleteRows(len(old), old)
            self._idle = np.delete(self._idle, old)
        rows = np.column_stack([-slopes * self._units / self.scale, np.ones(len(costs))])
        row, column = np.nonzero(rows)
        entries = len(row), np.searchsorted(row, np.arange(len(costs))), column, rows[row, column]
        lp.addRows(len(costs), np.full(len(costs), -math.inf), costs / self.scale, *entries)
        self._idle = np.pad(self._idle, (0, lp.getNumRow() - len(self._idle))) + 1

    def _solve(self, clock: Clock) -> bool:
        lp, count = self._lp, len(self._centre)
        box = np.array([self._centre - self._width, self._centre + self._width])
        lp.changeColsBounds(count, np.arange(count), *box.clip(self._least, LARGEST))
        if not highs_lp.is_solved(lp, clock):
            return False
        solution = lp.getSolution()
        *found, hoped = solution.col_value
        self._trial, self.hoped = np.maximum(found, self._least), hoped * self.scale
        self._idle[np.flatnonzero(solution.row_dual)] = 0
        return True

    def _move_box(self, value: float) -> None:
        if value <= self.reached:
            self._width = self._width * SHRINKAGE
            return
        if value - self.reached > GOOD_SHARE * (self.hoped - self.reached):
            is_held_back = abs(self._trial - self._centre) > 0.99 * self._width
            self._width = self._width * np.where(is_held_back, GROWTH, 1)
        self.reached, self._centre = value, self._trial
