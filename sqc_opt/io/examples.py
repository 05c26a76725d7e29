"""The networks that come with the package. data/CREDITS.md gives their sources."""

import pathlib

from sqc_opt._errors import InputError
from sqc_opt.io.reader import read_tree
from sqc_opt.model.tree import Tree

NAMES = ("example1", "zoo_sago", "zoo_carnet", "power_case33bw", "power_european_lv")


def example(name: str = "example1") -> Tree:
    """A bundled network.

    "example1" is a reconstruction of the paper's Example 1. "zoo_sago" and "zoo_carnet" are
    telecom networks in km, and "power_case33bw" and "power_european_lv" are power feeders. For
    those four the rates are only shares, so give the problem an `arrival_rate`.

    >>> example("example1")
    Tree(12 vertices, total rate 0.34)
    """
    if name not in NAMES:
        raise InputError(f"there is no example {name!r}; choose one of {', '.join(NAMES)}")
    folder = pathlib.Path(__file__).parents[1] / "data" / name
    return read_tree(folder / "edges.csv", folder / "nodes.csv")
