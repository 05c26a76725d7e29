"""A problem's settings as a mapping: from a file, a command line or a study."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from sqc_opt.model.network import Network

# Those of the paper's model, so no setting ever joins them.
PAPERS_SETTINGS = frozenset(
    ("alpha1", "alpha2", "beta", "speed", "arrival_rate", "length", "max_length", "ends", "through")
)
# The settings whose value is a collection of vertices.
VERTEX_LISTS = ("avoid", "terminals", "stops")


def relabelled(settings: Mapping[str, Any], new_label: Callable[[Any], Any]) -> dict[str, Any]:
    """The settings with each vertex that they name replaced."""
    changed = dict(settings)
    if changed.get("through") is not None:
        changed["through"] = new_label(changed["through"])
    for key in VERTEX_LISTS:
        if isinstance(given := changed.get(key), list | tuple):
            changed[key] = tuple(map(new_label, given))
        elif given is not None:
            changed[key] = (new_label(given),)
    return changed


def named_vertices(settings: Mapping[str, Any]) -> list[Hashable]:
    found: list[Hashable] = []
    relabelled(settings, found.append)
    return found


def labelled(given: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """Settings from a command line or a file, with the network's labels in place of text."""
    return relabelled(given, lambda text: label_of(network, text))


def label_of(network: Network, text: Any) -> Any:
    """The label that is written like this, since a command line or a table knows only text."""
    if text in network:
        return text
    return next((label for label in network.vertices if str(label) == str(text).strip()), text)
