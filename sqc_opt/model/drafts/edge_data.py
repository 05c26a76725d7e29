"""What the columns of a table of edges, or a graph's attributes, say about lengths and ways."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.drafts import cells, columns, numerals
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

_YES = dict.fromkeys(("1", "true", "yes", "t", "y"), 1) | {"-1": -1}
# By a column's name, the way of a link for each value that makes it one-way.
_WAYS = {
    "directed": _YES,
    "oneway": _YES,
    "direction": {"1": 1, "-1": -1},
    "isbidirectional": {"0": 1, "false": 1},
}
# pgRouting closes a direction by a negative cost. Its users also write infinity, or a cost that
# is at least this large and this many times that of the other direction.
_CLOSED = re.compile(r"[-−][\d.,]+(e[-+]?\d+)?|[-+]?inf(inity)?", re.I)
PROHIBITIVE_COST, PROHIBITIVE_RATIO = 99_999, 10


def read_edge_data(
    draft: Draft,
    named: Sequence[tuple[str, cells.Cells]],
    length: int | None,
    delimiter: str,
    options: Options,
    notices: Notices,
) -> None:
    """`named` has all columns but the edges' vertices, and `length` is an index into it."""

    def numbers(*some: cells.Cells) -> list[Floats]:
        mark = options.decimal or numerals.decimal_mark(some, delimiter, draft.where)
        return [numerals.parse(x, mark, "length", draft.where) for x in some]

    draft.other_edge_data = columns.quoted([name for name, _ in named])
    draft.way = _ways(named)
    if pair := _costs_by_direction([name for name, _ in named], length):
        costs = [list(named[i][1]) for i in pair]
        is_closed = np.array([list(map(bool, map(_CLOSED.fullmatch, x))) for x in costs], bool)
        for direction, row in np.argwhere(is_closed).tolist():
            costs[direction][row] = ""
        both = np.array(
            numbers(*costs) if length in pair else [numerals.parse_loosely(x, ".") for x in costs]
        )
        is_open = _open_directions(both)
        draft.way = is_open[0].astype(int) - is_open[1]
        draft.is_closed = np.asarray(is_closed.any(axis=0) & ~is_open.any(axis=0))
        if length in pair:
            draft.length = np.fmin(*both)
            if count := np.count_nonzero(is_open.all(axis=0) & (both[0] != both[1])):
                is_free = (draft.length == 0) & (np.fmax(*both) > 0)
                notices.assumed(
                    f"{draft.name}: {named[pair[0]][0]!r} and {named[pair[1]][0]!r} differ on "
                    f"{count:,} of the two-way links. The lower counts"
                    + (", even where it is 0." if is_free.any() else ".")
                )
            return
    if length is not None:
        (draft.length,) = numbers(named[length][1])
    else:
        draft.numeric_edge_data = [
            name
            for name, column in named
            if name and numerals.are_amounts(list(itertools.islice(cells.filled(column), 100)))
        ]
        draft.possible_lengths = list(filter(columns.could_be_a_length, draft.numeric_edge_data))


def _ways(named: Sequence[tuple[str, cells.Cells]]) -> Indices | None:
    for name, column in named:
        if way := _WAYS.get(columns.key(name)):
            return np.array([way.get(x.lower().removesuffix(".0"), 0) for x in column])
    return None


def _costs_by_direction(names: Sequence[str], length: int | None) -> tuple[int, int] | None:
    """Columns such as pgRouting's cost and reverse_cost. A pair that holds the length wins."""
    index = {re.sub(r"[\W_]", "", name.casefold()): i for i, name in enumerate(names)}
    pairs = {
        key: (i, index[prefix + key])
        for key, i in index.items()
        for prefix in ("r", "rev", "reverse")
        if prefix + key in index and (prefix != "r" or key == "cost")
    }
    return next((x for x in pairs.values() if length in x), pairs.get("cost"))


def _open_directions(costs: Floats) -> np.ndarray:
    """Whether each link is open forward, and backward. `costs` has two rows, with NaN for none."""
    is_prohibitive = (costs >= PROHIBITIVE_COST) & (costs > PROHIBITIVE_RATIO * costs[::-1])
    return np.asarray(~np.isnan(costs) & ~is_prohibitive)
