"""A user's solver in a process of its own, which is ended if it overruns the time limit."""

import dataclasses
import os

from sqc_opt._errors import InputError, SolverError, UnsupportedProblem
from sqc_opt.model.problem import Problem
from sqc_opt.model.result import Result, Status
from sqc_opt.solvers.clock import checked_time_limit
from sqc_opt.solvers.user_defined import BrokenRule, Crash, UsersSolver
from sqc_opt.study.running.supervisor import Job, Supervisor, packed

_PASSED_ON = {kind.__name__: kind for kind in (BrokenRule, SolverError)}


class Isolated(UsersSolver):
    def __init__(self, solver: UsersSolver, time_limit: float) -> None:
        checked_time_limit(time_limit)
        vars(self).update(vars(solver))
        self._time_limit, self._supervisor = time_limit, Supervisor()
        self._method = packed(self.name, self.source, None, self.parameters)

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        limit = self._time_limit
        job = Job(problem, self.name, self._method, "", self.seed, limit, os.getcwd(), False)
        answer = self._supervisor.run(job)
        if "result" in answer:
            return dataclasses.replace(answer["result"], problem=problem)
        status, message = answer["status"], answer["message"]
        if status == "killed":
            return Result(
                Status.TIME_LIMIT,
                method=self.name,
                seconds=answer["seconds"],
                stats={"killed": True},
                message=f"{self.name} overran the time limit of {limit:g} s, and was {message}.",
                problem=problem,
            )
        if status != "error":
            raise (UnsupportedProblem if status == "unsupported" else InputError)(message)
        if answer.get("kind") in _PASSED_ON:
            raise _PASSED_ON[answer["kind"]](answer["text"])
        raise Crash(answer.get("crash", f"{self.name} crashed: {message}."))

    def close(self) -> None:
        self._supervisor.stop()
