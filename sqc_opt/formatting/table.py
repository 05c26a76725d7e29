"""One table, with a renderer for each place where it is shown."""

import csv
import html
import io
import pathlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, write_text
from sqc_opt.formatting.cells import Caveat, Cell, numeric_columns, printable, shown, spelled
from sqc_opt.formatting.latex import as_latex

MOST_HTML_ROWS = 30


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]  # of cells; a data frame takes any objects
    notes: Sequence[str] = ()

    @classmethod
    def of_facts(cls, facts: Mapping[str, Cell], *notes: str) -> "Table":
        return cls(
            ["", ""], [[name, shown(x)] for name, x in facts.items() if x is not None], notes
        )

    def with_notes(self, *notes: str) -> "Table":
        return self._replace(notes=[*self.notes, *notes])

    def only(self, names: Iterable[str]) -> "Table":
        """With only the columns that have these headings, in this order."""
        return self._columns_at([self.header.index(name) for name in names])

    def without_zeros(self) -> "Table":
        """Without the columns that are 0 or blank in every row, which a note then names."""
        kept = [i for i in range(len(self.header)) if not i or any(row[i] for row in self.rows)]
        zeros = [
            x
            for i, x in enumerate(self.header)
            if i not in kept and any(row[i] == 0 for row in self.rows)
        ]
        table = self._columns_at(kept)
        return (
            table.with_notes(f"Not shown, being 0 throughout: {', '.join(zeros)}.")
            if zeros
            else table
        )

    def text(self) -> str:
        cells = [[spelled(shown(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        sides = self._by_column(str.rjust, str.ljust)
        lines = (
            "  ".join(pad(x, n) for pad, x, n in zip(sides, row, widths, strict=True)).rstrip()
            for row in cells
        )
        return printable("\n".join([*lines, *map(spelled, self.notes)]))

    def html(self) -> str:
        sides = self._by_column("right", "left")

        def line(tag: str, cells: Sequence[Cell]) -> str:
            parts = (
                f'<{tag} style="text-align:{side}">{html.escape(shown(cell))}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        notes = self.notes
        if len(self.rows) > MOST_HTML_ROWS:
            notes = [f"The first {MOST_HTML_ROWS} of {len(self.rows):,} rows.", *notes]
        head = f"<thead>{line('th', self.header)}</thead>" if any(self.header) else ""
        body = "".join(line("td", row) for row in self.rows[:MOST_HTML_ROWS])
        below = "".join(f"<p>{html.escape(note)}</p>" for note in notes if note)
        # The classes keep MathJax away from a label with dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><table>{head}<tbody>{body}</tbody></table>'
            f"{below}</div>"
        )

    def markdown(self) -> str:
        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text.replace("\n", " "))

        head, *body = ([escaped(shown(cell)) for cell in row] for row in (self.header, *self.rows))
        lines = (f"| {' | '.join(x)} |\n" for x in (head, self._by_column("---:", "---"), *body))
        return "".join([*lines, *(f"\n{escaped(note)}\n" for note in self.notes)])

    def latex(self) -> str:
        return as_latex(*self)

    def csv(self) -> str:
        """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a quote."""

        def safe(cell: Cell) -> Cell:
            is_formula = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
            is_number = re.fullmatch(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", str(cell), re.A)
            return f"'{cell}" if is_formula and not is_number else cell

        (header, rows, _), text = self._without_notes(), io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(safe, row) for row in (header, *rows))
        return text.getvalue()

    def frame(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise InputError(
                "to_pandas needs pandas; install it with: pip install pandas"
            ) from None
        header, rows, _ = self._without_notes()
        return pandas.DataFrame(list(rows), columns=list(header))

    def save(self, file: FilePath) -> None:
        write_text(file, _RENDERERS[check_table_format(file)](self))

    def _columns_at(self, kept: Sequence[int]) -> "Table":
        rows = [[row[i] for i in kept] for row in self.rows]
        return Table([self.header[i] for i in kept], rows, self.notes)

    def _by_column(self, for_numbers: Any, for_text: Any) -> list[Any]:
        return [for_numbers if x else for_text for x in numeric_columns(self.header, self.rows)]

    def _without_notes(self) -> "Table":
        """Where there is no place for notes, caveats become a column."""
        if text := " ".join(note for note in self.notes if isinstance(note, Caveat)):
            return Table([*self.header, "caveat"], [[*row, text] for row in self.rows])
        return self


_RENDERERS = {".csv": Table.csv, ".md": Table.markdown, ".tex": Table.latex}


def check_table_format(file: FilePath) -> str:
    suffix = pathlib.Path(file).suffix.lower()
    if suffix not in _RENDERERS:
        raise InputError(f"cannot write a table to {file}: its name must end in .csv, .md or .tex")
    return suffix
