"""The least access time for each cap on the wait: the trade-off curve between the two."""

import pyomo.environ as pyo

import sqc_opt as sqc

problem = sqc.Problem(sqc.example("example1"), ends="continuous")

model = pyo.ConcreteModel()
model.core = sqc.CoreBlock(problem=problem, formulation="edges")
model.cap = pyo.Param(initialize=0.0, mutable=True)
model.wait = pyo.Constraint(expr=model.core.queue_delay <= model.cap)
model.objective = pyo.Objective(expr=model.core.access_time)


def curve(caps):
    for cap in caps:
        model.cap = cap
        pyo.assert_optimal_termination(pyo.SolverFactory("sqc").solve(model))
        yield model.core.metrics(), model.core.path()


if __name__ == "__main__":
    print("  wait  access  path")
    for metrics, path in curve([0.05, 0.2, 0.5, 1, 2, 5]):
        print(f"{metrics.queue_delay:6.3f}  {metrics.access_time:6.3f}  {path}")
