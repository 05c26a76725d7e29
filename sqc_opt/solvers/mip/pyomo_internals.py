"""All that we use of Pyomo beyond its public interface. A test fails if any of it moves."""

import contextlib
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import Block, ScalarCustomBlockMixin
from pyomo.core.expr.symbol_map import SymbolMap

# `declare_custom_block` builds on it, but leaves no way to check arguments before construction.
ScalarBlockMixin = ScalarCustomBlockMixin


def block_of(data_class: type) -> Any:
    """A base for blocks whose members have this class."""
    return type("Block", (Block,), {"_ComponentDataClass": data_class})


def forget_rule(block: Any) -> None:
    block._rule = None


def stored_range(variable: Any) -> tuple[Any, Any, Any]:
    """Its own bounds and domain. `bounds` merges them, and takes twenty times as long."""
    return variable._lb, variable._ub, variable._domain


def members(component: Any) -> list[Any]:
    """Those of an indexed component, in the order made. `values` takes twenty times as long."""
    return list(component._data.values())


def scip_expression(expression: Any, arguments: Mapping[int, Any]) -> Any:
    """The same in PySCIPOpt's terms, given each of its variables by id in those terms."""
    from pyomo.contrib.solver.solvers.scip.base import _PyomoToScipVisitor

    interface = SimpleNamespace(
        _pyomo_var_to_solver_var_map=ComponentMap(),
        _add_var=lambda variable: arguments[id(variable)],
        is_persistent=lambda: False,
    )
    return _PyomoToScipVisitor(interface).walk_expression(expression)


def keep_bounds(variable: Any, undo: contextlib.ExitStack) -> None:
    undo.callback(setattr, variable, "bounds", stored_range(variable)[:2])


def variables_by_symbol(results: Any) -> Mapping[str, Any]:
    """Of an older solver's results that have not been loaded."""
    return results._smap.bySymbol


def was_cplex_interrupted(solver: Any) -> bool:
    """CPLEX handles Ctrl-C itself, and Pyomo reports that as an error like any other."""
    solution = solver._solver_model.solution
    aborted = ("abort_user", "MIP_abort_feasible", "MIP_abort_infeasible")
    return solution.status[solution.get_status()] in aborted


def older_results(solver: Any, model: Any, results: Any, values: list[tuple[Any, float]]) -> Any:
    """The newer interface's results in the older form, from which `load_from` can load `values`."""
    older, solution = solver._map_results(model, results)
    forget_symbols(older)
    if values:
        older._smap = SymbolMap()
        older._smap_id = id(older._smap)
        for number, (variable, value) in enumerate(values, 1):
            older._smap.addSymbol(variable, f"x{number}")
            solution.variable[f"x{number}"] = {"Value": value}
        older.solution.insert(solution)
    return older


def forget_symbols(results: Any) -> None:
    results._smap_id = None
