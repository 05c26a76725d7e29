import pyomo.environ as pyo
import pytest
from support import example1

import sqc_opt as sqc
from sqc_opt._errors import MissingSolver
from sqc_opt.solvers.mip.solving.backends.calling import Backend

both_formulations = pytest.mark.parametrize("formulation", ["paths", "edges"])


def needs(solver):
    try:
        Backend(solver)
    except MissingSolver:
        return pytest.param(solver, marks=pytest.mark.skip(reason=f"{solver} is not installed"))
    return pytest.param(solver)


def model_of(formulation, problem=None, **options):
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(
        problem=problem or sqc.Problem(example1()), formulation=formulation, **options
    )
    model.objective = pyo.Objective(expr=model.core.cost)
    return model


def solved(model, **options):
    """The name of the method that `sqc` used to reach an optimum."""
    results = pyo.SolverFactory("sqc").solve(model, **options)
    assert pyo.check_optimal_termination(results)
    return results.solver.method
