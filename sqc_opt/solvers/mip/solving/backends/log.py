"""Where `tee` and `logfile` send the progress of a solve."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple


class Log(NamedTuple):
    streams: Sequence[Any] = ()
    sign: int = 1  # −1 if the model maximises

    def write(self, text: str) -> None:
        for stream in self.streams:
            stream.write(text)
            stream.flush()

    def progress(self, step: str, bound: float, objective: float) -> None:
        gap, bound, objective = math.inf, float(bound), float(objective)
        if math.isfinite(objective - bound) and (objective or not bound):
            gap = max(0.0, objective - bound) / (abs(objective) or 1)
        figures = f"bound {self.sign * bound:.10g}, incumbent {self.sign * objective:.10g}"
        self.write(f"sqc: {step}: {figures}, gap {100 * gap:.3g}%\n")
