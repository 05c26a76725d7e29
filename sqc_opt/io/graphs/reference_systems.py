"""What a declared coordinate reference system says about lengths. pyproj looks it up."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model import geography
from sqc_opt.model.checks import Floats


class System(NamedTuple):
    in_degrees: bool | None  # None if that cannot be told
    name: str = ""  # of a declared system
    # Of a known projection: the way to longitude and latitude, and its unit of length.
    to_degrees: Callable[[Floats], Floats] | None = None
    unit: str = "the coordinates' own unit"
    metres: float = math.nan

    @property
    def axes(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.in_degrees else ("x", "y")

    def by_axis(self, points: Floats) -> dict[str, Floats]:
        """The coordinates by their roles. A known projection gives longitude and latitude too."""
        found = dict(zip(self.axes, points.T, strict=True))
        if self.to_degrees is not None:
            found["longitude"], found["latitude"] = self.to_degrees(points).T
        return found

    def on_the_map(self, start: Floats, end: Floats) -> Floats:
        """The lengths of some segments, with the coordinates taken for those of a plane."""
        return np.hypot(*(end - start).T)

    def on_the_ground(self, start: Floats, end: Floats) -> Floats:
        """The true lengths of some segments: in km for degrees, and else in the system's unit."""
        if self.in_degrees:
            return geography.great_circle_km(start, end)
        if self.to_degrees is None:
            return self.on_the_map(start, end)
        import pyproj

        ends = (x.tolist() for x in (*self.to_degrees(start).T, *self.to_degrees(end).T))
        return np.array(pyproj.Geod(ellps="WGS84").inv(*ends)[2]) / self.metres


def system_of(declared: Any, points: Floats) -> System:
    """The system of these points, from a GeoJSON member `crs` or a frame's, which may be None."""
    fits = geography.fit_the_globe(points)
    if not declared:
        return System(fits)  # RFC 7946 has only longitude and latitude
    name = _name_in(declared) if isinstance(declared, dict) else declared
    if (crs := _looked_up(name)) is None or crs.is_geocentric:
        return System(getattr(declared, "is_geographic", None) if fits else False, str(name)[:80])
    if not crs.axis_info or not (crs.is_geographic or crs.is_projected):
        return System(False)  # a local grid
    axis = crs.axis_info[0]
    if crs.is_geographic and math.isclose(axis.unit_conversion_factor, math.radians(1)):
        return System(fits)
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        return System(False, crs.name)

    def to_degrees(some: Floats) -> Floats:
        return np.column_stack(transformer.transform(*some.T.tolist()))

    if not np.isfinite(to_degrees(points)).all():
        return System(False, crs.name)
    if crs.is_geographic:  # in grads
        return System(False, crs.name, to_degrees, "km", 1000.0)
    unit = {"metre": "metres", "foot": "feet"}.get(axis.unit_name, f"the unit {axis.unit_name}")
    return System(False, crs.name, to_degrees, unit, axis.unit_conversion_factor)


def _name_in(member: dict[str, Any]) -> Any:
    """As GeoJSON gave it in 2008, or in the drafts before that."""
    given = member.get("properties")
    if not isinstance(given, dict):
        return member
    code = f"{member.get('type')}:{given['code']}" if "code" in given else None
    return given.get("name") or code or given.get("urn") or given.get("href") or member


def _looked_up(name: Any) -> Any:
    """pyproj's record of a system, or None. ArcGIS writes its own codes as if they were EPSG's."""
    import pyproj

    others = [name.upper().replace("EPSG", "ESRI"), f"OGC:{name}"] if isinstance(name, str) else []
    for spelling in (name, *others):
        try:
            return pyproj.CRS.from_user_input(spelling)
        except (pyproj.exceptions.CRSError, TypeError, ValueError):
            continue
    return None
