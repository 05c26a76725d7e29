"""One time limit for a whole solve, and the time that each of its phases took."""

import math

from sqc_opt import _kernels
from sqc_opt.model import checks

# A long search begins with up to half a second of plain Python, which says nothing of its speed.
MATERIAL_SHARE = 0.2


class Clock:
    """It stands still while a kernel is compiled or loaded: that is no part of a solve."""

    def __init__(self, time_limit: float | None, own_limit: float | None = None) -> None:
        """A method's own limit holds where the user gives none."""
        self.is_own_limit = time_limit is None and own_limit is not None
        self._limit = checked_time_limit(own_limit if time_limit is None else time_limit)
        self._started = self._lap_started = _kernels.now()
        self._plain_seconds = _kernels.plain_seconds()
        self.phases: dict[str, float] = {}

    @property
    def elapsed(self) -> float:
        return _kernels.now() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self._limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def check(self) -> None:
        """Raise a `TimeoutError` if the time has run out."""
        if self.expired:
            raise TimeoutError

    @property
    def is_compiled(self) -> bool:
        """Whether kernels that ran as plain Python took no material share of this time."""
        return _kernels.plain_seconds() - self._plain_seconds <= MATERIAL_SHARE * self.elapsed

    def lap(self, phase: str) -> None:
        """Book the time since the last lap to `phase`."""
        now, key = _kernels.now(), f"{phase}_seconds"
        self.phases[key] = self.phases.get(key, 0.0) + now - self._lap_started
        self._lap_started = now


def checked_time_limit(time_limit: float | None) -> float:
    if time_limit is None or time_limit == math.inf:
        return math.inf
    return checks.number("time_limit", time_limit)
