"""The decomposition on a model that has a core with cycles, where there may be no MIP to follow."""

import contextlib
import math

from pyomo.core.base.block import BlockData

from sqc_opt._errors import UnsupportedProblem
from sqc_opt.plugin import inspection
from sqc_opt.plugin.decomposition import interior, linear_model
from sqc_opt.plugin.decomposition.linear_model import Stall
from sqc_opt.plugin.decomposition.method import decompose
from sqc_opt.plugin.warm_start import warm_start
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.block import cores_of
from sqc_opt.solvers.mip.formulations.components import Values, load, values_of
from sqc_opt.solvers.mip.formulations.protocol import Core, Formulation
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.check.model_rows import Rows
from sqc_opt.solvers.mip.solving.endings import Ending, Solution


def decompose_with_cycles(
    model: BlockData, backend: Backend, clock: Clock, is_warm: bool
) -> Solution:
    """Solve the model with each block in its compact form.

    A model of a kind that only the MIP takes is `STALLED` at once, or refused if it has no MIP.
    """
    cores, lacking = cores_of(model), inspection.lacking_rows(model)
    own = {id(x) for core in cores for x in core.snapshot.variables}
    with contextlib.ExitStack() as undo:
        forms = [(core, form) for core in cores if (form := core.formulation.compact(core, undo))]
        try:
            rows = Rows(model)
            _check(rows, own)
            start = warm_start(rows) if is_warm else None
            found = decompose(rows, backend, clock, start, has_a_mip=not lacking)
        except (Stall, UnsupportedProblem) as reason:
            if not lacking:
                return Solution(Ending.STALLED, obstacle=str(reason))
            if isinstance(reason, Stall):
                raise inspection.needs_a_mip(lacking[0], str(reason)) from None
            raise
        if interior.needing_a_search(rows):
            obstacle = "a path inside one edge of a tree may be better, and only a MIP finds those"
            ending = found.ending if found.ending.is_early else Ending.STALLED
            found = found._replace(ending=ending, bound=-math.inf, obstacle=obstacle)
        compact = {id(x) for core, _ in forms for x in core.snapshot.variables}
    if not found.values:
        return found
    values = [pair for pair in found.values if id(pair[0]) not in compact]
    for core, form in forms:
        values += _as_built(core, form, found.values)
    return found._replace(values=values)


def _check(rows: Rows, own: set[int]) -> None:
    """Raise a `Stall` unless the decomposition takes the model. `own` is of the blocks as built."""
    inspection.check_used(rows.model, rows.used.values())
    linear_model.check(rows)
    for core in rows.cores:
        if core.formulation.pricing(core) is None:
            raise Stall(f"the private components of {core.name} were changed")
    for key, x in rows.used.items():
        if key in own and key not in rows.core_variables:
            raise Stall(f"it uses {x.name}, which is private to its block")


def _as_built(core: Core, compact_form: Formulation, values: Values) -> Values:
    """The values of a core's own variables for the path that it had in its compact form."""
    with contextlib.ExitStack() as undo:
        undo.callback(load, values_of([*core.snapshot.variables, *(x for x, _ in values)]))
        load(values)
        if (route := compact_form.read(core.block)) is not None:
            core.write(route)
        return values_of(core.snapshot.variables)
