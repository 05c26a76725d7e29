"""Two networks, each with its own server, share a budget of 600 km of core."""

import pyomo.environ as pyo

import sqc_opt as sqc

districts = {
    "sago": sqc.Problem(sqc.example("zoo_sago"), arrival_rate=0.001),
    "carnet": sqc.Problem(sqc.example("zoo_carnet"), arrival_rate=0.002),
}

model = pyo.ConcreteModel()
model.core = sqc.CoreBlock(list(districts), problem=districts, formulation="paths")
model.budget = pyo.Constraint(expr=sum(model.core[d].length for d in districts) <= 600)
model.objective = pyo.Objective(expr=sum(model.core[d].cost for d in districts))

if __name__ == "__main__":
    # The paths formulation is linear, so any MILP solver will do.
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    for name in districts:
        print(f"{name}: {pyo.value(model.core[name].length):.0f} km, {model.core[name].path()}")
    print(f"total cost {pyo.value(model.objective):.2f}")
