"""Paths as GeoJSON, with straight lines between their vertices."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, write_text
from sqc_opt.model import geography
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.checks import Floats
from sqc_opt.model.network import Network
from sqc_opt.model.result import Result, jsonable
from sqc_opt.model.route import line_of, locate


def require_degrees(network: Network) -> str | None:
    """Returns what had to be assumed."""
    points, is_said = arrays_of(network).coordinates, arrays_of(network).is_geographic
    is_said = is_said and points is not None and geography.fit_the_globe(points)
    if points is None or not (is_said or geography.look_like_degrees(points)):
        raise InputError(
            "GeoJSON needs the vertices' positions in degrees; read the network with a table of "
            "node, longitude and latitude as --positions"
        )
    notes = ["the positions x and y were taken for longitude and latitude."] * (not is_said)
    if lacking := np.count_nonzero(~np.isfinite(points).all(axis=1)):
        notes.append(f"{lacking:,} of the vertices have no position, and GeoJSON leaves those out.")
    return " ".join(notes) or None


def write_geojson(results: Sequence[Result], file: FilePath) -> None:
    features = [_feature(x, rank) for rank, x in enumerate(results, 1)]
    document = {"type": "FeatureCollection", "features": features}
    write_text(file, json.dumps(document, ensure_ascii=False, allow_nan=False) + "\n")


def _feature(result: Result, rank: int) -> dict[str, Any]:
    assert result.problem is not None
    assert result.path is not None
    arrays = arrays_of(result.problem.network)
    assert arrays.coordinates is not None
    route = locate(result.problem.network, result.path)
    points = arrays.coordinates[arrays.vertex]
    # Each step goes the short way round the globe, so longitudes may pass ±180 until they are cut.
    known = route.places[np.isfinite(points[route.places]).all(axis=1)]
    points[known, 0] += 360 * _turns(points[known, 0])
    line = line_of(route, points)
    line = line[np.isfinite(line).all(axis=1)]  # a vertex without a position is left out
    facts = {"rank": rank, "status": str(result.status), "bound": jsonable(result.bound)}
    facts |= {"vertices": list(map(str, result.path.vertices)), "message": result.message}
    properties = facts | jsonable(result.metrics)
    return {"type": "Feature", "properties": properties, "geometry": _geometry(line)}


def _turns(longitudes: Floats) -> Floats:
    """The whole turns to add to each longitude, so that no step exceeds 180 degrees."""
    return -(np.diff(longitudes, prepend=longitudes[:1]) / 360).round().cumsum()


def _geometry(line: Floats) -> dict[str, Any] | None:
    if len(line) < 2:
        points = geography.near_longitude(line, 0).tolist()
        return {"type": "Point", "coordinates": points[0]} if points else None
    parts = _cut_at_antimeridian(line)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def _cut_at_antimeridian(line: Floats) -> list[list[list[float]]]:
    """The parts of a line, each with longitudes from −180 to 180, as RFC 7946 asks."""
    steps: list[tuple[Any, Any]] = []
    for start, end in itertools.pairwise(line):
        west, east = sorted((start[0], end[0]))
        if (meridian := 180 + 360 * ((west + 180) // 360)) < east:
            latitude = start[1] + (end[1] - start[1]) * (meridian - start[0]) / (end[0] - start[0])
            steps += [(start, [meridian, latitude]), ([meridian, latitude], end)]
        else:
            steps.append((start, end))
    parts = []
    for turns, some in itertools.groupby(steps, lambda x: round((x[0][0] + x[1][0]) / 720)):
        starts, ends = zip(*some, strict=True)
        points = np.array([starts[0], *ends]) - [360 * turns, 0]
        parts.append((points.round(12) if turns else points).tolist())
    return parts
