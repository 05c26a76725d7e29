"""A cap on the mean wait, with one city that the core must reach and one that it must avoid."""

import pyomo.environ as pyo

import sqc_opt as sqc

problem = sqc.Problem(sqc.example("zoo_carnet"), arrival_rate=0.003, ends="continuous")

model = pyo.ConcreteModel()
model.core = sqc.CoreBlock(problem=problem, formulation="edges")
model.wait = pyo.Constraint(expr=model.core.queue_delay <= 20)
model.core.on_path["Osijek"].fix(1)
model.core.on_path["Rijeka"].fix(0)
model.objective = pyo.Objective(expr=model.core.cost)

if __name__ == "__main__":
    pyo.assert_optimal_termination(pyo.SolverFactory("sqc").solve(model))
    print(model.core.path())
    print(f"cost {pyo.value(model.core.cost):.2f}, wait {pyo.value(model.core.queue_delay):.2f}")
