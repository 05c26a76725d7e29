"""The problem file: one versioned JSON document. docs/input.md describes it.

It is here and not in io/, since `Problem.save` and `Problem.load` need it.
"""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, write_text
from sqc_opt.model.network import Network, Tree, assemble
from sqc_opt.model.settings import is_corridor, relabelled

FORMAT = "sqc-opt problem"
# A file has the first version that can hold its problem, so that most open in older releases too.
VERSIONS = TREE_VERSION, NETWORK_VERSION, CORRIDOR_VERSION, ZONES_VERSION = 1, 2, 3, 4


def save(
    network: Network, settings: Mapping[str, Any], file: FilePath, marks: dict[str, bool]
) -> None:
    write_text(file, as_text(to_document(network, settings) | marks))


def as_text(document: Mapping[str, Any]) -> str:
    lines = (f" {json.dumps(k)}: {json.dumps(x, allow_nan=False)}" for k, x in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def to_document(
    network: Network, settings: Mapping[str, Any], as_json: Any = None
) -> dict[str, Any]:
    as_json = as_json or stored_label
    points = network._coordinates
    stored: Any = None if points is None else np.where(np.isfinite(points), points, np.array(None))
    version = TREE_VERSION if isinstance(network, Tree) else NETWORK_VERSION
    version = CORRIDOR_VERSION if is_corridor(settings) else version
    version = ZONES_VERSION if network.zones else version
    document = {
        "format": FORMAT,
        "version": version,
        "settings": relabelled(settings, as_json),
        "vertices": list(map(as_json, network.vertices)),
        "u": network._u.tolist(),
        "v": network._v.tolist(),
        "length": network._length.tolist(),
        "rate": None if network.rate is None else network.rate.tolist(),
        "service": network.service.tolist(),
        "coordinates": None if stored is None else stored.tolist(),
        "spanning_tree": network._is_spanning_tree,
    }
    if version > TREE_VERSION:
        document["geographic"] = network._is_geographic
    if network.zones:
        document["zones"] = np.flatnonzero(network._is_zone).tolist()
    return document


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


def from_document(document: Any, file: FilePath) -> tuple[Network, dict[str, Any]]:
    if not is_problem(document):
        raise InputError(f'{file} is not a problem file: it lacks "format": "{FORMAT}"')
    if document.get("version") not in VERSIONS:
        raise InputError(
            f"{file} has format version {document.get('version')!r} and this release reads "
            f"versions {VERSIONS[0]} to {VERSIONS[-1]}; upgrade sqc-opt"
        )
    try:
        return _network(document), relabelled(document["settings"], _loaded_label)
    except KeyError as error:
        raise InputError(f"{file} lacks the entry {error}") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{file}: {error}") from None


def _network(document: dict[str, Any]) -> Network:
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
    marks = bool(document.get("spanning_tree")), bool(document.get("geographic"))
    version = document["version"]
    has_cycles = len(u) >= n if version >= CORRIDOR_VERSION else version == NETWORK_VERSION
    zones = document.get("zones", None if version == ZONES_VERSION else [])
    if type(zones) is not list or not all(type(i) is int and 0 <= i < n for i in zones):
        raise InputError(f"in version {version}, 'zones' must list indices from 0 to {n - 1}")
    numbered = all(type(label) is int and label == i for i, label in enumerate(labels))
    vertices = range(n) if numbered else labels
    return assemble(vertices, u, v, *data, points, (), *marks, has_cycles, zones)


def stored_label(label: Hashable) -> Any:
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return [stored_label(part) for part in label]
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
