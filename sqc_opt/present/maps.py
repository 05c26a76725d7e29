"""Paths as GeoJSON, with straight lines between their vertices."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, write_text
from sqc_opt.model import geography
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.network import Network
from sqc_opt.model.result import Result, jsonable
from sqc_opt.model.route import line_of, locate


def require_degrees(network: Network) -> str | None:
    """Returns what had to be assumed."""
    points, is_said = arrays_of(network).coordinates, arrays_of(network).is_geographic
    if points is not None and is_said and geography.fit_the_globe(points):
        return None
    if points is not None and geography.look_like_degrees(points):
        return "the positions x and y were taken for longitude and latitude."
    raise InputError(
        "GeoJSON needs the vertices' positions in degrees; give columns named longitude and "
        "latitude with --nodes or --positions"
    )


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
    line = line_of(route, arrays.coordinates[arrays.vertex])
    line = line[np.isfinite(line).all(axis=1)].tolist()  # a vertex without a position is left out
    geometry = {"type": "LineString", "coordinates": line}
    if len(line) == 1:
        geometry = {"type": "Point", "coordinates": line[0]}
    facts = {"rank": rank, "status": str(result.status), "bound": jsonable(result.bound)}
    facts |= {"vertices": list(map(str, result.path.vertices)), "message": result.message}
    properties = facts | jsonable(result.metrics)
    return {"type": "Feature", "properties": properties, "geometry": geometry if line else None}
