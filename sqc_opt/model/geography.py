"""Positions on the Earth, as rows of longitude and latitude."""

import numpy as np

from sqc_opt.model.checks import Floats

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(start: Floats, end: Floats) -> Floats:
    (east, north), (to_east, to_north) = np.radians(start).T, np.radians(end).T
    haversine = np.sin((north - to_north) / 2) ** 2
    haversine += np.cos(north) * np.cos(to_north) * np.sin((east - to_east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def near_longitude(points: Floats, longitude: float) -> Floats:
    """The same places, with longitudes that are within 180 degrees of this one."""
    turns = np.nan_to_num(((points[:, 0] - longitude) / 360).round())
    return np.column_stack([points[:, 0] - 360 * turns, points[:, 1]])


def in_one_piece(points: Floats) -> Floats:
    """The same places, moved together if they span under 180 degrees across the antimeridian."""
    moved = near_longitude(points, 180)
    span, moved_span = (np.nanmax(x[:, 0]) - np.nanmin(x[:, 0]) for x in (points, moved))
    return moved if moved_span < 180 < span else points


def fit_the_globe(points: Floats) -> bool:
    return not (abs(points) > [360, 90]).any()


def look_like_degrees(points: Floats) -> bool:
    """For x and y. A drawing's coordinates begin near 0, and a region's lie far from there."""
    known = points[np.isfinite(points).all(axis=1)]
    if len(known) < 2 or not fit_the_globe(known) or (known == known.round(1)).all():
        return False
    return bool(np.hypot(*known.T).min() > max(5, np.ptp(in_one_piece(known), axis=0).max()))


def are_in_degrees(length: Floats, flat: Floats) -> bool:
    """Whether these lengths were measured on a flat map of degrees, which gives `flat`."""
    seen = flat > 0
    return bool(seen.any() and 0.999 < np.median(length[seen] / flat[seen]) < 1.3)
