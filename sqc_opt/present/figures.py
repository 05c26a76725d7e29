"""Making and saving matplotlib figures."""

from __future__ import annotations

import pathlib
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from sqc_opt._errors import InputError, notify
from sqc_opt._files import FilePath, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("pdf", "svg", "png")


# Okabe and Ito's colours, with dashes and markers for print in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX*"


def drawn(draw: Callable[[Figure], Any], size: Any, file: FilePath | None) -> Figure:
    """A figure for a file needs no screen and stays out of pyplot. Any other is pyplot's."""
    from sqc_opt.present.notebook_figure import NotebookFigure

    try:
        width, height = map(float, size)
    except (TypeError, ValueError):
        width = height = 0
    if not (1 <= width <= 100 and 1 <= height <= 100):
        raise InputError(f"size is {size!r}; give a width and a height in inches, such as (8, 6)")
    options: Any = {"figsize": (width, height), "layout": "constrained"}
    if file is not None:
        check_format(file)
    figure: Figure
    if file is None and threading.current_thread() is threading.main_thread():
        from matplotlib import pyplot

        figure = pyplot.figure(FigureClass=NotebookFigure, **options)
    else:
        figure = NotebookFigure(**options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # `save` says so, once
        draw(figure)
    if file is not None:
        save(figure, file)
    return figure


def line_style(index: int, with_marker: bool = False) -> dict[str, Any]:
    style = {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}
    return style | ({"marker": _MARKERS[index % len(_MARKERS)], "ms": 4} if with_marker else {})


def legend_below(axes: Axes, lines: Any, names: Sequence[str], title: str | None = None) -> None:
    """The figure grows by the legend's height, so that the plot keeps its size."""
    figure: Any = axes.figure
    names = [textwrap.fill(name, 40) for name in names]
    widest = max(len(line) for name in names for line in name.splitlines() or [""])
    columns = int(max(1, min(len(names), figure.get_figwidth() / (0.7 + 0.075 * widest))))
    where: Any = {"loc": "outside lower center", "ncols": columns, "frameon": False, "fontsize": 9}
    # The names are set afterwards, since matplotlib hides one that begins with an underscore.
    legend = figure.legend(lines, [" "] * len(names), title=title, **where)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def caveat_above(figure: Any, text: str) -> None:
    if text:
        width = int(15 * figure.get_figwidth())
        figure.suptitle(textwrap.fill(text, width), fontsize=8.5, parse_math=False)


def check_format(file: FilePath) -> str:
    kind = pathlib.Path(file).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"cannot draw to {file}: its name must end in .png, .pdf or .svg")
    return kind


def save(figure: Figure, file: FilePath) -> None:
    import matplotlib

    kind = check_format(file)
    # Text stays text in an SVG, and journals reject a PDF with Type 3 fonts.
    style: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "sqc-opt"}
    recording = warnings.catch_warnings(record=True, action="always")
    with replacing(file) as scratch, matplotlib.rc_context(style), recording as caught:
        figure.savefig(scratch, format=kind, dpi=150)
    if kind != "svg" and any("missing from" in str(warning.message) for warning in caught):
        advice = "use .svg, or set matplotlib's font.family"
        notify(f"The font lacks some letters in {file}; {advice}.")
