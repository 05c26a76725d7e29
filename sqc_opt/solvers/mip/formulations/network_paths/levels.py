"""The simple paths that are short enough and meet the vertex rules, by their number of vertices."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.arrays import links_of
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.mip.formulations.by_columns import MAX_COLUMNS

MAX_VERTICES = 4_000
# Stations of the columns, of the walks of one level, and of the walks of all levels.
MAX_STATIONS, MAX_AT_ONCE, MAX_WALKED = 6_000_000, 12_000_000, 40_000_000
# A flood is not worth it for few walks. Its work is in words of 64 walks that pass a link.
FEW_WORDS, FEW_SWEEPS, MAX_FLOODED = 4, 20, 50_000_000


class _TooMany(Exception):
    pass


_MANY_COLUMNS = (
    f"takes up to {MAX_COLUMNS:,} paths on up to {MAX_VERTICES:,} vertices of a network with "
    "cycles, and this has more (a max_length leaves fewer)"
)
_MANY_WALKS = (
    "would have to follow too many beginnings of paths to list those that hold the terminals and "
    "stops (a max_length leaves fewer)"
)


class Level(NamedTuple):
    """The paths of one number of vertices."""

    places: Indices
    gaps: Floats


def refusal(view: View) -> str | None:
    try:
        sum(1 for _ in levels(view))
    except _TooMany as error:
        return str(error)
    return None


def levels(view: View) -> Iterator[Level]:
    """Walks begin at the first terminal. Without one, each path is walked from both its ends."""
    rules, links = view.vertex_rules, links_of(view.network).copy()
    if len(view.network) > MAX_VERTICES:
        raise _TooMany(_MANY_COLUMNS)
    links.data[rules.avoided[links.indices]] = math.inf
    # It is finite, so that it shuts out what is infinitely far.
    longest = min(view.longest * (1 + rounding(len(view.network))), np.finfo(float).max)
    required, last = np.array(rules.required, int), rules.terminals[1:]
    # By place and required vertex: the least length by way of that vertex to the path's end.
    onward = graphs.distances(links, required).reshape(len(required), len(view.network)).T
    onward = onward + onward[last] if last else onward
    starts = np.array(rules.terminals[:1] or range(len(view.network)), np.int32)
    places = starts[~rules.avoided[starts], None]
    gaps, is_missing = np.zeros((len(places), 0)), places != required
    columns = stations = walked = 0
    too_many_walks = _TooMany(_MANY_WALKS if len(required) else _MANY_COLUMNS)
    while len(places):
        is_column = ~is_missing.any(axis=1)
        if not rules.terminals:
            is_column &= places[:, 0] <= places[:, -1]
        yield (level := Level(places[is_column], gaps[is_column]))
        columns, stations = columns + len(level.places), stations + level.places.size
        if columns > MAX_COLUMNS or stations > MAX_STATIONS:
            raise _TooMany(_MANY_COLUMNS)

        tips, length = places[:, -1], gaps.sum(axis=1)
        is_open = ~np.isin(tips, last)
        for index in range(len(required)):
            is_open &= ~is_missing[:, index] | (length + onward[tips, index] <= longest)
        if len(required):
            rows = np.flatnonzero(is_open & is_missing.any(axis=1))
            is_open[rows], work = _may_go_on(links, places[rows], required, is_missing[rows])
            walked += work // 8
        degree = np.diff(links.indptr)[tips] * is_open
        if degree.sum() > MAX_AT_ONCE:
            raise too_many_walks
        rows, link = graphs.spans(links.indptr[tips], degree)
        fits = length[rows] + links.data[link] <= longest
        rows, link = rows[fits], link[fits]
        heads, fits = links.indices[link], np.ones(len(link), bool)
        for held in places.T:
            fits &= held[rows] != heads
        rows, link = rows[fits], link[fits]
        size = len(rows) * (places.shape[1] + 1 + len(required) // 8)
        if size > MAX_AT_ONCE or (walked := walked + size) > MAX_WALKED:
            raise too_many_walks
        places = np.column_stack([places[rows], links.indices[link]])
        gaps = np.column_stack([gaps[rows], links.data[link]])
        is_missing = is_missing[rows] & (places[:, -1:] != required)


def _may_go_on(links: Any, places: Indices, required: Indices, is_missing: Any) -> tuple[Any, int]:
    """Whether each walk may have a way around itself to its missing vertices, and the work done.

    All walks flood the network at once, each in a bit of its own. If that takes too long, all may.
    """
    size, words = links.shape[0], -(-len(places) // 64)
    sweeps = MAX_FLOODED // max(words * links.nnz, 1)
    if words < FEW_WORDS or sweeps < FEW_SWEEPS:
        return True, 0
    is_free, is_tip = np.ones((size, 64 * words), bool), np.zeros((size, 64 * words), bool)
    is_free[links.indices[np.isinf(links.data)]] = False
    is_free[places.T, (walk := np.arange(len(places)))] = False
    is_tip[places[:, -1], walk] = True
    free, reached = (np.packbits(x, axis=1).view(np.uint64) for x in (is_free, is_tip))
    for sweep in range(1, sweeps):
        new = np.bitwise_or.reduceat(reached[links.indices], links.indptr[:-1]) & free & ~reached
        if not new.any():
            found = np.unpackbits(reached[required].view(np.uint8), axis=1, count=len(places))
            return ~(is_missing & (found.T == 0)).any(axis=1), sweep * words * links.nnz
        reached |= new
    return True, MAX_FLOODED
