"""GeoJSON points as a table of nodes, each matched to its vertex by an id or by its position."""

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.graphs.features import Feature, Features, as_label, grid_of
from sqc_opt.io.tables import headers
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.cells import Stored
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.positions import vertices_at


def layout_of(found: Features, draft: Draft, search: Search) -> Layout:
    """A property names a point's vertex, or else the feature's id does, or else its position."""
    points = found.points if found.lines else [*found.points, *found.unplaced]
    if draft.is_joined_by_position:
        found.report_skipped([x for x in points if not x.parts], search.notices)
        points = found.points
    if not points:
        raise InputError(f"{found.name} holds no points, which the nodes must be")
    points = sorted(points, key=lambda x: x.number)
    coordinates = _coordinates(found, points, draft)
    vertex = vertices_at(draft, coordinates)
    placed = [""] * len(points) if vertex is None else [_label(draft, x) for x in vertex.tolist()]

    added: dict[str, list[str]] = {}
    if draft.is_joined_by_position:
        if not all(placed):
            point = points[placed.index("")]
            place = tuple(point.parts[0][0].tolist())
            raise InputError(
                f"{found.name}, feature {point.number}: no line ends at this point, {place}"
            )
        added["node"] = placed
    elif not _names_vertices(points, draft, search):
        added = _ids_or_positions(found.name, points, placed, draft, search)
    for axis, values in coordinates.items():
        added[axis] = [Stored(x) if np.isfinite(x) else "" for x in values.tolist()]
    return headers.find_layout([grid_of(found.name, points, added)], search)


def _coordinates(found: Features, points: list[Feature], draft: Draft) -> dict[str, Floats]:
    """By axis. A projection's own x and y stay out where the lines may be in another system."""
    given = np.array([x.parts[0][0] if x.parts else [np.nan] * 2 for x in points])
    coordinates = found.system.by_axis(given)
    if draft.has_lines and {"longitude"} <= coordinates.keys() & draft.by_vertex.keys():
        return {axis: coordinates[axis] for axis in ("longitude", "latitude")}
    return coordinates


def _label(draft: Draft, vertex: int) -> str:
    return "" if vertex < 0 else draft.labels[vertex]


def _names_vertices(points: list[Feature], draft: Draft, search: Search) -> bool:
    """Whether a property names the points' vertices, by the user's word or by its values."""
    names = {key for x in points for key in x.properties}
    if (wanted := search.options.column("node")) is not None:
        return wanted != "id" or any(columns.key(str(x)) == "id" for x in names)
    return any(
        draft.knows([as_label(point.properties.get(name))])
        for name in names
        if columns.role_of(str(name)) == "node"
        for point in points[:20]
    )


def _ids_or_positions(
    name: str, points: list[Feature], placed: list[str], draft: Draft, search: Search
) -> dict[str, list[str]]:
    """A column that names the points' vertices, if their ids or their positions give one."""
    ids = [as_label(x.properties.get("")) or x.id for x in points]  # a frame's row names are ids
    if search.options.node_column is not None:
        return {"id": ids} if all(ids) else {}
    could_number_rows = all(x.isdecimal() for x in ids)
    if all(placed) and placed != ids and (could_number_rows or not draft.knows(ids)):
        search.notices.assumed(f"{name}: its points were matched to vertices by position.")
        return {"node": placed}
    if not (all(ids) and any(draft.knows([x]) for x in ids[:20])):
        return {}
    if could_number_rows and placed != ids:
        search.notices.assumed(
            f"{name}: the features' own ids, which may only number them, were read as the vertices."
        )
    return {"node": ids}
