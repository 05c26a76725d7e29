"""Which rows of results in format versions 1 and 2 still hold. They get today's key."""

import contextlib
import hashlib
import importlib.util
import json
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqc_opt.model.problem import Problem, stated_settings
from sqc_opt.study.plan import Instance, Plan
from sqc_opt.study.storage.keys import files_of, keys_of, network_digest
from sqc_opt.study.storage.own_code import file_digest

_NO_ANSWER = ("the process died", "every Dask worker", "ModuleNotFoundError")


def still_valid(rows: Sequence[Any], definition: Mapping[str, Any], plan: Plan) -> list[Any]:
    rows = [x for x in rows if not (x.status == "error" and x.message.startswith(_NO_ANSWER))]
    # A plain function was not told the time limit then.
    untold = {x.name for x in plan.contenders if x.is_timed_function}
    rows = [x for x in rows if x.method not in untold]
    first = _of_version_1(definition, plan, {x.key for x in rows if x.fingerprint is None})
    second = set(keys_of(plan, with_files=False)) if any(x.code is not None for x in rows) else ()
    return [
        row
        for row in rows
        if (row.key in first if row.fingerprint is None else row.fingerprint in second)
        and all(_is_unchanged(plan.folder, name, *x) for name, x in (row.code or {}).items())
    ]


def _is_unchanged(folder: str, module: str, file: str, digest: str | None) -> bool:
    """Version 2 lists each module that a run imported, or sought in vain."""
    with contextlib.suppress(Exception):
        spec = importlib.util.find_spec(module)
        if spec is not None and spec.has_location:
            return file_digest(str(spec.origin)) == digest
    return digest is not None and digest in ("absent", file_digest(pathlib.Path(folder, file)))


def _of_version_1(definition: Mapping[str, Any], plan: Plan, keys: set[Any]) -> set[Any]:
    """It has a digest for each part of the study. A part that has grown is known by what it was."""
    if not keys or definition.get("time_limit") != _digest(plan.time_limit):
        return set()

    def known(part: str, items: Sequence[Any], at: int, entry: Callable[[Any], Any]) -> list[Any]:
        names, entries = {key[at] for key in keys}, list(map(entry, items))
        run = [i for i, item in enumerate(items) if item.name in names]
        for some in (run, *map(range, range(len(items), max(run, default=0), -1))):
            if _digest([entries[i] for i in some]) == definition.get(part):
                return [items[i] for i in some]
        return []

    instances = {x.name for x in known("instances", plan.instances, 0, _instance_entry)}
    settings = {x.name for x in known("settings", plan.settings, 1, tuple)}
    contenders = known("methods", plan.contenders, 2, lambda x: x[:3])
    # Only a method's own module was recorded, so nothing vouches for others that it imports.
    files = {x.name: files_of(x, plan.folder) for x in contenders}
    sources = [file_digest(x[0]) if x else "" for x in files.values()]
    is_same_code = _digest(sources) == definition.get("code of your own methods")
    methods = {
        x.name
        for x in contenders
        if not x.parameters and (not x.home or (is_same_code and len(files[x.name]) == 1))
    }
    return {x for x in keys if x[0] in instances and x[1] in settings and x[2] in methods}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str, sort_keys=True).encode()).hexdigest()[:16]


def _instance_entry(instance: Instance) -> Any:
    settings = instance.settings and stated_settings(Problem(instance.network, **instance.settings))
    return instance.name, settings, network_digest(instance.network, with_positions=False)
