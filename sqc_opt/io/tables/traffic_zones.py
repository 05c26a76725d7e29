"""Demand that is given by traffic zone, as in GMNS, and the vertices that receive it."""

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.tables.body import Table
from sqc_opt.model.checks import Floats
from sqc_opt.model.defects import as_number
from sqc_opt.model.drafts import cells
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

ADVICE = "a table of nodes with the column zone_id, given by --positions, maps zones to vertices"


def take_for_vertices(table: Table, draft: Draft, notices: Notices) -> None:
    """Say that the zones are taken for vertices, unless those are zones of the network."""
    vertex = cells.positions(table.cells["node"], draft.labels)
    if not draft.is_zone[vertex].all():
        name = table.layout.names[table.layout.roles["node"]]
        notices.assumed(
            f"{table.layout.grid.name}: each zone in {name!r} was taken for the vertex with the "
            f"same label. If that is wrong, {ADVICE}."
        )


def doubt_origins(table: Table, draft: Draft, notices: Notices) -> None:
    """Point out origins that are read as vertices, though they are also zones elsewhere."""
    if (known := draft.traffic_zones) is None:
        return
    zones = {x: known.receivers(x) for x in map(as_number, set(table.cells["node"]))}
    if all(zones.values()) and any(
        [as_number(str(draft.labels[i])) for i in some] != [x] for x, some in zones.items()
    ):
        notices.assumed(
            f"{table.layout.grid.name}: its origins were read as vertices, though {known.source} "
            "has zones with these ids. If they are zones, name the columns o_zone_id and d_zone_id."
        )


def add_demand(
    table: Table, by_row: dict[str, Floats], draft: Draft, options: Options, notices: Notices
) -> None:
    """Give a zone's demand to its centroid, or without one to all its vertices in equal shares.

    `by_row` has the table's numbers. Its rows are trips, or else there is one for each zone.
    """
    assert draft.traffic_zones is not None
    (source, _, centroids), name = draft.traffic_zones, table.layout.grid.name
    zones, zone, _ = cells.numbered(table.cells["node"], table.cells["node"])
    if "destination" not in table.cells:
        table.refuse_repeats(zone, "zone", zones)
    rates = np.bincount(zone, np.nan_to_num(by_row["rate"]))
    vertices = [draft.traffic_zones.receivers(as_number(x)) for x in zones]
    sizes = np.array(list(map(len, vertices)), int)

    if (is_lost := (sizes == 0) & (rates > 0)).any():
        row = int(is_lost[zone].argmax())
        fault = f"{table.where(row)}: {source} puts no vertex in the zone {zones[zone[row]]!r}"
        share = f"{100 * rates[is_lost].sum() / rates.sum():.3g}% of the demand"
        if not options.largest_component or not rates[~is_lost].any():
            advice = f"; --largest-component drops such zones, with {share}"
            raise InputError(fault + advice * bool(rates[~is_lost].any()))
        notices.assumed(f"{fault}. Such zones were dropped, with {share}.")
    vertex = np.array([x for some in vertices for x in some], int)
    shares = (rates / sizes.clip(1)).repeat(sizes)
    draft.by_vertex["rate"] = np.bincount(vertex, shares, len(draft.labels)).astype(float)
    if "service" in by_row:
        draft.by_vertex["service"] = np.zeros(len(draft.labels))
        draft.by_vertex["service"][vertex] = by_row["service"].repeat(sizes)
    draft.demand_source = name

    notices.chose(f"{name}: its zones were mapped to vertices by {source}.")
    if shared := np.count_nonzero((sizes > 1) & (rates > 0)):
        notices.assumed(
            f"{name}: a zone without one centroid shares its demand evenly among its vertices. "
            f"That concerns {shared:,} of {np.count_nonzero(rates):,} zones."
        )
    if centroids:
        _doubt_centroids([x for some in centroids.values() for x in some], draft, source, notices)


def _doubt_centroids(centroids: list[int], draft: Draft, source: str, notices: Notices) -> None:
    """GMNS does not say whether traffic may pass through a centroid."""
    ends = np.unique([np.append(draft.u, draft.v), np.append(draft.v, draft.u)], axis=1)[0]
    can_be_passed = (np.bincount(ends, minlength=len(draft.labels)) > 1) & ~draft.is_zone
    if can_be_passed[centroids].any():
        notices.assumed(
            f"{source}: routes and the core may pass through the centroids. To forbid that, add a "
            "column zone that is True for them."
        )
