"""Time limits and Ctrl-C while a MIP solver is at work."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
from report import row

import sqc_opt as sqc
from sqc_opt.solvers.mip.solving.backends.calling import Backend

sys.path.append(str(Path(__file__).parents[1] / "tests" / "pyomo_plugin"))
import hard_rows

SOLVERS = ("highs", "scip", "cbc", "glpk", "gurobi", "cplex")
LIMIT = 5


def installed():
    for solver in SOLVERS:
        try:
            Backend(solver)
        except sqc.SolverError:
            continue
        yield solver


def _capped(tree, formulation, **settings):
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=sqc.Problem(tree, **settings), formulation=formulation)
    model.wait = pyo.Constraint(expr=model.core.queue_delay <= 0.3)
    model.objective = pyo.Objective(expr=model.core.cost)
    return model


MODELS = {
    "a market split": hard_rows.model_of,
    "100,000 columns": lambda: _capped(sqc.generate(450), "paths", arrival_rate=0.003),
    "5,000 vertices": lambda: _capped(sqc.generate(5000), "edges", arrival_rate=0.002),
}


def _solve(name, solver, limit):
    """In a process of its own. It prints when it starts, and when the solve has ended."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    model, options = MODELS[name](), {"method": "mip", "solver": solver}
    report = os.fdopen(os.dup(1), "w", buffering=1)  # Pyomo redirects the output during a solve
    print("@", time.time(), file=report)
    with contextlib.suppress(KeyboardInterrupt):
        pyo.SolverFactory("sqc").solve(
            model, options=options, timelimit=limit, load_solutions=False
        )
    print("@", time.time(), file=report)


def _lateness(name, solver, limit, ctrl_c_after=None):
    command = [sys.executable, __file__, name, solver, str(limit)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        times = (float(line[1:]) for line in child.stdout if line.startswith("@"))
        due = next(times) + (ctrl_c_after or limit)
        if ctrl_c_after:
            time.sleep(ctrl_c_after)
            child.send_signal(signal.SIGINT)
        ended = next(times)
        child.kill()
    return max(0, ended - due)


def mip_limits(_):
    for solver in installed():
        # The editions of Gurobi and CPLEX that need no licence take only small models.
        names = list(MODELS)[: 1 if solver in ("gurobi", "cplex") else None]
        late, name = max((_lateness(x, solver, LIMIT), x) for x in names)
        yield row(f"{solver}: worst overrun of {LIMIT} s ({name})", late, most=2)
        late, name = max((_lateness(x, solver, 30, at), x) for x in names for at in (1, 4))
        yield row(f"{solver}: worst delay of Ctrl-C ({name})", late, most=2)


if __name__ == "__main__":
    _solve(*sys.argv[1:3], float(sys.argv[3]))
