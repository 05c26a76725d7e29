"""What linear rows imply for a path, stated as rules that the searches meet by construction."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt.model.arrays import arrays_of, distances_of, edge_places
from sqc_opt.model.checks import Floats
from sqc_opt.model.view import Prices, View
from sqc_opt.solvers.network.side_rows import (
    ACCESS,
    PROBES,
    TRAVEL,
    WAIT,
    Probe,
    SideRows,
    binaries,
)

# A row on the edges gives a greatest length if that is at most this factor too generous on any.
NEARLY_PROPORTIONAL = 1.5
MARGIN = 1e-10  # for rounding, as a share of a row's terms


class Presolved(NamedTuple):
    """A path's price is `constant`, plus its cost in the view, plus the excess of row 0."""

    view: View
    rows: SideRows
    constant: float


def greatest_features(view: View, probes: Sequence[Probe]) -> Floats:
    """By feature, a value that no path exceeds."""
    lengths, n = arrays_of(view.network).length, len(view.network)
    across = 2.001 * distances_of(view.network).from_hub().max()
    longest = 1.001 * min(lengths.sum(), view.longest)
    figures = across / view.speed, longest / 2 / view.speed, math.inf
    probed = (across if radius is None else 1 for _, radius in probes)
    return np.append(np.ones(n + len(lengths)), [*figures, *probed])


def least_sums(matrix: Any, lower: Floats, upper: Floats) -> Floats:
    """By row of a sparse matrix, the least of its sum between these bounds, which may be ∓∞."""
    entries = sparse.coo_array(matrix)
    at = np.where(entries.data > 0, lower[entries.col], upper[entries.col])
    terms = entries.data * np.where(entries.data == 0, 0, at)
    return np.bincount(entries.row, terms, matrix.shape[0]).astype(float)


def presolved(view: View, rows: SideRows, greatest: Floats) -> Presolved | None:
    """From rows whose row 0 is the whole price of a path. None if no path can meet the others."""
    n, ends, rules = len(view.network), edge_places(view.network), view.vertex_rules
    lower, upper, marks = np.zeros(len(greatest)), greatest.copy(), n + ends.shape[1]
    lower[list(rules.required)] = 1
    upper[:n][rules.avoided] = upper[list(rules.not_held)] = 0
    matrix, most = rows.matrix[1:], rows.most[1:]
    for _ in range(2):
        if not _tighten(matrix, most, lower, upper, rows.probes):
            return None
        _follow_the_network(view, rows.probes, lower, upper)
        if (lower > upper).any():
            return None

    held = [x for x in np.flatnonzero(lower[:n]).tolist() if x not in rules.required]
    is_closed = (upper[n:marks] == 0) & upper[ends].all(axis=0)
    rules = rules._replace(
        avoided=upper[:n] == 0,
        held=(*rules.held, *held),
        not_held=(),
        closed_edges=tuple(map(tuple, ends[:, is_closed].T.tolist())),
    )
    # Only what these rules enforce makes a row redundant.
    lower[n:], upper[marks:] = 0, greatest[marks:]
    kept = np.flatnonzero(-least_sums(-matrix, lower, upper) > most)
    matrix, most = matrix[kept] @ sparse.diags_array((upper > 0) * 1.0), most[kept]
    longest = min(view.length_cap, _longest(view, matrix, most, upper[n:marks] > 0))
    prices, rest = _split(view, rows.matrix[[0]].toarray()[0] * (upper > 0), upper[n:marks] > 0)
    least = float(least_sums(rest, lower, upper)[0])
    rows = SideRows(
        sparse.vstack([rest, matrix], format="csr"), np.append(least, most), rows.probes
    )
    return Presolved(
        view.replace(vertex_rules=rules, length_cap=longest, prices=prices), rows, least
    )


def _tighten(
    matrix: Any, most: Floats, lower: Floats, upper: Floats, probes: Sequence[Probe]
) -> bool:
    """Narrow each feature's range to what every row leaves it. Return whether all rows can hold."""
    least, entries = least_sums(matrix, lower, upper), sparse.coo_array(matrix, copy=True)
    entries.eliminate_zeros()
    sizes = abs(most) + abs(matrix.minimum(0)) @ np.nan_to_num(upper) + abs(matrix) @ lower
    slack = most - least + MARGIN * sizes
    is_positive, reach = entries.data > 0, slack[entries.row] / abs(entries.data)
    capped, floored = entries.col[is_positive], entries.col[~is_positive]
    caps, floors = lower[capped] + reach[is_positive], upper[floored] - reach[~is_positive]
    np.minimum.at(upper, capped, caps)
    np.maximum.at(lower, floored, floors)
    is_binary = binaries(len(lower), probes)
    lower[is_binary], upper[is_binary] = np.ceil(lower[is_binary]), np.floor(upper[is_binary])
    return bool((slack >= 0).all())


def _follow_the_network(view: View, probes: Sequence[Probe], lower: Floats, upper: Floats) -> None:
    """Pass the ranges of the probes and the edges on to the vertices, and back to the edges."""
    n, ends = len(view.network), edge_places(view.network)
    edges, first = slice(n, n + ends.shape[1]), n + ends.shape[1] + PROBES
    for (place, radius), low, high in zip(probes, lower[first:], upper[first:], strict=True):
        barred = low if radius is None else radius * (1 - high)  # the path stays so far away
        if barred > 0:
            away = distances_of(view.network).to_nearest(place, limit=barred)
            upper[:n][away < barred * (1 - MARGIN)] = 0
    is_used = lower[edges] > 0
    lower[ends[:, is_used]] = 1
    # A path has two edges at a vertex at most, and one at a terminal.
    free = 2 - np.bincount([*ends[:, is_used].ravel(), *view.vertex_rules.terminals], minlength=n)
    upper[:n][free < 0] = 0
    upper[edges] *= upper[ends].all(axis=0) & (is_used | (free[ends] > 0).all(axis=0))


def _per_length(view: View, terms: Floats, is_open: Any) -> Floats:
    """For each open edge that has a length, its term for a unit of that length."""
    lengths = arrays_of(view.network).length
    return terms[is_open & (lengths > 0)] / lengths[is_open & (lengths > 0)]


def _longest(view: View, matrix: Any, most: Floats, is_open: Any) -> float:
    """The greatest length that a row allows whose terms are nearly in proportion to length."""
    n, longest = len(view.network), math.inf
    terms, needed = matrix[:, n : n + len(is_open)], arrays_of(view.network).length[is_open] > 0
    is_likely = (matrix.minimum(0).sum(axis=1) == 0) & (np.diff(terms.indptr) >= needed.sum())
    for row in np.flatnonzero(is_likely & needed.any()).tolist():
        ratios = _per_length(view, terms[[row]].toarray()[0], is_open)
        if 0 < ratios.max() <= NEARLY_PROPORTIONAL * ratios.min():
            longest = min(longest, float(most[row] / ratios.min()))
    return longest


def _split(view: View, terms: Floats, is_open: Any) -> tuple[Prices, Any]:
    """As much of a price as the view can carry, where every bound knows of it, and the rest."""
    n, lengths = len(view.network), arrays_of(view.network).length
    edges, figures = terms[n : n + len(lengths)], terms[n + len(lengths) :]
    ratios = _per_length(view, edges, is_open)
    length = max(0.0, float(ratios.min())) if ratios.size else 0.0
    edges -= length * lengths * is_open
    edges[abs(edges) <= 1e-15 * length * lengths] = 0
    carried = figures[[ACCESS, TRAVEL, WAIT]].clip(0)
    figures[[ACCESS, TRAVEL, WAIT]] -= carried
    return Prices(0.0, length, *carried.tolist()), sparse.csr_array(terms[None])
