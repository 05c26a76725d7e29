"""Tables as CSV, Markdown and LaTeX, in which users' text stays text."""

import csv
import io
import pathlib
import re
from collections.abc import Iterable, Sequence

from sqc_opt._display import Cell, numeric_columns, shown, with_caveats
from sqc_opt._errors import InputError
from sqc_opt._files import FilePath, make_folder, write_text
from sqc_opt.io.latex import as_latex
from sqc_opt.model.tree import Tree


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a quote."""

    def safe(cell: Cell) -> Cell:
        is_formula = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(safe, row) for row in (header, *rows))
    return text.getvalue()


def as_markdown(
    header: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()
) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text.replace("\n", " "))

    rule = ["---:" if numeric else "---" for numeric in numeric_columns(header, rows)]
    head, *body = ([escaped(shown(cell)) for cell in row] for row in (header, *rows))
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in (head, rule, *body))
    return table + "".join(f"\n{escaped(note)}\n" for note in notes)


def check_format(file: FilePath) -> str:
    suffix = pathlib.Path(file).suffix.lower()
    if suffix not in (".csv", ".md", ".tex"):
        raise InputError(f"cannot write a table to {file}: its name must end in .csv, .md or .tex")
    return suffix


def write_table(
    file: FilePath, header: Sequence[str], rows: Sequence[Sequence[Cell]], notes: Sequence[str] = ()
) -> None:
    suffix = check_format(file)
    render = as_markdown if suffix == ".md" else as_latex
    write_text(
        file,
        as_csv(*with_caveats(header, rows, notes))
        if suffix == ".csv"
        else render(header, rows, notes),
    )


def write_tree(tree: Tree, folder: FilePath) -> list[str]:
    """Write a tree with rates as edges.csv and nodes.csv, and return their paths."""
    assert tree.rate is not None
    edges, nodes = (make_folder(folder) / name for name in ("edges.csv", "nodes.csv"))
    demand = zip(tree.vertices, tree.rate.tolist(), tree.service.tolist(), strict=True)
    write_text(edges, as_csv(["u", "v", "length"], tree.edges))  # type: ignore[arg-type]
    write_text(nodes, as_csv(["node", "rate", "service"], demand))  # type: ignore[arg-type]
    return [str(edges), str(nodes)]
