"""Seeded random trees, for studies, benchmarks and tests."""

import numpy as np
from numpy.typing import NDArray

from sqc_opt._errors import InputError
from sqc_opt.model import checks
from sqc_opt.model.checks import Floats
from sqc_opt.model.network import MAX_VERTICES, Tree

SHAPES = ("uniform", "recursive", "binary", "star", "caterpillar", "line")
DATA = ("paper", "unit", "skewed")

Integers = NDArray[np.int64]


def generate(vertices: int, shape: str = "uniform", data: str = "paper", seed: int = 0) -> Tree:
    """A random tree on the vertices 0..n-1. The same arguments give the same tree.

    Parameters
    ----------
    shape
        "uniform" (every labelled tree equally likely), "recursive" (each vertex joins an earlier
        one at random), "binary" (balanced), "star", "caterpillar" (a line with one leaf on each of
        its vertices) or "line".
    data
        "paper" (equal rates, whole lengths 1 to 5), "unit" (equal rates, lengths 1) or "skewed"
        (log-normal lengths and rates, exponential service times with mean 0.05).
        The rates add up to 1.

    Examples
    --------
    >>> generate(20, seed=1)
    Tree(20 vertices, total rate 1)
    """
    return Tree.from_arrays(*generate_arrays(vertices, shape, data, seed))


def generate_arrays(
    vertices: int, shape: str, data: str, seed: int
) -> tuple[Integers, Integers, Floats, Floats, Floats | None]:
    """The arguments of `Tree.from_arrays`."""
    n = check_recipe(vertices, shape, data, seed)
    # Unlike numpy's newer Generator, this one promises the same stream in every version.
    random = np.random.RandomState(np.random.MT19937(seed))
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
    u, v = label[parent[order]], label[child[order]]

    if data == "skewed":
        length, rate = random.lognormal(0.5, 1.0, n - 1), random.lognormal(0.0, 2.0, n)
        return u, v, length, rate / rate.sum(), random.exponential(0.05, n)
    whole = random.randint(1, 6, n - 1, np.int64) if data == "paper" else np.ones(n - 1)
    return u, v, whole.astype(np.float64), np.full(n, 1 / n), None


def check_recipe(vertices: int, shape: str, data: str, seed: int) -> int:
    n = checks.count("the number of vertices", vertices, 1)
    checks.count("seed", seed, 0)
    if n > MAX_VERTICES:
        raise InputError(f"the number of vertices is {n:,}; the limit is {MAX_VERTICES:,}")
    for name, value, known in (("shape", shape, SHAPES), ("data", data, DATA)):
        if value not in known:
            raise InputError(f"{name} is {value!r}; choose one of {', '.join(known)}")
    return n
