"""The benchmark's trees and regimes."""

import functools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sqc_opt as sqc
from sqc_opt.model.arrays import arrays_of
from sqc_opt.study.generators import generate_arrays

ENDS = ("vertex", "anchored", "continuous")
# The cases that are also run at ten million vertices.
LARGEST = [("free, λD = 2", "vertex"), ("length D, β = 0.9", "anchored")]


class Instance(NamedTuple):
    shape: str
    data: str
    arrays: tuple[Any, ...]  # the arguments of Tree.from_arrays


def generated(vertices: int, shape: str, data: str) -> Instance:
    return Instance(shape, data, generate_arrays(vertices, shape, data, seed=1))


@functools.cache
def read(folder: Path) -> sqc.Tree:
    with warnings.catch_warnings(action="ignore", category=sqc.InputNotice):
        return sqc.read_tree(folder / "edges.csv", nodes=folder / "nodes.csv")


def network(folder: Path) -> Instance:
    tree = read(folder)
    return Instance(folder.name, "real", (*arrays_of(tree)[:3], tree.rate, tree.service))


def regimes(instance: Instance) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each regime's name and Problem keywords. D is the mean distance to the median."""
    tree = sqc.Tree.from_arrays(*instance.arrays)
    median = sqc.solve(sqc.Problem(tree, beta=1, arrival_rate=1e-9)).metrics
    distance = median.access_time
    # Whole edge lengths get a whole D, so that vertex ends can meet it.
    whole = np.array_equal(instance.arrays[2], np.round(instance.arrays[2]))
    length = max(1, round(distance)) if whole else distance
    base = {"beta": 0.1, "arrival_rate": 0.3 / distance}
    for load in (0.3, 2, 10):
        yield f"free, λD = {load}", {**base, "arrival_rate": load / distance}
    yield "length 10", {**base, "length": 10}
    for beta in (0.2, 0.9):
        yield f"length D, β = {beta}", {**base, "length": length, "beta": beta}
    yield "max_length D", {**base, "max_length": length}

    # Twice what the least loaded path of length D can carry, so the search must prove it.
    light = sqc.solve(sqc.Problem(tree, beta=1, arrival_rate=1e-30, length=length))
    least = light.metrics.service_time if light.metrics else distance
    yield "unstable", {**base, "length": length, "arrival_rate": 2 / max(least, 1e-12 * distance)}
    yield "infeasible", {**base, "length": 1.01 * tree.diameter}
    # Shorter than the diameter, yet with whole lengths no two vertices are this far apart.
    yield "length D + 1/2", {**base, "length": math.floor(length) + 0.5}
