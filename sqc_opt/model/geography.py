"""Positions on the Earth, as rows of longitude and latitude."""

import numpy as np

from sqc_opt.model.checks import Floats

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(start: Floats, end: Floats) -> Floats:
    (east, north), (to_east, to_north) = np.radians(start).T, np.radians(end).T
    haversine = np.sin((north - to_north) / 2) ** 2
    haversine += np.cos(north) * np.cos(to_north) * np.sin((east - to_east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def fit_the_globe(points: Floats) -> bool:
    return not (abs(points) > [360, 90]).any()


def look_like_degrees(points: Floats) -> bool:
    """For x and y. A drawing's coordinates begin near 0, and a region's lie far from there."""
    known = points[np.isfinite(points).all(axis=1)]
    if len(known) < 2 or not fit_the_globe(known) or (known == known.round(1)).all():
        return False
    return bool(np.hypot(*known.T).min() > max(5, np.ptp(known, axis=0).max()))


def are_in_degrees(length: Floats, flat: Floats) -> bool:
    """Whether these lengths were measured on a flat map of degrees, which gives `flat`."""
    seen = flat > 0
    return bool(seen.any() and 0.999 < np.median(length[seen] / flat[seen]) < 1.3)
