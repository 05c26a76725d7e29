"""On a small network, annealing finds the optimum and listing proves it, which hides the rest."""

import contextlib
from unittest import mock

import walk_cases

from sqc_opt.plugin.decomposition import network_node
from sqc_opt.solvers.network.annealing import Annealer

HANDICAPS = ("none", "no annealing", "short lists", "walks alone")


def _without_moves(annealer, path, goal, _):
    yield path, annealer._priced(path, goal)


@contextlib.contextmanager
def handicapped(handicap):
    """Each but the first leaves the exact searches to find the optimum themselves."""
    with contextlib.ExitStack() as stack:
        if handicap != "none":
            stack.enter_context(mock.patch.object(Annealer, "_cooled", _without_moves))
        if handicap == "short lists":
            stack.enter_context(mock.patch.multiple(network_node, FIRST_LIST=1, BRANCH_FROM=1))
            stack.enter_context(mock.patch.multiple(network_node, GROWTH=3, KNOWN_PATHS=1))
        if handicap == "walks alone":
            stack.enter_context(walk_cases.walks_alone())
        yield
