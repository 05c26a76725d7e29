"""What is sought in a grid, and where it was found."""

from typing import Literal, NamedTuple

from sqc_opt.io.grids import Grid, Row
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options


class Search(NamedTuple):
    kind: Literal["edges", "nodes"]
    options: Options
    notices: Notices
    network: Draft | None = None  # that a nodes table belongs to
    may_hold_demand: bool = False  # an edges table, if no nodes table is given
    expects_positions: bool = False  # a nodes table, whose three unnamed columns are node, x and y


class Layout(NamedTuple):
    grid: Grid
    start: int  # the first line of data, counted from 0
    names: Row  # blank without a header
    roles: dict[str, int]
    has_counts: bool = False  # in its first row, as in OR-Library

    @property
    def has_header(self) -> bool:
        return any(self.names)

    @property
    def header_where(self) -> str:
        return self.grid.location(self.start if self.has_header else self.start + 1)

    @property
    def unused(self) -> list[str]:
        return [x for i, x in enumerate(self.names) if x and i not in self.roles.values()]
