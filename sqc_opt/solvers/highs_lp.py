"""Running HiGHS, also on LPs of our own. Those propose values or prices, and prove nothing."""

from concurrent.futures import ThreadPoolExecutor

import highspy

from sqc_opt.solvers.background import awaited
from sqc_opt.solvers.clock import Clock

# An LP with no more entries is solved in a moment, and needs no thread of its own.
FEW_ENTRIES = 5_000


def quiet_lp(tolerance: float = 1e-10) -> highspy.Highs:
    lp = highspy.Highs()
    lp.silent()
    for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        lp.setOptionValue(option, tolerance)
    lp.setOptionValue("presolve", "off")
    lp.setOptionValue("small_matrix_value", 1e-12)
    return lp


def is_solved(lp: highspy.Highs, clock: Clock) -> bool:
    if lp.getNumNz() <= FEW_ENTRIES:
        _run_here(lp)
    else:
        run(lp, clock, may_finish=True)
    return bool(lp.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def run(highs: highspy.Highs, clock: Clock, may_finish: bool = False) -> None:
    """Solve its model, or raise a `TimeoutError`. With `may_finish` it gets a moment's grace."""

    def ask_to_stop() -> None:
        if not (may_finish and clock.expired):
            highs.cancelSolve()

    highs.HandleUserInterrupt = True
    thread = ThreadPoolExecutor(1, "HiGHS")
    try:
        awaited(thread, lambda: _run_here(highs), ask_to_stop, clock)
    except TimeoutError:
        highs.cancelSolve()
        raise
    finally:
        thread.shutdown(wait=False)


def _run_here(highs: highspy.Highs) -> None:
    """HiGHS keeps its threads between solves, refuses another number of them, and waits for ever
    for those that a fork has lost. So each of our solves starts and ends without any.
    """
    highspy.Highs.resetGlobalScheduler(False)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
