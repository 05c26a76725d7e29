"""The networks that come with the package. data/CREDITS.md gives their sources."""

import pathlib

from sqc_opt._errors import InputError
from sqc_opt.io.reader import read_network
from sqc_opt.model.network import Network

NAMES = ("example1", "zoo_sago", "zoo_carnet", "power_case33bw", "power_european_lv")
WITH_CYCLES = ("telecom_nobel_eu", "telecom_germany50", "water_net3")


def example(name: str = "example1") -> Network:
    """A bundled network.

    "example1" is a reconstruction of the paper's Example 1. "zoo_sago" and "zoo_carnet" are
    telecom networks in km, and "power_case33bw" and "power_european_lv" are power feeders.
    "telecom_nobel_eu" and "telecom_germany50", in km, and "water_net3", in ft, have cycles. For all
    but the first the rates are only shares, so give the problem an `arrival_rate`.

    >>> example("example1")
    Tree(12 vertices, total rate 0.34)
    """
    if name not in (names := NAMES + WITH_CYCLES):
        raise InputError(f"there is no example {name!r}; choose one of {', '.join(names)}")
    folder = pathlib.Path(__file__).parents[1] / "data" / name
    return read_network(folder / "edges.csv", folder / "nodes.csv")
