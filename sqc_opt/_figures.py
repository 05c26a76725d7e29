"""Making and saving matplotlib figures, without pyplot's global state or a screen."""

from __future__ import annotations

import pathlib
import warnings
from typing import TYPE_CHECKING, Any

from sqc_opt._errors import InputError, InputNotice
from sqc_opt._files import FilePath, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("pdf", "svg", "png")


def new_axes(width: float, height: float) -> Axes:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained").add_subplot()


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
        warnings.warn(
            f"The font lacks some letters in {file}; {advice}.", InputNotice, stacklevel=3
        )
