"""Check a certificate for the stochastic queue core of a network, in exact arithmetic.

    python -I -S check.py certificate.json [--anyway]

It exits with 0 if the claim holds, 1 if it does not, and 2 if the file is no certificate. A search
of over an hour begins only with --anyway, and else it exits with 3. It needs only the standard
library, and takes each number of the file as the fraction that it is.

The model. Vertex i has the share w_i of the demand and the service time G_i. Its station p(i) is
the nearest vertex of the simple path P, and stations that tie share its demand evenly. The server
stays on P, so d(p(j), p(i)) is measured along P. A customer's route may begin at a zone, but passes
through none, and P holds none. With the speed v and the arrival rate λ:

    T1 = Σ w_i d(i, P) / v     t_i = Σ w_j d(p(j), p(i)) / v     T2 = Σ w_i t_i     G = Σ w_i G_i
    S2 = Σ w_i (t_i + G_i)², or in full Σ w_i w_j (d(p(i), p(j)) / v + G_j)², plus c² Σ w_i G_i²
    ρ = λ (T2 + G)     Q = λ S2 / (2 (1 − ρ))     F = α1 |P| + α2 (β (Q + T2) + G + (1 − β) T1)

The proof is `allowed_paths`. Each comment that begins with "Skip" says why a path is left out.
"""

import collections
import functools
import heapq
import json
import math
import random
import sys
import time
from collections.abc import Iterator
from fractions import Fraction
from operator import mul
from typing import Any

GAP = Fraction(1, 10**6)  # an optimal path is within this share of the bound
SLACK = 1 + Fraction(1, 10**9)  # a path may exceed max_length or a cap by this factor
TIE = SLACK + Fraction(37, 10**15)  # a little more, as the float 1e-9 is above 10⁻⁹ and is to tie
FULL_LOAD = 1 - Fraction(1, 10**12)  # above this, Q is infinite
HOUR, YEAR = 3600, 365 * 86400

NUMBERS = {"alpha1": 0, "alpha2": 1, "beta": 0.1, "speed": 1, "service_cv": 0}
OPTIONAL = ("arrival_rate", "service", "max_length", "max_wait", "max_utilization")
DEFAULTS: dict[str, Any] = NUMBERS | dict.fromkeys((*OPTIONAL, "length", "through"))
DEFAULTS |= {"second_moment": "paper", "ends": "vertex", "avoid": [], "terminals": [], "stops": []}
LISTS = ("vertices", "u", "v", "length", "rate", "service")
UNUSED = ("format", "version", "coordinates", "spanning_tree", "geographic")

Path = tuple[tuple[int, ...], tuple[int, ...]]  # its vertices, and how far along it each lies
# By customer: d(i, P), and its stations, each as its index in the path and its distance.
Nearest = tuple[list[int], list[list[tuple[int, int]]]]


class NoCertificate(Exception):
    pass


class TooLong(Exception):
    """A search that was not begun, with its estimated seconds."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise NoCertificate(fault)


def exact(value: Any, name: str) -> Fraction:
    is_number = type(value) in (int, float) and 0 <= value < 1e200
    require(is_number, f"{name} has {value!a:.40}, which is no number from 0 up")
    return Fraction(value)


def whole(*lists: list[Fraction]) -> tuple[Any, ...]:
    """The common denominator of some lists of fractions, and then each list's numerators."""
    unit = math.lcm(*(x.denominator for some in lists for x in some))
    return unit, *([x.numerator * (unit // x.denominator) for x in some] for some in lists)


class Problem:
    """A problem in whole numbers: lengths and times in ticks, and shares as parts of `total`."""

    def __init__(self, data: dict[str, Any]) -> None:
        given, n = DEFAULTS | data["settings"], len(data["vertices"])
        unknown = (given.keys() - DEFAULTS.keys()) | (
            data.keys() - {"settings", "zones", *LISTS, *UNUSED}
        )
        require(not unknown, f"its problem has the unknown entries {sorted(unknown)!a}")
        require((given["length"], given["ends"]) == (None, "vertex"), "its rules need a tree")
        require(given["second_moment"] in ("paper", "full"), "its second_moment is unknown")
        self.is_full = given["second_moment"] == "full"
        alpha1, alpha2, beta, speed, cv = (exact(given[x], x) for x in NUMBERS)
        some = {x: exact(given[x], x) for x in OPTIONAL if given[x] is not None}
        data = data | {"rate": [1] * n} if data["rate"] is None and "arrival_rate" in some else data
        lengths, rates, services = ([exact(x, key) for x in data[key]] for key in LISTS[3:])
        rate = some.get("arrival_rate", sum(rates))
        require(speed and rate and any(rates), "its speed or its demand is 0")
        require(beta <= 1, "its beta is above 1")

        self.number = {json.dumps(label): i for i, label in enumerate(data["vertices"])}
        require(len(self.number) == n == len(rates) == len(services), "its vertices' lists differ")
        require(len(data["u"]) == len(data["v"]) == len(lengths), "its edges' lists differ")
        through = [] if given["through"] is None else [given["through"]]
        self.terminals, self.avoided = self.find(given["terminals"]), {*self.find(given["avoid"])}
        self.zones = {*data.get("zones", [])}
        require(all(type(v) is int and 0 <= v < n for v in self.zones), "its zones are no indices")
        self.avoided |= self.zones
        self.required = {*self.terminals, *self.find(given["stops"]), *self.find(through)}
        require(len(self.terminals) == len({*self.terminals}) <= 2, "its terminals are no two ends")

        self.customers = [i for i in range(n) if rates[i]]
        _, self.weight = whole([rates[i] for i in self.customers])
        times = [speed * some.get("service", services[i]) for i in self.customers]
        unit, gaps, means, deviations = whole(lengths, times, [cv * x for x in times])
        self.total, self.work = sum(self.weight), list(map(mul, self.weight, means))
        self.service = sum(self.work)  # G · total
        squares = (g * g + s * s for g, s in zip(means, deviations, strict=True))
        self.square = sum(map(mul, self.weight, squares))  # (1 + c²) Σ w_i G_i² · total
        second = speed * unit  # the ticks in a unit of time
        self.rate = rate / second
        units = {"max_length": unit, "max_wait": second, "max_utilization": 1}
        self.most = {x: some[x] * SLACK * units[x] for x in units if x in some}
        self.longest = math.floor(self.most["max_length"]) if "max_length" in some else sum(gaps)
        coin, prices = whole([alpha1 * speed, alpha2, alpha2 * (1 - beta), alpha2 * beta])
        *self.prices, self.server_price = prices  # of |P|, G and T1, and of Q + T2
        self.scale = coin * second * self.total  # every cost below is F times this

        self.edges: list[dict[int, int]] = [{} for _ in range(n)]
        for a, b, x in zip(data["u"], data["v"], gaps, strict=True):
            require(all(type(v) is int and 0 <= v < n for v in (a, b)), "an edge has no vertex")
            self.edges[a][b] = self.edges[b][a] = min(x, self.edges[a].get(b, x))
        require(len(self.distances(min({*range(n)} - self.zones))) == n, "it is in parts")
        self.away = {v: self.distances(v) for v in self.required if "max_length" in some}
        self.to_station = functools.lru_cache(12_000_000 // n + 1)(self.customers_distances)

    def find(self, labels: Any) -> list[int]:
        require(type(labels) in (list, tuple), f"{labels!a:.40} is no list of vertices")
        for text in map(json.dumps, labels):
            require(text in self.number, f"{text:.40} is no vertex")
        return [self.number[json.dumps(label)] for label in labels]

    def distances(self, start: int) -> dict[int, int]:
        """The length of the shortest route between `start` and each vertex, by Dijkstra."""
        found, heap = dict[int, int](), [(0, start)]
        while heap:
            length, a = heapq.heappop(heap)
            if a not in found:
                found[a] = length
                if a in self.zones and a != start:
                    continue  # no route passes through a zone
                for b in self.edges[a].keys() - found.keys():
                    heapq.heappush(heap, (length + self.edges[a][b], b))
        return found

    def customers_distances(self, station: int) -> list[int]:
        """The length of each customer's shortest route to a station, past avoided vertices too."""
        return list(map(self.distances(station).__getitem__, self.customers))


def longer(p: Problem, held: tuple[int, ...] = (), at: tuple[int, ...] = ()) -> Iterator[Path]:
    """A path with one more vertex, in each way that may lead to an allowed path."""
    if held and held[-1] in p.terminals[1:]:
        return  # Skip: a path ends at its second terminal.
    # Skip other first vertices: a path may be read from its first terminal.
    steps = p.edges[held[-1]] if held else dict.fromkeys(p.terminals[:1] or range(len(p.edges)), 0)
    for b, gap in steps.items():
        if b in held or b in p.avoided:
            continue  # Skip: a path is simple, and holds no zone and no avoided vertex.
        if (length := at[-1] + gap if held else 0) > p.longest:
            continue  # Skip: going on never shortens a path.
        if p.away and any(length + d[b] > p.longest for v, d in p.away.items() if v not in held):
            continue  # Skip: it must still go to v, and no way there is shorter than the shortest.
        yield (*held, b), (*at, length)


def is_complete(p: Problem, held: tuple[int, ...]) -> bool:
    return p.required.issubset(held) and {held[0], held[-1]}.issuperset(p.terminals)


def served(p: Problem, held: tuple[int, ...], before: Nearest | None) -> Nearest:
    """The customers' stations on a path, from those that they had `before` its last vertex."""
    last, distances = len(held) - 1, p.to_station(held[-1])
    if before is None:
        return distances, [[(0, d)] for d in distances]
    nearest, stations, (above, below) = before[0][:], before[1][:], TIE.as_integer_ratio()
    for i, d in enumerate(distances):
        if d * below <= nearest[i] * above:
            nearest[i] = min(d, nearest[i])
            # The least distance only falls, so a station that has lost a customer never ties again.
            reach = nearest[i] * above // below
            stations[i] = [x for x in stations[i] if x[1] <= reach] + [(last, d)]
    return nearest, stations


def cost_without_server(p: Problem, path: Path, nearest: Nearest) -> int:
    """α1 |P| + α2 (G + (1 − β) T1), which is F without its terms in Q and T2."""
    access = sum(map(mul, p.weight, nearest[0]))
    return sum(map(mul, p.prices, (path[1][-1] * p.total, p.service, access)))


def judged(p: Problem, path: Path, nearest: Nearest) -> tuple[list[str], Any]:
    """The rules on length, wait and load that a path breaks, and its cost."""
    at, split = path[1], math.lcm(*map(len, nearest[1]))
    total = p.total * split  # so that every even split of a share is whole
    weight, work = [0] * len(at), [0] * len(at)  # by station, Σ w_i and Σ w_i G_i, times total
    for stations, w, wg in zip(nearest[1], p.weight, p.work, strict=True):
        part = split // len(stations)
        for k, _ in stations:
            weight[k] += w * part
            work[k] += wg * part
    trips, behind = [sum(map(mul, weight, at))], 0  # by station, t · total
    for k in range(1, len(at)):  # a step leads away from those behind, and toward all others
        behind += weight[k - 1]
        trips.append(trips[-1] + (2 * behind - total) * (at[k] - at[k - 1]))
    travel = sum(map(mul, weight, trips))  # T2 · total²
    if p.is_full:  # Σ w_i w_j (x_i − x_j)² = 2 Σ w_i x_i² − 2 (Σ w_i x_i)²
        moment = 2 * total * (total * sum(map(mul, weight, map(mul, at, at))) - trips[0] ** 2)
    else:
        moment = sum(map(mul, weight, map(mul, trips, trips)))
    moment += 2 * total * sum(map(mul, work, trips)) + total**2 * split * p.square  # S2 · total³
    busy = p.rate.numerator * (travel + total * split * p.service)
    load = Fraction(busy, always := p.rate.denominator * total**2)
    wait: Any = math.inf
    if load <= FULL_LOAD:
        wait = Fraction(p.rate.numerator * moment, 2 * total * (always - busy))
    figures = {"max_length": at[-1], "max_wait": wait, "max_utilization": load}
    broken = [name for name, most in p.most.items() if figures[name] > most]
    if p.server_price and load > FULL_LOAD:  # a term with the weight 0 counts as 0, even if it is ∞
        return broken, math.inf
    server = p.server_price and p.server_price * p.total * (wait + Fraction(travel, total**2))
    return broken, server + cost_without_server(p, path, nearest)


def allowed_paths(p: Problem, bound: Any, report: Any) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Allowed paths with their costs. Among them are all that cost less than `bound`."""
    ceiling, steps = bound if bound == math.inf else math.ceil(bound), 0
    waiting: list[tuple[Path, Nearest | None]] = [(x, None) for x in longer(p)]
    while waiting:
        report(steps := steps + 1)
        path, before = waiting.pop()
        held, nearest = path[0], served(p, path[0], before)
        # Q and ρ can fall as a path grows, so neither a cap nor an overload stops it.
        waiting += [(x, nearest) for x in longer(p, *path)]
        if not p.terminals and held[0] > held[-1]:
            continue  # Skip: the same path is met from its other end.
        if cost_without_server(p, path, nearest) >= ceiling:
            continue  # Skip: Q and T2 are not negative.
        if is_complete(p, held):
            broken, cost = judged(p, path, nearest)
            if not broken:
                yield cost, held


def claimed_path(p: Problem, data: dict[str, Any]) -> tuple[list[str], Any]:
    """The rules that the certificate's path breaks, and its cost."""
    held, at, labels = tuple(p.find(data["vertices"])), [0], data["vertices"]
    ends = [{"vertex": x, "toward": None, "offset": 0} for x in labels[:1] + labels[-1:]]
    require([data["start"], data["end"]] == ends, "its path's ends are not its outer vertices")
    nearest = served(p, held[:1], None)
    for k in range(1, len(held)):
        if held[k] not in p.edges[held[k - 1]] or held[k] in held[:k]:
            return ["that it is a simple path of the network"], None
        at.append(at[-1] + p.edges[held[k - 1]][held[k]])
        nearest = served(p, held[: k + 1], nearest)
    broken, cost = judged(p, (held, tuple(at)), nearest)
    broken += ["on terminals, stops or through"] * (not is_complete(p, held))
    return broken + ["avoid, or on zones"] * (not p.avoided.isdisjoint(held)), cost


def check(data: Any, watch: Any = lambda p: lambda done: None) -> tuple[bool, str]:
    """Whether the claim holds, and a sentence on that. `progress` is such a `watch`."""
    bound: Any = math.inf
    try:
        require(data["format"] == "sqc-opt certificate", "its format is another")
        require(data["version"] == 3, "its version is not 3, which this checker reads")
        require(data["inner_ends_are_exact"] is False, "its inner_ends_are_exact is not false")
        p, status = Problem(data["problem"]), data["status"]
        require(status in ("optimal", "infeasible", "unstable"), "its status claims no proof")
        if [data["path"], data["bound"]].count(None) != (0 if status == "optimal" else 2):
            return False, f"Not proved: the path or the bound does not fit the status {status}."
        if status == "optimal":
            bound = exact(data["bound"], "bound") * p.scale
            broken, cost = claimed_path(p, data["path"])
            if broken:
                return False, f"Not proved: the path breaks the rule {' and '.join(broken)}."
            costs, least = shown(p, cost), shown(p, bound)
            if not cost * (1 - GAP) <= bound <= cost:
                return False, f"Not proved: the path costs {costs}, against {least}."
    except KeyError as error:
        raise NoCertificate(f"it lacks the entry {error}") from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise NoCertificate(f"an entry is of the wrong kind ({error!a})") from None

    claim, labels = "no path is allowed", list(p.number)
    for found, held in allowed_paths(p, bound, watch(p)):
        if found < bound or status == "infeasible":
            path = " - ".join(labels[v] for v in held)
            return False, f"Refuted: the allowed path {path} costs {shown(p, found)}."
        claim = "some paths are allowed, and each overloads the queue"
    if status == "optimal":
        claim = f"the path is allowed and costs {costs}, and no allowed path costs less than "
        claim += f"{least}, so it is optimal to a relative 1e-6"
    elif status == "unstable" and claim == "no path is allowed":
        return False, "Refuted: no path is allowed at all."
    return True, (
        f"Proved in exact arithmetic: {claim} (lengths and caps may be missed by a relative 1e-9, "
        "stations tie within 1.000037e-9, and a utilization within 1e-12 of 1 is an overload)."
    )


def shown(p: Problem, cost: Any) -> str:
    return f"{float(cost / p.scale):.12g}" if cost < 10**308 * p.scale else "infinity"


def estimate(p: Problem) -> tuple[float, float]:
    """The search's steps and seconds, from a sample of its paths. No verdict rests on this."""
    chance, n, level = random.Random(0), len(p.edges), list(longer(p))
    stands_for, steps, seconds, spent = 1.0, 0.0, 0.0, 0
    while level:
        count, size = stands_for * len(level), len(level[0][0])
        seconds += count * (8e-6 + 3e-7 * len(p.customers) + 4e-7 * size)
        seconds += max(0, min(count, n - steps)) * n * 2e-6  # for the distances from each vertex
        steps, spent = steps + count, spent + len(level) * (100 + size)
        if seconds > YEAR or (seconds > HOUR and spent > 1e7):
            break
        sample = chance.sample(level, min(len(level), 1000, 2_000_000 // n + 1))
        stands_for *= len(level) / len(sample)
        level = [x for path in sample for x in longer(p, *path)]
    return steps, seconds


def duration(seconds: float) -> str:
    if seconds > HOUR:
        return "over a year" if seconds > YEAR else f"{seconds / HOUR:,.1f} hours or more"
    return f"about {seconds / 60:.0f} min" if seconds > 120 else f"about {seconds:.0f} s"


def progress(p: Problem, patience: float = HOUR) -> Any:
    """Refuse a search of over `patience` seconds, or return a function that shows its progress."""
    (steps, seconds), started, due = estimate(p), time.monotonic(), 5.0
    if seconds > patience:
        raise TooLong(seconds)
    if seconds > due:
        print(f"Trying every path takes {duration(seconds)}.", file=sys.stderr)

    def report(done: int) -> None:
        nonlocal due
        if (spent := time.monotonic() - started) > due:
            due, left = spent + 5, spent * (steps - done) / done
            rest = f"{duration(left)} left" if left > 0 else "more than estimated"
            print(f"{done:,} paths tried, {rest}", file=sys.stderr)

    return report


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in collections.Counter(key for key, _ in pairs).items():
        require(count == 1, f"it has the entry {key!a} twice")
    return dict(pairs)


def main(arguments: list[str]) -> int:
    names = [x for x in arguments if x != "--anyway"]
    patience = math.inf if "--anyway" in arguments else HOUR
    try:
        require(len(names) == 1, "give the name of one file")
        with open(names[0], "rb") as file:
            data = json.load(file, object_pairs_hook=without_repeats)
        holds, sentence = check(data, lambda p: progress(p, patience))
    except (NoCertificate, OSError, ValueError, RecursionError) as error:
        print(f"This is no certificate: {error}.", file=sys.stderr)
        return 2
    except TooLong as error:
        print(f"Not checked: trying every path takes {duration(*error.args)}.", file=sys.stderr)
        print("A short max_length leaves fewer. To go on, add --anyway.", file=sys.stderr)
        return 3
    print(sentence)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
