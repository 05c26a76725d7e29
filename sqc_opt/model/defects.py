"""Why a list of edges is not a tree, or not connected, with the culprit named."""

import decimal
import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model.checks import Indices, listing

_UNUSUAL_NUMBER = re.compile(r"\0((?:\+|-?0\d|-?\d++[.,eE])[^\0]*)")
# A sign between two digits tells 1-12 from 11-2, unless it groups thousands. A minus counts too.
_IGNORED_SIGNS = re.compile(r"[\s_'\"\u0300-\u036f-](?:(?!\d)|(?<=[^\d\0].))|,(?=\d{3}\b)(?<=\d,)")


class NotATree(InputError):
    """Carries the edge at fault, so that a reader can add its line in the file."""

    edge: int | None = None
    has_cycle = has_equal_numbers = is_in_parts = False


def components(n: int, u: Indices, v: Indices) -> Indices:
    """By vertex, the number of its part of the network."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(u)), (u, v)), shape=(n, n))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def is_connected(n: int, u: Indices, v: Indices) -> bool:
    return not components(n, u, v).any()


def parts_between_zones(u: Indices, v: Indices, is_zone: Any) -> Indices:
    """By vertex, its part of the network if no route passes through a zone.

    A zone belongs to the largest part that it has an edge to.
    """
    is_street = ~(is_zone[u] | is_zone[v])
    part = components(len(is_zone), u[is_street], v[is_street])
    zone, street = np.append(u, v), np.append(v, u)
    is_connector = is_zone[zone] & ~is_zone[street]
    zone, joined = zone[is_connector], part[street[is_connector]]
    largest_first = np.lexsort((joined, -np.bincount(part)[joined]))
    zones, first = np.unique(zone[largest_first], return_index=True)
    part[zones] = joined[largest_first[first]]
    return np.asarray(np.unique(part, return_inverse=True)[1])


def check_zones(labels: Sequence[Hashable], u: Indices, v: Indices, is_zone: Any) -> None:
    """Every customer must be able to reach every vertex that a core may hold."""
    if is_zone.all():
        raise NotATree("every vertex is a zone, and a core holds no zone")
    part = parts_between_zones(u, v, is_zone)
    if part.any() and is_connected(len(labels), u, v):
        is_main = part == np.bincount(part, ~is_zone).argmax()
        inside, outside = (labels[int(x.argmax())] for x in (is_main & ~is_zone, ~is_main))
        error = NotATree(
            f"the network is not connected: every route from {outside!r} to {inside!r} passes "
            "through a zone"
        )
        error.is_in_parts = True
        raise error


def diagnose(labels: Sequence[Hashable], u: Indices, v: Indices) -> NotATree:
    from scipy.sparse import coo_array, csgraph

    n = len(labels)
    graph = coo_array((np.ones(len(u)), (u, v)), shape=(n, n)).tocsr()
    parts, part = csgraph.connected_components(graph, directed=False)
    if parts > 1:
        main = int(np.argmax(np.bincount(part)))
        inside, outside = labels[int(np.argmax(part == main))], int(np.argmax(part != main))
        message = (
            f"the network is not connected: it has {parts:,} components, "
            f"and no path joins {inside!r} to {labels[outside]!r}"
        )
        pair = None if isinstance(labels, range) else next(look_alikes(labels, part), None)
        if pair is not None:
            message += f". {pair[0]!r} and {pair[1]!r} may be one vertex; if so, spell them alike"
        elif isinstance(labels, range) and 0 not in u and 0 not in v:
            message += ". Vertex ids start at 0; if yours start at 1, subtract 1 from u and v"
        error = NotATree(message)
        error.is_in_parts = True
        error.has_equal_numbers = pair is not None and as_number(str(pair[0])) == as_number(
            str(pair[1])
        )
        if (touching := np.flatnonzero((u == outside) | (v == outside))).size:
            error.edge = int(touching[0])
        return error

    if (loops := np.flatnonzero(u == v)).size:
        return _cycle(f"vertex {labels[u[loops[0]]]!r} has a self-loop", int(loops[0]))
    _, parent = csgraph.breadth_first_order(graph, 0, directed=False)
    if (spare := np.flatnonzero((parent[u] != v) & (parent[v] != u))).size:
        edge = int(spare[0])
        left, right = _way_up(parent, u[edge]), _way_up(parent, v[edge])
        while len(left) > 1 and len(right) > 1 and left[-2] == right[-2]:
            del left[-1], right[-1]
        around = (repr(labels[i]) for i in [*left, *right[-2::-1], left[0]])
        return _cycle(f"the network has a cycle: {listing(around, separator=' - ')}", edge)

    first_seen = np.unique(np.where(parent[u] == v, u, v), return_index=True)[1]
    edge = int(np.setdiff1d(np.arange(len(u)), first_seen)[0])
    both = f"{labels[u[edge]]!r} and {labels[v[edge]]!r}"
    return _cycle(f"the network has a cycle: two parallel edges join {both}", edge)


def as_number(label: str) -> str:
    """One spelling for 2, 2.0, 02, 2e0 and, with a decimal comma, 2,0. Other text stays."""
    if not re.fullmatch(r"[-+]?\d{1,25}(,0|(\.\d{0,25})?([eE][-+]?\d{1,2})?)", label):
        return label
    return f"{decimal.Decimal(label.removesuffix(',0')).normalize(decimal.Context(prec=50)):f}"


def look_alikes(
    labels: Sequence[Hashable], part: Indices | None = None
) -> Iterator[tuple[Hashable, Hashable]]:
    """Pairs of labels that differ only in case, accents, spaces, or as 2.0 and 2 do.

    With `part`, the two lie in different parts. The labels are searched as one text, for speed.
    """
    text = "\0" + "\0".join(map(str, labels))
    plain = _UNUSUAL_NUMBER.sub(lambda found: "\0" + as_number(found[1]), text).casefold()
    if plain.isascii():  # then a quick test, which ignores every sign, settles most cases
        bare = plain.translate(str.maketrans("", "", " \t\n_'\"-,"))
        is_plain_text = bare == text and set(map(type, labels)) == {str}  # 2 and "2" are alike
        if is_plain_text or len(set(bare.split("\0")[1:])) == len(labels):
            return
    keys = _IGNORED_SIGNS.sub("", unicodedata.normalize("NFKD", plain)).split("\0")[1:]
    seen: dict[str, int] = {}
    for index, key in enumerate(keys if len(set(keys)) < len(keys) == len(labels) else ()):
        first = seen.setdefault(key, index)
        if first != index and (part is None or part[first] != part[index]):
            yield labels[first], labels[index]


def _way_up(parent: Indices, vertex: int) -> list[int]:
    way = [int(vertex)]
    while way[-1] != 0:
        way.append(int(parent[way[-1]]))
    return way


def _cycle(message: str, edge: int) -> NotATree:
    error = NotATree(f"{message}; read_network and Network take it as it is")
    error.edge, error.has_cycle = edge, True
    return error
