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
from sqc_opt.io.sources.opening import Source, open_source
from sqc_opt.io.tables import demand, drafting, headers, sheets
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.model import storage
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.finishing import finish
from sqc_opt.model.drafts.graphs import Graph, draft_of_graph
from sqc_opt.model.drafts.options import Notices, Options
from sqc_opt.model.drafts.positions import AXES
from sqc_opt.model.network import Network, Tree, assemble
from sqc_opt.model.problem import Problem, problem_from_document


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
        options = dataclasses.replace(options, numeric_labels=options.numeric_labels or None)
        is_plain = options in (Options(), Options(spanning_tree=True))
        if nodes is not None or positions is not None or not is_plain:
            raise InputError(f"{name} is a whole problem; it takes no reading options")
        if options.spanning_tree:
            return found.replace(tree=spanning_tree_of(found.network, name, notices))
        return found

    # What is said of the first row is said of the edges.
    for_nodes = dataclasses.replace(options, header=None)
    layout = None
    if isinstance(found, Graph):
        draft = draft_of_graph(found, name, _for_graph(found, options, nodes is not None), notices)
    elif isinstance(found, Features):
        draft = geometry.read_lines(found, options, notices)
        if found.points and nodes is None:
            search = Search("nodes", for_nodes, notices, draft)
            layout = points.layout_of(found, draft, search)
        elif found.points:
            notices.assumed(f"{name}: its points were not read, since the nodes are given apart.")
    elif found is not None:
        draft = found
    else:
        is_alone = nodes is None and (isinstance(content, str) or len(content) == 1)
        used = sheets.layout_of(source, Search("edges", options, notices, may_hold_demand=is_alone))
        draft = drafting.read_edges(used, options, notices)
        if nodes is None and isinstance(content, dict):
            search = Search("nodes", for_nodes, notices, draft)
            layout, zones_sheet = sheets.beside_edges(used, source, search)
            positions = zones_sheet if positions is None else positions
    # The positions come first, since their table maps the demand's zones to vertices.
    placed = () if positions is None else _read_positions(positions, draft, for_nodes, notices)
    if nodes is not None:
        layout = _nodes_layout(nodes, "nodes", Search("nodes", for_nodes, notices, draft))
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
        return headers.find_layout(tntp.as_nodes_table(content, name, options.delimiter), search)
    return sheets.layout_of(source, search)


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
    given_axes = next((x for x in AXES if set(x) <= set(layout.roles)), ())
    if not given_axes and not any(map(columns.names_a_zone, layout.unused)):
        raise InputError(f"{layout.header_where}: {needs}")
    # Longitude and latitude displace x and y too, which the network would otherwise keep.
    displaced = [*AXES[0], *AXES[1]] if given_axes == AXES[0] else given_axes
    demand.read_nodes(layout, draft, options, notices)
    for axis in set(displaced) - set(layout.roles):
        draft.by_vertex.pop(axis, None)
    return displaced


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
