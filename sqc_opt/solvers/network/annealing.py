"""`anneal`: a seeded heuristic for any network, which also gives `bnb` its incumbent."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sqc_opt import _kernels
from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import Route, along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network import moves
from sqc_opt.solvers.network.base import CyclicMethod
from sqc_opt.solvers.network.costs import KernelData, Line, cost_of, kernel_data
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
    )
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
        return Outcome(annealer.best_route(), finished=not clock.expired, caveat=caveat)

    def compile(self) -> None:
        with _kernels.forced(compiled=True):
            self.search(small_ring(), Clock(None), {})


def small_ring(max_length: float | None = None) -> View:
    """A problem on which to compile the kernels."""
    ring = Network.from_arrays([0, 1, 2], [1, 2, 0], [1, 1, 1])
    return view_of(Problem(ring, arrival_rate=0.1, max_length=max_length))


def without_a_search(view: View) -> Outcome | None:
    """The outcome of an infeasible or unstable problem, or None if a search is needed.

    No path has a lower ρ or Q than a single vertex, so a single vertex decides that.
    """
    if (place := view.vertex_rules.allowed_alone()) is None:
        return Outcome(None)
    single = along(view.network, [place])
    if broken_rules(view, single, found := measure(view, single)):
        return Outcome(None)
    return Outcome(single, math.inf) if priced(view.prices, found) == math.inf else None


class Annealer:
    """Ever longer runs. Every other one begins afresh, and the rest at the best path, less hot."""

    def __init__(self, view: View, data: KernelData, seed: int, clock: Clock) -> None:
        self.view, self.data, self.clock, self.moves = view, data, clock, 0
        self.chain = moves.Chain.on(data, seed)
        access = np.where(view.vertex_rules.avoided, math.inf, data.to_customers @ data.weight)
        held = view.vertex_rules.sole_held
        self._single = [int(access.argmin()) if held is None else held]
        self._begin(self._single)
        self.best = self._single

    @property
    def cost(self) -> float:
        return float(self.chain.figures[moves.BEST_COST])

    def runs(self, count: float = math.inf) -> Iterator[None]:
        """Yields after each slice of work."""
        chain, number, pace = self.chain, 0, 0.0
        while number < count:
            wanted = int(20 * min(len(self.view.network), 500) * 1.6**number)
            # A run that the time limit would cut short is cooled sooner.
            if pace and (fitting := 0.45 * self.clock.remaining / pace) < wanted:
                wanted = int(max(fitting, 1000))
            self._begin(self.best if number % 2 else self._single)
            scale = min(1, 10 / len(self.best))
            hot, cold = HOT[number % len(HOT)] * math.sqrt(scale), COLD * scale
            chain.figures[[moves.HEAT, moves.COOLING]] = hot, (cold / hot) ** (1 / wanted)
            chain.counts[moves.MOVES_LEFT], spent, is_done = wanted, 0.0, False
            while not is_done:
                started, before = self.clock.elapsed, self.cost
                left = chain.counts[moves.MOVES_LEFT]
                is_done = run_slice(moves.anneal, (self.data, chain), SLICE, self.clock)
                spent += self.clock.elapsed - started
                self.moves += int(left - chain.counts[moves.MOVES_LEFT])
                if self.cost < before:
                    self.best = chain.best[: chain.counts[moves.BEST_SIZE]].tolist()
                yield
            number, pace = number + 1, spent / wanted

    def _begin(self, places: list[int]) -> None:
        chain, size = self.chain, len(places)
        chain.path.places[:size] = places
        chain.path.gaps[: size - 1] = along(self.view.network, places).covered / self.view.speed
        chain.position[0], chain.owner[0] = -1, -1  # so each customer is served anew
        chain.position[0, places] = range(size)
        chain.counts[moves.SIZE] = size
        chain.figures[moves.COST] = cost = _price(self.data, chain.path, size)
        chain.figures[moves.BEST_COST] = min(self.cost, cost)

    def best_route(self) -> Route:
        """With customers in groups, a path may turn out to break a cap. It is then cut back."""
        view, places, share = self.view, self.best, 1 / 30
        held = view.vertex_rules.sole_held
        while len(places) > 1 and held in (None, *places):
            route = along(view.network, places)
            found = measure(view, route)
            is_stable = found.queue_delay < math.inf or not view.queue_weight
            if is_stable and not broken_rules(view, route, found):
                return route
            # Ever larger cuts, since the time is up and each try searches the network.
            cut, share = max(1, int(share * len(places))), min(1.5 * share, 0.5)
            places = (places[cut:] if held not in places[:cut] else places[:-cut])[::-1]
        return along(view.network, self._single)


@_kernels.kernel(compile_seconds=2, row_seconds=1e-4)
def _price(data: KernelData, line: Line, size: int) -> float:
    return cost_of(data, line, size, False)
