"""The text of --path: as a list, or as we print a path."""

import csv
import re
from collections.abc import Hashable
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.path import Point
from sqc_opt.model.settings import label_of

_LEFT_OUT = re.compile(r"\.\.\. [\d,]+ more \.\.\.")
_PRINTED_POINT = re.compile(r"\((\S+) from (.+ toward .+)\)", re.S)


def path_of(network: Network, text: str) -> list[Hashable]:
    if (label := label_of(network, text)) in network:
        return [label]
    if (printed := _printed(network, text.strip().removeprefix("path: "))) is not None:
        return printed
    stops = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True), [])
    if len(stops) == 1 and " - " in text:
        stops = text.split(" - ")  # so that the error names the vertex that is unknown
    return [_stop(network, stop.strip()) for stop in stops]


def _stop(network: Network, text: str) -> Hashable:
    label = label_of(network, text)
    if label not in network and (point := _PRINTED_POINT.fullmatch(text)):
        return _point(network, point[2], " toward ", point[1])
    edge, _, offset = text.rpartition(":")
    return label if label in network or ":" not in edge else _point(network, edge, ":", offset)


def _point(network: Network, edge: str, mark: str, offset: str) -> Point:
    # A label may hold the mark too, so each way of splitting is tried.
    pairs = [
        (label_of(network, edge[: cut.start()]), label_of(network, edge[cut.end() :]))
        for cut in re.finditer(mark, edge)
    ]
    vertex, toward = next((pair for pair in pairs if all(x in network for x in pair)), pairs[0])
    try:
        return Point(vertex, toward, float(offset))
    except ValueError:
        raise InputError(f"the offset {offset!r} on the edge {edge!r} is not a distance") from None


def _printed(network: Network, text: str) -> list[Any] | None:
    """None if the text is no path as we print it. A label may hold the separator."""
    pieces, stops = text.split(" - "), list[Any]()
    while pieces:
        for count in range(min(len(pieces), 4), 0, -1):
            word = " - ".join(pieces[:count])
            stop = (
                _stop(network, word) if _PRINTED_POINT.fullmatch(word) else label_of(network, word)
            )
            ends = (stop.vertex, stop.toward) if isinstance(stop, Point) else (stop,)
            if _LEFT_OUT.fullmatch(word) or all(x in network for x in ends):
                stops.append(stop)
                del pieces[:count]
                break
        else:
            return None
    is_shortened = any(isinstance(x, str) and x not in network for x in stops)
    if is_shortened and not isinstance(network, Tree):
        raise InputError(
            "this path is shortened, and on a network with cycles all its vertices are needed"
        )
    return [stops[0], stops[-1]] if is_shortened else stops
