"""Pyomo models about single customers, and the default route against `method="mip"`."""

import functools
import runpy
import sys
import time
from pathlib import Path

import cases
import measure
import networkx as nx
import pyomo.environ as pyo
import side_constraints
from report import row

import sqc_opt as sqc

MIP_SECONDS = 20
FEEDERS = ("power_case33bw", "power_european_lv", "power_epri_ckt5", "power_ieee8500")


def _example(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "models" / f"{name}.py"))["model_for"]


def _problem(folder):
    """At λD = 0.3, where D is the mean distance to the median."""
    tree = cases.read(folder)
    distance = sqc.solve(sqc.Problem(tree, beta=1, arrival_rate=1e-30)).metrics.access_time
    return sqc.Problem(tree, arrival_rate=0.3 / distance)


def _customers(problem):
    shares = problem.tree.rate / problem.tree.rate.sum()
    return {v: w for v, w in zip(problem.tree.vertices, shares.tolist(), strict=True) if w}


def _core(problem):
    model = pyo.ConcreteModel()
    model.core, model.rows = sqc.CoreBlock(problem=problem), pyo.ConstraintList()
    model.objective = pyo.Objective(expr=model.core.cost)
    return model


def coverage_by_binaries(problem, radius, share):
    model, demand, graph = _core(problem), _customers(problem), problem.tree.to_networkx()
    model.reached = pyo.Var(list(demand), domain=pyo.Binary)
    for v in demand:
        near = nx.single_source_dijkstra_path_length(graph, v, radius, "length")
        model.rows.add(model.reached[v] <= sum(model.core.on_path[x] for x in near))
    model.rows.add(sum(w * model.reached[v] for v, w in demand.items()) >= share)
    return model


def stations_with_capacities(problem):
    model, demand, graph = _core(problem), _customers(problem), problem.tree.to_networkx()
    sites = problem.tree.vertices[:: max(1, len(problem.tree) // 30)]
    model.is_open = pyo.Var(sites, domain=pyo.Binary)
    model.sent = pyo.Var(list(demand), sites, bounds=(0, 1))
    for v in demand:
        model.rows.add(sum(model.sent[v, :]) == 1)
    for site in sites:
        away = nx.single_source_dijkstra_path_length(graph, site, weight="length")
        model.rows.add(model.is_open[site] <= model.core.on_path[site])
        load = sum(w * model.sent[v, site] for v, w in demand.items())
        model.rows.add(load <= 0.4 * model.is_open[site])
        model.objective.expr += sum(
            0.3 * w * away[v] * model.sent[v, site] for v, w in demand.items()
        )
    return model


def _solved(build, method="auto", time_limit=60):
    """The seconds to build and to solve, and whether it is proved."""
    building, model = measure.timed(build)
    started, options = time.perf_counter(), {"method": method, "time_limit": time_limit}
    results = pyo.SolverFactory("sqc").solve(model, options=options, load_solutions=False)
    is_proved = results.solver.termination_condition in ("optimal", "infeasible")
    return building, time.perf_counter() - started, is_proved


def single_customers(options):
    folders = [x for name in FEEDERS if (x := options.networks / name).is_dir()]
    for problem in map(_problem, folders):
        builds = (
            functools.partial(_example("coverage_target"), problem, x * problem.tree.diameter, 0.8)
            for x in (0.1, 0.2)
        )
        found = [a + b if is_proved else float("inf") for a, b, is_proved in map(_solved, builds)]
        yield row(
            f"coverage on {len(problem.tree):,} vertices, building included: worst",
            max(found),
            most=5,
        )
    for name, most in (("zoo_carnet", 2), ("power_european_lv", 20)):
        builds = (
            functools.partial(_example("farthest"), _problem(options.networks / name), x)
            for x in (0.3, 1)
        )
        found = [a + b if is_proved else float("inf") for a, b, is_proved in map(_solved, builds)]
        yield row(f"the farthest customer on {name}: worst", max(found), most=most)
    if (river := options.networks / "river_lower_colorado").is_dir():
        problem = _problem(river)
        yield row(
            "building a block of 11,248 vertices",
            measure.timed(lambda: _core(problem), 3)[0],
            most=1,
        )


def _models(options):
    for name in ("zoo_carnet", "power_european_lv"):
        problem = _problem(options.networks / name)
        for share in (0.1, 0.2):
            arguments = problem, share * problem.tree.diameter, 0.8
            yield (
                f"{name}, coverage {share}",
                functools.partial(_example("coverage_target"), *arguments),
            )
            yield f"{name}, binaries {share}", functools.partial(coverage_by_binaries, *arguments)
        yield f"{name}, capacities", functools.partial(stations_with_capacities, problem)
        yield f"{name}, farthest", functools.partial(_example("farthest"), problem, 0.3)
        yield f"{name}, scenarios", functools.partial(_example("scenarios"), problem.tree)
    for number, case in enumerate(side_constraints.reference(options), 1):
        yield (
            f"side.jsonl, line {number}",
            functools.partial(side_constraints.model_of, options.networks, [case]),
        )


def against_the_mip(options):
    """The MIP is stopped once it has taken long enough for the default to meet its target."""
    found = []
    for name, build in _models(options):
        _, default, is_proved = _solved(build, time_limit=2 * MIP_SECONDS + 2)
        mip = _solved(build, "mip", min(MIP_SECONDS, default + 0.5))[1]
        found.append((default / (2 * mip + 2), name, is_proved))
        print(f"{name}: {default:.1f} s, against {mip:.1f} s or more", is_proved, file=sys.stderr)
    ratio, name, _ = max(found)
    yield row(
        f"the default over twice the MIP's time plus 2 s: worst of {len(found)} ({name})",
        ratio,
        "",
        1,
    )
    yield row("models that the default did not prove", sum(not x[2] for x in found), "")
