"""The small MIP that chooses one listed candidate for each core.

Each has a binary. One whose ends can move also has a weight for each corner of its polygon, which
add up to that binary, and a variable for Q that tangents hold up from below.
"""

import math
from typing import NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import Route
from sqc_opt.plugin.decomposition.linear_model import LinearModel, TooManyPaths
from sqc_opt.plugin.decomposition.pricers import Candidates, PathPricer
from sqc_opt.plugin.decomposition.program import Program
from sqc_opt.plugin.decomposition.thinning import noise_of
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.incumbent import TARGET_GAP
from sqc_opt.solvers.mip.solving.endings import Ending, Round

MOST_TERMS = 150_000
MOST_ROUNDS = 40
# A round settles the ends of one candidate. On small trees the compact MIP soon does better.
SMALL_SIZE, MOST_ROUNDS_IF_SMALL = 100, 3
MOST_TANGENTS = 60  # for one choice of candidates


class _Movable(NamedTuple):
    pricer: PathPricer
    candidate: Candidates  # of length 1
    corners: Floats  # (1, x, y) by corner
    weights: list[int]
    wait: int | None  # Q / unit
    unit: float

    def offsets(self, values: Floats) -> Floats:
        return self.corners @ values[self.weights] / values[self.weights].sum()

    def at_corners(self, touch: Floats, floor: float) -> Floats:
        found = self.pricer.tangent(self.candidate, touch[:, None], self.corners[:, :, None], floor)
        return found[:, 0] / self.unit


class Closing:
    def __init__(self, model: LinearModel, listed: list[Candidates]) -> None:
        self._model, self._listed, self._noise = model, listed, noise_of(model)
        self._program, self._size = Program(), 0
        self._terms: list[list[tuple[float, int]]] = [[] for _ in model.low]
        self.objective, self.values = math.inf, np.empty(0)  # the user's variables come first
        for column, *kind in zip(
            model.matrix.T, model.lower, model.upper, model.is_integer.tolist(), strict=True
        ):
            self._enter(column.toarray().ravel(), self._program.variable(*kind), is_exact=True)
        self._chosen = [[self._program.variable(0, 1, True) for _ in some] for some in listed]
        self._movable: dict[int, _Movable] = {}  # by its binary
        for pricer, some, chosen in zip(model.pricers, listed, self._chosen, strict=True):
            self._program.row(((1, y) for y in chosen), 1, 1)
            if isinstance(pricer, PathPricer) and pricer.is_open:
                self._add_movable(pricer, some, chosen)
            else:
                for figures, y in zip(pricer.figures(some).T, chosen, strict=True):
                    self._enter(figures, y)
        self._program.minimise(self._terms[0], model.constant)
        # A continuous variable would take up the noise, which figures on a network do not need.
        is_exact = abs(model.matrix) @ ~model.is_integer > 0
        is_exact &= all(x.core.view.has_cycles for x in model.pricers)
        self._has_exact_rows = bool(is_exact.any())
        for row, noise in enumerate(np.where(is_exact, 0, self._noise)[1:], 1):
            self._program.row(self._terms[row], model.low[row] - noise, model.high[row] + noise)

    def solve(self, backend: Backend, clock: Clock, cutoff: float) -> Round:
        """Each round chooses candidates, and then LPs alone bring their ends to their best."""
        program, bound = self._program, -math.inf
        views = [x.core.view for x in self._model.pricers]
        is_small = sum(math.inf if x.has_cycles else len(x.network) for x in views) <= SMALL_SIZE
        for _ in range(MOST_ROUNDS_IF_SMALL if is_small else MOST_ROUNDS):
            found = program.solve(backend, clock)
            bound = max(bound, found.bound)
            if not found.values or bound >= cutoff:
                break
            if self._has_exact_rows:  # unlike the LP, a MIP solver gets them a little relaxed
                program.solve_with_integers_fixed(clock)
            tangents, is_feasible = 0, True
            while is_feasible and tangents < MOST_TANGENTS and self._cut_off():
                tangents, is_feasible = tangents + 1, program.solve_with_integers_fixed(clock)
            if is_feasible and program.objective < self.objective:
                self.objective, self.values = program.objective, program.values
            if (
                not tangents
                or found.ending.is_early
                or self.objective - bound <= TARGET_GAP / 2 * found.size
            ):
                break
        is_known = found.ending == Ending.INFEASIBLE and self.objective < math.inf
        return Round(Ending.SOLVED if is_known else found.ending, bound=min(bound, self.objective))

    def routes(self) -> list[Route]:
        found = []
        for pricer, some, chosen in zip(
            self._model.pricers, self._listed, self._chosen, strict=True
        ):
            index = int(self.values[chosen].argmax())
            movable = self._movable.get(chosen[index])
            found.append(
                pricer.route(some[index], None if movable is None else movable.offsets(self.values))
            )
        return found

    def _enter(self, figures: Floats, variable: int, is_exact: bool = False) -> None:
        rows = np.flatnonzero(abs(figures) > (0 if is_exact else self._noise / 10))
        self._size += 1 + len(rows)
        if self._size > MOST_TERMS:
            raise TooManyPaths
        for row in rows.tolist():
            self._terms[row].append((figures[row], variable))

    def _add_movable(self, pricer: PathPricer, some: Candidates, chosen: list[int]) -> None:
        program, view = self._program, pricer.view
        figures, corners, priced = pricer.linear(some), pricer.corners(some), pricer.offsets(some)
        needs_wait = pricer.wait.any() or view.max_wait < math.inf
        unit = float(np.median(pricer.tangent(some, priced, priced))) if needs_wait else 0.0
        unit = max(unit, 1e-4 * pricer.delay_unit)
        for j, y in enumerate(chosen):
            one, points = some[j : j + 1], np.unique(corners[:, :, j], axis=1)
            weights = [program.variable(0, 1) for _ in points.T]
            program.row([*((1, x) for x in weights), (-1, y)], 0, 0)
            for point, weight in zip(points.T, weights, strict=True):
                self._enter(point @ figures[:, :, j], weight)
            load = 1 - pricer.idle(one, points[:, :, None])[:, 0]
            if (excess := load - view.max_utilization * (1 + 1e-12)).max() > 0:
                program.row(zip(excess / abs(excess).max(), weights, strict=True))
            wait = program.variable() if needs_wait else None
            self._movable[y] = movable = _Movable(pricer, one, points, weights, wait, unit)
            if wait is not None:
                self._enter(unit * pricer.wait, wait, is_exact=True)
                program.row(
                    [*zip(movable.at_corners(priced[:, j], 1e-3), weights, strict=True), (-1, wait)]
                )
                if view.max_wait < math.inf:
                    program.row([(1, wait), (-view.max_wait * (1 + 1e-12) / unit, y)])

    def _cut_off(self) -> bool:
        """Add a tangent wherever the solution's Q is too low. A steep one is the last resort."""
        values, is_cut = self._program.values, False
        for y, movable in self._movable.items():
            for floor in (1e-2, 1e-4, 1e-9) if values[y] > 0.5 and movable.wait is not None else ():
                heights, wait = (
                    movable.at_corners(movable.offsets(values), floor),
                    movable.wait or 0,
                )
                if heights @ values[movable.weights] > values[wait] + 3e-10 * (1 + values[wait]):
                    self._program.row([*zip(heights, movable.weights, strict=True), (-1, wait)])
                    is_cut = True
                    break
        return is_cut
