"""Cells and tables for a console, a notebook and pandas. Labels stay text."""

import html
import math
import re
import sys
from collections.abc import Sequence
from typing import Any

from sqc_opt._errors import InputError

Cell = str | int | float | None
Table = tuple[list[str], list[list[Cell]], list[str]]  # header, rows and notes

MOST_HTML_ROWS = 30
_SPELLED = {"∞": "inf", "λ": "lambda", "ρ": "rho", "β": "beta", "α": "alpha", "−": "-"}


class Rounded(float):
    """A figure that tables show with two decimals, and CSV in full."""


class Caveat(str):
    """A note that figures must not be read without. CSV and data frames give it a column."""


def with_caveats(
    header: Sequence[str], rows: Sequence[Sequence[Any]], notes: Sequence[str]
) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
    text = " ".join(note for note in notes if isinstance(note, Caveat))
    return ([*header, "caveat"], [[*row, text] for row in rows]) if text else (header, rows)


class Symbolic(str):
    """Text of ours that LaTeX shows as these lines, which are already in its markup."""

    lines: Sequence[str] = ()


def symbolic(text: str, *lines: str) -> Symbolic:
    found = Symbolic(text)
    found.lines = lines
    return found


def shown(cell: Cell) -> str:
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell == math.inf:
        return "∞"
    return f"{cell:.2f}" if isinstance(cell, Rounded) and cell < 1e6 else f"{cell:.6g}"


def numeric_columns(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> list[bool]:
    def is_figure(cell: Cell) -> bool:
        return not isinstance(cell, str) or bool(re.fullmatch(r"[\d.,/ ()%e+∞?–-]*|none|inf", cell))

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


def as_text(header: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str]) -> str:
    cells = [[spelled(shown(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [str.rjust if numeric else str.ljust for numeric in numeric_columns(header, rows)]
    lines = (
        "  ".join(pad(x, n) for pad, x, n in zip(sides, row, widths, strict=True)) for row in cells
    )
    return "\n".join([*lines, *map(spelled, notes)])


def as_html(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()
) -> str:
    sides = ["right" if numeric else "left" for numeric in numeric_columns(header, rows)]

    def line(tag: str, cells: Sequence[Cell]) -> str:
        parts = (
            f'<{tag} style="text-align:{side}">{html.escape(shown(cell))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    if len(rows) > MOST_HTML_ROWS:
        notes = [f"The first {MOST_HTML_ROWS} of {len(rows):,} rows.", *notes]
    head = f"<thead>{line('th', header)}</thead>" if any(header) else ""
    body = "".join(line("td", row) for row in rows[:MOST_HTML_ROWS])
    below = "".join(f"<p>{html.escape(note)}</p>" for note in notes if note)
    # The classes keep MathJax away from a label with dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{head}<tbody>{body}</tbody></table>'
        f"{below}</div>"
    )


def facts_as_html(facts: dict[str, Cell], *notes: str) -> str:
    return as_html(
        ["", ""], [[name, shown(x)] for name, x in facts.items() if x is not None], notes
    )


def as_frame(
    header: Sequence[str], rows: Sequence[Sequence[Any]], notes: Sequence[str] = ()
) -> Any:
    header, rows = with_caveats(header, rows, notes)
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas; install it with: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=list(header))
