"""Seeded problems to try solvers on: every small tree shape, with ordinary and awkward data."""

import dataclasses
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import checks
from sqc_opt.model.metrics import evaluate
from sqc_opt.model.network import Tree, assemble
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.view import OPEN_ENDS

MAX_SHAPE_VERTICES = 14

Edges = Sequence[tuple[int, int]]
Draw = Callable[[Problem, random.Random], Any]


def shapes(max_vertices: int) -> Iterator[Edges]:
    """One tree of every shape, the smallest first."""
    yield []
    for n in range(2, max_vertices + 1):
        for graph in nx.nonisomorphic_trees(n):
            yield list(graph.edges)


class Plan(NamedTuple):
    """`per_shape` problems on every shape, then `larger` on random trees up to thrice that size."""

    max_vertices: int
    per_shape: int
    larger: int
    seed: int

    def checked(self) -> "Plan":
        least = {"max_vertices": 1, "per_shape": 1, "larger": 0, "seed": 0}
        plan = Plan(*(checks.count(name, getattr(self, name), x) for name, x in least.items()))
        if plan.max_vertices > MAX_SHAPE_VERTICES:
            raise InputError(
                f"max_vertices is {plan.max_vertices}; the limit is {MAX_SHAPE_VERTICES}"
            )
        return plan

    @property
    def size(self) -> int:
        return self.per_shape * sum(1 for _ in shapes(self.max_vertices)) + self.larger

    def problems(self, varied: Collection[str] = ()) -> Iterator[Problem]:
        """Some also draw the `varied` settings, which are beyond the paper's.

        Every other one draws those of `DRAWS`, and every third those of `CORRIDOR_DRAWS`. Each kind
        has its own random numbers, so that a seed's other settings do not depend on its corridors.
        """
        chance, corridors = (random.Random(f"{self.seed} {x}") for x in ("varied", "corridors"))
        for number, problem in enumerate(self._papers_problems()):
            problem = with_cycles(problem, chance) if "cycles" in varied else problem
            if number % 2:
                problem = with_settings(problem, DRAWS.keys() & varied, chance)
            if number % 3 == 2:
                problem = with_settings(problem, CORRIDOR_DRAWS.keys() & varied, corridors)
            yield problem

    def _papers_problems(self) -> Iterator[Problem]:
        chance = random.Random(self.seed)
        for edges in shapes(self.max_vertices):
            for _ in range(self.per_shape):
                yield random_problem(edges, chance)
        for _ in range(self.larger):
            n = chance.randint(self.max_vertices + 1, 3 * self.max_vertices)
            yield random_problem(random_edges(n, chance), chance)


def random_edges(n: int, chance: random.Random) -> Edges:
    reach = chance.choice([2, 4, n])  # from nearly a line to bushy
    return [(chance.randrange(max(0, child - reach), child), child) for child in range(1, n)]


def random_problem(edges: Edges, chance: random.Random) -> Problem:
    n, style = len(edges) + 1, chance.choice(["whole", "whole", "real", "ties", "zeros", "wide"])
    lengths = {
        "whole": lambda: chance.randint(1, 5),
        "real": lambda: round(chance.uniform(0.1, 5), 3),
        "ties": lambda: 1,
        "zeros": lambda: chance.choice([0, 0, 1, 2.5]),
        "wide": lambda: chance.choice([0.01, 1, 100]),
    }
    rates = {"ties": [1], "zeros": [0, 0, 1, 3], "wide": [1, 1, 30, 1000]}.get(
        style, [1, 1, 2, 5, 9]
    )
    length, rate = [lengths[style]() for _ in edges], chance.choices(rates, k=n)
    rate[chance.randrange(n)] = max(rate) or 1
    service = chance.choices(chance.choice([[0.0], [0.0], [0.1], [0.0, 0.1, 0.5]]), k=n)
    label = chance.sample(range(n), n)
    u, v = ([label[edge[end]] for edge in edges] for end in (0, 1))
    network = Tree.from_arrays(u, v, length, rate, service)

    speed, span = chance.choice([1, 1, 1, 0.5, 3]), network.diameter or 1
    load = chance.choice([0.1, 0.5, 1, 2, 3, 5, 10])
    settings: dict[str, Any] = {
        "alpha1": chance.choice([0, 0, 0, 0.01, 0.1]),
        "alpha2": chance.choice([1, 1, 1, 2.5]),
        "beta": chance.choice([0, 0.05, 0.1, 0.1, 0.2, 0.2, 0.3, 0.5, 0.9, 1]),
        "speed": speed,
        "arrival_rate": float(f"{load * speed / span:.2g}"),
        "ends": chance.choice(list(OPEN_ENDS)),
    }
    if rule := chance.choice([None, "length", "length", "max_length"]):
        settings[rule] = _random_length(network, chance)
    if chance.random() < 0.25:
        settings["through"] = chance.randrange(n)
    return Problem(network, **settings)


def with_cycles(problem: Problem, chance: random.Random) -> Problem:
    """With up to six more edges, each as long as one of its own, and rules that cycles allow."""
    tree, edges = problem.network, list(problem.network.edges)
    apart = sorted(nx.non_edges(tree.to_networkx()))
    for a, b in chance.sample(apart, min(len(apart), chance.randint(1, 6))):
        edges.append((a, b, chance.choice(edges)[2]))
    u, v, length = np.array(edges).reshape(-1, 3).T
    # A reader would warn of a network that joins every two vertices.
    data = length, tree.rate, tree.service
    network = assemble(tree.vertices, u, v, *data, has_cycles=bool(apart))
    most = problem.length if problem.max_length is None else problem.max_length
    return problem.replace(network=network, ends="vertex", length=None, max_length=most)


def with_settings(problem: Problem, varied: Collection[str], chance: random.Random) -> Problem:
    for key, draw in ALL_DRAWS.items():
        if key in varied:
            problem = dataclasses.replace(problem, **{key: draw(problem, chance)})
    return problem


def _random_avoid(problem: Problem, chance: random.Random) -> list[Any]:
    others = [label for label in problem.network.vertices if label != problem.through]
    return chance.sample(others, min(len(others), chance.choice([0, 0, 1, 1, 2])))


def _random_cap(problem: Problem, figure: str, chance: random.Random) -> float | None:
    """Near some path's own figure, and at times exactly that."""
    value = getattr(
        evaluate(
            problem,
            nx.shortest_path(
                problem.network.to_networkx(), *chance.choices(problem.network.vertices, k=2)
            ),
        ),
        figure,
    )
    caps = [None, None, value, float(f"{chance.uniform(0.3, 1.5) * value:.2g}")]
    return chance.choice(caps) if value < 1e4 * (1 + 1 / view_of(problem).rate) else None


def _random_terminals(problem: Problem, chance: random.Random) -> list[Any]:
    route = _random_route(problem, chance)
    return list(dict.fromkeys([route[0], route[-1]][: chance.choice([0, 1, 1, 2])]))


def _random_stops(problem: Problem, chance: random.Random) -> list[Any]:
    """Mostly on one path that could be allowed, and at times anywhere."""
    among = _random_route(problem, chance) if chance.random() < 0.8 else problem.network.vertices
    return chance.sample(among, min(len(among), chance.choice([0, 1, 2, 2, 3])))


def _random_route(problem: Problem, chance: random.Random) -> list[Any]:
    """A path from the first terminal that meets the rules on vertices and is not too long.

    Where twenty tries find none, it is the last of them.
    """
    graph, view = problem.network.to_networkx(), view_of(problem)
    for _ in range(20):
        first, last, *_ = *problem.terminals, *chance.choices(problem.network.vertices, k=2)
        length, route = nx.single_source_dijkstra(graph, first, last, weight="length")
        is_open = problem.through in (None, *route) and set(route).isdisjoint(problem.avoid)
        if is_open and length <= view.longest:
            break
    return list(route)


# How each setting beyond the paper's is drawn.
DRAWS: dict[str, Draw] = {
    "second_moment": lambda _, chance: chance.choice(["paper", "full", "full"]),
    "service": lambda _, chance: chance.choice([None, None, None, 0.0, 0.2]),
    "service_cv": lambda _, chance: chance.choice([0.0, 0.5, 1.0, 2.0]),
    "avoid": _random_avoid,
    "max_wait": lambda problem, chance: _random_cap(problem, "queue_delay", chance),
    "max_utilization": lambda problem, chance: _random_cap(problem, "utilization", chance),
}
CORRIDOR_DRAWS: dict[str, Draw] = {"terminals": _random_terminals, "stops": _random_stops}
ALL_DRAWS = DRAWS | CORRIDOR_DRAWS


def _random_length(tree: Tree, chance: random.Random) -> float:
    """Often the distance between two vertices, so that vertex ends can meet it."""
    if chance.random() < 0.4:
        return float(f"{chance.uniform(0, 1.1) * tree.diameter:.2g}")
    reach = nx.single_source_dijkstra_path_length(
        tree.to_networkx(), chance.randrange(len(tree)), weight="length"
    )
    return round(chance.choice(list(reach.values())), 9)
