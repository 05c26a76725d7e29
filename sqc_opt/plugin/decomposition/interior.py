"""Paths inside one edge, which hold no vertex and which the pricers therefore never find.

Slide such an interior path up its edge until it holds the vertex there. That lowers T1, sets that
vertex's `on_path` to 1, and changes nothing else. If neither change can break a row or raise the
objective, the interior path need not be searched for. On all other edges, the MIP searches for it.
"""

import contextlib
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from scipy import sparse

from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.components import linear
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution
from sqc_opt.solvers.mip.solving.loop import branching


def with_interior_paths(found: Solution, rows: Rows, backend: Backend, clock: Clock) -> Solution:
    """From a solution and a bound among paths that hold a vertex, to those among all."""
    if not (needed := needing_a_search(rows)):
        return found
    if found.ending.is_early:
        return found._replace(bound=-math.inf)
    with contextlib.ExitStack() as undo:
        row = pyo.Constraint(expr=linear((1, x) for x in needed) >= 1)
        undo.callback(rows.model.del_component, row)
        rows.model.add_component(unique_component_name(rows.model, "sqc_interior"), row)
        rest = branching.minimise(Rows(rows.model), backend, clock, give_up_above=found.objective)
    ending = found.ending if rest.ending == Ending.INFEASIBLE else rest.ending
    return found.with_best_of(rest)._replace(
        ending=ending, bound=min(found.bound, rest.bound), rounds=found.rounds + rest.rounds
    )


def needing_a_search(rows: Rows) -> list[Any]:
    """The variable g of each edge on which sliding may break a row, or raise the objective."""
    triples = [x for core in rows.cores for x in core.formulation.interior_paths(core.block)]
    if not triples:
        return []
    # Sliding also changes the distances of single customers.
    defined = (x for core in rows.cores for some in core.definitions for x in some.defined)
    if any(id(x) in rows.used and not rows.is_integer(x) for x in defined):
        return [triple[0] for triple in triples]
    sides = rows.sides()
    column = {key: i for i, key in enumerate({id(x) for triple in triples for x in triple})}
    entries = [
        (sign * coefficient, number, column[id(x)])
        for number, (sign, form) in enumerate(sides)
        for coefficient, x in zip(form.coefficients.tolist(), form.variables, strict=True)
        if id(x) in column
    ]
    values, *where = np.reshape(entries, (-1, 3)).T
    matrix = sparse.csc_array((values, np.array(where, int)), (len(sides), len(column)))
    g, t, z = (matrix[:, [column[id(x)] for x in some]] for some in zip(*triples, strict=True))
    is_hurt = (z - g - 1e-12 * abs(z) > 0) + (z - g - t - 1e-12 * abs(z) > 0)
    return [
        is_chosen
        for (is_chosen, _, top), count in zip(triples, is_hurt.sum(axis=0), strict=True)
        if count or top.fixed or top.ub < 1
    ]
