"""`anneal`: a seeded heuristic for any network, which also gives `bnb` its incumbent."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sqc_opt import _kernels
from sqc_opt.model.blocks import Steps
from sqc_opt.model.causes import why_no_path
from sqc_opt.model.checks import Indices
from sqc_opt.model.joining import Joiner
from sqc_opt.model.least_path import least_path, needs_joining
from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import Route, along, at_vertex
from sqc_opt.model.rules import CAPS, broken_rules
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network import moves
from sqc_opt.solvers.network.base import CyclicMethod
from sqc_opt.solvers.network.costs import KernelData, Line, cost_of, has_rows, kernel_data
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.slices import run_slice

SLICE = 2_000_000
# The runs cool from these in turn. They are shares of F, on a path of up to ten vertices.
HOT, COLD = (0.03, 0.006, 0.2, 0.006), 3e-4
RUNS = 12


class Anneal(CyclicMethod):
    name = "anneal"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops", "zones"}
    has_kernels = True
    seed: int | None = 0

    def limitation(self, view: View) -> str | None:
        if view.length is not None or view.open_ends:
            return "needs vertex ends, and a free length or max_length"
        return None

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        caveat = "anneal is a heuristic, and proves nothing."
        if clock.expired:
            return Outcome(None, finished=False)
        if (settled := without_a_search(view)) is not None:
            return settled
        annealer = Annealer(view, kernel_data(view, clock)[0], self.seed or 0, clock)
        clock.lap("prepare")
        for _ in annealer.runs(RUNS):
            if clock.expired:
                break
        stats["moves"] = annealer.moves
        clock.lap("search")
        if annealer.is_infeasible:
            return Outcome(None)
        route, is_in_time = annealer.best_route(), not clock.expired
        if route is None:
            return Outcome(None, finished=False, caveat=caveat, gave_up=is_in_time)
        return Outcome(route, finished=is_in_time, caveat=caveat)

    def _why_none(self, view: View, clock: Clock) -> str:
        def best_route(_: View) -> Route | None:
            raise TimeoutError  # no time would let a heuristic prove the least value of a cap

        return why_no_path(view, best_route, lambda: clock.expired)

    def compile(self) -> None:
        with _kernels.forced(compiled=True):
            self.search(small_ring(), Clock(None), {})


def small_ring(max_length: float | None = None) -> View:
    """A problem on which to compile the kernels."""
    ring = Network.from_arrays([0, 1, 2], [1, 2, 0], [1, 1, 1])
    return view_of(Problem(ring, arrival_rate=0.1, max_length=max_length))


def without_a_search(view: View) -> Outcome | None:
    """The outcome of a problem that is plainly infeasible or unstable, or else None."""
    rules = view.vertex_rules
    if needs_joining(view):
        alone = measure(view, route := at_vertex(0))  # no path has a lower ρ or Q
        is_above_cap = any(cap.breach(view, route, alone) for cap in CAPS)
        return Outcome(None) if is_above_cap or rules.avoided[list(rules.required)].any() else None
    least = least_path(view)
    if least is None or broken_rules(view, least, found := measure(view, least)):
        return Outcome(None)
    return Outcome(least, math.inf) if priced(view.prices, found) == math.inf else None


class Annealer:
    """Ever longer runs. Every other one begins afresh, and the rest at the best path, less hot.

    It is for a problem that `without_a_search` leaves open. `best` is empty until a path meets the
    vertex rules and max_length, and `cost` is ∞ until it also meets the caps and the rows at a
    finite cost. A run may pass through paths that break rows, at a price.
    """

    def __init__(
        self, view: View, data: KernelData, seed: int, clock: Clock, start: Sequence[int] = ()
    ) -> None:
        """It begins at the path `start`, if one is given. That must meet the view's rules."""
        self.view, self.data, self.clock, self.moves = view, data, clock, 0
        self.chain = moves.Chain.on(data, seed)
        self.best, self.cost, self.is_infeasible = list[int](), math.inf, False
        self._joiner = Joiner(view, seed) if needs_joining(view) else None
        self.records: list[Indices] = []  # each path that has been the best
        self._pace = 0.0  # in seconds for each move
        if start:
            self._offer(list(start))
        elif not view.vertex_rules.required:
            access = np.where(view.vertex_rules.avoided, math.inf, data.to_customers @ data.weight)
            self._offer([int(access.argmin())])
        elif self._joiner is None and (least := least_path(view)) is not None:
            self._offer(least.places.tolist())

    def runs(self, count: float = math.inf) -> Iterator[None]:
        """Yields after each slice of work. It ends early only if `is_infeasible`."""
        if self._joiner is not None:
            yield from self._joiner.measure()
            if not self.best and (path := (yield from self._joiner.search(self.view.longest))):
                self._offer(path)
        self.is_infeasible, first, number = not self.best, self.best, 0
        while number < count and not self.is_infeasible:
            start = self.best if number % 2 and self.cost < math.inf else first
            if number % 4 and self.cost == math.inf and has_rows(self.data) and self.moves:
                # Meeting the rows can take more moves than one run has.
                start = self.chain.path.places[: self.chain.counts[moves.SIZE]].tolist()
            elif number and start is first and self._joiner is not None:
                start = (yield from self._joiner.another(self.view.longest)) or first
            yield from self._run(start, number)
            number += 1

    def _run(self, start: list[int], number: int) -> Steps[None]:
        if self._offer(start) == math.inf:
            if not (start := (yield from self._relieved(start, number))):
                return
            self._offer(start)
        for found, cost in self._cooled(start, self.data, number):
            self._keep(found, cost)
            yield

    def _relieved(self, start: list[int], number: int) -> Steps[list[int]]:
        """A path of finite cost, or an empty list. It anneals ρ and then Q, as far as is needed."""
        data = _without_rows(self.data)
        free = data._replace(constant=0.0, per_length=0.0, per_access=0.0, max_wait=math.inf)
        goals = [free._replace(per_travel=1.0, per_wait=0.0, max_load=math.inf), data]
        if data.max_wait < math.inf:
            goals.insert(1, free._replace(per_travel=0.0, per_wait=1.0))
        for goal, following in itertools.pairwise(goals):
            if self._priced(start, following) < math.inf:
                continue
            for found, _ in self._cooled(start, goal, number):
                start = found
                yield
                if self._priced(start, following) < math.inf:
                    break
            else:
                return []
        return start

    def _cooled(
        self, best: list[int], goal: KernelData, number: int
    ) -> Iterator[tuple[list[int], float]]:
        """After each slice of one cooling, its best path and that path's cost under `goal`."""
        chain, wanted = self.chain, int(20 * min(len(self.view.network), 500) * 1.6**number)
        # A run that the time limit would cut short is cooled sooner.
        if self._pace and (fitting := 0.45 * self.clock.remaining / self._pace) < wanted:
            wanted = int(max(fitting, 1000))
        least = self._begin(best, goal)
        scale = min(1, 10 / len(self.best))
        hot, cold = HOT[number % len(HOT)] * math.sqrt(scale), COLD * scale
        chain.figures[[moves.HEAT, moves.COOLING]] = hot, (cold / hot) ** (1 / wanted)
        chain.counts[moves.MOVES_LEFT], spent, is_done = wanted, 0.0, False
        while not is_done:
            started, left = self.clock.elapsed, chain.counts[moves.MOVES_LEFT]
            is_done = run_slice(moves.anneal, (goal, chain), SLICE, self.clock)
            spent += self.clock.elapsed - started
            self.moves += int(left - chain.counts[moves.MOVES_LEFT])
            if (cost := float(chain.figures[moves.BEST_COST])) < least:
                best, least = chain.best[: chain.counts[moves.BEST_SIZE]].tolist(), cost
            yield best, least
        self._pace = spent / wanted

    def _priced(self, places: list[int], goal: KernelData, line: Line | None = None) -> float:
        """The cost of a path, which is written into the line, or else into the trial."""
        line = line or self.chain.trial
        line.places[: len(places)] = places
        line.gaps[: len(places) - 1] = along(self.view.network, places).covered / self.view.speed
        return float(_price(goal, line, len(places)))

    def _begin(self, places: list[int], goal: KernelData) -> float:
        chain, cost = self.chain, self._priced(places, goal, self.chain.path)
        chain.excess[:] = goal.rows.excess
        chain.figures[moves.COST] = self._priced(places, _without_rows(goal))
        chain.position[0], chain.owner[0] = -1, -1  # so each customer is served anew
        chain.position[0, places] = range(len(places))
        chain.counts[moves.SIZE], chain.figures[moves.BEST_COST] = len(places), cost
        return cost

    def _offer(self, places: list[int]) -> float:
        self._keep(places, cost := self._priced(places, self.data))
        return cost

    def _keep(self, places: list[int], cost: float) -> None:
        if cost < self.cost or not self.best:
            self.best, self.cost = places, cost
            self.records.append(np.array(places, np.int32))

    def candidates(self) -> Iterator[list[int]]:
        """The best path, and then others to try if it turns out to break a cap or a row.

        That can happen with customers in groups. It is then cut back, or an earlier one is taken.
        The steps grow, as the time is up and each try searches the network.
        """
        records = self.records
        earlier = (records[-(2**x)] for x in range(1, (len(records) - 1).bit_length()))
        yield from self._cut_back()
        yield from (places.tolist() for places in itertools.chain(earlier, records[:1]))

    def best_route(self) -> Route | None:
        """The best path that meets all the rules at a finite cost, or None if none is known."""
        view = self.view
        for places in self.candidates():
            found = measure(view, route := along(view.network, places))
            if priced(view.prices, found) < math.inf and not broken_rules(view, route, found):
                return route
        return None

    def _cut_back(self) -> Iterator[list[int]]:
        """The best path, and ever shorter parts of it that hold the required vertices."""
        places, share, required = self.best, 1 / 30, set(self.view.vertex_rules.required)
        while places and required <= set(places):
            yield places
            cut, share = max(1, int(share * len(places))), min(1.5 * share, 0.5)
            places = (places[cut:] if required.isdisjoint(places[:cut]) else places[:-cut])[::-1]


def _without_rows(data: KernelData) -> KernelData:
    rows = data.rows
    return data._replace(rows=rows._replace(value=rows.value[:0], most=rows.most[:1]))


@_kernels.kernel(compile_seconds=2, row_seconds=1e-4)
def _price(data: KernelData, line: Line, size: int) -> float:
    return cost_of(data, line, size, False)
