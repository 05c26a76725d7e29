"""Making a failing problem small and its numbers round, one change at a time."""

import math
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import Any, NamedTuple

from sqc_opt._errors import InputError
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.network import assemble
from sqc_opt.model.problem import DEFAULTS, Problem, settings_of, view_of
from sqc_opt.model.rules import SIMPLEST
from sqc_opt.model.settings import VERTEX_LISTS, named_vertices, relabelled
from sqc_opt.validation.samples import ALL_DRAWS

_SIMPLE = {
    key: DEFAULTS[key]
    for key in ("alpha1", "alpha2", "speed", "beta", *ALL_DRAWS)
    if key not in SIMPLEST
}


class _Parts(NamedTuple):
    vertices: list[Hashable]
    ends: list[tuple[Hashable, Hashable]]
    length: list[float]
    rate: list[float]
    service: list[float]
    settings: dict[str, Any]

    def problem(self) -> Problem:
        index = {label: i for i, label in enumerate(self.vertices)}
        u, v = ([index[pair[end]] for pair in self.ends] for end in (0, 1))
        network = _network(self.vertices, u, v, self.length, self.rate, self.service)
        return Problem(network, **self.settings)


def _network(labels: Any, u: Any, *data: Any) -> Any:
    return assemble(labels, u, *data, has_cycles=len(u) >= len(labels))  # type: ignore[misc]


def shrink(problem: Problem, fails: Callable[[Problem], bool], keep: Collection[str]) -> Problem:
    """A simpler problem that still fails. The settings named in `keep` stay as they are."""
    network = problem.network
    assert network.rate is not None
    parts = _Parts(
        list(network.vertices),
        [(a, b) for a, b, _ in network.edges],
        arrays_of(network).length.tolist(),
        network.rate.tolist(),
        network.service.tolist(),
        settings_of(problem),
    )

    def still_fails(candidate: _Parts) -> bool:
        try:
            simpler = candidate.problem()
        except InputError:
            return False
        return all(candidate.settings[k] == parts.settings[k] for k in keep) and fails(simpler)

    # Every change takes a vertex or a setting away or makes a number rounder, so this ends.
    while simpler := next(filter(still_fails, _simpler(parts)), None):
        parts = simpler
    kept = parts.problem()
    if named_vertices({key: parts.settings[key] for key in keep}):
        return kept
    network = kept.network
    numbered = _network(range(len(network)), *arrays_of(network)[:3], network.rate, network.service)
    renamed = Problem(numbered, **relabelled(parts.settings, parts.vertices.index))
    return renamed if fails(renamed) else kept


def made_positive(problem: Problem) -> Problem:
    """With 1 for each length and rate of 0, and the same total rate."""
    network, given = problem.network, arrays_of(problem.network)
    assert network.rate is not None
    length, rate = (x + (x == 0) for x in (given.length, network.rate))
    changed = _network(network.vertices, *given[:2], length, rate, network.service)
    return problem.replace(network=changed, arrival_rate=view_of(problem).rate)


def _simpler(parts: _Parts) -> Iterator[_Parts]:
    settings = parts.settings
    for edge, pair in enumerate(parts.ends):
        for gone, stays in (pair, pair[::-1]):
            yield from _contractions(parts, edge, gone, stays)
        if len(parts.ends) >= len(parts.vertices):  # it may lie on a cycle
            ends, length = (x[:edge] + x[edge + 1 :] for x in (parts.ends, parts.length))
            yield parts._replace(ends=ends, length=length)  # type: ignore[arg-type]

    def changed(**new: Any) -> _Parts:
        return parts._replace(settings=settings | new)

    yield from (changed(**{key: x}) for key, x in SIMPLEST.items() if settings[key] != x)
    for key in VERTEX_LISTS:
        for label in settings[key]:
            yield changed(**{key: tuple(x for x in settings[key] if x != label)})
    if settings["ends"] == "continuous":
        yield changed(ends="anchored")
    yield from (changed(**{key: x}) for key, x in _SIMPLE.items() if settings[key] != x)
    for key in ("length", "max_length", "arrival_rate", "max_wait", "max_utilization", *_SIMPLE):
        if isinstance(settings[key], float) and settings[key] != _SIMPLE.get(key):
            yield from (changed(**{key: x}) for x in _rounder(settings[key]))
    for name, simple in (("service", 0.0), ("rate", 1.0), ("length", 1.0)):
        numbers = getattr(parts, name)
        for i, number in enumerate(numbers):
            for x in () if number == simple else (simple, *_rounder(number)):
                change: Any = {name: [*numbers[:i], x, *numbers[i + 1 :]]}
                yield parts._replace(**change)


def _contractions(parts: _Parts, edge: int, gone: Hashable, stays: Hashable) -> Iterator[_Parts]:
    """Without one vertex and its edge to another, which takes over its demand or does not."""
    at = parts.vertices.index(gone)

    def without(items: list[Any], index: int) -> list[Any]:
        return items[:index] + items[index + 1 :]

    ends = [tuple(stays if x == gone else x for x in pair) for pair in without(parts.ends, edge)]
    merged = list(parts.rate)
    merged[parts.vertices.index(stays)] += merged[at]
    for rate in (parts.rate, merged):
        yield _Parts(
            without(parts.vertices, at),
            ends,  # type: ignore[arg-type]
            without(parts.length, edge),
            without(rate, at),
            without(parts.service, at),
            relabelled(parts.settings, lambda x: stays if x == gone else x),
        )


def _rounder(number: float) -> list[float]:
    """Nearby numbers that are shorter to write, or as short and smaller."""

    def awkwardness(x: float) -> tuple[int, float]:
        return len(f"{x:.15g}"), x

    near = {float(f"{number:.{digits}g}") for digits in (1, 2, 3)}
    near |= {float(math.floor(number)), float(math.ceil(number)), float(number // 2), 1.0}
    rounder = (x for x in near if x > 0 and awkwardness(x) < awkwardness(number))
    return sorted(rounder, key=awkwardness)
