"""Placing labels where they cover no vertex, no core and no other label. Lengths are in pixels."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIRECTIONS = np.array([(0, -1), (1, 0), (-1, 0), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)])
# In points. From the second on, a thin line leads to the label.
_GAPS = (1.5, 9, 18, 32, 55, 90)


class Label(NamedTuple):
    text: str
    spot: Floats  # in the data's units
    radius: float  # of what is drawn there, in points
    style: dict[str, Any]
    reach: int = 3  # how many of the gaps are tried before it is left out


def place(
    axes: Axes, labels: Iterable[Label], discs: Floats, cores: list[Floats], edges: Floats
) -> None:
    """`discs` has x, y and a radius in points. A label avoids `edges` too where it can."""
    figure: Any = axes.get_figure()
    figure.draw_without_rendering()  # settles the layout, on which every position depends
    scale, to_pixels = figure.dpi / 72, axes.transData.transform
    centres, radii = to_pixels(discs[:, :2]), discs[:, 2] * scale
    lines = [to_pixels(line) for line in cores]
    core = np.concatenate([np.empty((0, 2, 2)), *(np.stack([x[:-1], x[1:]], 1) for x in lines)])
    thin = to_pixels(edges.reshape(-1, 2)).reshape(-1, 2, 2)
    frame, taken = axes.get_window_extent(), list[tuple[Floats, Floats]]()

    def is_free(middle: Floats, half: Floats) -> bool:
        outside = np.maximum(np.abs(centres - middle) - half, 0)
        return bool(
            frame.contains(*(middle - half))
            and frame.contains(*(middle + half))
            and not any((np.abs(middle - other) < half + size).all() for other, size in taken)
            and (np.hypot(*outside.T) > radii).all()
            and not _crosses(core, middle, half + 2 * scale)
        )

    for label in labels:
        style: Any = {
            "ha": "center",
            "va": "center",
            "zorder": 6,
            "parse_math": False,
        } | label.style
        probe = axes.text(0, 0, label.text, **style)
        half, spot = np.array(probe.get_window_extent().size) / 2 + scale, to_pixels(label.spot)
        probe.remove()
        for gap in _GAPS[: label.reach]:
            steps = _DIRECTIONS / np.hypot(*_DIRECTIONS.T)[:, None] * (label.radius + gap) * scale
            free = [x for x in steps + _DIRECTIONS * half if is_free(spot + x, half)]
            if free:
                clear = (x for x in free if not _crosses(thin, spot + x, half))
                offset = next(itertools.chain(clear, free))
                taken.append((spot + offset, half))
                position = axes.transData.inverted().transform(spot + offset)
                if gap > _GAPS[0]:
                    near = np.clip(spot, spot + offset - half, spot + offset + half)
                    _lead(axes, label.spot, axes.transData.inverted().transform(near))
                axes.text(position[0], position[1], label.text, in_layout=False, **style)
                break


def _lead(axes: Axes, start: Floats, end: Floats) -> None:
    from matplotlib.patches import FancyArrowPatch

    ends: Any = tuple(start), tuple(end)
    style: Any = {"arrowstyle": "-", "shrinkB": 0, "linewidth": 0.5, "linestyle": ":", "zorder": 2}
    axes.add_artist(FancyArrowPatch(*ends, color="#30353a", in_layout=False, **style))


def _crosses(segments: Floats, middle: Floats, half: Floats) -> bool:
    """A segment misses a box exactly if an axis of the box, or its own normal, parts them."""
    centre, reach = segments.mean(axis=1) - middle, (segments[:, 1] - segments[:, 0]) / 2
    overlaps = (np.abs(centre) <= half + np.abs(reach)).all(axis=1)
    across = np.abs(centre[:, 0] * reach[:, 1] - centre[:, 1] * reach[:, 0])
    return bool((overlaps & (across <= np.abs(reach[:, ::-1]) @ half)).any())
