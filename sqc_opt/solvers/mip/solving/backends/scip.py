"""One call of SCIP, through PySCIPOpt.

Pyomo's interface holds Python's lock while SCIP runs. Nothing could then read SCIP's log from the
pipe that it fills, nor handle Ctrl-C.
"""

import contextlib
import functools
import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyscipopt
from pyomo.common.tee import TeeStream, capture_output

from sqc_opt.solvers.background import awaited
from sqc_opt.solvers.mip.pyomo_internals import scip_expression
from sqc_opt.solvers.mip.solving.backends.interfaces import Answer, Call


def solve(call: Call) -> Answer:
    run = _Run(call)
    # SCIP's LP solver prints warnings even when SCIP is quiet.
    with capture_output(TeeStream(*call.log.streams), capture_fd=True):
        try:
            return awaited(_thread(os.getpid()), run.answer, run.ask_to_stop, call.clock)
        finally:
            if run.is_busy:  # the next call must not wait for it
                _thread.cache_clear()


@functools.cache
def _thread(process: int) -> ThreadPoolExecutor:
    """One for all calls: SCIP numbers the threads that it meets, and crashes after too many."""
    return ThreadPoolExecutor(1, f"SCIP of {process}")


class _Run:
    def __init__(self, call: Call) -> None:
        self._call, self._is_stopped = call, False
        self._solving: Any = None
        self._lock = threading.Lock()  # so that no stop reaches a model that is being freed

    @property
    def is_busy(self) -> bool:
        return self._solving is not None

    def ask_to_stop(self) -> None:
        self._is_stopped = True
        with self._lock, contextlib.suppress(Exception):  # SCIP refuses it in some stages
            self._solving.interruptSolve()

    def answer(self) -> Answer:
        scip = pyscipopt.Model()
        try:
            scip.hideOutput(not self._call.log.streams)
            variables = self._load(scip)
            scip.setParams({"misc/catchctrlc": False} | self._call.options())
            self._solving = scip
            scip.optimizeNogil()
            status, bound = scip.getStatus(), scip.getDualbound()
            if not scip.getNSols():
                return Answer(status, bound=bound)
            best: Any = scip.getBestSol()
            values = np.array([best[x] for x in variables])
            return Answer(status, values, scip.getSolObjVal(best), bound)
        finally:
            with self._lock:
                self._solving = None
            scip.freeProb()

    def _check(self) -> None:
        if self._is_stopped:
            raise TimeoutError

    def _load(self, scip: Any) -> list[Any]:
        form, variables = self._call.form, []
        for low, high, is_integer in zip(form.lower, form.upper, form.is_integer, strict=True):
            self._check()
            kind = ("B" if low >= 0 and high <= 1 else "I") if is_integer else "C"
            variables.append(scip.addVar(vtype=kind, lb=_finite(low), ub=_finite(high)))
        terms = form.terms(variables, scip_expression)
        for number, (entries, low, high) in enumerate(form.listed_rows()):
            self._check()
            body = pyscipopt.quicksum(c * terms[j] for c, j in entries)
            if number:
                scip.addCons(pyscipopt.ExprCons(body, _finite(low), _finite(high)))
            elif body.degree() > 1:  # SCIP's objective must be linear
                scip.addCons(body <= (epigraph := scip.addVar(lb=None)))
                scip.setObjective(epigraph + form.constant)
            else:
                scip.setObjective(body + form.constant)
        for level, columns, weights in form.ordered_sets:
            add = scip.addConsSOS1 if level == 1 else scip.addConsSOS2
            add([variables[j] for j in columns], weights=weights)
        return variables


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
