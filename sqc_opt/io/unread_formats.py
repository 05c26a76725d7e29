"""Well-known formats that we do not read. Each is named, so that none passes for a table."""

import itertools
import re
from collections.abc import Sequence
from typing import NoReturn

from sqc_opt._errors import InputError
from sqc_opt.io.grids import Grid, is_comment, width_of
from sqc_opt.model.defects import is_connected
from sqc_opt.model.drafts.cells import numbered
from sqc_opt.model.drafts.numerals import is_number

_AS_TABLE = "save {} as a CSV table with the columns u, v and length"
_BY_NETWORKX = "load it with {}, and pass the graph to Network.from_networkx"
_GIS = "save its lines as GeoJSON, or load them with geopandas and pass the frame to read_network"
_MATRIX = (
    "load it with numpy, with 0 for no edge, and pass networkx.from_numpy_array(matrix) to "
    "Network.from_networkx"
)
# Each pattern is looked for at the start of a line.
_TEXT = {
    r"33D32945|SECTION[ \t]+(Graph|Comment)[ \t]*$": (
        "a SteinLib file",
        _AS_TABLE.format("its E lines"),
    ),
    r"\*(vertices[ \t]+\d|(arcs|edges)(list)?[ \t]*$)": (
        "a Pajek file",
        _BY_NETWORKX.format("networkx.read_pajek"),
    ),
    r"(NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION|EDGE_WEIGHT_TYPE[ \t]*:": (
        "a TSPLIB file",
        _BY_NETWORKX.format("tsplib95's load(file).get_graph()"),
    ),
    r"\[(JUNCTIONS|PIPES|RESERVOIRS|CONDUITS)\]": (
        "an EPANET or SWMM file",
        _AS_TABLE.format("the two nodes and the length of each pipe"),
    ),
    r"mpc\.\w+[ \t]*=|function[ \t]+mpc\b": (
        "a MATPOWER case",
        _AS_TABLE.format("fbus, tbus and a length such as r from mpc.branch"),
    ),
    r"\A\s*(#NEXUS|(\[[^\]]*\]\s*)?\([^;]*\)[^;()\n]*;\s*(\Z|\()|\(\s*\(+[^(),\n]*:\d)": (
        "a Newick or NEXUS tree",
        "name its inner vertices, and " + _AS_TABLE.format("each branch"),
    ),
    r'\A\s*\{[\s\S]*?"type"\s*:\s*"Topology"': ("TopoJSON", _GIS),
    r"\A(\d+( [^\d\s].*)?\n)++#\n\d+ \d+": (
        "a TGF file",
        _AS_TABLE.format("the lines below its #"),
    ),
    r"\A\s*\d+ +\d+ *\n( *\d+ +\d+ +\d+ *\n)++ *\d+ *\n[\s\d]+\Z": (
        "a Steiner problem of OR-Library",
        _AS_TABLE.format("the lines between its first and its count of terminals"),
    ),
    r"\A#.*\n# GMT \w{3} \w{3} .*\n#": (
        "an adjacency list",
        _BY_NETWORKX.format("networkx.read_adjlist or read_multiline_adjlist"),
    ),
    r"%%MatrixMarket": (
        "a Matrix Market matrix",
        _BY_NETWORKX.format("scipy.io.mmread and networkx.from_scipy_sparse_array"),
    ),
    r"(strict[ \t]+)?(di)?graph[ \t]*(\w*|\"[^\"\n]*\")\s*\{": (
        "a Graphviz DOT file",
        _BY_NETWORKX.format("networkx.nx_pydot.read_dot"),
    ),
    r"new[ \t]+\"?(line|circuit)\.\w": (
        "an OpenDSS script",
        _AS_TABLE.format("bus1, bus2 and length of each line"),
    ),
    r"<osm[\s>]": ("OpenStreetMap XML", _BY_NETWORKX.format("osmnx.graph_from_xml")),
    r"<kml[\s>]": ("KML", _GIS),
    r"\A\s*dl[ \t,]+n[ \t]*=|LEDA\.GRAPH|@(nodes|arcs)[ \t]*$|nodedef>": (
        "a UCINET, LEDA, LEMON or GDF file",
        _AS_TABLE.format("its edges"),
    ),
}
# Some files of these formats are bare tables, whose columns mean something else.
_SUFFIXES = {"a TGF file": (".tgf",)}
_BINARY = {
    b"\xd0\xcf\x11\xe0": ("an old or password-protected workbook", "save it as plain xlsx"),
    b"\0\0\x27\x0a": ("a shapefile", _GIS),
    b"SQLite format 3\0": ("a GeoPackage or SQLite database", _GIS),
    b"\x93NUMPY": ("a numpy array", "load it, and use Network.from_arrays"),
    b"MATLAB 5.0 MAT": ("a MATLAB file", _AS_TABLE.format("its edges")),
    b"ARROW1\0": ("a Feather file", "load it with pandas, and pass the frame to read_network"),
}


def _refuse(name: str, kind: str, advice: str) -> NoReturn:
    raise InputError(f"{name} is {kind}, which sqc-opt does not read; {advice}")


def refuse_text(text: str, name: str) -> None:
    start = text[:50_000]
    for pattern, (kind, advice) in _TEXT.items():
        has_suffix = name.lower().endswith(_SUFFIXES.get(kind, ()))
        if has_suffix or re.search(rf"^[ \t]*(?:{pattern})", start, re.M | re.I):
            _refuse(name, kind, advice)


def refuse_binary(data: bytes, name: str) -> None:
    for mark, (kind, advice) in _BINARY.items():
        if data.startswith(mark):
            _refuse(name, kind, advice)


def refuse_archive(members: Sequence[str], name: str) -> None:
    if "mimetype" in members and "content.xml" in members:
        _refuse(name, "an OpenDocument file", "save it as xlsx or CSV")
    if any(x.lower().endswith(".shp") for x in members):
        _refuse(name, "a shapefile", _GIS)


def refuse_matrix(grid: Grid) -> None:
    rows = [row[: width_of(row)] for row in grid.top if any(row) and not is_comment(row)]
    if len(rows) > 3 and any(_is_triangle(x) for x in (rows, rows[1:], rows[::-1])):
        _refuse(grid.name, "a matrix", _MATRIX)
    if len(rows) > 2 and len(rows[0]) == 1 and rows[0][0].isdecimal():
        rows = rows[1:]  # its size
    if len(rows) < 2:
        return
    names, first_cells = [x for x in rows[0] if x], [row[0] for row in rows[1:]]
    count = max(len(rows[0]), *map(len, rows[1:])) - 1
    body = [[*row[1:], *[""] * (count + 1 - len(row))] for row in rows[1:]]
    is_labelled = (
        count > 1 and len(names) >= count and names[-count:][: len(first_cells)] == first_cells
    )
    is_labelled = is_labelled and (len(first_cells) == count or len(first_cells) > 100)
    # Numbered rows and columns alone may as well be a frame of edges.
    if (is_labelled and is_number(names[-1])) or (len(names) == count and _counts_up(names)):
        is_labelled = _is_bare_matrix(body)
    if is_labelled and all(_is_entry(x) for row in body for x in row):
        _refuse(grid.name, "a matrix", _MATRIX)
    if _is_bare_matrix(rows) or (
        _is_bare_matrix(rows[1:]) and (len(rows) > 4 or _counts_up(rows[0]))
    ):
        could_be_edges = all(len(row) == 3 and all(row) for row in rows)
        if could_be_edges:
            labels, u, v = numbered([row[0] for row in rows], [row[1] for row in rows])
            could_be_edges = is_connected(len(labels), u, v)
        advice = ". If its rows are edges, add --no-header" * could_be_edges
        _refuse(grid.name, "a matrix", _MATRIX + advice)


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in ("", "inf", "na", "nan")


def _is_triangle(rows: Sequence[Sequence[str]]) -> bool:
    return all(len(row) == i and all(map(_is_entry, row)) for i, row in enumerate(rows, 1))


def _counts_up(names: Sequence[str]) -> bool:
    digits = [re.sub(r"^(V|X|column_?)", "", x) for x in names]
    return digits in ([str(i + first) for i in range(len(names))] for first in (0, 1))


def _is_bare_matrix(rows: Sequence[Sequence[str]]) -> bool:
    """Square, with a diagonal of zeros or blanks, or else symmetric about a constant one."""
    size = len(rows[0])
    if (
        any(len(row) != size for row in rows)
        or size < 3
        or not (len(rows) == size or 100 < len(rows) < size)
    ):
        return False
    if not all(_is_entry(x) for row in rows for x in row):
        return False

    diagonal, pairs = [row[i] for i, row in enumerate(rows)], itertools.combinations(range(3), 2)
    if not any(re.search(r"^[^eE]*[1-9]", x) for x in diagonal):
        return True
    return len(set(diagonal)) == 1 and all(rows[i][j] == rows[j][i] for i, j in pairs)
