"""A transit corridor between two terminals: the curve of building cost against response time.

Each link has a building cost, and a share of the riders must live within a walk of the line.
"""

import networkx as nx
import pyomo.environ as pyo

import sqc_opt as sqc

# A street grid, with the riders at each crossing. A river runs between the columns C and D.
RIDERS = [
    [2, 1, 6, 3, 1],
    [3, 9, 4, 1, 2],
    [1, 2, 8, 7, 5],
    [5, 1, 2, 9, 3],
]
COLUMNS, WIDTH, HEIGHT = "ABCDE", 0.5, 0.4  # of a block, in km
STREET, CENTRE, BRIDGE = 4, 7, 15  # the cost of a link, in millions
DOWNTOWN = {"B2", "C2", "C3", "D3"}


def town():
    """The network, and the building cost of each link."""
    graph = nx.Graph()
    for row, riders in enumerate(RIDERS, 1):
        for column, rate in zip(COLUMNS, riders, strict=True):
            graph.add_node(f"{column}{row}", rate=rate)
        nx.add_path(graph, [f"{column}{row}" for column in COLUMNS], length=WIDTH)
    for column in COLUMNS:
        nx.add_path(graph, [f"{column}{row + 1}" for row in range(len(RIDERS))], length=HEIGHT)
    price = {
        (u, v): BRIDGE if u[0] + v[0] == "CD" else CENTRE if DOWNTOWN & {u, v} else STREET
        for u, v in graph.edges
    }
    return sqc.Network.from_networkx(graph), price


def model_for(problem, price, walk, share):
    network = problem.network
    demand = zip(network.vertices, network.rate / network.rate.sum(), strict=True)
    model = pyo.ConcreteModel()
    model.core = core = sqc.CoreBlock(problem=problem)
    model.spending = pyo.Expression(expr=sum(price[link] * core.uses[link] for link in price))
    model.reached = pyo.Expression(expr=sum(w * core.within(v, walk) for v, w in demand))
    model.funds = pyo.Param(initialize=sum(price.values()), mutable=True)
    model.budget = pyo.Constraint(expr=model.spending <= model.funds)
    model.coverage = pyo.Constraint(expr=model.reached >= share)
    model.objective = pyo.Objective(expr=core.cost)  # the response time, since alpha1 is 0
    return model


def curve(model):
    """The best line, and then always the best that costs less, until none meets the target."""
    while True:
        results = pyo.SolverFactory("sqc").solve(model)
        if results.solver.termination_condition == "infeasible":
            return
        pyo.assert_optimal_termination(results)
        yield model.spending(), model.core.metrics(), model.reached(), model.core.path()
        model.funds = model.spending() - 1  # the costs are whole numbers


if __name__ == "__main__":
    network, price = town()
    # Lengths are in km and times in minutes.
    problem = sqc.Problem(
        network, terminals=["A1", "E4"], max_length=5, speed=0.4, arrival_rate=0.08
    )
    model = model_for(problem, price, walk=0.5, share=0.9)
    print("cost  response  reached  line")
    for spending, metrics, reached, path in curve(model):
        print(f"{spending:4.0f}  {metrics.response_time:8.3f}  {reached:7.1%}  {path}")
