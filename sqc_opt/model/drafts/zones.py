"""What a table of nodes, or a graph's vertices, say about zones.

The word has two meanings. A vertex can be a zone of the model, which no route passes through. And
a vertex can lie in a traffic zone: a district, for which a table of trips gives the demand.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from sqc_opt.model.checks import Indices
from sqc_opt.model.defects import as_number
from sqc_opt.model.drafts import cells, columns
from sqc_opt.model.drafts.draft import Draft, TrafficZones
from sqc_opt.model.drafts.options import Notices

_MISSING = ("", "na", "nan", "null", "none")


def read_zones(
    draft: Draft, source: str, data: Mapping[str, cells.Cells], vertex: Indices, notices: Notices
) -> None:
    """Add both kinds of zone to the draft. Row i of the columns in `data` is about `vertex[i]`."""
    by_key = {columns.key(name): column for name, column in data.items()}
    if "zone" in by_key and (marks := _marks(source, by_key["zone"], notices)) is not None:
        is_zone = draft.is_zone | (np.bincount(vertex, marks, len(draft.labels)) > 0)
        draft.by_vertex["zone"] = is_zone.astype(float)
        del by_key["zone"]
    if (ids := next((by_key[x] for x in columns.ZONES if x in by_key), None)) is None:
        return
    is_centroid = np.zeros(len(vertex), bool)
    for key, words in (("nodetype", ("centroid",)), ("iscentroid", ("1", "true"))):
        if key in by_key:
            is_centroid |= np.array([as_number(x.lower()) in words for x in by_key[key]], bool)
    members, centroids = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    spelled = functools.cache(as_number)  # pandas writes 1.0 in a column that has blanks
    for zone, index, is_marked in zip(ids, vertex.tolist(), is_centroid.tolist(), strict=True):
        if zone.lower() not in _MISSING:
            (centroids if is_marked else members)[spelled(zone)].append(index)
    if members or centroids:
        draft.traffic_zones = TrafficZones(source, members, centroids)


def _marks(source: str, column: cells.Cells, notices: Notices) -> list[float] | None:
    """1 for each zone of the model, or None if the column names districts, as it often does."""
    values = {x.lower() for x in set(column)}
    # GML has no booleans, and writes True as 1.
    if values - {""} <= {"true", "false"} or values == {"1", ""}:
        return [float(x.lower() in ("true", "1")) for x in column]
    if values - {""} == {"0", "1"}:
        notices.assumed(
            f"{source}: 'zone' holds 0 and 1, which could number districts, so routes may pass "
            "through every vertex. To make a vertex a zone, give it the value True, and the others "
            "False or none."
        )
    return None
