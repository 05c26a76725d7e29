"""GeoJSON points as a table of nodes, each matched to its vertex by an id or by its position."""

import collections

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.graphs.features import Feature, Features, as_label, grid_of
from sqc_opt.io.tables import headers
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.cells import Stored
from sqc_opt.model.drafts.draft import Draft


def layout_of(found: Features, draft: Draft, search: Search) -> Layout:
    """A property names a point's vertex, or else the feature's id does, or else its position."""
    unplaced = [] if found.lines else found.unplaced
    if not found.points and not unplaced:
        raise InputError(f"{found.name} holds no points, which the nodes must be")
    points = sorted([*found.points, *unplaced], key=lambda x: x.number)
    added: dict[str, list[str]] = {}
    if draft.is_joined_by_position:
        found.report_skipped(unplaced, search.notices)
        points = found.points
        added["node"] = _by_position(found, points, draft)
        for point, label in zip(points, added["node"], strict=True):
            if not label:
                place = tuple(point.parts[0][0].tolist())
                raise InputError(
                    f"{found.name}, feature {point.number}: no line ends at this point, {place}"
                )
    elif not _names_vertices(points, draft, search):
        added = _ids_or_positions(found, points, draft, search)
    for i, axis in enumerate(found.system.axes):
        added[axis] = [Stored(x.parts[0][0, i]) if x.parts else "" for x in points]
    return headers.find_layout([grid_of(found.name, points, added)], search)


def _names_vertices(points: list[Feature], draft: Draft, search: Search) -> bool:
    """Whether a property names the points' vertices, by the user's word or by its values."""
    names = {key for x in points for key in x.properties}
    if (wanted := search.options.column("node")) is not None:
        return wanted != "id" or any(columns.key(str(x)) == "id" for x in names)
    return any(
        draft.knows([as_label(point.properties.get(name))])
        for name in names
        if columns.role_of(str(name)) == "node" or name == ""
        for point in points[:20]
    )


def _ids_or_positions(
    found: Features, points: list[Feature], draft: Draft, search: Search
) -> dict[str, list[str]]:
    """A column that names the points' vertices, if their ids or their positions give one."""
    ids, placed = [x.id for x in points], _by_position(found, points, draft)
    if search.options.node_column is not None:
        return {"id": ids} if all(ids) else {}
    count_the_rows = ids in ([str(i + first) for i in range(len(ids))] for first in (0, 1))
    if all(placed) and placed != ids and (count_the_rows or not draft.knows(ids)):
        search.notices.assumed(f"{found.name}: its points were matched to vertices by position.")
        return {"node": placed}
    return {"node": ids} if all(ids) and any(draft.knows([x]) for x in ids[:20]) else {}


def _by_position(found: Features, points: list[Feature], draft: Draft) -> list[str]:
    """For each point, the label of the one vertex at its very position, or else a blank."""
    known = draft.positions(*found.system.axes)
    places = list(map(found.position, np.empty((0, 2)) if known is None else known))
    counts = collections.Counter(places)
    label = {x: y for x, y in zip(places, draft.labels, strict=False) if counts[x] == 1}
    return [label.get(found.position(x.parts[0][0]), "") if x.parts else "" for x in points]
