"""Where lines meet: whether their shapes agree with the vertices that they were given."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.graphs.features import Feature, Features
from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.defects import is_connected
from sqc_opt.model.drafts import cells, columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices
from sqc_opt.model.geography import EARTH_RADIUS_KM, near_longitude

# An end is near a line within this share of the median line's length, and within these metres.
NEAR_SHARE, NEAR_METRES = 0.02, 10.0
MOST_PAIRS = 10_000_000
# An end is far from its vertex beyond this share of the median line's length.
FAR_SHARE = 0.25
LEAST_CLEARANCE = 1.0  # between two levels, in the unit of the heights
# These properties often name the streets that cross a line at its ends, or give its mileposts.
_DOUBTFUL_IDS = (["from", "to"], ["start", "end"])


def numbered(ends: Sequence[Any]) -> list[list[str]]:
    """Labels for the lines' first ends and for their last, from 1, and equal at equal positions."""
    number = {x: str(i) for i, x in enumerate(dict.fromkeys(x for pair in ends for x in pair), 1)}
    return [[number[pair[i]] for pair in ends] for i in (0, 1)]


def check_ids(
    found: Features,
    draft: Draft,
    ends: Floats,
    names: Sequence[Any],
    are_guessed: bool,
    notices: Notices,
) -> None:
    """Point out an id at which lines end in different places. `ends` has two points a line."""
    system, positions = found.system, draft.positions(*found.system.axes)
    assert positions is not None
    measure = system.on_the_ground if system.in_degrees else system.on_the_map
    drawn = np.flatnonzero(np.isfinite(ends[:, 0, 0]))
    ends, vertex = ends[drawn], np.column_stack([draft.u, draft.v])[drawn]
    # By the direction of drawing, by line and by end: how far that end is from its vertex.
    turned = np.array([ends, ends[:, ::-1]])
    own = np.array([positions[vertex]] * 2)
    gaps = measure(turned.reshape(-1, 2), own.reshape(-1, 2)).reshape(2, -1, 2)
    least = gaps.max(axis=2).min(axis=0)
    could_be_no_ids = are_guessed and [columns.key(str(x)) for x in names] in _DOUBTFUL_IDS
    if could_be_no_ids:
        _doubt_shared_positions(draft, positions, notices)
    typical = np.median(measure(ends[:, 0], ends[:, 1])) if drawn.size else 0
    if not (is_far := least > FAR_SHARE * typical).any():
        return
    line = int(is_far.argmax())
    way = gaps[:, line].max(axis=1).argmin()
    end = gaps[way, line].argmax()
    text = (
        f"{draft.where(int(drawn[line]))}: the id {draft.labels[vertex[line, end]]!r} lies at two "
        f"places, {_point(turned[way, line, end])} and {_point(own[way, line, end])}"
    )
    is_common = np.count_nonzero(is_far) >= 0.1 * len(is_far)
    if not (could_be_no_ids and is_common):
        notices.assumed(
            f"{text}. Lines were joined by their ids, though {np.count_nonzero(is_far):,} of "
            f"{len(is_far):,} end far from their vertex."
        )
        return
    labels, u, v = cells.numbered(*numbered([tuple(map(tuple, x)) for x in ends.tolist()]))
    largest = " --largest-component" * (not is_connected(len(labels), u, v))
    raise InputError(
        f"{text}, so {names[0]!r} and {names[1]!r} may name cross streets; join the lines where "
        f"they end with --from-column none{largest}, or by these ids with --from-column {names[0]} "
        f"--to-column {names[1]}"
    )


def _doubt_shared_positions(draft: Draft, positions: Floats, notices: Notices) -> None:
    """Mileposts, unlike ids, differ where a line returns to its start or meets another."""
    first: dict[Any, int] = {}
    for vertex, point in enumerate(map(tuple, positions.tolist())):
        if (other := first.setdefault(point, vertex)) != vertex:
            notices.assumed(
                f"{draft.name}: the ids {draft.labels[other]!r} and {draft.labels[vertex]!r} lie "
                "at one place, and were kept apart. --from-column none joins lines where they end."
            )
            return


def check_joins(found: Features, draft: Draft, lines: list[Feature], notices: Notices) -> None:
    """Point out wrong and missing joins among lines that were joined where they end."""
    parts = [x.parts[0] for x in lines]
    if text := _missed(parts, draft.u, draft.v, bool(found.system.in_degrees)):
        notices.assumed(f"{found.name}: {text}.")
        draft.why_apart = f". Also, {text}"
    vertex = np.column_stack([draft.u, draft.v]).ravel()
    heights = np.ravel([x.heights[0] for x in lines])
    lowest = np.full(len(draft.labels), np.nan)
    np.fmin.at(lowest, vertex, heights)
    if (is_above := heights - lowest[vertex] >= LEAST_CLEARANCE).any():
        line, end = divmod(int(is_above.argmax()), 2)
        notices.assumed(
            f"{found.name}: lines that end at different heights were joined at "
            f"{_places(len(set(vertex[is_above])), parts[line][-end])}. If one passes over the "
            "other, give the lines the properties u and v."
        )


def _point(point: Floats) -> str:
    return f"({point[0]:.8g}, {point[1]:.8g})"


def _places(count: int, example: Floats) -> str:
    return f"{'1 place:' if count == 1 else f'{count:,} places, such as'} {_point(example)}"


def _missed(lines: list[Floats], u: Indices, v: Indices, in_degrees: bool) -> str:
    """A sentence on lines that cross or nearly meet, or none. Points are complex numbers here."""
    from scipy.spatial import KDTree

    metres = 1000 * EARTH_RADIUS_KM * math.pi / 180
    scale = metres * np.array([math.cos(math.radians(lines[0][0, 1])), 1]) if in_degrees else 1.0
    if in_degrees and np.ptp(np.concatenate(lines)[:, 0]) > 180:  # they may cross the antimeridian
        lines = [near_longitude(x, near_longitude(x, lines[0][0, 0])[0, 0]) for x in lines]
    flat = [(x * scale) @ [1, 1j] for x in lines]
    line = np.repeat(np.arange(len(lines)), [len(x) - 1 for x in lines])
    start, step = np.concatenate([x[:-1] for x in flat]), np.concatenate(list(map(np.diff, flat)))
    near = NEAR_SHARE * float(np.median(np.bincount(line, abs(step))))
    near, size = min(near, NEAR_METRES) if in_degrees else near, float(abs(step).mean())
    if not size:
        return ""
    # Segments are cut into pieces of that size, so that those that meet have close pieces.
    counts = np.ceil(abs(step) / size).astype(int)
    segment = np.repeat(np.arange(len(step)), counts)
    share = (np.arange(len(segment)) - (counts.cumsum() - counts)[segment] + 0.5) / counts[segment]
    pieces = KDTree(_rows(start[segment] + share * step[segment]))
    if pieces.count_neighbors(pieces, size + near) > 2 * MOST_PAIRS:
        return "the lines are too dense to look for those that cross or nearly meet"

    vertices = np.empty(1 + max(u.max(), v.max()), complex)
    vertices[u], vertices[v] = [x[0] for x in flat], [x[-1] for x in flat]
    at_vertices = KDTree(_rows(vertices))
    close = at_vertices.sparse_distance_matrix(pieces, size / 2 + near, output_type="ndarray")
    vertex, other = close["i"], segment[close["j"]]
    offset = (vertices[vertex] - start[other]) / step[other]
    is_near = abs((offset - offset.real.clip(0, 1)) * step[other]) <= near
    is_near &= (u[line[other]] != vertex) & (v[line[other]] != vertex)

    a, b = segment[pieces.query_pairs(size * 1.001, output_type="ndarray")].T
    with np.errstate(all="ignore"):  # parallel segments meet nowhere
        turn, between = _cross(step[a], step[b]), start[b] - start[a]
        on_a, on_b = _cross(between, step[b]) / turn, _cross(between, step[a]) / turn
    # The two directions of one street meet at each of its bends.
    street = graphs.pair_keys(len(vertices), u, v)[line]
    meet = (
        (street[a] != street[b]) & (abs(on_a - 0.5) <= 0.5 + 1e-9) & (abs(on_b - 0.5) <= 0.5 + 1e-9)
    )
    points = start[a[meet]] + on_a[meet] * step[a[meet]]
    points = points[at_vertices.query(_rows(points))[0] > near]
    points = points[np.unique((points / (near or size)).round(3), return_index=True)[1]]

    found = []
    for what, places in (
        ("cross", points),
        ("nearly meet, or one ends on another,", vertices[np.unique(vertex[is_near])]),
    ):
        if len(places):
            example = _rows(places[:1]) / scale
            example = near_longitude(example, 0) if in_degrees else example
            found.append(f"lines {what} without joining at {_places(len(places), example[0])}")
    return "; ".join(found) + ". Split or snap them in a GIS if they should join" * bool(found)


def _rows(points: Any) -> Floats:
    return np.column_stack([points.real, points.imag])


def _cross(a: Any, b: Any) -> Any:
    return (a.conj() * b).imag
