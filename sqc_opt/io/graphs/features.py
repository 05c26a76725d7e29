"""The lines and points of GeoJSON, or of anything with `__geo_interface__`."""

import re
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import geography
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.cells import Stored
from sqc_opt.model.drafts.graphs import as_cell
from sqc_opt.model.drafts.options import Options

_DEPTHS = {"Point": 1, "LineString": 2, "MultiLineString": 3}


class Feature(NamedTuple):
    number: int  # from 1
    properties: dict[str, str]
    parts: list[Floats]  # each with a row for each of its points


class Features(NamedTuple):
    name: str
    lines: list[Feature]
    points: list[Feature]
    in_degrees: bool | None  # None if that cannot be told

    @property
    def axes(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.in_degrees else ("x", "y")


def is_geojson(document: Any) -> bool:
    kinds = ("FeatureCollection", "Feature", *_DEPTHS)
    return isinstance(document, dict) and document.get("type") in kinds and "nodes" not in document


def of_object(given: Any, role: str, options: Options) -> Features | None:
    """None without the interface, or for a frame that is only a table whatever its shapes."""
    if "__geo_interface__" not in dir(given):
        return None
    is_table = hasattr(given, "columns") and hasattr(given, "iloc")
    if is_table and (any(given.index.names) or given.index.tolist() != [*range(len(given))]):
        given = given.rename_axis([x or "" for x in given.index.names])  # as osmnx's u, v and key
        given = given.reset_index([x for x in given.index.names if x not in given.columns])
    if is_table and role == "edges":
        is_table = columns.mentions(role, list(map(str, given.columns)), options)
    is_geographic = getattr(getattr(given, "crs", None), "is_geographic", None)
    try:
        found = of_document(given.__geo_interface__, f"the {role} frame", is_geographic)
    except InputError:
        if not is_table:
            raise
        return None
    return None if is_table and (found.points if role == "edges" else found.lines) else found


def of_document(document: Any, name: str, in_degrees: bool | None = None) -> Features:
    if not is_geojson(document):
        raise InputError(f"{name} is no GeoJSON of lines or points")
    listed = document.get("features") if document["type"] == "FeatureCollection" else [document]
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"{name} holds no features")
    found = [_feature(x, number, name) for number, x in enumerate(listed, 1)]
    if in_degrees is None:
        system = str(document.get("crs") or "CRS84")
        if not geography.fit_the_globe(np.concatenate([x for one in found for x in one.parts])):
            in_degrees = False
        elif re.search(r"CRS:?(84|83|27)|EPSG\W+(code\W+)?4\d{3}\b", system, re.I):
            in_degrees = True
    lines, points = ([x for x in found if (len(x.parts[0]) > 1) == kind] for kind in (True, False))
    return Features(name, lines, points, in_degrees)


def _feature(given: Any, number: int, name: str) -> Feature:
    try:
        geometry = given["geometry"] if given["type"] == "Feature" else given
        depth, properties = _DEPTHS[geometry["type"]], dict(given.get("properties") or {})
        nested = geometry["coordinates"]
        nested = [[nested]] if depth == 1 else [nested] if depth == 2 else nested
        parts = [np.array([point[:2] for point in part]) for part in nested]
        if not parts or any(
            x.shape[1:] != (2,) or x.dtype.kind not in "if" or len(x) < min(depth, 2) for x in parts
        ):
            raise ValueError
        if not all((abs(x) < 1e100).all() for x in parts):
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{name}, feature {number}: it must be a Point, or a LineString or MultiLineString "
            "of two or more positions"
        ) from None
    cells = {str(key): _cell(value) for key, value in properties.items()}
    return Feature(number, cells, [x.astype(float) for x in parts])


def _cell(value: Any) -> str:
    """One missing id makes floats of them all, and 2.0 is then the label 2."""
    if isinstance(value, float) and (value.is_integer() or value != value):
        return Stored(int(value)) if value == value else ""
    return as_cell(value)
