"""A study's figures: Dolan–Moré performance profiles and a scaling plot."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sqc_opt import _figures
from sqc_opt.study.analysis import Analysis
from sqc_opt.study.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, with dashes and markers for print in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX*"


def ratios(analysis: Analysis, cost: Callable[[Record], float]) -> dict[str, list[float]]:
    """By method, its cost on each problem over the least cost there, sorted. ∞ is a failure."""
    found: dict[str, list[float]] = {method: [] for method in analysis.methods}
    for group in analysis.problems.values():
        costs = {record.method: cost(record) for record in group}
        least = min(costs.values())
        for method, own in found.items():
            value = costs.get(method, math.inf)
            own.append(
                1.0
                if value == least < math.inf
                else value / least
                if 0 < least < math.inf
                else math.inf
            )
    return {method: sorted(own) for method, own in found.items()}


def time_profile(analysis: Analysis) -> Axes:
    def seconds(record: Record) -> float:
        return record.seconds if analysis.solved(record) else math.inf

    axes = _profile(analysis, ratios(analysis, seconds), 2.0)
    axes.set(xscale="log", xlabel="time, as a multiple of the fastest method's")
    axes.set_ylabel("share of problems solved")
    return axes


def quality_profile(analysis: Analysis) -> Axes:
    def objective(record: Record) -> float:
        return 1.0 if analysis.solved(record) and record.objective == math.inf else record.objective

    axes = _profile(analysis, ratios(analysis, objective), 1.01)
    axes.set(xlabel="objective, as a multiple of the best found", ylabel="share of problems")
    return axes


def _profile(analysis: Analysis, by_method: dict[str, list[float]], least_reach: float) -> Axes:
    axes = _figures.new_axes(6.4, 4.2)
    finite = {method: [x for x in own if x < math.inf] for method, own in by_method.items()}
    reach = max([least_reach, *itertools.chain(*finite.values())]) ** 1.08
    for index, own in enumerate(finite.values()):
        shares = [count / len(analysis.problems) for count in range(len(own) + 1)]
        axes.step([1, *own, reach], [*shares, shares[-1]], where="post", **_style(index))
    axes.set(xlim=(1, reach), ylim=(-0.02, 1.02))
    return _finished(axes, analysis)


def scaling_plot(analysis: Analysis) -> Axes:
    axes = _figures.new_axes(6.4, 4.2)
    rows: list[Any] = analysis.by_size()[1]
    for index in range(len(analysis.methods)):
        points: Any = [(row[0], row[index + 1]) for row in rows if row[index + 1]]
        across, times = zip(*points, strict=True) if points else ((), ())
        axes.plot(across, times, marker=_MARKERS[index % len(_MARKERS)], ms=4, **_style(index))
    if any(any(row[1:]) for row in rows):
        axes.set(xscale="log", yscale="log")
        sizes = [row[0] for row in rows][:: math.ceil(len(rows) / 6)]
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
    axes.set(xlabel="vertices", ylabel="seconds, shifted geometric mean")
    return _finished(axes, analysis)


def _style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def _finished(axes: Axes, analysis: Analysis) -> Axes:
    # Labels are set afterwards, since matplotlib hides one that begins with an underscore.
    blanks = [" "] * len(analysis.methods)
    legend = axes.legend(
        axes.lines, blanks, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
    )
    for text, method in zip(legend.get_texts(), analysis.methods, strict=True):
        text.set(text=method, parse_math=False)
    axes.grid(alpha=0.3)
    if analysis.disagreements:
        axes.set_title("DISAGREEMENT between exact methods", color="red")
    return axes
