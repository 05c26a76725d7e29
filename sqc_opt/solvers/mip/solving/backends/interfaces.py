"""One record for each MIP solver, as its interface behaves.

Options are named by regular expressions, in any case, since CBC takes abbreviations and Gurobi
ignores case. The statuses are all that the interface's source can set; any other is an error.
"""

import math
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.solving.backends.log import Log
from sqc_opt.solvers.mip.solving.endings import Ending
from sqc_opt.solvers.mip.solving.gate.matrix_form import MatrixForm
from sqc_opt.solvers.mip.solving.gate.relaxation import Numerics

GAP = 1e-8
Options = Mapping[str, Any]


class Call(NamedTuple):
    """What a solver is given."""

    form: MatrixForm  # as it has left the gate
    options: Callable[[], dict[str, Any]]  # with the time that is left when it is asked
    clock: Clock
    log: Log
    start: Floats | None


class Answer(NamedTuple):
    """What a solver returns, in its own units and words."""

    status: str
    values: Floats | None = None  # by column
    objective: float | None = None  # of those values
    bound: Any = None
    log: str = ""


class Report(NamedTuple):
    """What a bound can be read from."""

    is_solved: bool
    value: float | None  # of the solution
    bound: Any  # as the interface gives it
    log: str
    gaps: tuple[float, float]  # the relative and the absolute gap that the solver was allowed


def _dual_bound(report: Report) -> float:
    """The interface passes on the solver's own bound."""
    return float(report.bound) if isinstance(report.bound, int | float) else -math.inf


def _within_gaps(report: Report) -> float:
    """Pyomo gives the solution's value as the bound, even if the solver stopped at a gap."""
    relative, absolute = report.gaps
    if not report.is_solved or report.value is None or relative >= 1:
        return -math.inf
    # The gap may be a share of the bound, which is the larger of the two where both are negative.
    size = report.value if report.value > 0 else -report.value / (1 - relative)
    return report.value - max(absolute, relative * size)


def _cbc_bound(report: Report) -> float:
    """After a stop, Pyomo's bound may be that of a heuristic's sub-search. The summary's is not."""
    if found := re.search(r"^Lower bound: +(-?\d+\.\d+)$", report.log, re.M):
        return max(_within_gaps(report), float(found[1]) - 1e-3 - 1e-9 * abs(float(found[1])))
    return _within_gaps(report)


def _glpk_bound(report: Report) -> float:
    """Pyomo gives none after a stop, but the last line of progress has it to ten digits."""
    found = re.findall(r"^\+ *\d+: .* >= +(-?\d\.\d+e[-+]\d+) ", report.log, re.M)
    if report.is_solved or not found:
        return _within_gaps(report._replace(gaps=(GLPK_GAP, GLPK_GAP)))
    return float(found[-1]) - GLPK_GAP * (1 + abs(float(found[-1])))


# GLPK drops a node that cannot gain this share, and its command line cannot change that.
GLPK_GAP = 1e-7

# None stands for a status that Pyomo gives both to a limit and to a failure.
Endings = Mapping[str, Ending | None]
_NEWER: Endings = {
    "convergenceCriteriaSatisfied": Ending.SOLVED,
    "provenInfeasible": Ending.INFEASIBLE,
    "infeasibleOrUnbounded": Ending.UNBOUNDED,
    "unbounded": Ending.UNBOUNDED,
    "maxTimeLimit": Ending.TIME,
    "iterationLimit": Ending.LIMIT,
    "objectiveLimit": Ending.TARGET,
}
_OLDER: Endings = {
    "optimal": Ending.SOLVED,
    "infeasible": Ending.INFEASIBLE,
    "infeasibleOrUnbounded": Ending.UNBOUNDED,
    "unbounded": Ending.UNBOUNDED,
    "maxTimeLimit": Ending.TIME,
    "maxIterations": Ending.LIMIT,
    "maxEvaluations": Ending.LIMIT,
}


class Interface(NamedTuple):
    name: str  # in Pyomo's newer factory if `is_newer`, else in the older one
    is_newer: bool
    endings: Endings
    bound: Callable[[Report], float]
    install: str = ""
    is_linear_only: bool = False  # so it takes no cone
    gets_cones: bool = False  # else cuts stand in for them
    numerics: Numerics = Numerics()
    own_gap: float = GAP
    # The default tolerances, near 1e-6, are as large as the gap that is to be proved.
    options: Options = MappingProxyType({})
    # For a second try, after a failure with those.
    looser: Options = MappingProxyType({})
    # For a second search after one without a solution, as this solver may only have stalled.
    confirming: Options = MappingProxyType({})
    # The option for each of these, then other spellings.
    relative_gap: str = ""
    absolute_gap: str = ""
    seconds: str = ""
    threads: str = ""
    # A user's other ways to stop early. Targets are values of the objective.
    limits: str = ""
    targets: str = ""
    # These hide solutions from the solver, which then proves a bound that is not one.
    cutoffs: str = ""


HIGHS = Interface(
    "highs",
    is_newer=True,
    endings={
        "kOptimal": Ending.SOLVED,
        "kInfeasible": Ending.INFEASIBLE,
        "kUnboundedOrInfeasible": Ending.UNBOUNDED,
        "kUnbounded": Ending.UNBOUNDED,
        "kTimeLimit": Ending.TIME,
        "kInterrupt": Ending.TIME,
        "kIterationLimit": Ending.LIMIT,
        "kSolutionLimit": Ending.LIMIT,
        "kObjectiveTarget": Ending.TARGET,
    },
    bound=_dual_bound,
    install="pip install highspy",
    is_linear_only=True,
    options={
        "mip_feasibility_tolerance": 1e-8,  # at 1e-9 it called feasible models infeasible
        "primal_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
        # Measured on the benchmark: presolve probes these models for ten times as long as it takes
        # to solve them, and the heuristics find little that the nearly integral root does not.
        "presolve": "off",
        "mip_detect_symmetry": False,
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_root_reduced_cost": False,
        "mip_heuristic_effort": 0.0,
        # Strong branching and HiGHS's own cuts take most of a round, and save few nodes.
        "mip_pscost_minreliable": 0,
        "mip_allow_cut_separation_at_nodes": False,
        "mip_pool_soft_limit": 1,
    },
    looser={"mip_feasibility_tolerance": 1e-7, "primal_feasibility_tolerance": 1e-7},
    relative_gap="mip_rel_gap",
    absolute_gap="mip_abs_gap",
    seconds="time_limit",
    threads="threads",
    targets="objective_target",
    cutoffs="objective_bound",
)
SCIP = Interface(
    "scip_direct",
    is_newer=True,
    endings={
        **dict.fromkeys(("optimal", "gaplimit"), Ending.SOLVED),
        "infeasible": Ending.INFEASIBLE,
        **dict.fromkeys(("unbounded", "inforunbd"), Ending.UNBOUNDED),
        **dict.fromkeys(("timelimit", "userinterrupt"), Ending.TIME),
        **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), Ending.LIMIT),
        **dict.fromkeys(("sollimit", "bestsollimit", "restartlimit", "memlimit"), Ending.LIMIT),
        **dict.fromkeys(("primallimit", "duallimit"), Ending.TARGET),
    },
    bound=_dual_bound,
    install="pip install pyscipopt",
    gets_cones=True,
    # On random models in other units, presolve cut off one optimum in 200. Without presolve, the
    # search for symmetries can run for ever.
    options={"numerics/feastol": 1e-8, "presolving/maxrounds": 0, "misc/usesymmetry": 0},
    looser={"numerics/feastol": 1e-6},
    relative_gap="limits/gap",
    absolute_gap="limits/absgap",
    seconds="limits/time",
    threads="lp/threads",
    targets="limits/(primal|dual)",
)
CBC = Interface(
    "cbc",
    is_newer=False,
    endings={**_OLDER, "other": Ending.LIMIT, "intermediateNonInteger": None},
    bound=_cbc_bound,
    install="apt install coinor-cbc, or conda install -c conda-forge coincbc",
    is_linear_only=True,
    options={
        "increment": 1e-9,
        "integerTolerance": 1e-9,
        # Its tolerance on rows stays at 1e-7: with a finer one it lost feasible solutions.
        "timeMode": "elapsed",
        # On random side rows, the first lost solutions and the second cut an optimum off.
        "preprocess": "off",
        "probing": "off",
    },
    numerics=Numerics(big_m=1e4),  # it took 1e-6 for a whole number, whatever its option said
    relative_gap=r"ratioGap|ratio\w*",
    absolute_gap=r"allowableGap|allow\w*|inc\w*",
    seconds=r"sec|sec\w*",
    threads=r"threads|thread",
    limits=r"max(N|So|It)\w*",
    cutoffs=r"cuto\w*",
)
GLPK = Interface(
    "glpk",
    is_newer=False,
    endings={**_OLDER, "feasible": None, "other": None},
    bound=_glpk_bound,
    install="apt install glpk-utils, or conda install -c conda-forge glpk",
    is_linear_only=True,
    own_gap=GLPK_GAP,
    # Its tolerance on integers is 1e-5, and its simplex method stalls on larger coefficients.
    numerics=Numerics(smallest=1e-5, largest=100, big_m=1e4),
    confirming={"dual": ""},
    options={"nointopt": "", "nopresol": ""},  # its presolve called feasible models infeasible
    relative_gap="mipgap",
    seconds="tmlim",
)
GUROBI_DIRECT = Interface(
    "gurobi_direct",
    is_newer=True,
    endings={**_NEWER, "unknown": None},  # limits on solutions, work and memory
    bound=_dual_bound,
    install="pip install gurobipy, with a licence",
    is_linear_only=True,
    options={"FeasibilityTol": 1e-9, "IntFeasTol": 1e-9},
    relative_gap="MIPGap",
    absolute_gap="MIPGapAbs",
    seconds="TimeLimit",
    threads="Threads",
    limits="(Solution|Work|SoftMem)Limit",
    targets="Best(Obj|Bd)Stop",
    cutoffs="Cutoff",
)
# This interface and CPLEX's could take the cone. Cuts are as quick on the reference problems, and
# Gurobi's size-limited licence admits ten times as many variables without a cone.
GUROBI = GUROBI_DIRECT._replace(name="gurobi_persistent", is_linear_only=False)
GUROBI_PROGRAM = GUROBI._replace(
    name="gurobi",
    is_newer=False,
    endings={**_OLDER, "stoppedByLimit": Ending.LIMIT, "minFunctionValue": Ending.TARGET},
)
CPLEX = Interface(
    "cplex_direct",
    is_newer=False,
    endings={**_OLDER, "error": None},  # every limit but one on time that leaves a solution
    bound=_dual_bound,
    install="pip install cplex, with a licence",
    options={"mip_tolerances_integrality": 1e-9, "simplex_tolerances_feasibility": 1e-9},
    relative_gap="mip_tolerances_mipgap|mipgap|mip_tolerances_relobjdifference",
    absolute_gap="mip_tolerances_absmipgap|mip_tolerances_objdifference",
    seconds="timelimit",
    threads="threads",
    limits=r"mip_limits_\w+|dettimelimit",
    cutoffs=r"mip_tolerances_(upper|lower)cutoff",
)
CPLEX_PROGRAM = CPLEX._replace(name="cplex", bound=_within_gaps)
MOSEK = Interface("mosek_direct", is_newer=False, endings=_OLDER, bound=_dual_bound)

# The first that is installed serves.
_BY_NAME = {
    "(appsi_)?highs": [HIGHS],
    "scip(_direct|_persistent)?": [SCIP],
    "(appsi_)?cbc": [CBC],
    "glpk": [GLPK],
    "gurobi_direct(_v2)?": [GUROBI_DIRECT],
    "gurobi_persistent(_v2)?|appsi_gurobi": [GUROBI],
    "gurobi": [GUROBI, GUROBI_PROGRAM],
    "cplex_direct|cplex_persistent|appsi_cplex": [CPLEX],
    "cplex": [CPLEX, CPLEX_PROGRAM],
    "mosek(_direct|_persistent)?": [MOSEK],
}


def candidates(name: str, is_newer: bool) -> list[Interface]:
    """An unknown solver's bound counts only in the newer interface, which defines what it is."""
    for pattern, known in _BY_NAME.items():
        if re.fullmatch(pattern, name):
            return known
    if is_newer:
        return [Interface(name, True, _NEWER, _dual_bound)]
    return [Interface(name, False, {**_OLDER, "feasible": None}, lambda _: -math.inf)]
