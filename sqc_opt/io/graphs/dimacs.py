"""DIMACS graphs: a line `p sp n m` or `p edge n m`, then `a u v length` or `e u v [length]`."""

import re

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io import grids
from sqc_opt.io.tables import drafting
from sqc_opt.io.tables.layout import Layout
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

PROBLEM_LINE = re.compile(
    r"\A(?:[ \t]*(?:c(?:[ \t].*)?)?\n)*"
    r"[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,12})[ \t]+(\d{1,12})[ \t]*$",
    re.M,
)


def read_dimacs(text: str, name: str, options: Options, notices: Notices) -> Draft:
    found = PROBLEM_LINE.match(text)
    assert found is not None
    kind, vertices, edges, start = found[1], int(found[2]), int(found[3]), found[0].count("\n") + 1
    if kind not in ("sp", "edge", "edges", "col"):
        raise InputError(
            f"{name} is a DIMACS problem of the kind {kind!r}, which has no lengths; "
            "save its arcs as a CSV table with the columns u, v and length"
        )
    body = re.sub(r"^[ \t]*c([ \t].*)?$", "", text[found.end() :], flags=re.M)
    if other := re.search(r"^[ \t]*(?![ae][ \t])\S.*", body, re.M):
        line = start + body.count("\n", 0, other.start())
        raise InputError(
            f"{name}, line {line}: {other[0][:40]!r} is no DIMACS edge; give demand with --nodes"
        )
    (grid,) = grids.text_grids("\n" * (start - 1) + body, name, " ")
    width = len(body.lstrip()[:200].partition("\n")[0].split())
    roles = {"from": 1, "to": 2} | ({} if width < 4 or options.unit_lengths else {"length": 3})
    draft = drafting.read_edges(
        Layout(grid, start, [""] * max(3, min(width, 4)), roles), options, notices
    )
    if kind == "sp":
        draft.way = np.ones(len(draft.u), int)
    if vertices == 1 and not draft.labels:
        draft.labels = ["1"]
    # Some files of undirected edges count each twice.
    counts = [len(draft.u)] if kind == "sp" else [len(draft.u), 2 * len(draft.u)]
    if len(draft.labels) != vertices or edges not in counts:
        raise InputError(
            f"{name}, line {start}: this announces {vertices:,} vertices and {edges:,} edges, "
            f"but there are {len(draft.u):,} edges on {len(draft.labels):,} vertices"
        )
    return draft
