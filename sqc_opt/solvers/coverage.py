"""The one check that keeps a method or formulation from ignoring a setting or a cycle."""

from sqc_opt.model.settings import PAPERS_SETTINGS
from sqc_opt.model.view import View

_SPANNING_TREE = "the minimum spanning tree (--spanning-tree)"


def papers_settings_and(*others: str) -> frozenset[str]:
    """A `covers` set. Each method and formulation writes its own, so none claims a new setting."""
    return PAPERS_SETTINGS.union(others)


def refusal_of(view: View, covers: frozenset[str], takes_cycles: bool) -> str | None:
    """Why code that covers these settings cannot take the problem, or None if it can.

    The words follow the name of the method or formulation in a message.
    """
    uncovered = sorted(view.in_use - covers)
    if view.has_cycles:
        if view.length is not None:
            return f"takes an exact length only on a tree; use max_length, or {_SPANNING_TREE}"
        if view.open_ends:
            return f"takes ends inside edges only on a tree; use ends='vertex', or {_SPANNING_TREE}"
        if not takes_cycles:
            return "works only on a tree" + f", such as {_SPANNING_TREE}" * (not uncovered)
    return f"does not cover {' or '.join(uncovered)}" if uncovered else None
