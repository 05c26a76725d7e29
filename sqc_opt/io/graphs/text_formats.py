"""GML, networkx's edge lists and node-link JSON, each reduced to lists of vertices and edges."""

import ast
import re
import warnings
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model.defects import as_number
from sqc_opt.model.drafts.graphs import Attributes, Graph, listed

MAX_NESTING = 100

_GML_PAIR = re.compile(r'#.*|"[^"]*"|([^\s\[\]"]+)(\s*(?=["\[])|\s+)("[^"]*"|[^\s\[\]"]+|(?=\[))')
# Keys that networkx takes for arguments of its own.
_GML_RESERVED = ("key", "self", "node_for_adding", "u_for_edge", "v_for_edge")
# Two labels and a dict. A label may hold spaces if it is a tuple, or if something else parts them.
_DICT_LINES = [
    re.compile(rf"\s*({label}){gap}({label}){gap}(\{{.*\}})\s*")
    for label, gap in (
        (r"\([^()]*\)|[^\s,;|{]+", r"[\s,;|]+"),
        *((rf"[^{mark}{{]+", mark.replace("|", r"\|")) for mark in "\t,;|"),
    )
]


def check_nesting(text: str, name: str) -> None:
    """Parsers recurse, so the depth of brackets is measured before they start."""
    bare = re.sub(r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"', "", text).encode("ascii", "ignore")
    marks = np.frombuffer(bare.translate(None, bytes(set(range(128)) - set(b"[]{}"))), np.uint8)
    if np.cumsum(np.where(np.isin(marks, list(b"[{")), 1, -1)).max(initial=0) > MAX_NESTING:
        raise InputError(f"{name} is nested more than {MAX_NESTING} levels deep, the limit")


def from_gml(text: str, name: str) -> Graph:
    import networkx as nx

    check_nesting(text, name)
    # networkx refuses parallel edges unless the file announces them, and published files do not.
    text = re.sub(r"^(\s*)multigraph\s+\d+", r"\1", text, count=1, flags=re.M)
    text = re.sub(r"^([^#\n\"]*\bgraph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.M)
    try:
        return listed(nx.parse_gml(_GML_PAIR.sub(_strict_pair, text), label=None))
    except (nx.NetworkXError, AttributeError, IndexError, TypeError, ValueError) as error:
        line = re.search(r"at \((\d+), \d+\)", str(error))
        location = f"{name}, line {line[1]}" if line else name
        raise InputError(f"{location}: not valid GML ({str(error)[:200]})") from None


def _strict_pair(found: re.Match[str]) -> str:
    """networkx refuses a whole file for one key or value that it cannot parse, used or not."""
    key, gap, value = found.groups()
    if key is None:
        return found[0]
    if key in _GML_RESERVED or not re.fullmatch(r"[A-Za-z]\w*", key, re.A):
        key = "x_" + re.sub(r"\W", "_", key, flags=re.A)
    if value.startswith('"'):
        value = value.replace("\n", " ") + "\n" * value.count("\n")
    elif re.fullmatch(r"[-+]?\d+[eE][-+]?\d+", value):
        value = re.sub("[eE]", ".0e", value)  # or it is read as a number and a key
    elif value and not re.fullmatch(r"[-+]?(\d{1,300}\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        value = f'"{value}"'
    return f"{key}{gap or ' '}{value}"


def is_edge_list(start: str) -> bool:
    """As networkx writes it by default, with a dict on each line."""
    first = next((x for x in start.split("\n") if x.strip() and not x.startswith("#")), "")
    if not (opening := re.match(r"([^{]+[\s,;|])\{(\}|')", first)):
        return False
    # A table may have a dict too, after its length.
    has_numbers = re.search(r"[\s,;|][\d.]+[\s,;|]+$", opening[1])
    return not has_numbers or any(x.fullmatch(opening[1] + "{}") for x in _DICT_LINES)


def from_edge_list(text: str, name: str, has_numeric_labels: bool) -> Graph:
    graph, spelled = Graph({}, [], lists_vertices=False), as_number if has_numeric_labels else str
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        found = next(filter(None, (x.fullmatch(line) for x in _DICT_LINES)), None)
        if found is None or (data := _attributes(found[3])) is None:
            raise InputError(
                f"{name}, line {number}: this is not two labels and a dict, as in networkx's edge "
                "lists; if labels hold spaces, write the list with delimiter=';'"
            )
        a, b = spelled(found[1].strip()), spelled(found[2].strip())
        graph.nodes.update({a: {}, b: {}})
        graph.edges.append((a, b, data))
    return graph


def _attributes(text: str) -> Attributes | None:
    """Nothing is run. A value that is no number stays text, and <an object> is left out."""
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = ast.parse(re.sub(r"(?<=: )<[^<>]*>", "None", text), mode="eval").body
        if not isinstance(parsed, ast.Dict):
            return None
        pairs = zip(parsed.keys, parsed.values, strict=True)
        return {str(getattr(key, "value", "")): _value(value) for key, value in pairs}
    except (SyntaxError, ValueError, RecursionError):
        return None


def _value(node: ast.expr) -> Any:
    if (
        isinstance(node, ast.Call)
        and len(node.args) == 1
        and ast.unparse(node.func).startswith("np.")
    ):
        node = node.args[0]  # np.float64(2.5)
    return node.value if isinstance(node, ast.Constant) else ast.unparse(node)


def from_node_link(document: Any, name: str) -> Graph:
    """Read directly, since networkx would drop a parallel edge or invent a missing vertex."""
    keys = [key for key in ("edges", "links") if isinstance(document, dict) and key in document]
    if len(keys) != 1 or "nodes" not in document:
        raise InputError(f"{name} is not node-link JSON: it needs 'nodes', and 'edges' or 'links'")
    for key in ("nodes", keys[0]):
        if not isinstance(document[key], list) or not all(type(x) is dict for x in document[key]):
            raise InputError(f"{name}: {key!r} must be a list of objects")

    graph = Graph({}, [], document.get("directed") is True)
    for position, node in enumerate(document["nodes"]):
        identity = _identity(node.get("id", position))
        if identity in graph.nodes:
            raise InputError(f"{name}, node {position + 1}: the id {identity!r} is repeated")
        graph.nodes[identity] = {key: value for key, value in node.items() if key != "id"}
    # Without ids, an edge names a vertex by its position or by its name.
    by_name = {_identity(x.get("name")): i for i, x in graph.nodes.items() if "name" in x}
    if any("id" in node for node in document["nodes"]) or len(by_name) < len(graph.nodes):
        by_name = {}
    for number, edge in enumerate(document[keys[0]], 1):
        data, ends = dict(edge), []
        for key in ("source", "target"):
            if data.get(key) is None:
                raise InputError(f"{name}, edge {number}: it has no {key!r}")
            given = data.pop(key)
            end = _identity(given)
            ends.append(by_name.get(end, end) if isinstance(given, str) else end)
            if ends[-1] not in graph.nodes:
                raise InputError(f"{name}, edge {number}: its {key} {end!r} is not among the nodes")
        graph.edges.append((ends[0], ends[1], data))
    return graph


def _identity(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
