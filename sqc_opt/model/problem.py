"""A network, the weights of the objective, and the rules that say which paths count."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, read_bytes
from sqc_opt.formatting.cells import printable
from sqc_opt.model import checks, storage
from sqc_opt.model.arrays import zone_places
from sqc_opt.model.checks import Floats
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.settings import PAPERS_SETTINGS, as_vertices
from sqc_opt.model.vertex_rules import VertexRules
from sqc_opt.model.view import OPEN_ENDS, CyclicView, Prices, TreeView, View


@dataclass(frozen=True, repr=False, init=False)
class Problem:
    """Minimise F = α1 |P| + α2 (β (Q + T2) + G + (1 − β) T1) over the paths P of a network.

    Parameters
    ----------
    network, tree
        Two names for the first argument: the network and its demand. If it has cycles, a solver
        needs vertex ends and no exact length.
    alpha1, alpha2
        The price of a unit of the path's length, and of a unit of response time.
    beta
        In [0, 1]: the weight of waiting and the server's travel, against customers' access.
    speed
        Length per unit of time.
    arrival_rate
        The total rate λ. It replaces the sum of the network's rates and keeps their shares.
    length, max_length
        The path's exact or greatest length. With neither, the length is free.
    ends
        "vertex", "anchored" (one end may lie inside an edge) or "continuous" (both may).
        The default is "anchored" with `length` and "vertex" otherwise.
    through
        A vertex that the path must hold. It means the same as one stop.
    terminals
        One or two vertices, each of which is an end of the path. With one, that vertex alone is
        a path too.
    stops
        Vertices that the path must hold, in any order.
    avoid
        Vertices that the path must not hold or head for. Their customers are still served.
    max_wait, max_utilization
        Caps on Q and on ρ. They hold even where Q has no weight.
    second_moment
        "paper" squares the server's mean trip to each customer. "full" squares each trip, which
        brings Q much closer to `real_wait`.
    service
        One service time for all vertices, in place of the network's.
    service_cv
        A service time's standard deviation over its mean: 1 for exponential service.
    """

    tree: Network
    _: KW_ONLY
    alpha1: float = 0.0
    alpha2: float = 1.0
    beta: float = 0.1
    speed: float = 1.0
    arrival_rate: float | None = None
    length: float | None = None
    max_length: float | None = None
    ends: str | None = None
    through: Hashable | None = None
    second_moment: str = "paper"
    service: float | None = None
    service_cv: float = 0.0
    avoid: Iterable[Hashable] = ()
    max_wait: float | None = None
    max_utilization: float | None = None
    terminals: Iterable[Hashable] = ()
    stops: Iterable[Hashable] = ()

    # Written out, since a dataclass cannot take one field under two names.
    def __init__(
        self,
        tree: Network | None = None,
        *,
        network: Network | None = None,
        alpha1: float = alpha1,
        alpha2: float = alpha2,
        beta: float = beta,
        speed: float = speed,
        arrival_rate: float | None = arrival_rate,
        length: float | None = length,
        max_length: float | None = max_length,
        ends: str | None = ends,
        through: Hashable | None = through,
        second_moment: str = second_moment,
        service: float | None = service,
        service_cv: float = service_cv,
        avoid: Iterable[Hashable] = avoid,
        max_wait: float | None = max_wait,
        max_utilization: float | None = max_utilization,
        terminals: Iterable[Hashable] = terminals,
        stops: Iterable[Hashable] = stops,
    ) -> None:
        given = locals()
        vars(self)["tree"] = _one_network(tree, network)
        vars(self).update({key: given[key] for key in SETTINGS})
        self.__post_init__()

    def __post_init__(self) -> None:
        if not isinstance(self.network, Network):
            raise InputError(
                f"a Problem needs a Network or a Tree, not {type(self.network).__name__}; "
                "see read_network, Network.from_networkx and Network.from_arrays"
            )
        tidy = vars(self)
        if isinstance(self.beta, numbers.Real) and not 0 <= float(self.beta) <= 1:
            raise InputError(f"beta is {self.beta}; it must lie in [0, 1]")
        for name in ("alpha1", "alpha2", "beta", "speed", "service_cv"):
            tidy[name] = checks.number(name, tidy[name], positive=name == "speed")
        for name in ("arrival_rate", "length", "max_length", "service"):
            if tidy[name] is not None:
                tidy[name] = checks.number(name, tidy[name], positive=name == "arrival_rate")
        for name in ("max_wait", "max_utilization"):
            is_no_cap = tidy[name] is None or (
                isinstance(tidy[name], float) and tidy[name] == math.inf
            )
            tidy[name] = None if is_no_cap else checks.number(name, tidy[name])
        if self.length is not None and self.max_length is not None:
            raise InputError("both length and max_length are given; choose one")
        if self.arrival_rate is None and self.network.rate is None:
            raise InputError("the network has no rates, so arrival_rate (--arrival-rate) is needed")
        if self.network._length.max(initial=0) > checks.LARGEST_NUMBER * self.speed:
            raise InputError(f"at speed {self.speed:g} a trip takes over 1e100; use other units")
        tidy["_has_default_ends"] = self.ends is None
        if self.ends is None:
            tidy["ends"] = _default_ends(self)
        if not isinstance(self.ends, str) or self.ends not in OPEN_ENDS:
            raise InputError(f"ends is {self.ends!r}; choose one of {', '.join(OPEN_ENDS)}")
        if not isinstance(self.second_moment, str) or self.second_moment not in ("paper", "full"):
            raise InputError(f"second_moment is {self.second_moment!r}; choose paper or full")
        if self.service_cv > 1e50:
            raise InputError(f"service_cv is {self.service_cv:g}, above the limit of 1e50")
        if self.through is not None:
            tidy["through"] = self.network._label_at(
                self.network._place(self.through, "through vertex")
            )
        for name, what in (("avoid", "avoided vertex"), ("stops", "stop")):
            tidy[name] = tuple(dict.fromkeys(_labels(self.network, tidy[name], what)))
        tidy["terminals"] = _terminals(self.network, self.terminals)
        if self.through is not None and self.through in tidy["avoid"]:
            raise InputError(f"the vertex {self.through!r} is both through and avoided; choose one")

    @property
    def network(self) -> Network:
        """The network, with cycles or without. `tree` is another name for it."""
        return self.tree

    def replace(self, **changes: Any) -> Problem:
        """The problem with other settings, or another `network` or `tree`.

        Unlike with `dataclasses.replace`, `ends` that were left to the default follow the new
        length, and `length` and `max_length` displace each other. `length_share` and
        `max_length_share` give these as shares of the diameter. `load` sets the arrival rate at
        which a server who travelled everywhere would have that utilization.

        >>> import sqc_opt as sqc
        >>> sqc.Problem(sqc.example("example1")).replace(length=4.5).ends
        'anchored'
        """
        given = changes.pop("tree", None), changes.pop("network", None)
        return problem_with(
            _one_network(*given, default=self.network), given_settings(self), changes
        )

    def save(self, file: FilePath) -> None:
        """Write the problem, network included, to one JSON file that `load` reads back exactly."""
        is_chosen = not _ends_follow(self) and self.ends == _default_ends(self)
        marks = {"ends_are_chosen": True} if is_chosen else {}
        storage.save(self.network, stated_settings(self), file, marks)

    @classmethod
    def load(cls, file: FilePath) -> Problem:
        """Read a file that `save` wrote."""
        return problem_from_document(storage.parse_json(read_bytes(file), file), file)

    def __repr__(self) -> str:
        given = (f"{key}={x!r}" for key, x in stated_settings(self).items() if x is not None)
        return printable(f"Problem({self.network!r}, {', '.join(given)})")

    def __getstate__(self) -> dict[str, Any]:
        return {"tree": self.network, **settings_of(self), "_has_default_ends": _ends_follow(self)}

    @functools.cached_property
    def _view(self) -> View:
        network, (_, weight, service) = self.network, self.network._by_place
        if self.service is not None:
            service = checks.frozen(np.full(len(network), self.service))
        mean = square = 0.0
        if service.any():
            work = weight * service
            mean, square = float(work.sum()), float((work * service).sum())
        access, travel = self.alpha2 * (1 - self.beta), self.alpha2 * self.beta
        rate = self.arrival_rate or network._total_rate
        assert rate is not None
        fields = dataclasses.fields(self)[1:]
        in_use = [x.name for x in fields if getattr(self, x.name) != x.default]
        cap = self.max_length if self.length is None else self.length
        return _view_maker(network, self.service, service)(
            weight=weight,
            service=service,
            in_use=frozenset(in_use + ["zones"] * bool(network.zones)),
            alpha1=self.alpha1,
            alpha2=self.alpha2,
            beta=self.beta,
            prices=Prices(self.alpha2 * mean, self.alpha1, access, travel, queue=travel),
            speed=self.speed,
            rate=rate,
            mean_service=mean,
            service_square=(1 + self.service_cv**2) * square,
            service_cv=self.service_cv,
            is_full=self.second_moment == "full",
            length=self.length,
            length_cap=math.inf if cap is None else cap,
            ends=str(self.ends),
            vertex_rules=_vertex_rules(self),
            max_wait=math.inf if self.max_wait is None else self.max_wait,
            max_utilization=math.inf if self.max_utilization is None else self.max_utilization,
        )


def _one_network(tree: Any, network: Any, default: Network | None = None) -> Any:
    """The network that is given under either of its two names."""
    if tree is not None and network is not None:
        raise InputError(
            "both tree and network are given, which are two names for a Problem's first argument; "
            "choose one"
        )
    return next((x for x in (tree, network) if x is not None), default)


def _labels(network: Network, given: Any, what: str) -> list[Hashable]:
    """The network's own labels for a collection of vertices, for one vertex, or for None."""
    return [network._label_at(network._place(label, what)) for label in as_vertices(given)]


def _terminals(network: Network, given: Any) -> tuple[Hashable, ...]:
    labels = _labels(network, given, "terminal")
    if len(labels) > 2:
        raise InputError(
            f"{len(labels)} terminals are given, but a path has two ends; "
            "give the vertices between them as stops"
        )
    if len(labels) == 2 and labels[0] == labels[1]:
        raise InputError(
            f"the terminal {labels[0]!r} is given twice, but a path cannot return to its start; "
            "give it once to leave the other end free"
        )
    return tuple(labels)


def _view_maker(network: Network, for_all: float | None, service: Floats) -> Callable[..., View]:
    """The class of view for a network, given its own fields. `for_all` is `Problem.service`."""
    if not isinstance(network, Tree):
        return functools.partial(CyclicView, network=network)
    rooted = network._rooted
    if for_all is not None:
        below = checks.frozen(for_all * rooted.weight_below)
        rooted = rooted._replace(service=service, service_below=below)
    return functools.partial(TreeView, network=network, rooted=rooted)


def _vertex_rules(problem: Problem) -> VertexRules:
    network = problem.network
    avoided = np.zeros(len(network), np.bool_)
    avoided[[network._place(label) for label in problem.avoid]] = True
    avoided[zone_places(network)] = True
    through = () if problem.through is None else (problem.through,)
    held = tuple(dict.fromkeys(map(network._place, (*through, *problem.stops))))
    return VertexRules(checks.frozen(avoided), held, tuple(map(network._place, problem.terminals)))


DEFAULTS: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(Problem)[1:]}
SETTINGS = tuple(DEFAULTS)
# Settings in terms of the network, and the keywords that they stand for.
RELATIVE = {"length_share": "length", "max_length_share": "max_length", "load": "arrival_rate"}


class NoWork(InputError):
    """No arrival rate gives the `load` that is asked for."""


def view_of(problem: Problem) -> View:
    require_problem(problem)
    return problem._view


def settings_of(problem: Problem) -> dict[str, Any]:
    """The problem's settings, by keyword."""
    return {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)[1:]}


def given_settings(problem: Problem) -> dict[str, Any]:
    """The problem's settings, with None for ends that were left to the default."""
    return settings_of(problem) | ({"ends": None} if _ends_follow(problem) else {})


def taken_apart(found: Network | Problem) -> tuple[Network, dict[str, Any]]:
    """The network and the given settings, of which a bare network has none."""
    return (found.network, given_settings(found)) if isinstance(found, Problem) else (found, {})


def _default_ends(problem: Problem) -> str:
    return "vertex" if problem.length is None else "anchored"


def _ends_follow(problem: Problem) -> bool:
    """Where a stored problem does not tell, its ends follow the length if they are the default."""
    default = _default_ends(problem)
    return bool(vars(problem).get("_has_default_ends", problem.ends == default))


def problem_with(
    network: Network, settings: Mapping[str, Any], changes: Mapping[str, Any]
) -> Problem:
    """`changes` take the place of `settings`, and may be relative to the network."""
    for key in changes:
        if key not in (known := (*SETTINGS, *RELATIVE)):
            raise InputError(f"unknown setting {key!r}{checks.suggestion(key, known)}")
        if RELATIVE.get(key) in changes:
            raise InputError(f"both {key} and {RELATIVE[key]} are given; choose one")
    merged = dict(settings)
    if any(RELATIVE.get(k, k).endswith("length") and x is not None for k, x in changes.items()):
        merged |= {"length": None, "max_length": None}
    merged |= {RELATIVE.get(key, key): value for key, value in changes.items()}
    for key in ("length_share", "max_length_share"):
        if changes.get(key) is not None:
            merged[RELATIVE[key]] = checks.number(key, changes[key]) * network.diameter
    if changes.get("load") is not None:
        load = checks.number("load", changes["load"], positive=True)
        merged["arrival_rate"] = 1.0
        view = view_of(Problem(network, **merged))
        trip = view.mean_distance() / view.speed
        if trip + view.mean_service <= 0:
            raise NoWork("the server has no work on this tree, so no rate gives it a load")
        merged["arrival_rate"] = load / (trip + view.mean_service)
    return Problem(network, **merged)


def stated_settings(problem: Problem) -> dict[str, Any]:
    """The settings of the paper's model, and the others that are not at their defaults."""
    settings = settings_of(problem).items()
    return {key: x for key, x in settings if key in PAPERS_SETTINGS or x != DEFAULTS.get(key)}


def problem_from_document(document: Any, file: FilePath) -> Problem:
    network, settings = storage.from_document(document, file)
    try:
        if unknown := sorted(set(settings) - set(SETTINGS)):
            raise InputError(f"unknown setting {unknown[0]!r}")
        problem = Problem(network, **settings)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if not document.get("ends_are_chosen"):
        del vars(problem)["_has_default_ends"]  # the file does not tell
    return problem


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        hint = "; wrap it as Problem(tree)" if isinstance(problem, Network) else ""
        raise InputError(f"a Problem is needed, not {type(problem).__name__}{hint}")
