"""HiGHS without Pyomo, for small LPs of our own."""

import contextlib
from collections.abc import Iterator

import highspy


def quiet_lp() -> highspy.Highs:
    lp = highspy.Highs()
    lp.silent()
    for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        lp.setOptionValue(option, 1e-10)
    lp.setOptionValue("presolve", "off")
    return lp


def is_solved(lp: highspy.Highs) -> bool:
    with own_highs_threads():
        lp.run()
    return bool(lp.getModelStatus() == highspy.HighsModelStatus.kOptimal)


@contextlib.contextmanager
def own_highs_threads() -> Iterator[None]:
    """HiGHS keeps its threads between solves, refuses another number of them, and waits for ever
    for those that a fork has lost. So each of our solves starts and ends without any.
    """
    highspy.Highs.resetGlobalScheduler(False)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
