"""The lines and points of GeoJSON, or of anything with `__geo_interface__`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io import grids
from sqc_opt.io.graphs.reference_systems import System, system_of
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts import cells, columns
from sqc_opt.model.drafts.options import Notices, Options

_DEPTHS = {"Point": 1, "LineString": 2, "MultiLineString": 3}
# The search for a header looks at about so many cells, however many names the properties have.
CELLS_SHOWN = 200_000

Position = tuple[float, float]


class Feature(NamedTuple):
    number: int  # from 1
    id: str
    properties: dict[Any, Any]
    parts: list[Floats]  # each with a row for each of its points; none without a geometry
    heights: list[tuple[float, float]]  # by part, at its two ends; NaN where not given


class Features(NamedTuple):
    name: str
    lines: list[Feature]
    points: list[Feature]
    unplaced: list[Feature]  # whose geometry is null or empty
    system: System

    def position(self, point: Floats) -> Position:
        """One spelling for the two sides of the antimeridian, so that lines join across it."""
        x, y = point.tolist()
        return (x % 360 if self.system.in_degrees and x in (-180, 360) else x), y

    def report_skipped(self, skipped: Sequence[Feature], notices: Notices) -> None:
        if skipped:
            notices.assumed(
                f"{self.name}, feature {skipped[0].number}: it has no geometry, and no ids that "
                f"could place it. Such features were skipped, {len(skipped):,} in all."
            )


def is_geojson(document: Any) -> bool:
    kinds = ("FeatureCollection", "Feature", "GeometryCollection", *_DEPTHS)
    return isinstance(document, dict) and document.get("type") in kinds and "nodes" not in document


def of_object(given: Any, role: str, options: Options) -> Features | None:
    """None without the interface, or for a frame that is only a table whatever its shapes."""
    if "__geo_interface__" not in dir(given):
        return None
    is_table = is_frame = hasattr(given, "columns") and hasattr(given, "iloc")
    if is_frame and (any(given.index.names) or given.index.tolist() != [*range(len(given))]):
        given = given.rename_axis([x or "" for x in given.index.names])  # as osmnx's u, v and key
        given = given.reset_index([x for x in given.index.names if x not in given.columns])
    if is_frame and role == "edges":
        is_table = columns.mentions(role, list(map(str, given.columns)), options)
    try:
        found = of_document(
            given.__geo_interface__, f"the {role} frame", getattr(given, "crs", None)
        )
    except InputError:
        if not is_table:
            raise
        return None
    if is_frame:  # whose features' ids only count its rows
        found = found._replace(points=[x._replace(id="") for x in found.points])
    wanted, others = (found.lines, found.points)[:: 1 if role == "edges" else -1]
    return None if is_table and (others or not wanted) else found


def of_document(document: Any, name: str, crs: Any = None) -> Features:
    if not is_geojson(document):
        raise InputError(f"{name} is no GeoJSON of lines or points")
    key = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
    listed = document.get(key[document["type"]]) if document["type"] in key else [document]
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"{name} holds no features")
    found = [_feature(x, number, name) for number, x in enumerate(listed, 1)]
    everywhere = np.concatenate([np.empty((0, 2)), *(x for one in found for x in one.parts)])
    lines, points = ([x for x in found if x.parts and (len(x.parts[0]) > 1) == k] for k in (1, 0))
    system = system_of(crs or document.get("crs"), everywhere)
    return Features(name, lines, points, [x for x in found if not x.parts], system)


def grid_of(name: str, features: Sequence[Feature], added: dict[str, list[str]]) -> grids.Grid:
    """A row for each feature. The added columns take the place of any with their names."""
    own = cells.columns_of([x.properties for x in features], spell=as_label)
    found = {str(key): x for key, x in own.items() if columns.key(str(key)) not in added} | added
    shown = min(grids.TOP_LINES, 5 + CELLS_SHOWN // (len(found) or 1))
    grid = grids.grid_of_columns(name, list(found), list(found.values()), shown)
    return grid._replace(features=[x.number for x in features])


def as_label(value: Any) -> str:
    """One missing id makes floats of them all, and 2.0 is then the label 2."""
    if isinstance(value, float) and (value.is_integer() or value != value):
        return cells.Stored(int(value)) if value == value else ""
    return cells.as_cell(value)


def _feature(given: Any, number: int, name: str) -> Feature:
    try:
        nested = _parts(given["geometry"] if given["type"] == "Feature" else given)
        properties = dict(given.get("properties") or {})
        parts = [np.array([point[:2] for point in part]) for part in nested]
        if any(x.shape[1:] != (2,) or x.dtype.kind not in "if" for x in parts):
            raise ValueError
        if not all((abs(x) < 1e100).all() and (len(x) > 1 or len(parts) == 1) for x in parts):
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{name}, feature {number}: it must be a Point, or a LineString or MultiLineString "
            "of two or more positions"
        ) from None
    heights = [(_height(part[0]), _height(part[-1])) for part in nested]
    identity = as_label(given.get("id"))
    return Feature(number, identity, properties, [x.astype(float) for x in parts], heights)


def _parts(geometry: Any) -> list[Any]:
    """Lists of positions. A point is one such list, and a null or empty geometry has none."""
    if geometry is None:
        return []
    if geometry["type"] == "GeometryCollection":
        return [part for member in geometry["geometries"] for part in _parts(member)]
    if (nested := geometry["coordinates"]) is None or not len(nested):
        return []
    if geometry["type"] == "MultiPoint":
        return [[point] for point in nested]
    if (depth := _DEPTHS[geometry["type"]]) == 1:
        return [[nested]]
    parts = [nested] if depth == 2 else [part for part in nested if len(part)]
    if any(len(part) < 2 for part in parts):
        raise ValueError
    return parts


def _height(point: Any) -> float:
    is_given = len(point) > 2 and isinstance(point[2], int | float) and abs(point[2]) < 1e100
    return float(point[2]) if is_given else math.nan
