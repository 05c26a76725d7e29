"""The cells of a table, and their text."""

import math
import re
import sys
from collections.abc import Sequence

Cell = str | int | float | None

_SPELLED = {"∞": "inf", "λ": "lambda", "ρ": "rho", "β": "beta", "α": "alpha", "−": "-"}


class Rounded(float):
    """A figure that tables show with two decimals, and CSV in full."""


class Seconds(float):
    """A time that tables show with three significant digits, zeros included."""


class Objective(float):
    """A value that tables show with six significant digits, zeros included, and CSV in full."""


class Sections(str):
    """The heading of a first column whose values LaTeX shows as titles above their rows."""


class Caveat(str):
    """A note that figures must not be read without. CSV and data frames give it a column."""


class Symbolic(str):
    """Text of ours that LaTeX shows as these lines, which are already in its markup."""

    lines: Sequence[str] = ()


def symbolic(text: str, *lines: str) -> Symbolic:
    found = Symbolic(text)
    found.lines = lines
    return found


class Spanned(str):
    """A heading that LaTeX shows as `own`, under the title `above`, which neighbours share."""

    above = own = ""


def spanned(text: str, above: str, own: str) -> Spanned:
    found = Spanned(text)
    found.above, found.own = above, own
    return found


def shown(cell: Cell) -> str:
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell == math.inf:
        return "∞"
    if isinstance(cell, Seconds | Objective):
        padded = f"{cell:#.{3 if isinstance(cell, Seconds) else 6}g}"
        if cell and re.fullmatch(r"\d+\.\d+", padded):
            return padded
    return f"{cell:.2f}" if isinstance(cell, Rounded) and cell < 1e6 else f"{cell:.6g}"


def numeric_columns(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> list[bool]:
    def is_figure(cell: Cell) -> bool:
        return not isinstance(cell, str) or bool(
            re.fullmatch(r"[\d.,/ ()%e+∞?–<:-]*|none|inf", cell)
        )

    return [all(is_figure(row[i]) for row in rows) for i in range(len(header))]


def spelled(text: str) -> str:
    """Our symbols in ASCII. A Greek letter inside a word is someone's label, and stays."""
    return re.sub(rf"(?<!\w)[{''.join(_SPELLED)}](?![^\W\d])", lambda x: _SPELLED[x[0]], text)


def printable(text: str) -> str:
    """The text, changed only if printing it would raise, as on a Windows-1252 console."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeError:
        return spelled(text).encode(encoding, "backslashreplace").decode(encoding)
    return text
