"""The formulations by name and kind of network, and the choice among them."""

from typing import NamedTuple

from sqc_opt._errors import InputError, UnsupportedProblem
from sqc_opt.model.view import View
from sqc_opt.solvers.coverage import refusal_of
from sqc_opt.solvers.mip.formulations.edges.formulation import Edges
from sqc_opt.solvers.mip.formulations.network_edges.formulation import NetworkEdges
from sqc_opt.solvers.mip.formulations.network_paths.formulation import NetworkPaths
from sqc_opt.solvers.mip.formulations.paths.formulation import Paths
from sqc_opt.solvers.mip.formulations.pinned_edges.formulation import PinnedEdges
from sqc_opt.solvers.mip.formulations.protocol import Formulation


class Entry(NamedTuple):
    name: str  # as users give it, and as messages show it
    for_cycles: bool
    formulation: type[Formulation]
    is_default_only: bool = False  # then its name stands for another entry


# Without a name, a block gets the first for its kind of network that takes the problem.
FORMULATIONS = [
    Entry("paths", False, PinnedEdges, is_default_only=True),
    Entry("paths", False, Paths),
    Entry("edges", False, Edges),
    Entry("paths", True, NetworkPaths),
    Entry("edges", True, NetworkEdges),
]


def check_name(name: str | None) -> None:
    if name not in (None, *(names := dict.fromkeys(x.name for x in FORMULATIONS))):
        raise InputError(f"formulation is {name!r}; choose {' or '.join(map(repr, names))}")


def formulation_for(view: View, name: str | None) -> type[Formulation]:
    """The formulation that will state this problem, or an error that says why none can."""
    entries = [
        entry
        for entry in FORMULATIONS
        if entry.for_cycles == view.has_cycles
        and (name is None or (entry.name == name and not entry.is_default_only))
    ]
    if not entries:
        reason = refusal_of(view, frozenset(), takes_cycles=False) if view.has_cycles else None
        raise UnsupportedProblem(
            f"the {name} formulation {reason or 'works only on a network with cycles'}"
        )
    for entry in entries:
        reason = refusal_of(view, entry.formulation.covers, entry.for_cycles)
        if (reason := reason or entry.formulation.limitation(view)) is None:
            return entry.formulation
    raise UnsupportedProblem(f"the {entry.name} formulation {reason}")
