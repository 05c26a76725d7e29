"""Cost against the farthest customer: what each step toward equity costs."""

import pyomo.environ as pyo

import sqc_opt as sqc


def model_for(problem, weight):
    customers = [
        v for v, rate in zip(problem.tree.vertices, problem.tree.rate, strict=True) if rate
    ]
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=problem)
    model.farthest = pyo.Var(domain=pyo.NonNegativeReals)
    model.reach = pyo.Constraint(customers, rule=lambda m, v: m.core.distance[v] <= m.farthest)
    model.objective = pyo.Objective(expr=(1 - weight) * model.core.cost + weight * model.farthest)
    return model


if __name__ == "__main__":
    problem = sqc.Problem(sqc.example("zoo_carnet"), arrival_rate=0.00273)
    print("weight    cost  farthest  path")
    for weight in (0.01, 0.3, 0.99):
        model = model_for(problem, weight)
        pyo.assert_optimal_termination(pyo.SolverFactory("sqc").solve(model))
        print(f"{weight:6} {model.core.cost():7.1f} {model.farthest():9.1f}  {model.core.path()}")
