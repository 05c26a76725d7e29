"""TNTP files of links, trips and positions, rewritten line for line as plain tables."""

import math
import re

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io import grids
from sqc_opt.io.tables import drafting, headers
from sqc_opt.io.tables.layout import Search
from sqc_opt.model.drafts import columns, numerals
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

_METADATA = re.compile(r"^[ \t]*<([A-Z ]+)>(.*)", re.M | re.I)
_MARK = re.compile(r"^[ \t]*<(NUMBER OF (NODES|LINKS|ZONES)|END OF METADATA)>", re.M | re.I)
_COLUMNS = ["init_node", "term_node", "capacity", "length", "free_flow_time"]
_COLUMNS += ["b", "power", "speed", "toll", "link_type"]
# A name in a header whose names only a space parts, though some hold spaces or have a unit.
_NAME = re.compile(
    r"(?:\w+ node\b|free[ -]flow(?: travel)? time|travel time|speed limit|link (?:type|length|id)"
    r"|[^\s|,;]+)(?:\s*[(\[][^)\]]*[)\]])?",
    re.I,
)
_AMOUNT = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TRIPS = re.compile(rf"(?:\s*\d+\s*:\s*{_AMOUNT}\s*(?:;|$))+\s*")


def is_tntp(text: str, name: str) -> bool:
    has_positions = re.match(r"node\s+x\w*\s+y\w*\s+;", text, re.I)
    return bool(
        re.search(r"(?i)\.tntp(\.\w+)?$", name) or has_positions or _MARK.search(text, 0, 50_000)
    )


def is_nodes_table(text: str, name: str) -> bool:
    """A file of positions may lack a header, and then only its rows' final marks tell."""
    return is_tntp(text, name) or bool(
        re.match(r"\s*\d+([ \t,]+[-+.\deE]+){2}[ \t]*;[ \t]*\n", text)
    )


def _parted(text: str) -> tuple[dict[str, float], list[str]]:
    """The numbers of the metadata, and the lines without it, without comments and final marks."""
    pairs = ((name, re.fullmatch(rf"\s*({_AMOUNT})\s*", x)) for name, x in _METADATA.findall(text))
    lines = re.sub(r"~.*", "", _METADATA.sub("", text)).split("\n")
    return {name.upper(): float(x[1]) for name, x in pairs if x}, [x.rstrip("; \t") for x in lines]


def read_links(text: str, name: str, options: Options, notices: Notices) -> Draft:
    metadata, lines = _parted(text)
    if lines[0] or not (
        metadata.keys() & {"NUMBER OF LINKS", "NUMBER OF NODES"} or text[:1] == "~"
    ):
        raise InputError(
            f"{name} is no TNTP network, which begins with lines such as <NUMBER OF LINKS>; "
            "give trips with --nodes, and positions with --positions"
        )
    first = next((i for i, line in enumerate(lines) if line), len(lines))
    width = len("".join(lines[first : first + 1]).split())
    comments = [x.strip("~; \t") for x in text.split("\n", first)[:first] if x.lstrip()[:1] == "~"]
    names = _column_names(comments, width, name, notices)
    lines[first - 1] = " ".join(re.sub(r"\s+", "_", x) for x in names)
    search = Search("edges", options, notices)
    layout = headers.find_layout(grids.text_grids("\n".join(lines), name, " "), search)
    draft = drafting.read_edges(layout, options, notices)
    if len(draft.u) != metadata.get("NUMBER OF LINKS", len(draft.u)):
        raise InputError(
            f"{name}: <NUMBER OF LINKS> is {metadata['NUMBER OF LINKS']:,.0f}, "
            f"but there are {len(draft.u):,}"
        )
    draft.way = np.ones(len(draft.u), int)
    if (first_thru := metadata.get("FIRST THRU NODE", 1)) > 1:
        numbers = numerals.parse_loosely(draft.labels, ".")
        draft.by_vertex["zone"] = (numbers < first_thru).astype(float)
    return draft


def _column_names(comments: list[str], width: int, name: str, notices: Notices) -> list[str]:
    """The names in the comment that heads the columns, or without one the standard names."""
    splits = [
        re.split(gap, x) if gap else _NAME.findall(x)
        for gap in (r"\s*\t\s*", r"\s*[|,;]\s*|\s{2,}", None)
        for x in comments[::-1]
    ]
    headers = [x for x in splits if _is_header(x)]
    own = next((x for x in headers if len(x) == width), None)
    if own is None and headers:
        own = headers[-1]
        lengths = [i for i, x in enumerate(own[:width]) if columns.key(x) == "length"]
        if lengths in ([], [_COLUMNS.index("length")]):
            own = None
        else:
            notices.assumed(
                f"{name}: its header has {len(own)} names for {width} columns, and column "
                f"{lengths[0] + 1} was read as the length. --length-column names another."
            )
    names = own or _COLUMNS
    if not columns.mentions("edges", names, Options()):
        names = [*_COLUMNS[:2], *names[2:]]
    return [*names, *(f"column_{i + 1}" for i in range(len(names), width))][:width]


def _is_header(names: list[str]) -> bool:
    """Whether these name an edge's vertices, or after two unknown names some standard columns."""
    standard = set(map(columns.key, names[2:])) & {"capacity", "length", "freeflowtime", "toll"}
    return columns.mentions("edges", names, Options()) or len(standard) > 1


def as_nodes_table(text: str, name: str, delimiter: str | None) -> list[grids.Grid]:
    """A file of positions, or of trips, in which each line becomes one row."""
    metadata, lines = _parted(text)
    if not re.search(r"^\s*origin\s+\d", text, re.M | re.I):
        usual = "," if re.search(r"^\d+,", text, re.M) else " "
        return grids.text_grids("\n".join(lines), name, delimiter or usual)
    rows, origin, total = [], None, 0.0
    for number, line in enumerate(lines, 1):
        amount = 0.0
        if found := re.fullmatch(r"\s*origin\s+(\d+)", line, re.I):
            origin = found[1]
        elif line and not (origin and _TRIPS.fullmatch(line)):
            raise InputError(
                f"{name}, line {number}: {line.strip()[:40]!r} is neither 'Origin 1' "
                "nor trips from it, as in '2 : 100.0;'"
            )
        else:
            amount = math.fsum(map(float, re.findall(rf":\s*({_AMOUNT})", line)))
        rows.append(f"{origin},any,{amount!r}" if amount else "")
        total += amount
    if not math.isclose(total, declared := metadata.get("TOTAL OD FLOW", total), rel_tol=1e-3):
        raise InputError(f"{name}: <TOTAL OD FLOW> is {declared:,.8g}, but there are {total:,.8g}")
    return grids.text_grids("\n".join(["origin,destination,trips", *rows[1:]]), name, ",")
