"""Choosing among the sheets of a workbook, or the tables of an archive."""

from collections.abc import Sequence
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.io import grids
from sqc_opt.io.sources.opening import Sheets, Source
from sqc_opt.io.tables import headers
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.io.tables.second_tables import heads_demand, heads_trips
from sqc_opt.model.drafts import columns

_SHEET_NAMES = {
    "edges": ("edges", "links", "link", "arcs", "lines"),
    "nodes": ("nodes", "node", "vertices"),
}


def _is_named(title: str, names: Sequence[str]) -> bool:
    return title.strip().casefold() in names


def _titles(sheets: dict[str, Any], search: Search) -> list[str]:
    wanted = getattr(search.options, f"{search.kind}_sheet")
    names = (wanted.strip().casefold(),) if wanted else _SHEET_NAMES[search.kind]
    titles = [title for title in sheets if _is_named(title, names)]
    return (
        titles
        if titles or wanted
        else [k for k, x in sheets.items() if headers.find_header(x, search)]
    )


def layout_of(source: Source, search: Search) -> Layout:
    """The table that is sought, in a text or in the one sheet that holds it."""
    name, content = source
    if isinstance(content, str):
        return headers.find_layout(
            grids.text_grids(content, name, search.options.delimiter), search
        )
    is_named = getattr(search.options, f"{search.kind}_sheet")
    titles = list(content) if len(content) == 1 and not is_named else _titles(content, search)
    if len(titles) != 1:
        raise InputError(
            f"{name}: cannot tell which of the sheets {columns.quoted(titles or list(content))} "
            f"holds the {search.kind}; name it with --{search.kind}-sheet"
        )
    return headers.find_layout(content[titles[0]], search)


def beside_edges(
    edges: Layout, source: Source, search: Search
) -> tuple[Layout | None, Source | None]:
    """The sheet of demand, and if that is given by zone, the sheet that maps zones to vertices."""
    assert isinstance(source.content, dict)
    others = _sheets_besides(edges, source.content)
    layout = _nodes_sheet(Source(source.name, others), search)
    if layout is None or not columns.names_a_zone(layout.names[layout.roles["node"]]):
        return layout, None
    rest = _sheets_besides(layout, others)
    nodes = {title: x for title, x in rest.items() if _is_named(title, _SHEET_NAMES["nodes"])}
    return layout, Source(source.name, nodes) if nodes else None


def _sheets_besides(used: Layout, sheets: Sheets) -> Sheets:
    return {k: x for k, x in sheets.items() if all(grid is not used.grid for grid in x)}


def _mentions_demand(sheet: list[grids.Grid]) -> bool:
    return any(heads_demand(row) or heads_trips(row) for grid in sheet for row in grid.top[:20])


def _nodes_sheet(source: Source, search: Search) -> Layout | None:
    name, sheets = source
    assert isinstance(sheets, dict)
    if search.options.nodes_sheet:
        return layout_of(source, search)
    if _titles(sheets, search):
        layout = layout_of(source, search)
        if lost := [k for k, x in _sheets_besides(layout, sheets).items() if _mentions_demand(x)]:
            search.notices.assumed(
                f"{name}: the demand or service times in {columns.quoted(lost)} were not read. "
                "To read a sheet as the nodes in place of the one that was, use --nodes-sheet."
            )
        return layout
    if unread := [title for title, x in sheets.items() if any(map(any, x[0].top))]:
        search.notices.assumed(
            f"{name}: no sheet was read as the nodes; to read one of "
            f"{columns.quoted(unread)}, name it with --nodes-sheet."
        )
    return None
