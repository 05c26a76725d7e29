"""The least cost at which a share of the demand lies within a radius of the core."""

import pyomo.environ as pyo

import sqc_opt as sqc


def model_for(problem, radius, share):
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=problem)
    demand = zip(problem.tree.vertices, problem.tree.rate / problem.tree.rate.sum(), strict=True)
    model.reached = pyo.Expression(
        expr=sum(w * model.core.within(v, radius) for v, w in demand if w)
    )
    model.coverage = pyo.Constraint(expr=model.reached >= share)
    model.objective = pyo.Objective(expr=model.core.cost)
    return model


if __name__ == "__main__":
    tree = sqc.example("power_european_lv")
    model = model_for(
        sqc.Problem(tree, arrival_rate=0.005645584851775288), 0.2 * tree.diameter, 0.8
    )
    pyo.assert_optimal_termination(pyo.SolverFactory("sqc").solve(model))
    print(f"{model.core.path()} costs {model.objective():.6f} and reaches {model.reached():.1%}")
