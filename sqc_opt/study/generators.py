"""Seeded random trees and networks, for studies, benchmarks and tests."""

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import checks
from sqc_opt.model.checks import Floats
from sqc_opt.model.network import MAX_VERTICES, Network, Tree, assemble
from sqc_opt.study import street_maps
from sqc_opt.study.street_maps import Integers

SHAPES = ("uniform", "recursive", "binary", "star", "caterpillar", "line")  # of trees
NETWORK_SHAPES = ("grid", "planar")
DATA = ("paper", "unit", "skewed")


def generate(vertices: int, shape: str = "uniform", data: str = "paper", seed: int = 0) -> Network:
    """A random tree or network on the vertices 0..n-1, the same in every release.

    Parameters
    ----------
    shape
        For a `Tree`: "uniform" (every labelled tree equally likely), "recursive" (each vertex
        joins an earlier one at random), "binary" (balanced), "star", "caterpillar" (a line with
        one leaf on each of its vertices) or "line".
        For a `Network` with cycles and positions: "grid" (square, but for a shorter last row) or
        "planar" (roads between random points, without crossings and with a mean degree near 3).
        A grid needs four vertices for a cycle, and a planar network three.
    data
        "paper" (equal rates, whole lengths 1 to 5), "unit" (equal rates, lengths 1) or "skewed"
        (log-normal lengths and rates, exponential service times with mean 0.05).
        The rates add up to 1. In a planar network, the longer lengths go to the edges whose ends
        lie farther apart.

    Examples
    --------
    >>> generate(20, seed=1)
    Tree(20 vertices, total rate 1)
    >>> generate(100, shape="grid", seed=1)
    Network(100 vertices, 180 edges, total rate 1)
    """
    if shape in NETWORK_SHAPES:
        return _network(vertices, shape, data, seed)
    return Tree.from_arrays(*generate_arrays(vertices, shape, data, seed))


def generate_arrays(
    vertices: int, shape: str, data: str, seed: int
) -> tuple[Integers, Integers, Floats, Floats, Floats | None]:
    """The arguments of `Tree.from_arrays` for a tree of one of the `SHAPES`."""
    n, random = check_recipe(vertices, shape, data, seed), _stream(seed)
    child = np.arange(1, n)
    if shape == "uniform":
        # Aldous's construction: a uniform tree once its labels are shuffled.
        parent = np.minimum(child - 1, random.randint(0, n, n - 1, np.int64))
    elif shape == "recursive":
        parent = (random.random_sample(n - 1) * child).astype(np.int64)
    elif shape == "binary":
        parent = (child - 1) // 2
    elif shape == "star":
        parent = np.zeros(n - 1, np.int64)
    elif shape == "caterpillar":
        parent = (child - 1) // 2 * 2
    else:
        parent = child - 1
    # Shuffled, so that no method profits from labels or edges that follow the tree.
    label, order = random.permutation(n), random.permutation(n - 1)
    length, weight, service = _drawn(data, n, n - 1, random)
    return label[parent[order]], label[child[order]], length, weight / weight.sum(), service


def _network(vertices: int, shape: str, data: str, seed: int) -> Network:
    n, random = check_recipe(vertices, shape, data, seed), _stream(seed)
    streets = street_maps.grid(n) if shape == "grid" else street_maps.planar(n, random)
    m = len(streets.u)
    label, order = random.permutation(n), random.permutation(m)
    length, weight, service = _drawn(data, n, m, random)
    if service is not None:
        # The last digits of exp and log depend on the platform. Whole weights add up exactly.
        length, service = np.ceil(length * 1e4) / 1e4, np.ceil(service * 1e4) / 1e4
        weight = np.ceil(weight * 1e4)
    if shape == "planar":
        length[np.argsort(streets.squared_lengths()[order], kind="stable")] = np.sort(length)
    u, v, points = label[streets.u[order]], label[streets.v[order]], streets.points[label.argsort()]
    network: Network = assemble(
        range(n), u, v, length, weight / weight.sum(), service, points, has_cycles=m >= n
    )
    return network


def _stream(seed: int) -> np.random.RandomState:
    """Unlike numpy's newer Generator, this one promises the same numbers in every version."""
    return np.random.RandomState(np.random.MT19937(seed))


def _drawn(
    data: str, n: int, m: int, random: np.random.RandomState
) -> tuple[Floats, Floats, Floats | None]:
    """The lengths of m edges, and the weights and service times of n vertices."""
    if data == "skewed":
        length, weight = random.lognormal(0.5, 1.0, m), random.lognormal(0.0, 2.0, n)
        return length, weight, random.exponential(0.05, n)
    whole = random.randint(1, 6, m, np.int64) if data == "paper" else np.ones(m)
    return whole.astype(np.float64), np.ones(n), None


def check_recipe(vertices: int, shape: str, data: str, seed: int) -> int:
    n = checks.count("the number of vertices", vertices, 1)
    checks.count("seed", seed, 0)
    if n > MAX_VERTICES:
        raise InputError(f"the number of vertices is {n:,}; the limit is {MAX_VERTICES:,}")
    for name, value, known in (("shape", shape, SHAPES + NETWORK_SHAPES), ("data", data, DATA)):
        if value not in known:
            raise InputError(f"{name} is {value!r}; choose one of {', '.join(known)}")
    return n
