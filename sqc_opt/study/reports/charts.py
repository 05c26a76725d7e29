"""A study's figures: performance profiles of time and of excess, and a scaling plot.

A profile has the same problems for every method, so one that is left out counts as not solved.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sqc_opt.model.result import excess
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.present import figures
from sqc_opt.study.reports import overview
from sqc_opt.study.reports.analysis import Analysis, count_problems
from sqc_opt.study.storage.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis


def time_profile(analysis: Analysis, axes: Axes) -> Axes:
    """After Dolan and Moré."""
    fastest = {
        key: min((x.seconds for x in group if analysis.solved(x)), default=math.inf)
        for key, group in analysis.problems.items()
    }

    def ratio(run: Record) -> float:
        return (
            max(1, run.seconds / (fastest[run.key[:2]] or 1e-9))
            if analysis.solved(run)
            else math.inf
        )

    _profile(analysis, axes, ratio, 1, lambda most: max(2, most) ** 1.08)
    axes.set(xscale="log", xlabel="time, as a multiple of the fastest run's")
    _plain_numbers(axes.xaxis)
    axes.set_ylabel(f"share of all {len(analysis.problems):,} problems solved")
    return axes


def quality_profile(analysis: Analysis, axes: Axes) -> Axes:
    def percent(run: Record) -> float | None:
        found = excess(run.objective, analysis.best(run))
        return None if found is None else 100 * max(OPTIMALITY_GAP, found)

    _profile(analysis, axes, percent, 100 * OPTIMALITY_GAP, lambda most: 1.5 * max(1, most))
    axes.set(xscale="log", xlabel="excess over the best, (F − best F) / best F, in %")
    _plain_numbers(axes.xaxis)
    count = count_problems(x for x in analysis.records if analysis.best(x) < math.inf)
    axes.set_ylabel(f"share within that excess,\nof the {count:,} problems with a stable path")
    return axes


def _profile(
    analysis: Analysis,
    axes: Axes,
    cost: Callable[[Record], float | None],
    least: float,
    reach_beyond: Callable[[float], float],
) -> None:
    costs = [
        sorted(
            x
            for x in map(cost, (x for x in analysis.records if x.method == method))
            if x is not None
        )
        for method in analysis.methods
    ]
    reach = reach_beyond(max(filter(math.isfinite, itertools.chain(*costs)), default=least))
    for index, own in enumerate(costs):
        finite = list(filter(math.isfinite, own))
        shares = [count / len(own) for count in range(len(finite) + 1)] if own else []
        across = [least, *finite, reach] if own else []
        axes.step(across, shares + shares[-1:], where="post", **figures.line_style(index))
    axes.set(xlim=(least, reach), ylim=(-0.02, 1.02))
    _finish(axes, analysis)


def scaling_plot(analysis: Analysis, axes: Axes) -> Axes:
    rows = overview.times(analysis).rows
    for index in range(len(analysis.methods)):
        points: Any = [(row[0], row[index + 1]) for row in rows if row[index + 1]]
        across, times = zip(*points, strict=True) if points else ((), ())
        axes.plot(across, times, **figures.line_style(index, with_marker=True))
    if any(any(row[1:]) for row in rows):
        axes.set(xscale="log", yscale="log")
        sizes = _spaced([row[0] for row in rows])
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xticks([], minor=True)
        _plain_numbers(axes.yaxis)
    axes.set(xlabel="vertices", ylabel="seconds, shifted geometric mean")
    _finish(axes, analysis)
    return axes


def _spaced(sizes: list[int]) -> list[int]:
    """Those of the rising sizes whose labels keep clear of each other on a logarithmic axis."""
    kept, step = sizes[-1:], (sizes[-1] / sizes[0]) ** (1 / 8)
    for size in reversed(sizes[:-1]):
        if size * step <= kept[-1]:
            kept.append(size)
    return kept[::-1]


def _plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis in decimals, and between its powers of ten if they are few."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _finish(axes: Axes, analysis: Analysis) -> None:
    figures.legend_below(axes, axes.lines, analysis.methods)
    axes.grid(alpha=0.3)
    figures.caveat_above(axes.figure, " ".join(analysis.caveats()))
    if analysis.disagreements:
        axes.set_title("DISAGREEMENT between exact methods", color="red")
