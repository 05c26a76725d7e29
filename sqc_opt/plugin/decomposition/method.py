"""The decomposition as a whole: a search of nodes, and when it gives way to the MIP."""

import contextlib
import itertools
import math

from sqc_opt._errors import SolverError, UnsupportedProblem
from sqc_opt.plugin.decomposition import linear_model
from sqc_opt.plugin.decomposition.linear_model import LinearModel, PushedUp, Stall
from sqc_opt.plugin.decomposition.network_node import NetworkNodeSearch
from sqc_opt.plugin.decomposition.node import NodeSearch
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import load, values_of
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.incumbent import Incumbent
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution
from sqc_opt.solvers.mip.solving.loop import branching
from sqc_opt.solvers.mip.solving.loop.branching import NodeResult

# The MIP takes about as long as this many nodes, for each 1,000 vertices. The first few nodes
# say little of the rest, so this share of that time is given in any case.
NODES_PER_MIP, FREE_SHARE = 60, 0.14
_PUSHED_UP = (
    "sqc cannot solve this model, as {}, and the edges formulation bounds Q only from below; "
    "use queue_delay and cost only in upper bounds and in a minimised objective, or use "
    "formulation='paths' if the paths are few enough"
)


def decompose(
    rows: Rows, backend: Backend, clock: Clock, start: Solution | None, has_a_mip: bool = True
) -> Solution:
    """It ends as `STALLED`, with its incumbent, its bound and the obstacle, where it cannot go on.

    Then the MIP has to take over. Where there is none, it goes on for as long as it can.
    """
    nodes, best = itertools.count(1), Incumbent(rows, clock, checks_cores=False)
    kind = NetworkNodeSearch if any(core.view.has_cycles for core in rows.cores) else NodeSearch
    obstacles: list[str] = []
    root: list[float] = []  # the first node's bound
    most = NODES_PER_MIP * max(1, sum(len(core.view.network) for core in rows.cores) / 1000)

    def search(open_node: branching.Node, known: Solution) -> NodeResult:
        node, number = kind(rows, backend, clock, best, open_node.bound, known), next(nodes)
        halves: list[LinearModel] = []
        try:
            if number == 1:
                linear_model.check(rows)
            if number == 2:
                root.append(open_node.bound)
            spent = number / most * has_a_mip
            if spent > FREE_SHARE and _closed(root[0], open_node.bound, known.objective) < spent:
                raise Stall("branching closes the gap too slowly")
            ending, halves = node.search(open_node.part, is_first=number == 1)
        except TimeoutError:
            ending = Ending.TIME
        except (Stall, SolverError) as reason:
            if isinstance(reason, PushedUp) and not has_a_mip:
                raise UnsupportedProblem(_PUSHED_UP.format(reason)) from None
            backend.log.write(f"sqc: the MIP takes over, as {reason}\n" * has_a_mip)
            obstacles.append(f"the decomposition stopped, as {reason}")
            ending = Ending.STALLED
        backend.log.progress(f"node {number}", node.bound, min(best.objective, known.objective))
        found = best.solution(ending, node.bound)._replace(rounds=node.rounds)
        return NodeResult(found, node.branching_variable, halves)

    found = branching.explore(rows, search, start)
    if found.values and (start is None or found.values is not start.values):
        # The cores' own rows hold by construction, and are many, so they are checked only once.
        with contextlib.ExitStack() as undo:
            undo.callback(load, values_of(rows.variables))
            load(found.values)
            if rows.broken() is not None:
                found = Solution(Ending.STALLED, bound=found.bound, rounds=found.rounds)
                obstacles.append("the best solution fails the re-check")
    return found._replace(obstacle=obstacles[-1]) if obstacles else found


def _closed(root: float, bound: float, incumbent: float) -> float:
    """The share of the first node's gap that is closed. Without a solution, a guess."""
    return (bound - root) / (incumbent - root) if -math.inf < root < incumbent < math.inf else 0.25
