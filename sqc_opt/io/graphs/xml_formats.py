"""GraphML and GEXF. Values stay text until they are used, so an unused one can do no harm."""

import contextlib
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from sqc_opt._errors import InputError
from sqc_opt.io.graphs.text_formats import MAX_NESTING
from sqc_opt.model.drafts.graphs import Attributes, Graph

_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}
# The attributes' default values, and each element with those of its own.
_Data = tuple[Attributes, list[tuple[Element, Attributes]]]


def from_xml(text: str, name: str) -> Graph:
    root = _parsed(text, name)
    if root.tag not in ("graphml", "gexf"):
        raise InputError(f"{name} is XML of the kind <{root.tag}>; save it as GraphML or GEXF")
    graphs = list(root.iter("graph"))
    if len(graphs) != 1:
        raise InputError(f"{name} holds {len(graphs)} graphs; it must hold one, not nested")
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{name} has a hyperedge; an edge must join two vertices")
    read = _graphml_data if root.tag == "graphml" else _gexf_data
    (node_defaults, nodes), (edge_defaults, edges) = read(root, "node"), read(root, "edge")
    default = graphs[0].get("edgedefault", graphs[0].get("defaultedgetype"))
    graph = Graph({}, [], default == "directed", node_defaults, edge_defaults)
    for number, (node, data) in enumerate(nodes, 1):
        if (identity := node.get("id")) is None or identity in graph.nodes:
            raise InputError(f"{name}, node {number}: its id {identity!r} is missing or repeated")
        graph.nodes[identity] = data
    for number, (edge, data) in enumerate(edges, 1):
        for end in ("source", "target"):
            if edge.get(end) not in graph.nodes:
                raise InputError(
                    f"{name}, edge {number}: its {end} {edge.get(end)!r} is not among the nodes"
                )
        if way := edge.get("directed", edge.get("type")):
            data["directed"] = way in ("true", "1", "directed")
        graph.edges.append((edge.get("source"), edge.get("target"), data))
    return graph


def _parsed(text: str, name: str) -> Element:
    """Without namespaces, with syntax errors at their line, and refusing what would blow up."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0
    skipped = text[: len(text) - len(text.lstrip())].count("\n")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_NESTING:
            refuse(f"it is nested more than {MAX_NESTING} levels deep, the limit")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(reason: str) -> None:
        raise InputError(f"{name}, line {parser.CurrentLineNumber + skipped}: {reason}")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not accepted")
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(
            f"{name}, line {error.lineno + skipped}: not valid XML ({reason})"
        ) from None
    return builder.close()


def _typed(text: str | None, kind: str | None) -> Any:
    with contextlib.suppress(KeyError, ValueError):
        return _NUMBERS[kind or ""](text or "")
    return (text or "").strip() or None


def _graphml_data(root: Element, tag: str) -> _Data:
    keys = {
        x.get("id"): (x.get("attr.name") or x.get("id", ""), x.get("attr.type"))
        for x in root.iter("key")
    }
    defaults = {
        keys[key.get("id")][0]: value
        for key in root.iter("key")
        if key.get("for", "all") in (tag, "all")
        and (value := _typed(key.findtext("default"), key.get("attr.type"))) is not None
    }
    found = []
    for element in root.iter(tag):
        data: Attributes = {}
        for entry in element.findall("data"):
            title, kind = keys.get(entry.get("key"), (entry.get("key", ""), None))
            if len(entry):  # yEd's drawing
                if (shape := entry.find(".//Geometry")) is not None:
                    data |= {axis: shape.get(axis) for axis in "xy"}
                if label := (
                    entry.findtext(".//NodeLabel") or entry.findtext(".//EdgeLabel") or ""
                ).strip():
                    data["label"] = label
            elif (value := _typed(entry.text, kind)) is not None:
                data[title] = value
        found.append((element, data))
    return defaults, found


def _gexf_data(root: Element, tag: str) -> _Data:
    declared = [x for group in root.iter("attributes") if group.get("class") == tag for x in group]
    keys = {x.get("id"): (x.get("title") or x.get("id", ""), x.get("type")) for x in declared}
    defaults = {
        keys[x.get("id")][0]: value
        for x in declared
        if (value := _typed(x.findtext("default"), x.get("type"))) is not None
    }
    # GEXF leaves out a weight of 1.
    if any("weight" in x.attrib for x in root.iter(tag)):
        defaults.setdefault("weight", 1.0)
    found = []
    for element in root.iter(tag):
        data = {
            key: _typed(element.get(key), kind)
            for key, kind in (("label", None), ("weight", "double"))
            if key in element.attrib
        }
        given: Attributes = {}
        for entry in element.findall("attvalues/attvalue"):
            key = entry.get("for", entry.get("id"))
            title, kind = keys.get(key, (key or "", None))
            value = _typed(entry.get("value"), kind)
            # A value that changes over time is no number, and is refused if it is used.
            given[title] = (
                value
                if str(given.get(title, value)) == str(value)
                else f"{given[title]} then {value}"
            )
        if (position := element.find("position")) is not None:
            data |= {axis: position.get(axis) for axis in "xy"}
        found.append((element, data | given))
    return defaults, found
