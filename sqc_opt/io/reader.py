"""`read_tree` and `read_network`: telling a file's format from its content, and reading it."""

import dataclasses
import os
import re
from collections.abc import Sequence
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt._memory import collector_paused
from sqc_opt.io import grids, unread_formats
from sqc_opt.io.graphs import dimacs, features, geometry, points, text_formats, tntp, xml_formats
from sqc_opt.io.graphs.features import Features
from sqc_opt.io.sources.opening import Sheets, Source, open_source
from sqc_opt.io.tables import demand, drafting, headers
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.io.tables.second_tables import heads_demand, heads_trips
from sqc_opt.model import storage
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.finishing import finish
from sqc_opt.model.drafts.graphs import Graph, draft_of_graph
from sqc_opt.model.drafts.options import Notices, Options
from sqc_opt.model.network import Network, Tree, assemble
from sqc_opt.model.problem import Problem, problem_from_document

_SHEET_NAMES = {
    "edges": ("edges", "links", "link", "arcs", "lines"),
    "nodes": ("nodes", "node", "vertices"),
}
_AXES = ("x", "y", "longitude", "latitude")


def read_tree(edges: Any, nodes: Any = None, **options: Any) -> Tree:
    """Read a network from a path, an open file, or a pandas or Polars data frame.

    A file may be delimited text, xlsx, Parquet, GraphML, GEXF, GML, node-link JSON, a networkx edge
    list, GeoJSON, a TNTP, OR-Library or DIMACS network, or a problem file. It may be packed with
    gzip or zip. A GeoDataFrame is read as GeoJSON.

    Labels are text. `tree.notices` says which columns were used and what was assumed, and each
    assumption is also an `InputNotice` warning. Where a file is ambiguous, an `InputError` names
    the flag that settles it: the keyword here is the same, with underscores.

    Parameters
    ----------
    edges
        The network: a table with the columns u, v and length, a workbook, or a graph.
    nodes
        A table with the columns node and rate, and optionally service, x and y. Or demand by
        origin and destination, or GeoJSON points.
    positions
        A further table of nodes, of which only the positions and the zones are read. GMNS's
        node.csv goes here, and maps the zones of its demand.csv to vertices.
    from_column, to_column, length_column, node_column, rate_column, service_column
        A column's name or its number from 1, or an attribute's name. "none" ignores a rate or
        service column. As the length it measures the edges from their positions, and as
        `from_column` it joins GeoJSON lines where they end.
    unit_lengths
        Give every edge the length 1.
    spanning_tree
        If the network has cycles, keep its minimum spanning tree. Otherwise they are refused here,
        and kept by `read_network`.
    largest_component
        If the network is in parts, keep the one with the most vertices.
    encoding, delimiter, decimal
        Such as "cp1250", ";" and ",". They are detected where that is safe.
    comments
        Whether a row that begins with # and could be data is a comment.
    edges_sheet, nodes_sheet
        The sheets of a workbook, or the tables of a zip archive.
    header
        Whether the first row of the edges is a header or counts, and so no edge.
    parent_table
        Whether a parent such as 0 or -1 marks the root, and is no vertex.
    numeric_labels
        Whether equal numbers, such as 2.0 and 2, are one label.
    match_by
        "id" or "label": what a nodes table lists of a graph file's vertices.
    """
    found = _public(edges, nodes, options, keeps_cycles=False)
    if not isinstance(found, Tree):
        raise InputError(f"{edges} holds a network with cycles; read it with read_network")
    return found


def read_network(edges: Any, nodes: Any = None, **options: Any) -> Network:
    """As `read_tree`, with its arguments, but cycles stay. Without any it is a `Tree`."""
    return _public(edges, nodes, options, keeps_cycles=True)


def _public(edges: Any, nodes: Any, options: dict[str, Any], keeps_cycles: bool) -> Network:
    known = ["positions", *(field.name for field in dataclasses.fields(Options))]
    for keyword in options:
        if keyword not in known:
            raise InputError(f"unknown keyword {keyword!r}; choose from {', '.join(known)}")
    notices, positions = Notices(), options.pop("positions", None)
    found = read(edges, nodes, Options(**options), notices, keeps_cycles, positions)
    notices.warn()
    return found.network if isinstance(found, Problem) else found


def read(
    edges: Any,
    nodes: Any,
    options: Options,
    notices: Notices,
    keeps_cycles: bool = True,
    positions: Any = None,
) -> Network | Problem:
    if sum(isinstance(x, str) and x == "-" for x in (edges, nodes, positions)) > 1:
        raise InputError("standard input can hold the edges or the nodes, but not both")
    try:
        with collector_paused(), grids.long_cells():
            found = _drafted(edges, nodes, positions, options, notices)
            is_whole = isinstance(found, Problem)
            return found if is_whole else finish(found, options, notices, assemble, keeps_cycles)
    except MemoryError:
        name = edges if isinstance(edges, str | os.PathLike) else "the network"
    raise InputError(f"there is not enough memory to read {name}")


def spanning_tree_of(network: Network, name: str, notices: Notices) -> Network:
    if isinstance(network, Tree):
        return network
    given = arrays_of(network)
    draft = Draft(
        name, network.vertices, given.u, given.v, str, given.length, has_text_labels=False
    )
    draft.by_vertex = {"service": network.service, "zone": given.is_zone.astype(float)}
    if network.rate is not None:
        draft.by_vertex["rate"] = network.rate
    if given.coordinates is not None:
        axes = ("longitude", "latitude") if given.is_geographic else ("x", "y")
        draft.by_vertex |= zip(axes, given.coordinates.T, strict=True)
    tree: Network = finish(draft, Options(spanning_tree=True), notices, assemble, False)
    return tree


def _drafted(edges: Any, nodes: Any, positions: Any, options: Options, notices: Notices) -> Any:
    """A draft, or the problem of a problem file."""
    found: Any = features.of_object(edges, "edges", options)
    name, content = source = (
        Source(found.name, "") if found else open_source(edges, "edges", options, notices)
    )
    if found is None and isinstance(content, str):
        found = _not_a_table(content, name, options, notices)
    if isinstance(found, Problem):
        is_plain = options in (Options(), Options(spanning_tree=True))
        if nodes is not None or positions is not None or not is_plain:
            raise InputError(f"{name} is a whole problem; it takes no reading options")
        if options.spanning_tree:
            return found.replace(tree=spanning_tree_of(found.network, name, notices))
        return found

    # What is said of the first row is said of the edges.
    for_nodes = dataclasses.replace(options, header=None)
    layout = places = None
    if isinstance(found, Graph):
        draft = draft_of_graph(found, name, _for_graph(found, options, nodes is not None), notices)
    elif isinstance(found, Features):
        draft = geometry.read_lines(found, options, notices)
        if found.points and nodes is None:
            search = Search("nodes", for_nodes, notices, draft)
            layout = points.layout_of(found._replace(unplaced=[]), draft, search)
        elif found.points:
            notices.assumed(f"{name}: its points were not read, since the nodes are given apart.")
    elif found is not None:
        draft = found
    else:
        is_alone = nodes is None and (isinstance(content, str) or len(content) == 1)
        used = _layout(source, Search("edges", options, notices, may_hold_demand=is_alone))
        draft = drafting.read_edges(used, options, notices)
        if nodes is None and isinstance(content, dict):
            others = _sheets_besides(used, content)
            layout = _other_sheet(Source(name, others), Search("nodes", for_nodes, notices, draft))
            if layout and columns.names_a_zone(layout.names[layout.roles["node"]]):
                named = {k: x for k, x in others.items() if _is_named(k, _SHEET_NAMES["nodes"])}
                places = Source(name, _sheets_besides(layout, named))
    if nodes is not None:
        layout = _nodes_layout(nodes, "nodes", Search("nodes", for_nodes, notices, draft))
    # The positions come first, since their table maps the demand's zones to vertices.
    if positions is None and places is not None and places.content:
        positions = places
    placed = () if positions is None else _read_positions(positions, draft, for_nodes, notices)
    if layout is not None:
        demand.read_nodes(layout, draft, options, notices, ignored=placed)
    elif (
        not isinstance(found, Graph)
        and not draft.by_vertex.keys() & {"rate", "service"}
        and {options.rate_column, options.service_column} - {None, columns.NO_COLUMN}
    ):
        raise InputError("a rate or service column is named, but no nodes file (--nodes)")
    return draft


def _nodes_layout(given: Any, role: str, search: Search) -> Layout:
    draft, options = search.network, search.options
    assert draft is not None
    if found := features.of_object(given, role, options):
        return points.layout_of(found, draft, search)
    is_open = isinstance(given, Source)
    name, content = source = given if is_open else open_source(given, role, options, search.notices)
    if isinstance(content, str) and re.match(r'\s*\{\s*"', content):
        return points.layout_of(features.of_document(_json(content, name), name), draft, search)
    if isinstance(content, str) and tntp.is_nodes_table(content, name):
        search = search._replace(expects_positions=True)
        return headers.find_layout(tntp.as_nodes_table(content, name), search)
    return _layout(source, search)


def _read_positions(given: Any, draft: Draft, options: Options, notices: Notices) -> Sequence[str]:
    """Read a table of positions and zones. Return the roles that no other table may then play."""
    none: Any = {"rate_column": columns.NO_COLUMN, "service_column": columns.NO_COLUMN}
    options = dataclasses.replace(options, node_column=None, nodes_sheet=None, **none)
    needs = "a table of positions needs the columns node, x and y, or node, longitude and latitude"
    search = Search("nodes", options, notices, draft, expects_positions=True)
    try:
        layout = _nodes_layout(given, "positions", search)
    except InputError as error:  # the flags for columns and sheets are about the other tables
        text = re.sub(r"; [^;]*--(node-column|rate-column|nodes-sheet).*", f"; {needs}", str(error))
        raise InputError(text) from None
    has_positions = any(set(x) <= set(layout.roles) for x in (_AXES[:2], _AXES[2:]))
    if not has_positions and not any(map(columns.names_a_zone, layout.unused)):
        raise InputError(f"{layout.header_where}: {needs}")
    if "latitude" in layout.roles:
        draft.by_vertex = {role: x for role, x in draft.by_vertex.items() if role not in _AXES}
    demand.read_nodes(layout, draft, options, notices)
    return _AXES if "latitude" in layout.roles else _AXES[:2] if has_positions else ()


def _json(text: str, name: str) -> Any:
    text_formats.check_nesting(text, name)
    return storage.parse_json(text, name)


def _not_a_table(
    text: str, name: str, options: Options, notices: Notices
) -> Graph | Features | Draft | Problem | None:
    start = text[:20_000].lstrip()
    suffix = os.path.splitext(re.sub(r"\.(gz|bz2|xz)$", "", name.lower()))[1]
    if re.match(r'\{\s*["}]', start) and '"sqc-opt problem"' in start[:200]:
        suffix = ".json"  # whatever its labels look like
    elif not re.search(r"<(graphml|gexf)\b|^\s*graph\s*\[", start, re.M):  # or its attributes
        unread_formats.refuse_text(text, name)
    if suffix != ".json" and tntp.is_tntp(text, name):
        return tntp.read_links(text, name, options, notices)
    if start.startswith(("<?xml", "<graphml", "<gexf", "<!")) or suffix in (".graphml", ".gexf"):
        return xml_formats.from_xml(text, name)
    if re.match(r'\{\s*["}]|\[\s*[\[{]', start) or suffix in (".json", ".geojson"):
        if storage.is_problem(document := _json(text, name)):
            return problem_from_document(document, name)
        if features.is_geojson(document):
            return features.of_document(document, name)
        return text_formats.from_node_link(document, name)
    if re.search(r"^\s*graph\s*\[", start, re.M) or suffix == ".gml":
        return text_formats.from_gml(text, name)
    if text_formats.is_edge_list(start):
        return text_formats.from_edge_list(text, name, bool(options.numeric_labels))
    if dimacs.PROBLEM_LINE.match(text):
        return dimacs.read_dimacs(text, name, options, notices)
    return None


def _for_graph(graph: Graph, options: Options, has_nodes_table: bool) -> Options:
    """Beside a nodes table, an option may name a column that only the table has."""
    if not has_nodes_table:
        return options
    keys = {"id", *(columns.key(str(x)) for x in set().union(*graph.nodes.values()))}
    lacking: Any = {
        f"{role}_column": None if role == "node" else columns.NO_COLUMN
        for role in ("node", "rate", "service")
        if (wanted := options.column(role)) is not None and columns.key(wanted) not in keys
    }
    return dataclasses.replace(options, **lacking)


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


def _layout(source: Source, search: Search) -> Layout:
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


def _sheets_besides(used: Layout, sheets: Sheets) -> Sheets:
    return {k: x for k, x in sheets.items() if all(grid is not used.grid for grid in x)}


def _mentions_demand(sheet: list[grids.Grid]) -> bool:
    return any(heads_demand(row) or heads_trips(row) for grid in sheet for row in grid.top[:20])


def _other_sheet(source: Source, search: Search) -> Layout | None:
    name, sheets = source
    assert isinstance(sheets, dict)
    if search.options.nodes_sheet:
        return _layout(source, search)
    if _titles(sheets, search):
        layout = _layout(source, search)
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
