"""Running a search kernel in slices, so that the clock and Ctrl-C get their turn."""

from typing import Any, TypeVar

from sqc_opt._kernels import Kernel
from sqc_opt.solvers.clock import Clock

PLAIN_SLOWDOWN = 200
Returned = TypeVar("Returned")


def run_slice(
    advance: Kernel[..., Returned], arguments: tuple[Any, ...], work: int, clock: Clock
) -> Returned:
    """One call of a kernel whose last argument is the work that it may do."""
    # A time limit is meant for the compiled search, so plain Python may use only half of it.
    patience = (clock.remaining - clock.elapsed) / 2
    if not advance.runs_compiled((*arguments, work), patience):
        work = 1 + work // PLAIN_SLOWDOWN
    return advance(*arguments, work)
