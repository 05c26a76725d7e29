"""What a user can tell the readers, and how messages name it."""

from collections.abc import Callable
from dataclasses import dataclass

from sqc_opt._errors import InputError, notify


@dataclass(frozen=True)
class Options:
    """The keywords of `read_tree`, which documents them."""

    from_column: str | int | None = None
    to_column: str | int | None = None
    length_column: str | int | None = None
    node_column: str | int | None = None
    rate_column: str | int | None = None
    service_column: str | int | None = None
    unit_lengths: bool = False
    spanning_tree: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: bool | None = None
    edges_sheet: str | None = None
    nodes_sheet: str | None = None
    header: bool | None = None
    parent_table: bool | None = None
    numeric_labels: bool | None = None
    match_by: str | None = None
    largest_component: bool = False

    def __post_init__(self) -> None:
        names = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "point": "."}
        for key in ("delimiter", "decimal"):
            vars(self)[key] = names.get(vars(self)[key], vars(self)[key])
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; choose point or comma")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"--delimiter is {self.delimiter!r}; give one character, tab or space")
        if self.match_by not in (None, "id", "label"):
            raise InputError(f"--match-by is {self.match_by!r}; choose id or label")
        if self.unit_lengths and self.length_column is not None:
            raise InputError("both --unit-lengths and --length-column are given; choose one")

    def column(self, role: str) -> str | None:
        """The column or attribute that the user named for a role."""
        named = getattr(self, f"{role}_column", None)
        return None if named is None else str(named)


class Notices:
    """What was chosen, and what was assumed. Only assumptions become warnings in Python."""

    def __init__(self, worded: Callable[[str], str] = str) -> None:
        self._worded = worded
        self.all: list[str] = []
        self.assumptions: list[str] = []

    def chose(self, text: str) -> None:
        self.all.append(text)

    def assumed(self, text: str) -> None:
        if (text := self._worded(text)) not in self.all:
            self.all.append(text)
            self.assumptions.append(text)

    def warn(self) -> None:
        for assumption in self.assumptions:
            notify(assumption)
