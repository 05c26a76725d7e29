"""Tables in LaTeX that fit the page of an 11 pt article, and need only booktabs.

Headings are stacked, long text is wrapped, and a wide table is set smaller. Only then is it split.
A long table breaks across pages: as a longtable if that package is loaded, else piece by piece.
"""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sqc_opt.formatting.cells import Cell, Sections, Spanned, Symbolic, numeric_columns, shown

# In points, at \footnotesize. The page is 360 wide.
PAGE_WIDTH, WIDEST_TEXT, WIDEST_HEADING = 357, 115, 36
MOST_LINES, LONGEST_WORD = 34, 14
# Each size, with its letters' share of those widths and half the least gap between columns.
_SIZES = (("footnotesize", 1.0, 2.5), ("scriptsize", 0.92, 2))
_GAPS = (4, 3, 2.5, 2)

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
    title: str  # that it shares with its neighbours, if any


class _Lead(NamedTuple):
    """What stands above a row."""

    markup: str = ""
    lines: float = 0


# Columns under one title, or a single one without. They are never parted.
_Group = list[_Column]


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(sign, sign) for sign in text)


def as_latex(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()
) -> str:
    leads = [_Lead()] * len(rows)
    if has_sections := isinstance(header[0], Sections):
        leads = _leads([row[0] for row in rows], _section_title)
        header, rows = header[1:], [row[1:] for row in rows]
    numeric = numeric_columns(header, rows)
    columns = [_column(name, [row[i] for row in rows], numeric[i]) for i, name in enumerate(header)]
    # The columns that name a row are repeated in each part.
    has_repeats = not has_sections and len({x[0] for x in rows}) < len(rows)
    if is_grouped := has_repeats and len(header) > 2 and not numeric[1]:
        leads = _leads([row[0] for row in rows], lambda _: _Lead())
    naming, rest = _groups(columns[: 1 + is_grouped]), _groups(columns[1 + is_grouped :])
    # Titled columns are there to be compared, so they start a part if that adds none.
    titled = next((i for i, group in enumerate(rest) if group[0].title), 0)
    cuts = [[rest[:titled], rest[titled:]], [rest]] if titled else [[rest]]
    ways = [
        (size, scale, [x for piece in pieces for x in _side_by_side(naming, piece, scale, gap)])
        for pieces in cuts
        for size, scale, gap in _SIZES
    ]
    size, scale, blocks = min(ways, key=lambda way: len(way[2]))
    lines = [rf"\par{{\{size}"]
    for block in blocks:
        gap = next((x for x in _GAPS if _fits(block, scale, x)), _GAPS[-1])
        lines += [rf"\setlength{{\tabcolsep}}{{{gap}pt}}", *_tabular(block, leads)]
    lines += [rf"{{\raggedright\noindent {_note(note)}\par}}" for note in notes]
    text = "\n".join([*lines, r"\bigskip}"]) + "\n"
    return "% Needs \\usepackage{booktabs}\n" + _engine_note(text) + text


def _note(text: str) -> str:
    if isinstance(text, Symbolic):
        return " ".join(text.lines)
    return re.sub(r"(?<= )1e-6(?=[ .])", "$10^{-6}$", _breakable(text))


def _leads(names: Sequence[Cell], title: Callable[[Cell], _Lead]) -> list[_Lead]:
    """What stands above each row: a little space and a title, wherever the rows' name changes."""
    leads: list[_Lead] = []
    for name, run in itertools.groupby(names):
        markup, lines = title(name)
        leads.append(
            _Lead("\\addlinespace\n" + markup, lines + 0.5) if leads else _Lead(markup, lines)
        )
        leads += [_Lead()] * (len(list(run)) - 1)
    return leads


def _section_title(name: Cell) -> _Lead:
    text = ", ".join(name.lines) if isinstance(name, Symbolic) else _breakable(shown(name))
    box = rf"\rlap{{\parbox[t]{{{PAGE_WIDTH}pt}}{{\raggedright\itshape {text}\strut}}}}"
    return _Lead(box + " \\\\*\n", 1 + _width(text) // PAGE_WIDTH)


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


def _tabular(groups: list[_Group], leads: list[_Lead]) -> list[str]:
    block = list(itertools.chain(*groups))
    alignment = f"{{@{{}}{''.join(column.alignment for column in block)}@{{}}}}"
    headings = " & ".join(column.heading for column in block) + r" \\"
    head = [r"\toprule", *_titles(groups), headings, r"\midrule"]
    opening = [rf"\noindent\begin{{tabular}}{alignment}", *head]
    closing = [r"\bottomrule", r"\end{tabular}\par\medskip"]
    rows = [
        lead.markup + " & ".join(column.cells[i] for column in block) + r" \\"
        for i, lead in enumerate(leads)
    ]
    parts = [[rows[i] for i in page] for page in _pages(block, leads)]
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


def _groups(columns: list[_Column]) -> list[_Group]:
    runs = itertools.groupby(enumerate(columns), lambda pair: pair[1].title or pair[0])
    return [[column for _, column in run] for _, run in runs]


def _title(group: _Group) -> str:
    """A title is wrapped to its columns and takes no width, so longtable needs no second run."""
    width = sum(column.width for column in group)
    ways = (_wrapped(group[0].title, width, letters) for letters in range(LONGEST_WORD, 0, -1))
    lines = next(x for x in ways if max(map(_width, x), default=0) <= width)
    return rf"\makebox[0pt]{{{_stacked(lines, 'c')}}}"


def _titles(groups: list[_Group]) -> list[str]:
    """The row of titles above the headings, with a rule under each."""
    cells, rules, last = [], "", 0
    for group in groups:
        first, last = last + 1, last + len(group)
        if not group[0].title:
            cells.append("")
            continue
        side, trim = ("c@{}", "l") if group is groups[-1] else ("c", "lr")
        cells.append(rf"\multicolumn{{{len(group)}}}{{{side}}}{{{_title(group)}}}")
        rules += rf"\cmidrule({trim}){{{first}-{last}}}"
    return [" & ".join(cells) + r" \\", rules] if rules else []


def _side_by_side(
    naming: list[_Group], rest: list[_Group], scale: float, gap: float
) -> Iterator[list[_Group]]:
    block = list(naming)
    for group in rest:
        if not _fits([*block, group], scale, gap) and len(block) > len(naming):
            yield block
            block = list(naming)
        block.append(group)
    yield block


def _fits(block: list[_Group], scale: float, gap: float) -> bool:
    # A box of wrapped text keeps its width at any size.
    widths = [x.width * (1 if x.width >= WIDEST_TEXT else scale) for group in block for x in group]
    return sum(widths) + 2 * gap * (len(widths) - 1) <= PAGE_WIDTH


def _pages(block: list[_Column], leads: list[_Lead]) -> Iterator[range]:
    first, used = 0, 0.0
    for row, lead in enumerate(leads):
        lines = lead.lines + max(column.lines[row] for column in block)
        if used + lines > MOST_LINES and row > first:
            yield range(first, row)
            first, used = row, 0
        used += lines
    yield range(first, len(leads))


def _column(name: str, cells: list[Cell], is_numeric: bool) -> _Column:
    title, name = (name.above, name.own) if isinstance(name, Spanned) else ("", name)
    stack = name.lines if isinstance(name, Symbolic) else _wrapped(name, WIDEST_HEADING)
    side = "r" if is_numeric else "l"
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
        _stacked(stack, side),
        texts,
        [1 + int(1.3 * x / WIDEST_TEXT) * (x > WIDEST_TEXT) for x in widths],
        width,
        title,
    )


def _stacked(lines: Sequence[str], side: str) -> str:
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _aligned(figures: list[str]) -> list[str]:
    """Padded on the right, so that the decimal points stand under each other."""
    parts = [re.fullmatch(r"[-<]?\d+(\.\d+)?(\??)", text) for text in figures]
    most = max((len(part[1] or "") for part in parts if part), default=0)
    mark = max((part[2] for part in parts if part), default="")
    texts = []
    for text, part in zip(figures, parts, strict=True):
        if power := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)(\??)", text):
            texts.append(rf"${power[1]}\cdot10^{{{int(power[2])}}}${power[3]}")
            continue
        padding = ("." + "0" * most)[len(part[1] or "") : most] if part else ""
        padding += mark if part and not part[2] else ""
        texts.append(escaped(text.replace("-", "−")) + (padding and rf"\phantom{{{padding}}}"))
    return texts


def _wrapped(heading: str, width: float, letters: int = LONGEST_WORD) -> list[str]:
    """A heading as lines of markup."""
    lines: list[str] = []
    for word in map(escaped, re.findall(rf"\S{{1,{letters}}}", heading)):
        if lines and _width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _breakable(text: str) -> str:
    """A line may also end inside a very long word."""
    words = (
        re.findall(".{1,10}" if len(word) > LONGEST_WORD else ".+", word) for word in text.split()
    )
    return " ".join(r"\allowbreak{}".join(map(escaped, pieces)) for pieces in words)


def _width(markup: str) -> float:
    text = re.sub(r"\\phantom|\\mathrm|\\max|(?<!\\)[${}^_]", "", markup)
    text = re.sub(r"\\[a-zA-Z]+", "m", text).replace("\\", "")
    return 5.2 * markup.count("=") + sum(_WIDTHS.get(sign, 7.2) for sign in text)
