"""A sweep's figure: the optimum, and what it gives up in access for a shorter wait."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sqc_opt.model.caveats import spanning_tree_warning
from sqc_opt.model.result import Result, Status
from sqc_opt.present import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    return "free" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def has_mixed_ends(varied: Mapping[str, Any], results: Sequence[Result]) -> bool:
    """Whether the ends differ only because they follow the length."""
    return "ends" not in varied and len({x.problem.ends for x in results if x.problem}) > 1


def _front(access: Sequence[float], wait: Sequence[float]) -> list[tuple[float, float]]:
    """The points that no other beats in both, from left to right."""
    found: list[tuple[float, float]] = []
    for point in sorted(x for x in zip(access, wait, strict=True) if math.isfinite(sum(x))):
        if not found or point[1] < found[-1][1]:
            found.append(point)
    return found


def draw(
    figure: Figure, varied: Mapping[str, Sequence[Any]], results: Sequence[Sequence[Result]]
) -> None:
    (first, values), *second = varied.items()
    optimum, trade_off = figure.subplots(1, 2)
    is_numeric = all(isinstance(x, float) for x in values)
    across = values if is_numeric else range(len(values))
    fronts = []
    for index, column in enumerate(zip(*results, strict=True)):
        style = figures.line_style(index, with_marker=True)
        objective, access, wait = (
            [getattr(x.metrics, key, math.nan) for x in column]
            for key in ("objective", "access_time", "queue_delay")
        )
        order = sorted(range(len(values)), key=across.__getitem__)
        optimum.plot([across[i] for i in order], [objective[i] for i in order], **style)
        trade_off.plot(access, wait, **style | {"linestyle": "none"})
        fronts.append((_front(access, wait), style | {"marker": None}))
    for points, style in fronts:
        trade_off.plot([x for x, _ in points], [y for _, y in points], **style)
    if not is_numeric:
        optimum.set_xticks(across, list(map(written, values)), parse_math=False)
    cells = [x for row in results for x in row]
    if cells[0].problem is not None:
        figures.caveat_above(figure, spanning_tree_warning(cells[0].problem.network))
    is_proved = all(x.status == Status.OPTIMAL for x in cells if x.path)
    label = first.replace("_", " ")
    if has_mixed_ends(varied, cells):
        label += "\n(vertex ends where the length is free, else anchored ones)"
    optimum.set(xlabel=label, ylabel="objective F")
    optimum.set_title("The optimum" if is_proved else "The best found, not all proved", fontsize=11)
    trade_off.set(xlabel="access time T1", ylabel="queue delay Q")
    trade_off.set_title("Access against waiting, with the front joined", fontsize=11)
    for axes in (optimum, trade_off):
        axes.grid(alpha=0.3)
    for key, others in second:
        figures.legend_below(
            optimum, optimum.lines, list(map(written, others)), key.replace("_", " ")
        )
