"""Lines and points as tables of edges and nodes, which are then read as any other."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io import grids
from sqc_opt.io.graphs import junctions
from sqc_opt.io.graphs.features import Feature, Features
from sqc_opt.io.tables import drafting, headers
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.model import geography
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts import columns, lengths
from sqc_opt.model.drafts.cells import Stored
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options


def _grid(name: str, features: Sequence[Feature], added: dict[str, list[str]]) -> grids.Grid:
    """A row for each feature. The added columns take the place of any with their names."""
    names = dict.fromkeys(key for x in features for key in x.properties)
    kept = [x for x in names if columns.key(x) not in added]
    rows = zip(features, *added.values(), strict=True)
    body = [[*(x.properties.get(key, "") for key in kept), *more] for x, *more in rows]
    grid = grids.listed_grid(name, [[*kept, *added], *body], is_frame=True)
    return grid._replace(features=[x.number for x in features])


def read_lines(found: Features, options: Options, notices: Notices) -> Draft:
    name, lines, added = found.name, found.lines, {}
    if not lines:
        raise InputError(f"{name} holds no lines; points go with --nodes")
    names = list(dict.fromkeys(key for x in lines for key in x.properties))
    has_ids = columns.find_ends(names, options, name) is not None
    if not has_ids:  # each part is an edge then
        lines = [x._replace(parts=[part]) for x in lines for part in x.parts]
    ends = [(tuple(x.parts[0][0].tolist()), tuple(x.parts[-1][-1].tolist())) for x in lines]
    if not has_ids:
        number = {x: i for i, x in enumerate(dict.fromkeys(x for pair in ends for x in pair), 1)}
        added = {role: [str(number[x[i]]) for x in ends] for i, role in enumerate("uv")}
    grid = _grid(name, lines, added)
    layout = headers.find_layout([grid], Search("edges", options, notices))
    draft = drafting.read_edges(layout, options, notices)
    if len(draft.u) != len(lines):
        raise InputError(f"{name}: each line must have both its vertices among its properties")
    draft.by_vertex |= dict(zip(found.axes, _positions(draft, ends).T, strict=True))
    if not options.unit_lengths:
        draft.length = _lengths(found, lines, draft, options, notices)
    if not has_ids:
        draft.is_joined_by_position = True
        notices.chose(f"{name}: lines were joined at equal end points, numbered from 1.")
        parts = [x.parts[0] for x in lines]
        if text := junctions.missed(parts, draft.u, draft.v, bool(found.in_degrees)):
            notices.assumed(f"{name}: {text}.")
            draft.why_apart = f". Also, {text}"
    return draft


def _positions(draft: Draft, ends: list[Any]) -> Floats:
    """A line may be drawn against its ids, so a vertex lies where most of its lines end."""
    votes: list[Any] = [collections.Counter() for _ in draft.labels]
    edges = list(zip(draft.u.tolist(), draft.v.tolist(), ends, strict=True))
    for u, v, (start, end) in edges:
        votes[u].update({start: 1.001, end: 1})
        votes[v].update({end: 1.001, start: 1})
    points = [x.most_common(1)[0][0] for x in votes]
    for u, v, (start, end) in edges:
        if points[u] == points[v] and u != v:  # a dead end has only this line
            points[min(u, v, key=lambda x: votes[x].total())] = start if points[u] == end else end
    return np.array(points)


def _lengths(
    found: Features, lines: list[Feature], draft: Draft, options: Options, notices: Notices
) -> Floats:
    parts = [(i, part) for i, x in enumerate(lines) for part in x.parts]
    line = np.concatenate([np.full(len(part) - 1, i) for i, part in parts])
    start, end = (np.concatenate([x[cut] for _, x in parts]) for cut in (np.s_[:-1], np.s_[1:]))
    along = flat = np.bincount(line, np.hypot(*(end - start).T))
    if found.in_degrees:
        along = np.bincount(line, geography.great_circle_km(start, end))
    if draft.length is not None:
        # The parts of one feature share its length.
        feature, sizes = [x.number for x in lines], along + 1e-300
        given = draft.length * (sizes / np.bincount(feature, sizes)[feature])
        is_flat = found.in_degrees and np.allclose(given, flat, rtol=1e-3, atol=1e-6)
        if not is_flat or options.length_column is not None:
            return np.asarray(given)
        notices.assumed(f"{found.name}: its own lengths are in degrees, and were not used.")
    else:
        draft.possible_lengths = list(filter(columns.sounds_like_a_length, draft.possible_lengths))
        lengths.refuse_to_guess(draft, options)
    if found.in_degrees is None:
        raise InputError(
            f"{found.name}: its 'crs' does not tell whether the coordinates are degrees; save it "
            "in WGS 84, or name a length with --length-column"
        )
    unit = "km, from longitude and latitude" if found.in_degrees else "the coordinates' own unit"
    notices.assumed(f"{found.name}: lengths were measured along the lines, in {unit}.")
    return np.asarray(along, float)


def layout_of_points(found: Features, draft: Draft, search: Search) -> Layout:
    """Where the lines have no ids, a point belongs to the vertex at its very position."""
    if not found.points:
        raise InputError(f"{found.name} holds no points, which the nodes must be")
    points = [tuple(x.parts[0][0].tolist()) for x in found.points]
    added: dict[str, list[str]] = {
        axis: [Stored(x[i]) for x in points] for i, axis in enumerate(found.axes)
    }
    if draft.is_joined_by_position:
        known = draft.positions(*found.axes)
        label = {} if known is None else dict(zip(map(tuple, known), draft.labels, strict=True))
        for feature, point in zip(found.points, points, strict=True):
            if point not in label:
                raise InputError(
                    f"{found.name}, feature {feature.number}: no line ends at this point, {point}"
                )
        added["node"] = [label[x] for x in points]
    return headers.find_layout([_grid(found.name, found.points, added)], search)
