"""What a study's records add up to: disagreements, who solved what, excess and mean times."""

import functools
import itertools
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sqc_opt.formatting.cells import Caveat, Seconds
from sqc_opt.formatting.symbols import MEANINGS
from sqc_opt.model.caveats import spanning_tree_warning
from sqc_opt.model.checks import listing
from sqc_opt.model.result import Status, excess, relative_gap
from sqc_opt.model.tolerances import OPTIMALITY_GAP
from sqc_opt.solvers.registry import EXACT_METHODS
from sqc_opt.study.plan import Plan
from sqc_opt.study.storage.records import Record
from sqc_opt.validation.comparison import PROVED, conflict, describe, is_less, is_proof

ENDED = (*PROVED, Status.FEASIBLE)
DISPUTED, UNKNOWN = "DISAGREEMENT", "unknown"
EXCESS_NOTE = "Excess is (F − best F) / best F, with the best F of any run on that problem."


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float:
    return shift * math.expm1(statistics.fmean(math.log1p(x / shift) for x in values))


def count_problems(records: Iterable[Record]) -> int:
    return len({x.key[:2] for x in records})


def _is_closed(objective: float, bound: float) -> bool:
    return relative_gap(objective, bound) <= OPTIMALITY_GAP


class Known(NamedTuple):
    """What a study has established about a problem, in the terms of a Result."""

    status: str  # a Status, DISPUTED, or UNKNOWN with neither a path nor a proof
    objective: float  # the best known F
    bound: float | None  # None if nothing is proved

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.objective == math.inf:
            return None
        return relative_gap(self.objective, self.bound)


class Analysis:
    def __init__(self, plan: Plan, records: Iterable[Record]) -> None:
        self.plan, self.records = plan, list(records)
        self.methods = [contender.name for contender in plan.contenders]
        self.problems: dict[tuple[str, str], list[Record]] = defaultdict(list)
        for record in self.records:
            self.problems[record.instance, record.setting].append(record)
        self._best = {key: min(x.objective for x in group) for key, group in self.problems.items()}
        self._exact = {x.name for x in plan.contenders if x.method in EXACT_METHODS}
        self._users = {x.name for x in plan.contenders if x.home}
        self.disputed: set[tuple[str, str]] = set()
        sentences = []
        for (instance, setting), group in self.problems.items():
            for a, b in itertools.combinations(group, 2):
                if conflict(a, b):
                    self.disputed.add((instance, setting))
                    sentences.append(
                        f"{instance}, {setting}: {a.method} gives {describe(a)}, "
                        f"but {b.method} gives {describe(b)}."
                    )
        self.disagreements = list(dict.fromkeys(sentences))
        self.proved = {
            x.key[:2]
            for x in self.records
            if (x.bound or is_proof(x)) and _is_closed(self.best(x), self.unrefuted_bound(x))
        }

    def unrefuted_bound(self, record: Record) -> float:
        """The run's lower bound, or 0 if the path of some run beats it."""
        return 0.0 if is_less(self.best(record), record.bound) else record.bound

    def known(self, key: tuple[str, str]) -> Known:
        """From the best path and the best bound of any run, unless two runs conflict."""
        best = self._best[key]
        if key in self.disputed:
            return Known(DISPUTED, best, None)
        bounding = (x for x in self.problems[key] if self.gives_bounds(x.method))
        answers = (x for x in bounding if x.status in list(Status))
        strongest = max(answers, key=lambda x: x.bound, default=None)
        if strongest is None:
            return Known(Status.FEASIBLE if best < math.inf else UNKNOWN, best, None)
        if best == math.inf:
            status = strongest.status if strongest.bound == math.inf else UNKNOWN
        else:
            status = Status.OPTIMAL if _is_closed(best, strongest.bound) else Status.FEASIBLE
        return Known(status, best, min(best, strongest.bound))

    def gives_bounds(self, method: str) -> bool:
        """Whether it is one of our exact methods, or a user's method with bounds."""
        return method in self._exact or self.claims_bounds(method)

    def claims_bounds(self, method: str) -> bool:
        """Whether it is a user's method that gives bounds, which nothing can check."""
        return method in self._users and method in self._with_bounds

    @functools.cached_property
    def _with_bounds(self) -> set[str]:
        return {x.method for x in self.records if x.bound}

    def best(self, record: Record) -> float:
        """The least objective that any method reached on the record's problem."""
        return self._best[record.key[:2]]

    def is_worse(self, record: Record) -> bool:
        return is_less(self.best(record), record.objective)

    def excess(self, record: Record) -> float | None:
        """None for a run that was left out, and where no run found a stable path."""
        is_left_out = record.status == "unsupported"
        return None if is_left_out else excess(record.objective, self.best(record))

    def has_ended(self, record: Record) -> bool:
        """Whether it answered as it should. A heuristic may use all its time, and a little more."""
        is_heuristic = record.method not in self._exact and not (
            record.method in self._users and record.bound
        )
        if is_heuristic and record.objective < math.inf:
            return True
        return record.status in ENDED and record.seconds <= self.plan.time_limit

    def is_time_out(self, record: Record) -> bool:
        return record.status not in ("unsupported", "error") and not self.has_ended(record)

    def solved(self, record: Record) -> bool:
        """Either with a proof, or with the answer that another method proved."""
        return (
            self.has_ended(record) and not self.is_worse(record) and record.key[:2] in self.proved
        )

    def charged_seconds(self, record: Record) -> float:
        return record.seconds if self.has_ended(record) else self.plan.time_limit

    def attempts(self, method: str, among: Iterable[Record] | None = None) -> list[Record]:
        records = self.records if among is None else among
        return [x for x in records if x.method == method and x.status != "unsupported"]

    def common(
        self, records: Sequence[Record], counts: Callable[[Record], bool] | None = None
    ) -> list[Record]:
        """Those that count, on the problems on which one does of each method that has any.

        By default a run counts unless it was left out. Means over these can be compared.
        """
        counted = list(filter(counts or (lambda x: x.status != "unsupported"), records))
        methods = defaultdict(set)
        for record in counted:
            methods[record.key[:2]].add(record.method)
        everyone = {record.method for record in counted}
        return [x for x in counted if methods[x.key[:2]] == everyone]

    def mean(self, seconds: Iterable[float]) -> float | None:
        values = list(seconds)
        return Seconds(f"{shifted_geometric_mean(values, self.plan.shift):.3g}") if values else None

    def alarm(self) -> list[str]:
        text = f"DISAGREEMENT between exact methods on {len(self.disputed)} of the problems."
        return [*([text] if self.disputed else []), *self.caveats()]

    def caveats(self) -> list[str]:
        names = [x.name for x in self.plan.instances if spanning_tree_warning(x.network)]
        text = f"These were solved on their minimum spanning trees only: {listing(names)}."
        return [Caveat(text)] if names else []

    def claims(self) -> list[str]:
        """A note on the bounds of users' methods, if there are any."""
        names = [x for x in self.methods if self.claims_bounds(x)]
        use = "They count as proofs here unless a path refutes them."
        return [f"The bounds of {listing(names)} are unchecked claims. {use}"] if names else []

    def lateness(self) -> list[str]:
        """A run is ended only a little after the limit, so it can overrun and still answer."""
        limit = self.plan.time_limit
        late = Counter(
            x.method for x in self.records if x.objective < math.inf and x.seconds > limit + 0.1
        )
        counts = ", ".join(f"{count} of {method}" for method, count in late.items())
        note = f"These figures include runs that answered after the limit: {counts}."
        return [note] if late else []

    def meanings(self) -> list[str]:
        """What the symbols in the settings' names mean."""
        settings = self.plan.settings
        return [text for key, text in MEANINGS.items() if any(key in x.keywords for x in settings)]

    def time_note(self) -> str:
        return (
            f"Times are geometric means in seconds, shifted by {self.plan.shift:g} s. A time-out "
            f"or an error counts as the time limit, {self.plan.time_limit:g} s."
        )
