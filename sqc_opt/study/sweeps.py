"""`sweep`: the optimum for each value of one or two settings, as in the paper's Table 4."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sqc_opt._errors import InputError
from sqc_opt._files import FilePath
from sqc_opt.formatting.cells import Cell, printable, spelled, symbolic
from sqc_opt.formatting.symbols import MEANINGS, SYMBOLS, as_symbol
from sqc_opt.formatting.table import Table
from sqc_opt.model import checks
from sqc_opt.model.caveats import spanning_tree_warning
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, problem_with, taken_apart
from sqc_opt.model.result import FrozenDict, Result, Status, jsonable
from sqc_opt.model.settings import VERTEX_LISTS, is_one_vertex_list, reusable
from sqc_opt.present import figures
from sqc_opt.solvers.entry import solve
from sqc_opt.solvers.registry import MethodLike
from sqc_opt.study.reports import sweep_chart
from sqc_opt.study.reports.bounds import optimum
from sqc_opt.validation.comparison import is_proof

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTES = {
    Status.UNSTABLE: "∞: every path that meets the rules overloads the queue.",
    Status.INFEASIBLE: "none: no path meets the rules.",
}
_UNPROVED = "?: not proved optimal."
_MIXED_ENDS = (
    "A free length has vertex ends here, and a given length anchored ones, which can do better. "
    "Set ends to compare them on equal terms."
)
_METRICS = ("length", "access_time", "queue_delay", "utilization")


@dataclass(frozen=True)
class Sweep:
    """The outcome of `sweep`.

    `varied` has the values of each setting that varies, and `results[i][j]` is for value i of the
    first and value j of the second. With one setting, j is 0. `arrival_rates` and `lengths` are
    the values of those two settings, and empty if they do not vary.
    """

    arrival_rates: tuple[float, ...]
    lengths: tuple[float, ...]
    results: tuple[tuple[Result, ...], ...]
    varied: Mapping[str, tuple[Any, ...]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        papers = {"arrival_rate": self.arrival_rates, "length": self.lengths}
        vars(self)["varied"] = FrozenDict(self.varied or papers)

    def save(self, file: FilePath) -> None:
        """Write the table as .csv, .md or .tex."""
        self._table().save(file)

    def plot(self, file: FilePath | None = None) -> Figure:
        """Draw the optimum by the first setting, and the trade-off between access and waiting."""
        return figures.drawn(
            lambda x: sweep_chart.draw(x, self.varied, self.results), (10, 4), file
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for strict JSON."""
        return dict(jsonable(self))

    def to_pandas(self) -> Any:
        """A data frame with a row for each solve. The path's own length is `path_length`."""
        cells = zip(
            itertools.product(*self.varied.values()), itertools.chain(*self.results), strict=True
        )
        rows = [
            [
                *values,
                str(x.status),
                x.objective,
                x.bound,
                *(getattr(x.metrics, k, None) for k in _METRICS),
                x.seconds,
                x.path,
            ]
            for values, x in cells
        ]
        columns = ["status", "objective", "bound", "path_length", *_METRICS[1:], "seconds", "path"]
        return Table([*self.varied, *columns], rows, self._table().notes).frame()

    def __str__(self) -> str:
        return printable(spelled(self._table().markdown()))

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        (first, values), *second = self.varied.items()
        corner = " by ".join(
            ["λ" if first == "arrival_rate" else first, *(key for key, _ in second)]
        )
        header: list[str] = [
            symbolic(corner, f"${SYMBOLS[first]}$") if first in SYMBOLS else corner
        ]
        rows = [
            [x if isinstance(x, float) else sweep_chart.written(x), *map(_cell, row)]
            for x, row in zip(values, self.results, strict=True)
        ]
        for key, across in second:
            for x in across:
                text = sweep_chart.written(x)
                header.append(symbolic(text, as_symbol(key, text if key in VERTEX_LISTS else x)))
        if not second:
            own_length = "path length" if first == "length" else "length"
            header += ["objective", own_length, *_METRICS[1:], "path"]
            for row, (x,) in zip(rows, self.results, strict=True):
                row += [*(getattr(x.metrics, key, None) for key in _METRICS), str(x.path or "")]
        results = [result for row in self.results for result in row]
        notes = [_NOTES.get(x.status, "") if is_proof(x) else _UNPROVED for x in results]
        notes += [MEANINGS.get(key, "") for key in self.varied]
        if sweep_chart.has_mixed_ends(self.varied, results):
            notes.append(_MIXED_ENDS)
        notes += [spanning_tree_warning(x.problem.network) for x in results[:1] if x.problem]
        return Table(header, rows, list(dict.fromkeys(filter(None, notes))))


def _cell(result: Result) -> Cell:
    return optimum(result.status if is_proof(result) else Status.FEASIBLE, result.objective)


def sweep(
    tree: Network | Problem,
    arrival_rates: Iterable[float] | None = None,
    lengths: Iterable[float | None] | None = None,
    *,
    method: MethodLike = "bnb",
    time_limit: float | None = None,
    solver: str | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    **settings: Any,
) -> Sweep:
    """Solve for every value of one setting, or every pair of values of two.

    `vary` maps keywords of `Problem.replace` to their values, and `arrival_rates` and `lengths` are
    short for two of them. A length of None is free. `settings` are held fixed, except that a list
    of numbers varies too. A list of `terminals`, `stops` or `avoid` is one value, and a list of
    such lists varies. Given a problem in place of a network, its other settings are kept. With
    `lengths`, its vertex ends are kept only if it has a `length`.

    >>> import sqc_opt as sqc
    >>> table = sqc.sweep(sqc.example("example1"), [0.1, 0.9], [2, 6])
    >>> [str(result.status) for result in table.results[1]]
    ['optimal', 'unstable']
    >>> len(sqc.sweep(sqc.example("example1"), beta=[0, 0.5, 1]).results)
    3
    """
    varied = _varied(arrival_rates, lengths, vary, settings)
    fixed = reusable({key: x for key, x in settings.items() if key not in varied})
    network, stored = taken_apart(tree)
    if lengths is not None and stored.get("ends") == "vertex" and stored["length"] is None:
        stored["ends"] = None
    if varied.keys() & {"length", "length_share"}:
        stored["max_length"] = None
    # All are made first, so that a bad value is reported before any solve.
    problems = [
        problem_with(network, stored, fixed | dict(zip(varied, values, strict=True)))
        for values in itertools.product(*varied.values())
    ]
    found = [solve(problem, method, time_limit, solver=solver) for problem in problems]
    width = len(found) // len(next(iter(varied.values())))
    rows = tuple(tuple(found[i : i + width]) for i in range(0, len(found), width))
    return Sweep(varied.get("arrival_rate", ()), varied.get("length", ()), rows, varied)


def _varied(rates: Any, lengths: Any, vary: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError("vary maps a setting to its values, as in {'beta': [0.1, 0.5]}")
    short = {k: x for k, x in (("arrival_rate", rates), ("length", lengths)) if x is not None}
    lists = {
        key: x
        for key, x in settings.items()
        if isinstance(x, Iterable) and not isinstance(x, str)
        if key != "through" and not is_one_vertex_list(key, x)
    }
    varied: dict[str, Any] = {}
    for key, values in (*short.items(), *(vary or {}).items(), *lists.items()):
        if key in varied or key in settings.keys() - lists.keys():
            raise InputError(f"the sweep varies {key} itself; give it only once")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the values of {key} must be a list")
        varied[key] = tuple(
            checks.number(key, x) if key in SYMBOLS and x is not None else x for x in values
        )
        if not varied[key]:
            raise InputError(f"a sweep needs at least one value of {key}")
    if not 1 <= len(varied) <= 2:
        raise InputError(f"a sweep varies one or two settings, and {len(varied)} are given")
    return varied
