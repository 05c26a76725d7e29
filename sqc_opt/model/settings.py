"""A problem's settings as a mapping: from a file, a command line or a study."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from sqc_opt.model.network import Network

# Those of the paper's model, so no setting ever joins them.
PAPERS_SETTINGS = frozenset(
    ("alpha1", "alpha2", "beta", "speed", "arrival_rate", "length", "max_length", "ends", "through")
)
# A file that uses one of these has a later format version.
CORRIDOR_SETTINGS = ("terminals", "stops")
# The settings whose value is a collection of vertices, and all that name a vertex.
VERTEX_LISTS = ("avoid", *CORRIDOR_SETTINGS)
VERTEX_SETTINGS = ("through", *VERTEX_LISTS)


def as_vertices(given: Any) -> tuple[Any, ...]:
    """The vertices in a collection of them, in one vertex, or in None."""
    is_one = isinstance(given, str | bytes) or not isinstance(given, Iterable)
    return () if given is None else (given,) if is_one else tuple(given)


def is_one_vertex_list(key: str, value: Any) -> bool:
    """Whether a sweep or study takes this as one value. A list of lists stands for each of them."""
    is_nested = isinstance(value, list) and any(isinstance(x, list) for x in value)
    return key in VERTEX_LISTS and not is_nested


def is_corridor(settings: Mapping[str, Any]) -> bool:
    """Whether a problem's settings have a terminal or a stop."""
    return any(settings.get(key) for key in CORRIDOR_SETTINGS)


def relabelled(settings: Mapping[str, Any], new_label: Callable[[Any], Any]) -> dict[str, Any]:
    """The settings with each vertex that they name replaced."""
    changed = dict(settings)
    if changed.get("through") is not None:
        changed["through"] = new_label(changed["through"])
    for key in VERTEX_LISTS:
        if changed.get(key) is not None:
            changed[key] = tuple(map(new_label, as_vertices(changed[key])))
    return changed


def reusable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with their vertices in tuples, since an iterator serves one problem only."""
    return relabelled(settings, lambda label: label)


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
