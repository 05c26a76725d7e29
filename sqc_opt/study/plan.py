"""A study spelled out into runs: each method, on each instance, in each setting, with each seed."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sqc_opt._errors import InputError, notify
from sqc_opt.formatting.cells import symbolic
from sqc_opt.formatting.latex import escaped
from sqc_opt.formatting.symbols import as_symbol
from sqc_opt.model import checks
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.problem import RELATIVE, SETTINGS, Problem, problem_with, settings_of, view_of
from sqc_opt.model.settings import (
    CORRIDOR_SETTINGS,
    VERTEX_LISTS,
    is_corridor,
    is_one_vertex_list,
    labelled,
)
from sqc_opt.solvers.coverage import refusal_of
from sqc_opt.solvers.registry import MIP_METHODS, resolve
from sqc_opt.solvers.user_defined import UsersSolver

DEFAULTS = {"time_limit": 60, "shift": 0.01, "repeats": 1, "seed": 0}


class Instance(NamedTuple):
    name: str
    network: Network
    settings: dict[str, Any]  # those of a problem
    recipe: dict[str, Any]  # how it was generated, seed included


class Setting(NamedTuple):
    name: str
    keywords: dict[str, Any]


class Contender(NamedTuple):
    name: str
    method: Any
    solver: str | None
    parameters: dict[str, Any]
    takes_seed: bool
    needs_seed: bool
    home: str  # the module of a user's method; empty for ours
    is_timed_function: bool = False


class Run(NamedTuple):
    instance: Instance
    setting: Setting
    problem: Problem
    contender: Contender
    seed: int | None

    @property
    def key(self) -> tuple[str, str, str, int | None]:
        return self.instance.name, self.setting.name, self.contender.name, self.seed


class Plan(NamedTuple):
    name: str
    folder: str  # where users' own modules and files are looked for
    time_limit: float
    shift: float
    instances: list[Instance]
    settings: list[Setting]
    contenders: list[Contender]
    runs: list[Run]

    @property
    def has_corridors(self) -> bool:
        """Whether any of its problems has a terminal or a stop."""
        return any(is_corridor(settings_of(run.problem)) for run in self.runs)


def make_plan(
    name: str,
    folder: str,
    instances: list[Instance],
    settings: list[Setting],
    contenders: list[Contender],
    options: Mapping[str, Any],
) -> Plan:
    """Where `options` have neither `repeats` nor `seed`, a method keeps its own default seed."""
    given = DEFAULTS | dict(options)
    time_limit, shift = (checks.number(k, given[k], positive=True) for k in ("time_limit", "shift"))
    first, repeats = (
        checks.count("seed", given["seed"], 0),
        checks.count("repeats", given["repeats"], 1),
    )
    is_seeded = bool(options.keys() & {"repeats", "seed"})
    for kind, named in (("method", contenders), ("instance", instances), ("setting", settings)):
        seen = set()
        for item in named:
            if item[0] in seen:
                raise InputError(f"two {kind}s are named {item[0]!r}; give each its own name")
            seen.add(item[0])

    if repeats > 1 and (once := [x.name for x in contenders if not x.takes_seed]):
        notify(f"repeats={repeats} needs a `seed`, so these run once: {checks.listing(once)}.")

    runs = []
    for instance, setting in itertools.product(instances, settings):
        try:
            changes = labelled(setting.keywords, instance.network)
            problem = problem_with(instance.network, instance.settings, changes)
        except InputError as error:
            raise InputError(f"instance {instance.name!r} with {setting.name!r}: {error}") from None
        for one in contenders:
            is_random = one.needs_seed or (one.takes_seed and is_seeded)
            seeds: Iterable[int | None] = range(first, first + repeats) if is_random else [None]
            runs += [Run(instance, setting, problem, one, seed) for seed in seeds]
    _warn_of_settings_for_trees(runs)
    return Plan(name, folder, time_limit, shift, instances, settings, contenders, runs)


def _warn_of_settings_for_trees(runs: Iterable[Run]) -> None:
    """A study may mix trees and networks, so this is no error. It should not come as a surprise."""
    instances = defaultdict[str, dict[str, None]](dict)
    for run in runs:
        if run.contender.home or isinstance(run.instance.network, Tree):
            continue
        view = view_of(run.problem)
        if reason := refusal_of(view, view.in_use, takes_cycles=True):
            instances[reason][run.instance.name] = None
    for reason, names in instances.items():
        notify(f"Built-in methods skip some runs on {checks.listing(names)}: each {reason}.")


def check_keys(entry: Any, known: Any, location: str) -> None:
    if not isinstance(entry, Mapping):
        raise InputError(f"{location} must be a table, not {entry!r}")
    for key in entry:
        if key not in known:
            raise InputError(
                f"{location} has the unknown key {key!r}{checks.suggestion(key, known)}"
            )


def grid(entry: Mapping[str, Any], location: str) -> Iterator[dict[str, Any]]:
    """Every combination of the values that are lists."""
    options = [value if isinstance(value, list | range) else [value] for value in entry.values()]
    if not all(options):
        raise InputError(f"{location} has an empty list")
    return (dict(zip(entry, values, strict=True)) for values in itertools.product(*options))


def contenders_of(entry: Any, own_name: str | None = None) -> Iterator[Contender]:
    """From a method, or from a table with `method` and any of `name`, `solver` and `parameters`."""
    entry = entry if isinstance(entry, Mapping) else {"method": entry}
    check_keys(entry, ("name", "method", "solver", "parameters"), "a method")
    method, solver, values = entry.get("method"), entry.get("solver"), entry.get("parameters", {})
    own_name = own_name or entry.get("name")
    if method is None:
        raise InputError("a method needs `method`: a name, or module:function")
    if not isinstance(values, Mapping):
        raise InputError(f"the parameters of {method} must be a table, not {values!r}")
    for parameters in grid(values, f"`parameters` of {method}"):
        found = resolve(method, solver, parameters)
        name = str(own_name or found.name)
        if solver is not None:
            if method not in MIP_METHODS:
                raise InputError(
                    f"solver={solver!r} is for path-mip and edge-mip, not for {method}"
                )
            from sqc_opt.solvers.mip.solving.backends.calling import Backend

            solver_name = Backend(solver).name
            name += "" if own_name else f" ({solver_name})"
        if shown := _spelled_out(values, bool(own_name)):
            name += f"({', '.join(f'{key}={parameters[key]}' for key in shown)})"
        if isinstance(found, UsersSolver):
            seeds = found.takes_seed, found.seed is not None
            yield Contender(
                name, method, None, parameters, *seeds, home_of(found), found.is_timed_function
            )
        else:
            takes_seed = found.seed is not None and not parameters
            yield Contender(name, method, solver, parameters, takes_seed, False, "")


def home_of(solver: UsersSolver) -> str:
    source = solver.source
    source = source.func if isinstance(source, functools.partial) else source
    module = getattr(source, "__module__", None) or "__main__"
    return f"{module}:{solver.name}" if module == "__main__" else module


def settings_in(entries: Sequence[Any]) -> Iterator[Setting]:
    for number, entry in enumerate(entries, 1):
        check_keys(entry, ("name", *SETTINGS, *RELATIVE), f"setting {number}")
        values = {key: value for key, value in entry.items() if key != "name"}
        shown = _spelled_out(values, "name" in entry)
        for key, value in values.items():
            if isinstance(value, list | Iterator) and is_one_vertex_list(key, value):
                values[key] = [list(value)]
                # Stored rows go by the setting's name, in which a list to avoid is spelled out.
                if "name" in entry and key in CORRIDOR_SETTINGS:
                    shown = [x for x in shown if x != key]
        for keywords in grid(values, f"setting {number}"):
            own = [str(entry["name"])] if "name" in entry else []
            text = ", ".join([*own, *(f"{key}={keywords[key]}" for key in shown)])
            lines = [*map(escaped, own), *(as_symbol(key, keywords[key]) for key in shown)]
            is_brief = text and all(len(x) < 20 for x in own) and not {*shown} & {*VERTEX_LISTS}
            yield Setting(symbolic(text, *lines) if is_brief else text or "default", keywords)


def _spelled_out(values: Mapping[str, Any], is_named: bool) -> list[str]:
    """A name stands for the fixed values, so only the varying ones are spelled out beside it."""
    return [key for key, x in values.items() if not is_named or isinstance(x, list | range)]
