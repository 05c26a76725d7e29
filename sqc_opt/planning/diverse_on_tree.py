"""Good paths that differ, on a tree: each is a block's optimum under rows on its overlaps."""

import itertools
from collections.abc import Iterator

import pyomo.environ as pyo

from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.view import as_tree_view
from sqc_opt.plugin import dispatch
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.block import CoreBlock
from sqc_opt.solvers.mip.formulations.components import linear, load
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.outcome import Outcome


def diverse_paths(problem: Problem, count: int, share: float, clock: Clock) -> Iterator[Outcome]:
    """Up to `count` paths, of which any two have at most `share` of the shorter in common."""
    view, model, bound = as_tree_view(view_of(problem)), pyo.ConcreteModel(), 0.0
    model.core = block = CoreBlock(
        problem=problem, formulation="edges", allow_overload=not view.needs_stability
    )
    model.objective, model.rows = pyo.Objective(expr=block.cost), pyo.ConstraintList()
    request, length = dispatch.Request("auto", None, {}, (), False), view.rooted.length
    core = Core(block)
    # By the place at its lower end, each edge's variable.
    parents = enumerate(view.rooted.parent.tolist())
    whole = {e: core.formulation.uses(block, above, e) for e, above in parents if e}
    for rank in range(count):
        solution = dispatch.solve(model, request, clock, explains=False).solution
        if not solution.values:
            return
        load(solution.values)
        route, bound = core.read(), bound if rank else solution.bound
        assert route is not None  # the solution has passed the re-check
        yield Outcome(route, bound, not solution.ending.is_early, is_runner_up=rank > 0)
        if solution.ending.is_early:
            return
        edges = set(map(max, itertools.pairwise(route.places.tolist())))
        if route.length and share < 1:
            model.rows.add(
                pyo.quicksum(length[e] * whole[e] for e in edges) <= share * route.length
            )
            model.rows.add(
                pyo.quicksum(length[e] * ((e in edges) - share) * f for e, f in whole.items()) <= 0
            )
        else:  # those rows would let the same path come again
            held = set(route.places.tolist())
            signs = ((1 if v in held else -1, z) for v, z in enumerate(core.vertex_variables))
            model.rows.add(linear(signs) <= len(held) - 1)
