"""The problem as it stands. Run it with Python, or: pyomo solve models/plain.py --solver=sqc"""

import pyomo.environ as pyo

import sqc_opt as sqc

problem = sqc.Problem(sqc.example("example1"), alpha1=0.1, beta=0.1)

model = pyo.ConcreteModel()
model.core = sqc.CoreBlock(problem=problem, formulation="edges")
model.objective = pyo.Objective(expr=model.core.cost)

if __name__ == "__main__":
    results = pyo.SolverFactory("sqc").solve(model)
    pyo.assert_optimal_termination(results)
    print(f"{model.core.path()} costs {pyo.value(model.objective):.4f}, by {results.solver.method}")
