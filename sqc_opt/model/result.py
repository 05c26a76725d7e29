"""What a solver returns."""

from __future__ import annotations

import dataclasses
import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from sqc_opt._errors import InputError
from sqc_opt.formatting.cells import Cell, printable
from sqc_opt.formatting.table import Table
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.path import Path, brief
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.route import PathLike, locate, to_path
from sqc_opt.model.tolerances import OPTIMALITY_GAP


class Status(enum.StrEnum):
    """How a solve ended. Each member equals its name in lower case.

    `optimal`: a path within a proved relative gap of 1e-6. `feasible`: a path, but no such proof.
    `time_limit`: stopped early, with the best path found, if any. `infeasible`: no path meets the
    rules. `unstable`: some do, and each overloads the queue.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"
    UNSTABLE = "unstable"


class FrozenDict(dict[Any, Any]):
    """A read-only dict. Unlike a mapping proxy, it pickles, deep-copies and dumps to JSON."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping is read-only")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    status
        See `Status`.
    path, metrics
        The best path and its figures by `evaluate`, or None.
    objective, bound, gap
        F of the path (∞ without one), the proved lower bound on F, and (F − bound) / F.
    method, seconds
        Who solved it, and the wall-clock time.
    stats
        The method's own counts, and its time by phase under keys that end in `_seconds`.
        `compiled` is False if over a fifth of the time went to kernels that ran as plain Python.
    message
        An explanation of anything but an ordinary optimum.
    problem
        The problem that was solved.
    """

    status: Status
    path: Path | None = None
    metrics: Metrics | None = None
    objective: float = math.inf
    bound: float = 0.0
    method: str = ""
    seconds: float = 0.0
    stats: Mapping[str, Any] = field(default_factory=dict, hash=False)
    message: str = ""
    problem: Problem | None = None
    gap: float = field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.status, Status) and self.status not in list(Status):
            raise InputError(f"status is {self.status!r}; choose one of {', '.join(Status)}")
        vars(self).update(
            status=Status(self.status),
            stats=FrozenDict(self.stats),
            gap=relative_gap(self.objective, self.bound),
        )

    @classmethod
    def from_path(
        cls,
        problem: Problem,
        path: PathLike,
        *,
        bound: float = 0.0,
        stats: Mapping[str, Any] | None = None,
    ) -> Result:
        """The result of a solver of your own: `optimal` if `bound` proves it, else `feasible`.

        `stats` are its own counts. A study gives each number among them a column.
        """
        if not isinstance(stats, Mapping | None):
            raise InputError(f"stats is {stats!r}; give a mapping such as {{'moves': 7}}")
        route = locate(problem.network, path)
        metrics = measure(view_of(problem), route)
        if is_refuted(bound, metrics.objective):
            raise InputError(
                f"{bound:.10g} is no lower bound: the path costs {metrics.objective:.10g}"
            )
        proved = relative_gap(metrics.objective, bound) <= OPTIMALITY_GAP and bound > 0
        status = Status.OPTIMAL if proved else Status.FEASIBLE
        found = to_path(problem.network, route)
        return cls(
            status, found, metrics, metrics.objective, bound, stats=stats or {}, problem=problem
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields but `problem`, ready for strict JSON: ∞ becomes None."""
        names = [x.name for x in dataclasses.fields(self) if x.name != "problem"]
        return {name: jsonable(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        return (
            f"Result(status='{self.status}', objective={self.objective:.8g}, "
            f"path={self.path and brief(self.path)}, method={self.method!r})"
        )

    def __str__(self) -> str:
        lines = [f"{self.status} by {self.method or 'an unnamed method'} in {timing(self)}"]
        if self.path is not None:
            lines += [f"{'path':<22}{path_text(self.problem, self.path)}", str(self.metrics)]
        return printable("\n".join([*lines, self.message] if self.message else lines))

    def _repr_html_(self) -> str:
        facts: dict[str, Cell] = {"status": str(self.status), "method": self.method}
        if self.metrics is not None:
            facts |= {
                "path": path_text(self.problem, self.path),
                **dataclasses.asdict(self.metrics),
            }
        return Table.of_facts(
            facts | {"bound": self.bound, "time": timing(self)}, self.message
        ).html()


def path_text(problem: Problem | None, path: Path | None) -> str:
    """The path for a report. Only on a tree is a long one shortened, since its ends name it."""
    return view_of(problem).path_text(path) if path and problem else str(path)


def timing(result: Result, seconds: str = "{:.3g} s") -> str:
    """A result's time, marked if it must not be taken for the method's speed."""
    mark = " (uncompiled)" if result.stats.get("compiled") is False else ""
    return seconds.format(result.seconds) + mark


def is_refuted(bound: float, objective: float) -> bool:
    """Whether a path with this objective shows that the lower bound is false."""
    return bound > objective * (1 + OPTIMALITY_GAP)


def relative_gap(objective: float, bound: float) -> float:
    if bound >= objective:
        return 0.0
    return (objective - bound) / objective if 0 < objective < math.inf else math.inf


def excess(objective: float, best: float) -> float | None:
    """(F − best F) / best F, or None where no path has a finite objective."""
    if best == math.inf:
        return None
    return 0.0 if objective <= best else (objective - best) / best if best > 0 else math.inf


def jsonable(value: Any) -> Any:
    """`value` in the types of strict JSON. Labels of other types become their text."""
    if isinstance(value, enum.Enum):
        return jsonable(value.value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Result):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return jsonable(value.tolist()) if hasattr(value, "tolist") else str(value)
