"""S2 as a weighted sum of O(n) squares, which is what makes Q a rotated second-order cone.

The squared terms s, and some that only help to define them, solve a triangular system in x, the
covered time of each edge:

    links · s = edges · x + constants,        S2 = Σ weight_k s_k².
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients


class Squares(NamedTuple):
    links: Any  # lower triangular, with 1 on the diagonal
    edges: Any
    constants: Floats
    weight: Floats
    least: float | None  # a lower bound on every term

    def terms(self, covered_times: Floats) -> Floats:
        known = self.edges @ covered_times + self.constants
        return np.asarray(spsolve_triangular(self.links, known, unit_diagonal=True))

    def priced(self, prices: Floats) -> tuple[float, Floats]:
        """Σ price_k s_k as a constant and a price for each edge's covered time."""
        carried = spsolve_triangular(self.links.T.tocsr(), prices, lower=False, unit_diagonal=True)
        return float(carried @ self.constants), self.edges.T @ carried


def squares_of(data: Coefficients) -> Squares:
    squares, rest = _full(data) if data.view.is_full else (_papers(data), 0.0)
    if not (rest := rest + data.view.service_variance):
        return squares
    # What no path changes is one more term, a constant.
    return Squares(
        sparse.block_diag([squares.links, [[1.0]]], "csr"),
        sparse.vstack([squares.edges, sparse.csr_array((1, data.size))], "csr"),
        np.append(squares.constants, np.sqrt(rest)),
        np.append(squares.weight, 1.0),
        squares.least,
    )


def _papers(data: Coefficients) -> Squares:
    """s_i = t_i + G_i, with t_root = Σ w x and t_child = t_parent + (1 − 2w) x."""
    rooted, n = data.view.rooted, data.size
    below, child, parent = data.beyond[:n], np.arange(1, n), rooted.parent[1:]
    # With no demand below, the step is left at 0: it would count for nothing, and can be huge.
    rise = np.where(below > 0, 1 - 2 * below, 0)[1:]
    links = _matrix((n, n), (np.arange(n), np.arange(n), 1.0), (child, parent, -1.0))
    edges = _matrix((n, n), (0, child, below[1:]), (child, child, rise))
    return Squares(links, edges, links @ rooted.service, rooted.weight, 0.0)


def _full(data: Coefficients) -> tuple[Squares, float]:
    """With W_v the weight below v, b_v = 1 − 2 W_v, and c the children of v that have demand:

        u_v = (w_v G_v / 2 + Σ W_c (u_c + x_c)) / W_v
        S2 = Var(G) / 2 + 2 Σ_v [ Σ_c W_c b_c (u_c + x_c − r_c u_v)²
                                  + w_v (G_v / 2 − b_v u_v)² + e_v u_v² ]

    where r_c = b_v / b_c and e_v = b_v (2 W_v w_v + Σ W_c (1 − r_c)). At the root, b = 0 and e = 1.
    As the root is a median, no weight is negative. Also returns the part that no path changes.
    """
    rooted, n = data.view.rooted, data.size
    below, own, half = data.beyond[:n], rooted.weight, rooted.service / 2
    child = 1 + np.flatnonzero(below[1:] > 0)
    parent = rooted.parent[child]
    b = np.maximum(0, 1 - 2 * below)
    b[0] = 0
    r = np.divide(b[parent], b[child], out=np.ones(len(child)), where=b[child] > 0)
    e = b * (2 * below * own + np.bincount(parent, below[child] * (1 - r), n))
    e[0] = 1

    # The last two squares are one in u_v − shift_v, and a constant.
    merged = own * b * b + e
    inverse = np.divide(1, merged, out=np.zeros(n), where=merged > 0)
    shift, constant = own * b * half * inverse, own * half**2 * np.where(merged > 0, e * inverse, 1)
    constant += own * (half - data.service / 2) ** 2

    # First the u_v, children before parents. Then a term for each child that is not all of v.
    vertices = np.append(0, child)[::-1]
    u, count = np.zeros(n, int), len(vertices)
    u[vertices] = np.arange(count)
    is_part = (below[child] < below[parent]) & (b[child] > 0) | (parent == 0)
    part, above, term = child[is_part], parent[is_part], count + np.arange(is_part.sum())
    size, share = count + len(term), below[child] / below[parent]
    links = _matrix(
        (size, size),
        (np.arange(size), np.arange(size), 1.0),
        (u[parent], u[child], -share),
        (term, u[part], -1.0),
        (term, u[above], r[is_part]),
    )
    edges = _matrix((size, n), (u[parent], child, share), (term, part, 1.0))
    zeros = np.zeros(len(term))
    constants = np.append((own * half)[vertices] / below[vertices], zeros)
    constants -= links @ np.append(shift[vertices], zeros)
    weight = 2 * np.append(merged[vertices], (below * b)[part])
    return Squares(links, edges, constants, weight, None), 2 * float(constant.sum())


def _matrix(shape: tuple[int, int], *entries: tuple[Any, Any, Any]) -> Any:
    """From groups of (rows, columns, values)."""
    groups = (np.broadcast_arrays(*map(np.atleast_1d, group)) for group in entries)
    rows, columns, values = map(np.concatenate, zip(*groups, strict=True))
    return sparse.csr_array(
        (values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape
    )
