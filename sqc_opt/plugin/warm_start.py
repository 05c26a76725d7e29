"""The values that a model's variables hold, as a solution to start from."""

import contextlib

import numpy as np

from sqc_opt.model.checks import Indices
from sqc_opt.model.joining import Joiner
from sqc_opt.model.route import End, Route, along, at_vertex, between
from sqc_opt.model.view import TreeView, View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import load, values_of
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.mip.solving.check.incumbent import Incumbent
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution

MOST_SLICES = 200  # of the search for a path through given vertices


def warm_start(rows: Rows) -> Solution:
    """It has no values unless they pass the re-check. For a core, `on_path` is enough."""
    best = Incumbent(rows, Clock(None))
    with contextlib.ExitStack() as undo:
        undo.callback(load, values_of(rows.variables))
        for core in rows.cores:
            if (route := _described(core)) is not None:
                core.write(route)
        own = (x for core in rows.cores for x in core.snapshot.variables)
        if all(x.value is not None for x in (*own, *rows.used.values())):
            best.offer(best.routes())
    return best.solution(Ending.SOLVED)


def _described(core: Core) -> Route | None:
    view, route = core.view, core.read()
    held = np.flatnonzero([(x.value or 0) > 0.5 for x in core.vertex_variables])
    if not held.size or (route is not None and np.array_equal(np.sort(route.held), held)):
        return route
    if not isinstance(view, TreeView):
        return _through_exactly(view, held)
    tips = np.setdiff1d(held, view.rooted.parent[held])
    return between(
        view.network, End(int(tips[0] if len(tips) > 1 else held[0])), End(int(tips[-1]))
    )


def _through_exactly(view: View, held: Indices) -> Route | None:
    """A path that holds these places and no others, if a short search finds one."""
    if len(held) == 1:
        return at_vertex(int(held[0]))
    others = ~np.isin(np.arange(len(view.network)), held)
    rules = view.vertex_rules._replace(avoided=others, held=tuple(held.tolist()))
    if others[list(rules.terminals)].any():
        return None
    joiner = Joiner(view.replace(vertex_rules=rules))
    list(joiner.measure())
    search = joiner.search(view.longest)
    try:
        for _ in range(MOST_SLICES):
            next(search)
    except StopIteration as ending:
        return ending.value and along(view.network, ending.value)
    return None
