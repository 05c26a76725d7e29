"""The problem file: one versioned JSON document. docs/input.md describes it."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, read_bytes, write_text
from sqc_opt.model.problem import SETTINGS, Problem
from sqc_opt.model.result import jsonable
from sqc_opt.model.tree import Tree, assemble

FORMAT = "sqc-opt problem"
VERSION = 1


def save(problem: Problem, file: FilePath) -> None:
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in to_document(problem).items()
    )
    write_text(file, "{\n" + ",\n".join(lines) + "\n}\n")


def load(file: FilePath) -> Problem:
    return from_document(parse_json(read_bytes(file), file), file)


def to_document(problem: Problem) -> dict[str, Any]:
    tree, settings = problem.tree, problem._settings
    if problem.through is not None:
        settings["through"] = _stored_label(problem.through)
    return {
        "format": FORMAT,
        "version": VERSION,
        "settings": settings,
        "vertices": [_stored_label(label) for label in tree.vertices],
        "u": tree._u.tolist(),
        "v": tree._v.tolist(),
        "length": tree._length.tolist(),
        "rate": None if tree.rate is None else tree.rate.tolist(),
        "service": tree.service.tolist(),
        "coordinates": jsonable(tree._coordinates),
        "spanning_tree": tree._is_spanning_tree,
    }


def parse_json(data: bytes | str, file: FilePath) -> Any:
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        raise InputError(f"{file}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{file} is nested too deeply to be a network") from None
    except ValueError as error:
        raise InputError(f"{file} is not valid JSON ({error})") from None


def is_problem(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == FORMAT


def from_document(document: Any, file: FilePath) -> Problem:
    if not is_problem(document):
        raise InputError(f'{file} is not a problem file: it lacks "format": "{FORMAT}"')
    if document.get("version") != VERSION:
        raise InputError(
            f"{file} has format version {document.get('version')!r} and this release reads "
            f"version {VERSION}; upgrade sqc-opt"
        )
    try:
        settings = dict(document["settings"])
        if unknown := sorted(set(settings) - set(SETTINGS)):
            raise InputError(f"unknown setting {unknown[0]!r}")
        if settings.get("through") is not None:
            settings["through"] = _loaded_label(settings["through"])
        return Problem(_tree(document), **settings)
    except KeyError as error:
        raise InputError(f"{file} lacks the entry {error}") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{file}: {error}") from None


def _tree(document: dict[str, Any]) -> Tree:
    labels = [_loaded_label(label) for label in document["vertices"]]
    n = len(labels)
    if len(set(labels)) < n:
        raise InputError("a label occurs twice in 'vertices'")
    u, v = document["u"], document["v"]
    if len(u) != len(v) or not all(type(i) is int and 0 <= i < n for i in [*u, *v]):
        raise InputError(f"'u' and 'v' must be equally long lists of indices from 0 to {n - 1}")
    points = document.get("coordinates")
    if points is not None and np.shape(points) != (n, 2):
        raise InputError("'coordinates' must hold one pair for each vertex")
    data = document["length"], document["rate"], document["service"]
    spanning = bool(document.get("spanning_tree"))
    numbered = all(type(label) is int and label == i for i, label in enumerate(labels))
    return assemble(range(n) if numbered else labels, u, v, *data, points, (), spanning)


def _stored_label(label: Hashable) -> Any:
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return [_stored_label(part) for part in label]
    if isinstance(label, str | int) or (isinstance(label, float) and np.isfinite(label)):
        return label
    raise InputError(
        f"the label {label!r} cannot be saved exactly; use text, numbers or tuples of those"
    )


def _loaded_label(stored: Any) -> Hashable:
    if isinstance(stored, list):
        return tuple(map(_loaded_label, stored))
    if not isinstance(stored, str | int | float):
        raise InputError(f"{stored!r} is not a vertex label")
    return stored
