"""The stochastic queue core of a network, solved combinatorially and by MIP.

The names in `__all__` are the whole public interface; every submodule is private. They load on
first use, so that importing the package costs next to nothing.
"""

import importlib as _importlib
import typing as _typing

from sqc_opt._errors import InputError, InputNotice, SolverError, SqcError, UnsupportedProblem
from sqc_opt._version import __version__
from sqc_opt.plugin import registration as _registration

if _typing.TYPE_CHECKING:
    from sqc_opt.io.examples import example
    from sqc_opt.io.reader import read_network, read_tree
    from sqc_opt.model.metrics import Metrics, evaluate
    from sqc_opt.model.network import Network, Tree
    from sqc_opt.model.path import Path, Point
    from sqc_opt.model.problem import Problem
    from sqc_opt.model.real_queue import real_wait
    from sqc_opt.model.result import Result, Status
    from sqc_opt.planning import alternatives
    from sqc_opt.present.assignments import Assignments, assignments
    from sqc_opt.present.drawing.picture import plot
    from sqc_opt.solvers.entry import solve
    from sqc_opt.solvers.mip.formulations.block import CoreBlock
    from sqc_opt.solvers.protocol import Solver
    from sqc_opt.solvers.registry import methods
    from sqc_opt.study.generators import generate
    from sqc_opt.study.results import Study
    from sqc_opt.study.runner import run_study
    from sqc_opt.study.sweeps import Sweep, sweep
    from sqc_opt.validation.certificates import write_certificate
    from sqc_opt.validation.comparison import Report, compare
    from sqc_opt.validation.counterexamples import Failure, find_counterexample
    from sqc_opt.validation.simulation import Simulation, simulate
    from sqc_opt.validation.verification import Verdict, verify

_HOMES = {
    "present.drawing.picture": ["plot"],
    "present.assignments": ["Assignments", "assignments"],
    "io.examples": ["example"],
    "io.reader": ["read_network", "read_tree"],
    "model.metrics": ["Metrics", "evaluate"],
    "model.path": ["Path", "Point"],
    "model.problem": ["Problem"],
    "model.real_queue": ["real_wait"],
    "model.result": ["Result", "Status"],
    "model.network": ["Network", "Tree"],
    "planning": ["alternatives"],
    "solvers.entry": ["solve"],
    "solvers.mip.formulations.block": ["CoreBlock"],
    "solvers.protocol": ["Solver"],
    "solvers.registry": ["methods"],
    "study.generators": ["generate"],
    "study.results": ["Study"],
    "study.runner": ["run_study"],
    "study.sweeps": ["Sweep", "sweep"],
    "validation.certificates": ["write_certificate"],
    "validation.comparison": ["Report", "compare"],
    "validation.counterexamples": ["Failure", "find_counterexample"],
    "validation.simulation": ["Simulation", "simulate"],
    "validation.verification": ["Verdict", "verify"],
}

__all__ = [
    "Assignments",
    "CoreBlock",
    "Failure",
    "InputError",
    "InputNotice",
    "Metrics",
    "Network",
    "Path",
    "Point",
    "Problem",
    "Report",
    "Result",
    "Simulation",
    "Solver",
    "SolverError",
    "SqcError",
    "Status",
    "Study",
    "Sweep",
    "Tree",
    "UnsupportedProblem",
    "Verdict",
    "__version__",
    "alternatives",
    "assignments",
    "compare",
    "evaluate",
    "example",
    "find_counterexample",
    "generate",
    "methods",
    "plot",
    "read_network",
    "read_tree",
    "real_wait",
    "run_study",
    "simulate",
    "solve",
    "sweep",
    "verify",
    "write_certificate",
]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(f"sqc_opt.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'sqc_opt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


_registration.register_with_pyomo()
