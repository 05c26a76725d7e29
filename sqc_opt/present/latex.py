"""Tables in LaTeX that fit the page of an 11 pt article, and need only booktabs.

Headings are stacked and long text is wrapped. A table that is still too wide, or too long for a
page, continues in another tabular below.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqc_opt.present.cells import Cell, Symbolic, numeric_columns, shown

# In points, at \footnotesize. The page is 360 wide, and the widths of letters are estimates.
PAGE_WIDTH, COLUMN_GAP, WIDEST_TEXT, WIDEST_HEADING = 345, 8, 115, 52
MOST_LINES = 34

_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # These three would be read as part of a line break that comes before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "∞": r"$\infty$",
    "−": "$-$",
    "λ": r"$\lambda$",
    "β": r"$\beta$",
    "α": r"$\alpha$",
    "ρ": r"$\rho$",
    "\n": " ",
}
_LETTER_WIDTHS = {" .,:;!'ijl|[]": 3.1, "()-frst": 3.8, "0123456789acegoz": 4.7, "mw%+=<>": 7.8}


class _Column(NamedTuple):
    alignment: str
    heading: str
    cells: list[str]
    lines: list[int]  # that each cell takes
    width: float


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(sign, sign) for sign in text)


def as_latex(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()
) -> str:
    numeric = numeric_columns(header, rows)
    columns = [_column(name, [row[i] for row in rows], numeric[i]) for i, name in enumerate(header)]
    lines = [r"% Needs \usepackage{booktabs}", r"\par{\footnotesize\setlength{\tabcolsep}{4pt}"]
    # The columns that name a row are repeated in each tabular.
    naming = (
        2 if len(header) > 2 and not numeric[1] and len({x[0] for x in rows}) < len(rows) else 1
    )
    for block in _side_by_side(columns[:naming], columns[naming:]):
        for page in _pages(block, len(rows)):
            alignment = "".join(column.alignment for column in block)
            lines += [rf"\noindent\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule"]
            lines += [" & ".join(column.heading for column in block) + r" \\", r"\midrule"]
            lines += [" & ".join(column.cells[i] for column in block) + r" \\" for i in page]
            lines += [r"\bottomrule", r"\end{tabular}\par\medskip"]
    lines += [rf"{{\raggedright\noindent {_breakable(note)}\par}}" for note in notes]
    return "\n".join([*lines, "}"]) + "\n"


def _side_by_side(naming: list[_Column], rest: list[_Column]) -> Iterator[list[_Column]]:
    block = list(naming)
    for column in rest:
        width = sum(x.width + COLUMN_GAP for x in block) + column.width
        if width > PAGE_WIDTH and len(block) > len(naming):
            yield block
            block = list(naming)
        block.append(column)
    yield block


def _pages(block: list[_Column], count: int) -> Iterator[range]:
    first = used = 0
    for row in range(count):
        lines = max(column.lines[row] for column in block)
        if used + lines > MOST_LINES and row > first:
            yield range(first, row)
            first, used = row, 0
        used += lines
    yield range(first, count)


def _column(name: str, cells: list[Cell], is_numeric: bool) -> _Column:
    stack = name.lines if isinstance(name, Symbolic) else list(map(escaped, _wrapped(name)))
    side = "r" if is_numeric else "l"
    heading = "".join(stack)
    if len(stack) > 1:
        heading = (
            rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(stack) + r"\end{tabular}"
        )
    if is_numeric:
        texts = _aligned([shown(cell) for cell in cells])
    else:
        texts = [
            ", ".join(x.lines) if isinstance(x, Symbolic) else escaped(shown(x)) for x in cells
        ]
    widths = list(map(_width, texts))
    if max(widths, default=0) > WIDEST_TEXT and not is_numeric:
        box = rf"\parbox[t]{{{WIDEST_TEXT}pt}}{{\raggedright "
        texts = [
            rf"{box}{text if isinstance(cell, Symbolic) else _breakable(shown(cell))}\strut}}"
            for cell, text in zip(cells, texts, strict=True)
        ]
    width = max([*map(_width, stack), *(min(x, WIDEST_TEXT) for x in widths)], default=0)
    return _Column(side, heading, texts, [1 + int(1.3 * x / WIDEST_TEXT) for x in widths], width)


def _aligned(figures: list[str]) -> list[str]:
    """Padded on the right, so that the decimal points stand under each other."""
    parts = [re.fullmatch(r"-?\d+(\.\d+)?", text) for text in figures]
    most = max((len(part[1] or "") for part in parts if part), default=0)
    texts = []
    for text, part in zip(figures, parts, strict=True):
        if power := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)", text):
            texts.append(rf"${power[1]}\cdot10^{{{int(power[2])}}}$")
            continue
        padding = ("." + "0" * most)[len(part[1] or "") : most] if part else ""
        texts.append(escaped(text.replace("-", "−")) + (padding and rf"\phantom{{{padding}}}"))
    return texts


def _wrapped(heading: str) -> list[str]:
    lines: list[str] = []
    for word in re.findall(r"\S{1,14}", heading):
        if lines and _width(escaped(f"{lines[-1]} {word}")) <= WIDEST_HEADING * 0.7:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _breakable(text: str) -> str:
    """A line may also end inside a very long word."""
    words = (re.findall(".{1,10}" if len(word) > 14 else ".+", word) for word in text.split())
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def _width(markup: str) -> float:
    text = re.sub(r"\\phantom|\\mathrm|\\max|(?<!\\)[${}^_]", "", markup)
    text = re.sub(r"\\[a-zA-Z]+", "m", text).replace("\\", "")
    widths = ((x for group, x in _LETTER_WIDTHS.items() if sign in group) for sign in text)
    letters = zip(text, widths, strict=True)
    return 5.2 * markup.count("=") + sum(
        next(known, 5.2 if sign.islower() else 9.6 if sign in "MW" else 7.4)
        for sign, known in letters
    )
