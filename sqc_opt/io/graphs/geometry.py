"""GeoJSON lines as a table of edges, with the positions and lengths that their shapes give."""

import collections
import dataclasses
import math
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.graphs import junctions
from sqc_opt.io.graphs.features import Feature, Features, Position, as_label, grid_of
from sqc_opt.io.tables import drafting, headers
from sqc_opt.io.tables.layout import Search
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts import columns, lengths
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

# A projection is true to scale if no line's length on the map is off by more than this share.
SCALE_TOLERANCE = 0.01
_OTHER_UNITS = (1000, 1609.344, 0.3048)  # km, miles and feet, in metres
_NOWHERE = (math.nan, math.nan)


def read_lines(found: Features, options: Options, notices: Notices) -> Draft:
    name, id_names = found.name, _id_properties(found, options)
    if options.from_column == columns.NO_COLUMN:
        options = dataclasses.replace(options, from_column=None, to_column=None)
    lines = _edges_among(found, id_names, notices)
    ends, added = [_outer_ends(found, x) for x in lines], {}
    if not id_names:
        added = dict(zip("uv", junctions.numbered(ends), strict=True))
    layout = headers.find_layout([grid_of(name, lines, added)], Search("edges", options, notices))
    draft = drafting.read_edges(layout, options, notices)
    if len(draft.u) != len(lines):
        raise InputError(f"{name}: each line must have both its vertices among its properties")

    positions = _positions(draft, ends)
    draft.by_vertex |= found.system.by_axis(positions)
    draft.has_lines = True
    if id_names:
        are_guessed = options.from_column is None
        junctions.check_ids(found, draft, np.array(ends), id_names, are_guessed, notices)
    else:
        draft.is_joined_by_position = True
        notices.chose(f"{name}: lines were joined at equal end points, numbered from 1.")
        junctions.check_joins(found, draft, lines, notices)
        if draft.way is None and not _has_both_directions(lines):
            draft.way = np.zeros(len(lines), int)
    if not options.unit_lengths:
        # A feature without a geometry goes straight from one of its vertices to the other.
        straight = positions[np.column_stack([draft.u, draft.v])]
        lines = [x._replace(parts=x.parts or [y]) for x, y in zip(lines, straight, strict=True)]
        draft.length = _lengths(found, lines, draft, options, notices)
    return draft


def _id_properties(found: Features, options: Options) -> list[Any]:
    """The two properties that name a line's vertices, or none."""
    keys = list(dict.fromkeys(key for x in found.lines or found.unplaced for key in x.properties))
    if options.from_column == columns.NO_COLUMN:
        return []
    return [keys[i] for i in columns.find_ends(list(map(str, keys)), options, found.name) or ()]


def _edges_among(found: Features, id_names: list[Any], notices: Notices) -> list[Feature]:
    """With ids, each feature that has them is an edge. Without, each part of a line is one."""

    def has_ids(feature: Feature) -> bool:
        return bool(id_names) and all(as_label(feature.properties.get(x)) for x in id_names)

    found.report_skipped([x for x in found.unplaced if not has_ids(x)], notices)
    lines = sorted([*found.lines, *filter(has_ids, found.unplaced)], key=lambda x: x.number)
    if not lines:
        raise InputError(f"{found.name} holds no lines; points go with --nodes")
    if id_names:
        return lines
    return [
        x._replace(parts=[part], heights=[heights])
        for x in lines
        for part, heights in zip(x.parts, x.heights, strict=True)
    ]


def _has_both_directions(lines: list[Feature]) -> bool:
    """Whether some street is drawn each way. Only then does a line's direction mean anything."""
    shapes = {x.parts[0].tobytes() for x in lines}
    return any(x.parts[0][::-1].tobytes() in shapes for x in lines)


def _outer_ends(found: Features, line: Feature) -> tuple[Position, Position]:
    """Where a line begins and ends. Its parts may come in any order and direction."""
    tips = [found.position(part[i]) for part in line.parts for i in (0, -1)] or [_NOWHERE]
    starts = tips[::2]
    if len(tips) > 2:
        counts = collections.Counter(tips)
        tips = [x for x in tips if counts[x] % 2] or tips
    if len(tips) > 2:  # the parts have gaps between them, so take two ends that lie far apart
        far = max(tips, key=lambda x: math.dist(x, tips[0]))
        tips = sorted([far, max(tips, key=lambda x: math.dist(x, far))], key=tips.index)
    is_reversed = len(line.parts) > 1 and tips[0] not in starts and tips[-1] in starts
    return (tips[-1], tips[0]) if is_reversed else (tips[0], tips[-1])


def _positions(draft: Draft, ends: list[tuple[Position, Position]]) -> Floats:
    """A line may be drawn against its ids, so a vertex lies where most of its lines end."""
    votes: list[Any] = [collections.Counter() for _ in draft.labels]
    edges = zip(draft.u.tolist(), draft.v.tolist(), ends, strict=True)
    drawn = [(u, v, start, end) for u, v, (start, end) in edges if start is not _NOWHERE]
    for u, v, start, end in drawn:
        votes[u].update({start: 1.001, end: 1})
        votes[v].update({end: 1.001, start: 1})
    points = [x.most_common(1)[0][0] if x else _NOWHERE for x in votes]
    for u, v, start, end in drawn:
        if points[u] == points[v] and u != v:  # a dead end has only this line
            points[min(u, v, key=lambda x: votes[x].total())] = start if points[u] == end else end
    return np.array(points)


def _lengths(
    found: Features, lines: list[Feature], draft: Draft, options: Options, notices: Notices
) -> Floats:
    """The lengths among the properties, unless they are a distorted map's, or measured ones."""
    name, system = found.name, found.system
    parts = [(i, part) for i, x in enumerate(lines) for part in x.parts]
    line = np.concatenate([np.full(len(part) - 1, i) for i, part in parts])
    start, end = (np.concatenate([x[cut] for _, x in parts]) for cut in (np.s_[:-1], np.s_[1:]))
    flat, true = (
        np.bincount(line, x(start, end)) for x in (system.on_the_map, system.on_the_ground)
    )
    is_drawn = np.isfinite(flat)
    is_to_scale = not system.in_degrees and np.allclose(
        flat[is_drawn], true[is_drawn], rtol=SCALE_TOLERANCE, atol=1e-4
    )
    along = flat if is_to_scale else true

    if draft.length is not None:
        # The parts of one feature share its length.
        feature, sizes = [x.number for x in lines], np.nan_to_num(along) + 1e-300
        given = np.asarray(draft.length * (sizes / np.bincount(feature, sizes)[feature]))
        if is_to_scale or options.length_column is not None or not is_drawn.all():
            return given
        if not np.allclose(given, flat, rtol=1e-3, atol=1e-6):
            metres = flat * system.metres
            if any(np.allclose(given * x, metres, rtol=1e-3, atol=1) for x in _OTHER_UNITS):
                notices.assumed(
                    f"{name}: its lengths seem to be those on the map of {system.name}, which is "
                    "not true to scale here. --length-column none measures them on the ground."
                )
            return given
        how = "in degrees" if system.in_degrees else f"those on the map of {system.name}"
        notices.assumed(f"{name}: its own lengths are {how}, and were not used.")
    elif system.in_degrees is None:
        raise InputError(
            f"{name}: its 'crs' {system.name!r} is unknown, and does not tell whether the "
            f"coordinates are degrees; save it in WGS 84, or {lengths.remedies(draft, False)}"
        )
    elif np.isnan(along).any():
        raise InputError(
            f"{draft.where(int(np.isnan(along).argmax()))}: it has no geometry and no length; "
            f"{lengths.remedies(draft, False)}"
        )
    else:
        draft.possible_lengths = list(filter(columns.sounds_like_a_length, draft.possible_lengths))
        lengths.refuse_to_guess(draft, options)

    unit = "km, from longitude and latitude" if system.in_degrees else system.unit
    if system.to_degrees is not None and not is_to_scale:
        unit += f" on the ground, since {system.name} is not true to scale here"
    elif system.name and system.to_degrees is None:
        unit += f", since the scale of {system.name!r} is not known here"
    notices.assumed(f"{name}: lengths were measured along the lines, in {unit}.")
    return np.asarray(along, float)
