"""Tables in LaTeX that fit the page of an 11 pt article, and need only booktabs.

Headings are stacked, long text is wrapped, and a wide table is set smaller. Only then is it split.
A long table breaks across pages: as a longtable if that package is loaded, else piece by piece.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqc_opt.formatting.cells import Cell, Symbolic, numeric_columns, shown

# In points, at \footnotesize. The page is 360 wide.
PAGE_WIDTH, WIDEST_TEXT, WIDEST_HEADING = 357, 115, 36
MOST_LINES = 34
# Each size, with its letters' share of those widths and half the gap between columns.
_SIZES = (("footnotesize", 1.0, 4), ("footnotesize", 1.0, 2.5), ("scriptsize", 0.92, 2))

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
# Of Computer Modern at 9 pt. Any other sign is taken to be as wide as a capital.
_LETTERS = {".,:;!'il[]": 2.57, " fj-": 3.1, "()rstI": 3.7, "cez": 4.12, "0123456789agoJ/*": 4.63}
_LETTERS |= {"bdhnpuSkqvxy": 5.14, "w": 6.7, "m%": 7.71, "MW": 9.5}
_WIDTHS = {sign: width for signs, width in _LETTERS.items() for sign in signs}
_ACCENTS, _KNOWN_SIGNS = (
    "\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
    "ßæÆœŒøØłŁı–—‘’“”…°±×µ§",
)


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
    # The columns that name a row are repeated in each part.
    is_grouped = len(header) > 2 and not numeric[1] and len({x[0] for x in rows}) < len(rows)
    naming, rest = columns[: 1 + is_grouped], columns[1 + is_grouped :]
    ways = [
        (size, gap, list(_side_by_side(naming, rest, scale, gap))) for size, scale, gap in _SIZES
    ]
    size, gap, blocks = min(ways, key=lambda way: len(way[2]))
    lines = [rf"\par{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}"]
    for block in blocks:
        lines += _tabular(block, list(_pages(block, len(rows))))
    lines += [rf"{{\raggedright\noindent {_breakable(note)}\par}}" for note in notes]
    text = "\n".join([*lines, r"\bigskip}"]) + "\n"
    return "% Needs \\usepackage{booktabs}\n" + _engine_note(text) + text


def _engine_note(text: str) -> str:
    def is_known(sign: str) -> bool:
        letter, *accents = list(unicodedata.normalize("NFD", sign))
        is_latin = ord(sign) < 0x180 and letter.isascii() and all(x in _ACCENTS for x in accents)
        return is_latin or sign in _KNOWN_SIGNS

    if not (unknown := [sign for sign in dict.fromkeys(text) if not is_known(sign)]):
        return ""
    return (
        f"% pdflatex cannot set {' '.join(unknown[:10])}: use lualatex or xelatex, with "
        "\\usepackage{fontspec} and a font that has them.\n"
    )


def _tabular(block: list[_Column], pages: list[range]) -> list[str]:
    alignment = f"{{@{{}}{''.join(column.alignment for column in block)}@{{}}}}"
    head = [r"\toprule", " & ".join(column.heading for column in block) + r" \\", r"\midrule"]
    opening = [rf"\noindent\begin{{tabular}}{alignment}", *head]
    closing = [r"\bottomrule", r"\end{tabular}\par\medskip"]
    parts = [[" & ".join(column.cells[i] for column in block) + r" \\" for i in x] for x in pages]
    if len(parts) == 1:
        return [*opening, *parts[0], *closing]
    return [
        r"\ifdefined\longtable",
        rf"\def\sqcbegin{{\begin{{longtable}}[l]{alignment}",
        *head,
        r"\endhead\bottomrule\endfoot}\def\sqcbreak{}\def\sqcend{\end{longtable}}",
        r"\else\def\sqcbegin{" + "\n".join(opening) + "}",
        r"\def\sqcend{" + "\n".join(closing) + r"}\def\sqcbreak{\sqcend\sqcbegin}",
        r"\fi\sqcbegin",
        "\n\\sqcbreak\n".join("\n".join(part) for part in parts),
        r"\sqcend",
    ]


def _side_by_side(
    naming: list[_Column], rest: list[_Column], scale: float, gap: float
) -> Iterator[list[_Column]]:
    block = list(naming)
    for column in rest:
        # A box of wrapped text keeps its width at any size.
        widths = (x.width * (1 if x.width >= WIDEST_TEXT else scale) for x in (*block, column))
        if sum(widths) + 2 * gap * len(block) > PAGE_WIDTH and len(block) > len(naming):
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
    return _Column(
        side,
        heading,
        texts,
        [1 + int(1.3 * x / WIDEST_TEXT) * (x > WIDEST_TEXT) for x in widths],
        width,
    )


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
        if lines and _width(escaped(f"{lines[-1]} {word}")) <= WIDEST_HEADING:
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
    return 5.2 * markup.count("=") + sum(_WIDTHS.get(sign, 7.2) for sign in text)
