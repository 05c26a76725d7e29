"""The process in which runs take place. `python -m` starts it, and `supervisor` talks to it."""

import dataclasses
import gc
import os
import pickle
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import cloudpickle
import psutil

from sqc_opt._errors import UnsupportedProblem
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.result import Result, jsonable
from sqc_opt.solvers.registry import BuiltIn, compile_all, resolve
from sqc_opt.solvers.user_defined import UsersSolver, describe_crash
from sqc_opt.study.generators import generate
from sqc_opt.study.running.environment import environment
from sqc_opt.study.running.supervisor import STARTED, WARM, Job, end_descendants


def serve() -> None:
    # The answers keep the real standard output, so that a solver's printing cannot corrupt them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_die_with, args=(int(sys.argv[1]),), daemon=True).start()
    warm: set[tuple[bytes, bool]] = set()  # each method, and whether with cycles

    def send(message: Any) -> None:
        answers.write(cloudpickle.dumps(message))
        answers.flush()

    while requests.peek(1):
        job = pickle.load(requests)
        if job.folder not in sys.path:
            sys.path.append(job.folder)
        send(_answer(job, warm, send) | {"environment": environment()})
        sys.stdout.flush()


def _answer(job: Job, warm: set[tuple[bytes, bool]], send: Callable[[Any], None]) -> dict[str, Any]:
    try:
        solver = _fresh_solver(job)
    except (Exception, SystemExit) as error:
        return {"status": "not loaded", "message": str(error)}
    try:
        if job.is_timed:
            view = view_of(job.problem)
            if isinstance(solver, BuiltIn):
                solver.suited(view).compile()
            else:  # users' solvers often call ours
                compile_all(view.has_cycles)
            send(WARM)
            kind = job.method, view.has_cycles
            if job.warm_up and kind not in warm and _warm_up(_fresh_solver(job), job):
                warm.add(kind)
            gc.collect()
        send(STARTED)
        result = solver.solve(job.problem, job.time_limit)
        return _fields(result, job.problem) if job.is_timed else {"result": _portable(result)}
    except UnsupportedProblem as error:
        return {"status": "unsupported", "message": str(error)}
    except (Exception, SystemExit) as error:
        message = traceback.format_exception_only(error)[-1].strip()
        details = {
            "kind": type(error).__name__,
            "text": str(error),
            "crash": describe_crash(job.name, error),
        }
        if job.is_timed:  # a library that is missing now may be there next time
            details = {"fingerprint": ""} if isinstance(error, ImportError) else {}
            details["traceback"] = "".join(traceback.format_exception(error))
        return {"status": "error", "message": message} | details


def _fresh_solver(job: Job) -> BuiltIn | UsersSolver:
    """A copy for each solve, so that none depends on those before it."""
    solver = resolve(*pickle.loads(job.method))
    if isinstance(solver, UsersSolver):
        solver.name = job.name
    if isinstance(solver, UsersSolver) or job.seed is not None:
        solver.seed = job.seed
    return solver


def _warm_up(solver: Any, job: Job) -> bool:
    """Solve a tiny problem of the same kind, so that compiling and importing are not timed."""
    if isinstance(solver, BuiltIn):
        tiny = Problem(_tiny_network(job.problem), arrival_rate=0.1, max_length=4)
        if solver.supports(tiny):
            solver.solve(tiny)
        return True
    tiny = _tiny_like(job.problem)
    try:
        solver.solve(tiny, min(job.time_limit, 0.2))  # a heuristic may use all that it is given
    except UnsupportedProblem:
        return False
    except (Exception, SystemExit):
        pass  # if it matters, the real run will fail too and be recorded
    return True


def _tiny_network(problem: Problem) -> Network:
    return generate(6, "grid" if view_of(problem).has_cycles else "uniform")


def _tiny_like(problem: Problem) -> Problem:
    """A problem on a tiny network with the same kinds of length, ends and vertices to hold."""
    network, terminals = _tiny_network(problem), len(view_of(problem).vertex_rules.terminals)
    *pair, span = network.edges[0]
    length = span if terminals == 2 else 4
    rules: Any = {x: length for x in ("length", "max_length") if getattr(problem, x) is not None}
    rules |= {"through": None if problem.through is None else pair[0]}
    rules |= {"terminals": pair[:terminals], "stops": pair[:1] if problem.stops else []}
    return Problem(network, arrival_rate=0.1, ends=problem.ends, **rules)


def _portable(result: Result) -> Result:
    return dataclasses.replace(result, problem=None, stats=jsonable(result.stats))


def _fields(result: Result, problem: Problem) -> dict[str, Any]:
    build = float(result.stats.get("build_seconds", 0.0))
    return {
        "status": str(result.status),
        "objective": float(result.objective),
        "bound": max(0.0, float(result.bound)),
        "seconds": result.seconds,
        "build_seconds": build,
        "solve_seconds": result.seconds - build,
        "message": result.message,
        "path": jsonable(result.path and view_of(problem).defining_points(result.path)),
        "stats": jsonable(result.stats),
    }


def _die_with(pid: int) -> None:
    """A study that is killed must not leave a solver running."""
    try:
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.3)
    except psutil.NoSuchProcess:
        pass
    end_descendants(os.getpid())
    os._exit(1)


if __name__ == "__main__":
    serve()
