"""A core beside a market split problem, on which a MIP solver's search goes on for days."""

import numpy as np
import pyomo.environ as pyo

import sqc_opt as sqc


def model_of():
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=sqc.Problem(sqc.example("example1")))
    model.short = pyo.Constraint(expr=3 * model.core.length <= 10)
    model.take = pyo.Var(range(50), domain=pyo.Binary)
    model.slack, model.halves = pyo.Var(range(6), bounds=(0, None)), pyo.ConstraintList()
    for row, slack in zip(weights, model.slack.values(), strict=True):
        taken = sum(w * x for w, x in zip(row, model.take.values(), strict=True))
        model.halves.add(taken + slack == sum(row) // 2)
    model.objective = pyo.Objective(expr=model.core.cost + sum(model.slack.values()))
    return model
