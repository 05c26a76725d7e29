"""What a study's records add up to: disagreements, who solved what, and mean times."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence

from sqc_opt.io.writers import Cell
from sqc_opt.model.result import Status, relative_gap
from sqc_opt.study.definition import Study
from sqc_opt.study.records import Record
from sqc_opt.validation.comparison import PROVED, conflict, describe, is_less, is_proof

Table = tuple[list[str], list[list[Cell]], list[str]]


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    return shift * math.expm1(statistics.fmean(math.log1p(x / shift) for x in values))


class Analysis:
    def __init__(self, study: Study, records: Iterable[Record]) -> None:
        self.study, self.records = study, list(records)
        self.methods = [contender.name for contender in study.contenders]
        self.problems: dict[tuple[str, str], list[Record]] = defaultdict(list)
        for record in self.records:
            self.problems[record.instance, record.setting].append(record)
        self.disagreements: list[str] = []
        self._disputed: set[tuple[str, str]] = set()
        for (instance, setting), group in self.problems.items():
            for a, b in itertools.combinations(group, 2):
                if conflict(a, b):
                    self._disputed.add((instance, setting))
                    self.disagreements.append(
                        f"{instance}, {setting}: {a.method} gives {describe(a)}, "
                        f"but {b.method} gives {describe(b)}."
                    )

    def best(self, record: Record) -> float:
        """The least objective that any method reached on the record's problem."""
        return min(other.objective for other in self.problems[record.instance, record.setting])

    def solved(self, record: Record) -> bool:
        """In time, and either with a proof or with the answer that another method proved."""
        if record.seconds > self.study.time_limit or record.status not in (
            *PROVED,
            Status.FEASIBLE,
        ):
            return False
        group = self.problems[record.instance, record.setting]
        if is_less(self.best(record), record.objective):
            return False
        return any(map(is_proof, group))

    def charged_seconds(self, record: Record) -> float:
        """Its own time for a run that ended by itself, else the time limit."""
        ended = record.status in (*PROVED, Status.FEASIBLE)
        return min(record.seconds, self.study.time_limit) if ended else self.study.time_limit

    def attempts(self, method: str, vertices: int | None = None) -> list[Record]:
        return [
            record
            for record in self.records
            if record.method == method
            and record.status != "unsupported"
            and vertices in (None, record.vertices)
        ]

    def mean(self, seconds: Iterable[float]) -> float | None:
        values = list(seconds)
        return float(f"{shifted_geometric_mean(values, self.study.shift):.3g}") if values else None

    def summary(self) -> Table:
        header = ["method", "runs", "solved", "worse", "time-outs", "errors", "left out"]
        header += ["build (s)", "solve (s)", "total (s)", "worst gap (%)"]
        rows: list[list[Cell]] = []
        for method in self.methods:
            runs = self.attempts(method)
            ended = [r for r in runs if r.status in (*PROVED, Status.FEASIBLE)]
            gaps = [relative_gap(r.objective, self.best(r)) for r in ended]
            rows.append(
                [
                    method,
                    len(runs),
                    sum(map(self.solved, runs)),
                    sum(is_less(self.best(r), r.objective) for r in ended),
                    sum(
                        r.status in ("time_limit", "killed") or r.seconds > self.study.time_limit
                        for r in runs
                    ),
                    sum(r.status == "error" for r in runs),
                    len(self.problems) - len(runs),
                    self.mean(r.build_seconds for r in runs),
                    self.mean(max(0, self.charged_seconds(r) - r.build_seconds) for r in runs),
                    self.mean(map(self.charged_seconds, runs)),
                    round(100 * max(gaps), 2) if gaps else None,
                ]
            )
        return header, rows, self._notes()

    def by_size(self) -> Table:
        rows: list[list[Cell]] = [
            [
                size,
                *(
                    self.mean(map(self.charged_seconds, self.attempts(m, size)))
                    for m in self.methods
                ),
            ]
            for size in sorted({record.vertices for record in self.records})
        ]
        return ["vertices", *self.methods], rows, self._notes()

    def objectives(self) -> Table:
        """The proved optimum of each instance in each setting, as in the paper's Table 5."""
        instances, settings = (list(dict.fromkeys(key[i] for key in self.problems)) for i in (0, 1))
        rows: list[list[Cell]] = [
            [instance, *(self._optimum(instance, setting) for setting in settings)]
            for instance in instances
        ]
        note = "∞: every path overloads the queue. none: no path meets the rules. ?: not proved."
        return ["instance", *settings], rows, [*self._alarm(), note]

    def _optimum(self, instance: str, setting: str) -> Cell:
        group = self.problems[instance, setting]
        proofs = list(filter(is_proof, group))
        if (instance, setting) in self._disputed:
            return "DISAGREEMENT"
        if not proofs:
            return "?"
        return "none" if proofs[0].status == Status.INFEASIBLE else proofs[0].objective

    def runs(self) -> Table:
        header = [*Record._fields[:11], "seed", "disagreement"]
        rows = [
            [*r[:11], (r.recipe or {}).get("seed"), int((r.instance, r.setting) in self._disputed)]
            for r in self.records
        ]
        return header, rows, []

    def _alarm(self) -> list[str]:
        if not self._disputed:
            return []
        return [f"DISAGREEMENT between exact methods on {len(self._disputed)} of the problems."]

    def _notes(self) -> list[str]:
        return [
            *self._alarm(),
            f"Times are geometric means in seconds, shifted by {self.study.shift:g} s. A time-out "
            f"or an error counts as the time limit, {self.study.time_limit:g} s. Problems that a "
            "method does not cover are left out of its means.",
        ]
