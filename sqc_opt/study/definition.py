"""A study as a user defines it: in a TOML file or in Python. docs/studies.md describes both."""

import os
import pathlib
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, read_bytes
from sqc_opt.io.examples import example
from sqc_opt.io.reader import read
from sqc_opt.io.sources.decoding import decode
from sqc_opt.model.drafts.options import Notices, Options
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, taken_apart
from sqc_opt.study.generators import check_recipe, generate
from sqc_opt.study.plan import (
    DEFAULTS,
    Contender,
    Instance,
    Plan,
    Setting,
    check_keys,
    contenders_of,
    grid,
    make_plan,
    settings_in,
)
from sqc_opt.validation.comparison import named

VERSIONS = (1, 2)  # the second has terminals and stops, which older releases refuse as unknown keys
BUNDLED = pathlib.Path(__file__).parents[1] / "data" / "studies"
_KEYS = ("version", "name", "methods", "instances", "settings", *DEFAULTS)
_FILES = ("file", "nodes", "positions")
_RECIPE = {"vertices": None, "shape": "uniform", "data": "paper", "seed": 0}


def plan_of(problems: Any, methods: Any, settings: Any, options: Mapping[str, Any]) -> Plan:
    if methods is None:
        raise InputError("a study needs methods, such as ['bnb', your_function]")
    problems = [problems] if isinstance(problems, Problem | Network) else problems
    if not isinstance(problems, Iterable) or not (problems := _by_name(problems)):
        raise InputError("a study needs problems: a mapping from names, a list, or a study file")
    instances = [_instance(str(name), x) for name, x in problems.items()]
    parts = instances, _settings(settings), _contenders(methods)
    return make_plan("study", os.getcwd(), *parts, {"repeats": 1} | dict(options))


def _by_name(problems: Iterable[Any]) -> Mapping[Any, Any]:
    if isinstance(problems, Mapping):
        return problems
    return {f"problem {number}": x for number, x in enumerate(problems, 1)}


def _instance(name: str, found: Any) -> Instance:
    if isinstance(found, Problem | Network):
        return Instance(name, *taken_apart(found), {})
    raise InputError(
        f"the instance {name!r} is a {type(found).__name__}, not a Problem or a Network"
    )


def _settings(entries: Any) -> list[Setting]:
    return list(
        settings_in(entries if isinstance(entries, list | tuple) and entries else [entries or {}])
    )


def _contenders(methods: Any) -> list[Contender]:
    return [one for name, entry in named(methods) for one in contenders_of(entry, name)]


def locate_study(name: FilePath) -> pathlib.Path:
    """A file, or the name of a bundled study."""
    bundled = BUNDLED / f"{name}.toml"
    return bundled if not pathlib.Path(name).is_file() and bundled.is_file() else pathlib.Path(name)


def load_study(
    file: pathlib.Path, notices: Notices, overrides: Mapping[str, Any] | None = None
) -> Plan:
    """`overrides` take the place of the file's keys."""
    text = decode(read_bytes(file, 1 << 24), str(file), None, notices, "save it as UTF-8")
    try:
        return _plan(tomllib.loads(text), file, notices, overrides or {})
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{file}: {error}") from None
    except RecursionError:
        raise InputError(f"{file} is nested too deeply") from None


def _plan(
    document: dict[str, Any], file: pathlib.Path, notices: Notices, overrides: Mapping[str, Any]
) -> Plan:
    check_keys(document, _KEYS, "the study")
    if (version := document.get("version", VERSIONS[-1])) not in VERSIONS:
        raise InputError(f"version is {version!r}, and this release reads 1 to {VERSIONS[-1]}")
    folder = str(file.parent.resolve())
    if folder not in sys.path:
        sys.path.append(folder)
    contenders = _contenders(overrides.get("methods") or _listed(document, "methods"))
    instances = [
        instance
        for number, entry in enumerate(_listed(document, "instances"), 1)
        for instance in _instances(entry, f"instance {number}", file.parent, notices)
    ]
    own = _listed(document, "settings") if "settings" in document else None
    settings = _settings(overrides.get("settings", own))
    options = {key: x for key, x in (document | dict(overrides)).items() if key in DEFAULTS}
    name = str(document.get("name", file.stem))
    return make_plan(name, folder, instances, settings, contenders, options)


def _listed(document: dict[str, Any], key: str) -> list[Any]:
    entries = document.get(key)
    entries = [entries] if isinstance(entries, dict | str) else entries
    if not isinstance(entries, list) or not entries:
        hint = "; it goes above the first [[table]]" if key == "methods" and not entries else ""
        raise InputError(f"{key!r} must list at least one entry{hint}")
    return entries


def _instances(
    entry: Any, location: str, folder: pathlib.Path, notices: Notices
) -> Iterator[Instance]:
    check_keys(entry, ("name", "example", *_FILES, *_RECIPE, *vars(Options())), location)
    entry = dict(entry)
    name = entry.pop("name", None)
    if "file" in entry:
        check_keys(entry, (*_FILES, *vars(Options())), f"{location}, being a file,")
        file, *others = (entry.pop(key, None) for key in _FILES)
        nodes, positions = (None if x is None else folder / str(x) for x in others)
        found = read(folder / str(file), nodes, Options(**entry), notices, positions=positions)
        yield _instance(str(name or file), found)
    elif "example" in entry:
        check_keys(entry, ("example",), f"{location}, being an example,")
        for one in grid(entry, location):
            yield _instance(str(name or one["example"]), example(one["example"]))
    elif "vertices" in entry:
        check_keys(entry, _RECIPE, f"{location}, being generated,")
        recipes = list(grid(_RECIPE | entry, location))
        for recipe in recipes:
            check_recipe(**recipe)
            label = "{shape}-{data}-{vertices}-{seed}".format(**recipe)
            label = label if name is None else str(name) if len(recipes) == 1 else f"{name} {label}"
            yield Instance(label, generate(**recipe), {}, recipe)
    else:
        raise InputError(f"{location} needs one of the keys vertices, example and file")
