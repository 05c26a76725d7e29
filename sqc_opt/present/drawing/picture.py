"""`plot`: the network with its demand, and the core on top."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath
from sqc_opt.model.arrays import arrays_of, edge_places, label_at, zone_places
from sqc_opt.model.checks import Floats
from sqc_opt.model.network import Network, Tree
from sqc_opt.model.path import Path
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result
from sqc_opt.model.route import Route, line_of, locate
from sqc_opt.present import figures
from sqc_opt.present.drawing import labels, layouts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CORE, EDGE, DEMAND, RIVAL = "#d1410c", "#8d949c", "#2b6ca3", "#111111"
# The markers of the vertices that a path must end at or hold, and their radius in points.
TERMINAL = {"label": "terminal", "marker": "*", "s": 280, "c": "white"}
STOP = {"label": "stop", "marker": "^", "s": 95, "c": "#ffd23f"}
ZONE: Any = {"label": "zone", "marker": "s", "facecolors": "none", "edgecolors": "#30353a"}
MARK_RADIUS = 8
MAX_LABELLED, MAX_NUMBERED = 45, 10
# Above this, edges and vertices are pixels even in a PDF or SVG, which would otherwise be huge.
MAX_VECTOR = 5_000


def plot(
    result: Any,
    file: FilePath | None = None,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    size: tuple[float, float] = (8, 6),
) -> Figure:
    """Draw a `Result`, a list of `alternatives`, a `Failure`, or a network alone.

    A vertex's area shows its demand. A zone is a square. A problem's terminals are stars, and its
    stops triangles.

    Vertices go to their coordinates if at least half have any, else into a tidy layout that hangs
    from the weighted median, or with cycles one that follows the distances.
    A counterexample, and any network of up to 10 vertices, shows its lengths
    and rates. `file` may end in .png, .pdf or .svg. Without it the figure is pyplot's, so that
    `plt.show()` shows it. `ax` takes the drawing into axes of your own, and `size` is in inches.
    The matplotlib figure is returned.
    """
    subject = _subject(result)
    if title is not None:
        subject = subject._replace(title=str(title))
    if ax is None:
        return figures.drawn(lambda x: _draw(x.add_subplot(), subject, x), size, file)
    if file is not None:
        figures.check_format(file)
    _draw(ax, subject, None)
    figure: Any = ax.figure
    if file is not None:
        figures.save(figure, file)
    return figure


class _Subject(NamedTuple):
    network: Network
    title: str
    core: Path | None = None
    rival: Result | None = None
    is_counterexample: bool = False
    runners_up: Sequence[Result] = ()
    problem: Problem | None = None


def _subject(given: Any) -> _Subject:
    if isinstance(given, list | tuple) and given and all(isinstance(x, Result) for x in given):
        first = _subject(given[0])
        if any(x.problem is None or x.problem.network != first.network for x in given):
            raise InputError("the results in one plot must be on the same network")
        return first._replace(runners_up=given[1:])
    if isinstance(given, Network):
        return _Subject(given, "")
    if isinstance(given, Problem):
        return _Subject(given.network, "", problem=given)
    # A Failure is known by its fields, since drawing does not depend on validation.
    if isinstance(getattr(given, "expected", None), Result):
        best, rival = given.expected, given.result
        title = f"{given.solver}: {given.kind}"
        if best.path and rival and rival.path:
            title += f", {rival.objective:.6g} against {best.objective:.6g}"
        return _Subject(given.problem.network, title, best.path, rival, True, problem=given.problem)
    if not isinstance(given, Result) or given.problem is None:
        hint = "; use its own plot()" if type(given).__name__ in ("Sweep", "Study") else ""
        raise InputError(
            f"plot needs a Result from solve, a Failure or a Tree, not {type(given).__name__}{hint}"
        )
    title = f"{given.status} by {given.method}" if given.method else str(given.status)
    if given.metrics is not None:
        title += (
            f": objective {given.objective:.6g}, length {given.metrics.length:.6g}, "
            f"utilization {given.metrics.utilization:.2f}"
        )
    return _Subject(given.problem.network, title, given.path, problem=given.problem)


def _draw(axes: Axes, subject: _Subject, own_figure: Figure | None) -> None:
    network = subject.network
    mapped = layouts.map_layout(network)
    is_hanging = mapped is None and isinstance(network, Tree)
    points = layouts.distance_layout(network) if mapped is None else mapped
    edges = points[edge_places(network).T]
    _draw_network(axes, network, points, edges)
    route = None if subject.core is None else locate(network, subject.core)
    lines = [] if route is None else [_draw_core(axes, route, points, len(network))]
    if subject.rival is not None and subject.rival.path is not None:
        lines.append(line := line_of(locate(network, subject.rival.path), points))
        style: Any = {"marker": "s", "markevery": [0, -1], "markersize": 9, "fillstyle": "none"}
        axes.plot(*line.T, "--", color=RIVAL, zorder=4, label="the solver's path", **style)

    for rank, other in enumerate(subject.runners_up, 2):
        if other.path is not None:
            lines.append(line := line_of(locate(network, other.path), points))
            _draw_runner_up(axes, line, rank, other.objective)

    marked = [] if subject.problem is None else _draw_marks(axes, subject.problem, points)

    axes.margins(0.1)
    if is_hanging:
        axes.set(xticks=[], ylabel="distance from the weighted median")
        axes.spines[["top", "right", "bottom"]].set_visible(False)
        axes.set_yticks([x for x in axes.get_yticks() if 0 <= x <= axes.get_ylim()[1]])
        axes.invert_yaxis()
    else:
        axes.set_axis_off()
        axes.set_aspect(layouts.aspect(points), adjustable="datalim")
        _draw_scale_bar(
            axes, points, None if mapped is None else layouts.length_per_height(network, points)
        )
    caveat = "on the minimum spanning tree only" if arrays_of(network).is_spanning_tree else ""
    title = "\n".join(filter(None, (subject.title, caveat)))
    axes.set_title(title, fontsize=11, parse_math=False, wrap="$" not in title)
    if own_figure is not None:
        own_figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)

    radii = np.maximum(np.sqrt(_areas(network)) / 2, 1.2 if len(network) <= 200 else 0)
    radii[marked] = np.maximum(radii[marked], MARK_RADIUS)
    ends = [[*line[end], 6] for line in lines for end in (0, -1)]
    discs = np.array(ends).reshape(-1, 3)
    discs = np.concatenate([discs, np.column_stack([points, radii])])
    with_numbers = len(network) <= (MAX_LABELLED if subject.is_counterexample else MAX_NUMBERED)
    wanted = _labels(network, points, radii, route, marked, with_numbers)
    if wanted:
        labels.place(axes, wanted, discs, lines, edges[:MAX_VECTOR])


def _draw_marks(axes: Axes, problem: Problem, points: Floats) -> list[int]:
    """Mark the terminals and the stops, of which `through` is one. Return their places."""
    rules = view_of(problem).vertex_rules
    marked, count = list(rules.required), len(rules.terminals)
    style: Any
    for places, style in ((marked[:count], TERMINAL), (marked[count:], STOP)):
        if places:
            axes.scatter(*points[places].T, edgecolors="black", linewidths=1, zorder=5, **style)
    return marked


def _draw_runner_up(axes: Axes, line: Floats, rank: int, objective: float) -> None:
    """Each a little aside, since alternatives share edges."""
    from matplotlib.transforms import offset_copy

    step: Any = 3.2 * (rank // 2) * (-1) ** rank
    figure: Any = axes.figure
    aside = offset_copy(axes.transData, figure, 0.8 * step, -0.6 * step, "points")
    style: Any = figures.line_style(rank - 2 + (rank > 2), with_marker=True) | {
        "markevery": [0, -1]
    }
    axes.plot(
        *line.T, transform=aside, zorder=3, linewidth=1.4, label=f"{rank}: {objective:.6g}", **style
    )


def _draw_scale_bar(axes: Axes, points: Floats, per_height: float | None) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    if per_height is not None:
        per_width = per_height / layouts.aspect(points)
        most = float((np.ptp(points, axis=0) * [per_width, per_height]).max()) / 4
        decade = 10 ** math.floor(math.log10(most))
        length = max(x * decade for x in (1, 2, 5) if x * decade <= most)
        bar = AnchoredSizeBar(
            axes.transData,
            length / per_width,
            f"length {length:,g}",
            "lower left",
            frameon=False,
            sep=3,
        )
        axes.add_artist(bar)


def _areas(network: Network) -> Floats:
    weight = arrays_of(network).weight
    return weight / weight.max() * min(380.0, 6000 / (weight.sum() / weight.max()))


def _draw_network(axes: Axes, network: Network, points: Floats, segments: Floats) -> None:
    from matplotlib.collections import LineCollection

    n, pixels = len(network), len(network) > MAX_VECTOR
    # Many edges go into one broken line, since an object for each takes too long.
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1).reshape(
        -1, 2
    )
    lines = np.split(broken, range(1500, len(broken), 1500)) if n > 1 else []
    width = float(np.interp(math.log10(n), [1.5, 5], [1.2, 0.25]))
    axes.add_collection(
        LineCollection(lines, colors=EDGE, linewidths=width, zorder=1, rasterized=pixels)
    )
    areas = _areas(network)
    shown = areas > (0.05 if pixels else 0)
    axes.scatter(
        points[shown, 0],
        points[shown, 1],
        s=areas[shown],
        c=DEMAND,
        alpha=0.6,
        linewidths=0,
        rasterized=pixels,
    )
    axes.scatter([], [], s=60, c=DEMAND, alpha=0.6, linewidths=0, label="demand, by area")
    if n <= 200:
        axes.scatter(points[:, 0], points[:, 1], s=5, c="#30353a", linewidths=0, zorder=4)
    if network.zones:
        x, y = points[zone_places(network)].T
        axes.scatter(x, y, s=45 if n <= 200 else 14, zorder=2, **ZONE)


def _draw_core(axes: Axes, route: Route, points: Floats, n: int) -> Floats:
    line = line_of(route, points)
    ends = line[[0, -1]]
    width = 4 if n <= 200 else 2.5
    axes.plot(*line.T, color=CORE, linewidth=width, solid_capstyle="round", zorder=3, label="core")
    inside = np.array([route.start_gap, route.end_gap]) > 0
    axes.scatter(ends[~inside, 0], ends[~inside, 1], s=70, c=CORE, linewidths=0, zorder=3)
    if inside.any():
        style: dict[str, Any] = {"marker": "D", "c": "white", "edgecolors": CORE, "linewidths": 2}
        axes.scatter(
            ends[inside, 0], ends[inside, 1], s=45, zorder=5, label="end inside an edge", **style
        )
    return line


def _labels(
    network: Network,
    points: Floats,
    radii: Floats,
    route: Route | None,
    marked: list[int],
    with_numbers: bool,
) -> list[labels.Label]:
    """The core's ends and `marked` come first, then in a small network all that finds room."""
    arrays = arrays_of(network)
    held = [] if route is None else route.held.tolist()
    places = main = [*held[:1], *held[-1:], *marked[:MAX_LABELLED]]
    if len(network) <= MAX_LABELLED:
        places = [*main, *held, *np.argsort(-arrays.weight, kind="stable").tolist()]
    found, style = [], {"fontsize": 9 if len(network) <= 20 else 7.5}
    for place in dict.fromkeys(places):
        text = str(label_at(network, place))[:30]
        if with_numbers and network.rate is not None:
            text += f"\nrate {network.rate[arrays.vertex[place]]:.4g}"
        if with_numbers and arrays.service[place]:
            text += f"\nservice {arrays.service[place]:.4g}"
        radius = max(radii[place], 6 if place in main or with_numbers else 2.5)
        found.append(labels.Label(text, points[place], radius, style, 6 if place in main else 4))
    for pair, length in (
        zip(edge_places(network).T, arrays.length, strict=True) if with_numbers else ()
    ):
        middle, text = points[pair].mean(axis=0), f"length {length:.4g}"
        found.append(labels.Label(text, middle, 4, style | {"color": "#555b62"}, 5))
    return found
