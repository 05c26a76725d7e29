"""Running a solver's library in another thread, so that Ctrl-C and the time limit hold.

Python handles a signal only between its own instructions, and a solver has long phases in which it
looks neither at its clock nor at a request to stop.
"""

from collections.abc import Callable
from concurrent.futures import Executor, wait
from typing import TypeVar

from sqc_opt.solvers.clock import Clock

Returned = TypeVar("Returned")

# In seconds: between two looks at the clock, and for a solver to stop once it has been asked to.
POLL, PATIENCE = 0.1, 0.8


def awaited(
    thread: Executor, solve: Callable[[], Returned], ask_to_stop: Callable[[], None], clock: Clock
) -> Returned:
    """What `solve` returns, or a `TimeoutError` if it is still at work well after the limit.

    It is then left to end by itself, which does no harm, as it works on a copy of the model.
    """
    task, is_out_of_time = None, False
    try:
        task = thread.submit(solve)
        while not wait([task], POLL).done and not clock.expired:
            pass
        is_out_of_time = True
    finally:
        # After a long search, its best solution is worth a longer wait.
        patience = max(PATIENCE, 0.1 * clock.elapsed * is_out_of_time)
        for _ in range(round(patience / POLL)):
            if task is None or not task.done():
                ask_to_stop()  # again and again, since a solver that is only starting forgets it
                wait([task] if task else [], POLL)
    return task.result(timeout=0)
