"""The one call that solves a problem."""

from sqc_opt._errors import InputError
from sqc_opt.model.problem import Problem, require_problem
from sqc_opt.model.result import Result
from sqc_opt.solvers.registry import MIP_METHODS, MethodLike, resolve


def solve(
    problem: Problem,
    method: MethodLike = "bnb",
    time_limit: float | None = None,
    *,
    solver: str | None = None,
    seed: int | None = None,
) -> Result:
    """Find the best path.

    Parameters
    ----------
    method
        A name from `methods()`, a `Solver`, or a function from a problem to a path.
    time_limit
        Seconds. When they run out, the status is `time_limit`, with the best path so far. On a
        network with cycles, None stands for a minute, after which the status is `feasible`.
    solver
        For `path-mip` and `edge-mip`: a Pyomo solver name. The default is "highs".
    seed
        For `anneal`, or a method of your own that takes one.

    Raises
    ------
    UnsupportedProblem
        If the method does not cover the problem. Having no path is a result, not an error.

    Examples
    --------
    >>> import sqc_opt as sqc
    >>> result = sqc.solve(sqc.Problem(sqc.example("example1"), alpha1=0.1))
    >>> print(result.status, round(result.objective, 4), sorted(result.path.vertices))
    optimal 2.4155 ['v12', 'v5']
    """
    require_problem(problem)
    chosen = resolve(method, solver, None if seed is None else {"seed": seed})
    if solver is not None and chosen.name not in MIP_METHODS:
        raise InputError(f"solver={solver!r} is for path-mip and edge-mip, not for {chosen.name}")
    return chosen.solve(problem, time_limit)
