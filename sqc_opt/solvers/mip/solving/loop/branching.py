"""The queue of branch-and-bound nodes, for both the MIP and the decomposition.

Where a solver's tolerance on integers hides a broken row, the variable at fault is fixed at its
value in one node, and kept below and above that in two others. A fixed variable is a constant,
which no tolerance touches.
"""

import contextlib
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sqc_opt.model.route import Route
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import load, values_of
from sqc_opt.solvers.mip.pyomo_internals import keep_bounds
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.incumbent import TARGET_GAP
from sqc_opt.solvers.mip.solving.check.model_rows import BranchingVariable, Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution
from sqc_opt.solvers.mip.solving.loop.rounds import Loop


class Node(NamedTuple):
    bound: float
    ranges: tuple[tuple[Any, float, float], ...] = ()  # a variable, its least and greatest value
    part: Any = None  # a further restriction, which only the algorithm that made it can read


class NodeResult(NamedTuple):
    """What solving a node gave. The node is closed unless it is to be branched on.

    It is branched on an integer variable, or else split into the given parts.
    """

    solution: Solution
    branching_variable: BranchingVariable | None = None
    parts: Sequence[Any] = ()


def minimise(
    rows: Rows,
    backend: Backend,
    clock: Clock,
    core_only: bool = False,
    start: Route | Solution | None = None,
    give_up_above: float = math.inf,
) -> Solution:
    """Solve the model and leave it, values included, as it was.

    `core_only` says that it is one block and its cost. A path then needs no second look once its
    ends have been placed. `start` is a path for that block, or a checked solution with a bound.
    The search ends early once it has a solution and a bound over `give_up_above`.
    """

    def search(node: Node, best: Solution) -> NodeResult:
        if (reader := rows.reader()) is None:
            return NodeResult(Solution(Ending.INFEASIBLE, bound=math.inf))
        loop = Loop(rows, reader, backend.renewed() if node.ranges else backend, clock, core_only)
        if node.ranges:
            return NodeResult(loop.run(None, node.bound, best.objective), loop.branching_variable)
        return NodeResult(loop.run(start, node.bound, give_up_above), loop.branching_variable)

    return explore(rows, search, start if isinstance(start, Solution) else None)


def explore(
    rows: Rows, search: Callable[[Node, Solution], NodeResult], start: Solution | None
) -> Solution:
    """`search` gets a node, with its ranges in force, and the best solution so far."""
    best, newest = start or Solution(Ending.SOLVED), itertools.count(0, -1)
    waiting = [(best.bound, next(newest), Node(best.bound))]  # the lowest bound comes first
    bounds, ending, rounds, cuts = list[tuple[float, str]](), Ending.INFEASIBLE, 0, 0
    while (
        waiting
        and not ending.is_early
        and not best._replace(bound=waiting[0][0]).is_within(TARGET_GAP)
    ):
        node = heapq.heappop(waiting)[2]
        with contextlib.ExitStack() as undo:
            undo.callback(load, values_of(rows.variables))
            _restrict(node, undo)
            found, branching_variable, parts = search(node, best)
            split = [Node(found.bound, node.ranges, part) for part in parts]
            split += (
                [] if branching_variable is None else _split(node, *branching_variable, found.bound)
            )
        rounds, cuts = rounds + found.rounds, cuts + found.cuts
        if found.ending == Ending.UNBOUNDED:
            return found
        best = best.with_best_of(found)
        if found.ending != Ending.INFEASIBLE and not split:
            ending = found.ending
        for one in split:
            heapq.heappush(waiting, (one.bound, next(newest), one))
        bounds += [] if split else [(found.bound, found.obstacle)]
    if ending == Ending.INFEASIBLE and best.values:
        ending = Ending.SOLVED
    bound, obstacle = min([(best.objective, ""), *bounds, *((x[0], "") for x in waiting)])
    return best._replace(ending=ending, bound=bound, rounds=rounds, cuts=cuts, obstacle=obstacle)


def _restrict(node: Node, undo: contextlib.ExitStack) -> None:
    for variable, low, high in node.ranges:
        if low == high:
            undo.callback(variable.unfix)
            variable.fix(low, skip_validation=True)
        else:
            keep_bounds(variable, undo)
            variable.bounds = low, high


def _split(node: Node, variable: Any, value: float, bound: float) -> list[Node]:
    low = -math.inf if variable.lb is None else math.ceil(variable.lb)
    high = math.inf if variable.ub is None else math.floor(variable.ub)
    spans = ((low, value - 1), (value + 1, high), (value, value))
    return [Node(bound, (*node.ranges, (variable, a, b))) for a, b in spans if a <= b]
