"""Check a certificate for the stochastic queue core of a tree, in exact arithmetic.

    python -I -S check.py certificate.json

It exits with 0 if the claim holds, 1 if it does not, and 2 if the file is no certificate. It needs
only the standard library, and takes each number of the file as the fraction that it is.

The model. Vertex i has the share w_i of the demand and the service time G_i, and is served at p(i),
the nearest point of the path P. A zone is a leaf that P avoids. With the speed v and the rate λ:

    T1 = Σ w_i d(i, P) / v     t_i = Σ w_j d(p(j), p(i)) / v     T2 = Σ w_i t_i     G = Σ w_i G_i
    S2 = Σ w_i (t_i + G_i)², or in full Σ w_i w_j (d(p(i), p(j)) / v + G_j)², plus c² Σ w_i G_i²
    ρ = λ (T2 + G)     Q = λ S2 / (2 (1 − ρ))     F = α1 |P| + α2 (β (Q + T2) + G + (1 − β) T1)
"""

import itertools
import json
import math
import sys
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

GAP = Fraction(1, 10**6)  # an optimal path is within this share of the bound
TOLERANCE = Fraction(1, 10**9)  # a path may miss a length or a cap by this share
FULL_LOAD = 1 - Fraction(1, 10**12)  # above this, Q is infinite
DEFAULTS: dict[str, Any] = {"alpha1": 0, "alpha2": 1, "beta": 0.1, "speed": 1, "service_cv": 0}
DEFAULTS |= {"second_moment": "paper", "through": None, "avoid": [], "terminals": [], "stops": []}
OPTIONAL = ("arrival_rate", "length", "max_length", "service", "max_wait", "max_utilization")

CLAIMS = {
    "optimal": "the path is allowed and costs {}, and no allowed path costs less than {}, so it is "
    "optimal to a relative 1e-6",
    "infeasible": "no path is allowed",
    "unstable": "some paths are allowed, and each overloads the queue",
}

Point = tuple[Any, Any]  # the lengths x and y that a path covers of its two end edges
Ends = tuple[int, int, int | None, int | None]  # first and last vertex, and where each end goes on


class NoCertificate(Exception):
    pass


def require(condition: object, fault: str) -> None:
    if not condition:
        raise NoCertificate(fault)


def exact(value: Any) -> Fraction:
    require(type(value) in (int, float) and 0 <= value < 1e200, f"{value!a} is no number from 0 up")
    return Fraction(value)


class Poly(dict[tuple[int, int], Any]):
    """A polynomial in x and y: by their two powers, the coefficient."""

    def __add__(self, other: Any) -> "Poly":
        other = other if isinstance(other, Poly) else {(0, 0): other}
        return Poly({key: self.get(key, 0) + other.get(key, 0) for key in {*self, *other}})

    def __mul__(self, other: Any) -> "Poly":
        if not isinstance(other, Poly):
            return Poly({key: c * other for key, c in self.items()})
        terms = itertools.product(self.items(), other.items())
        return sum((Poly({(i + k, j + m): c * d}) for ((i, j), c), ((k, m), d) in terms), Poly())

    __radd__, __rmul__ = __add__, __mul__

    def at(self, point: Point) -> Any:
        x, y = point
        return sum(math.prod([x] * i + [y] * j, start=c) for (i, j), c in self.items())

    def slope(self, axis: int) -> "Poly":
        lower = (((i - 1 + axis, j - axis), (i, j)[axis] * c) for (i, j), c in self.items())
        return Poly({key: c for key, c in lower if c})


X, Y, ZERO = Poly({(1, 0): 1}), Poly({(0, 1): 1}), Poly({(0, 0): 0})


class Sums(NamedTuple):
    """A path's figures as whole numbers, or as polynomials where its ends lie inside edges.

    Times are measured as lengths, and shares as parts of `total`.
    """

    length: Any
    access: Any  # T1 · total
    travel: Any  # T2 · total²
    moment: Any  # S2 · total³, without the term in c
    near: Any  # t · total at the end that grows
    far: Any  # and at the other

    def turned(self) -> "Sums":
        return self._replace(near=self.far, far=self.near)


class Problem:
    def __init__(self, data: dict[str, Any]) -> None:
        given, n = DEFAULTS | data["settings"], len(data["vertices"])
        require(given.keys() <= {*DEFAULTS, *OPTIONAL, "ends"}, "it has an unknown setting")
        self.alpha1, self.alpha2, self.beta, speed, cv = (exact(given[x]) for x in [*DEFAULTS][:5])
        some = {name: exact(given[name]) for name in OPTIONAL if given.get(name) is not None}
        self.labels = [json.dumps(label) for label in data["vertices"]]
        self.number = {label: i for i, label in enumerate(self.labels)}
        self.is_full = {"paper": False, "full": True}[given["second_moment"]]
        self.open_ends = ("vertex", "anchored", "continuous").index(given["ends"])
        through = [] if given["through"] is None else [given["through"]]
        self.stops = set(map(self.vertex, [*through, *given["stops"]]))
        self.terminals = list(map(self.vertex, given["terminals"]))
        require(len(self.terminals) == len({*self.terminals}) <= 2, "its terminals are no two ends")
        self.avoided, self.price = set(map(self.vertex, given["avoid"])), self.alpha2 * self.beta
        self.shortest = some.get("length", 0)
        self.most = some | ({"length": some["max_length"]} if "max_length" in some else {})
        rates = list(map(exact, [1] * n if data["rate"] is None else data["rate"]))
        works = [speed * some.get("service", exact(x)) for x in data["service"]]
        lengths = list(map(exact, data["length"]))
        self.rate = (
            some["arrival_rate"] if data["rate"] is None else some.get("arrival_rate", sum(rates))
        )
        sizes = {len(self.number), len(rates), len(works), len(lengths) + 1}
        require(sizes == {n}, "its lists do not fit a tree")
        require(speed and any(rates) and self.rate and self.beta <= 1, "a setting is out of range")
        require(not some.keys() >= {"length", "max_length"}, "it has two rules on length")

        # Whole numbers are ten times as fast as fractions, so each kind gets a common denominator.
        self.unit = math.lcm(*(x.denominator for x in lengths + works))
        parts = math.lcm(*(x.denominator for x in rates))
        weight, work = [int(x * parts) for x in rates], [int(x * self.unit) for x in works]
        self.total, self.work = sum(weight), sum(w * g for w, g in zip(weight, work, strict=True))
        self.square = sum(w * g * g for w, g in zip(weight, work, strict=True))
        self.time = 1 / (speed * self.unit * self.total)  # turns `access` into T1
        self.variance = cv**2 * self.square * self.total * self.time**2
        self.edges: list[dict[int, int]] = [{} for _ in range(n)]
        for a, b, x in zip(data["u"], data["v"], lengths, strict=True):
            require(
                all(type(end) is int and 0 <= end < n for end in (a, b)), "an edge has no vertex"
            )
            self.edges[a][b] = self.edges[b][a] = int(x * self.unit)
        for zone in data.get("zones", []):
            require(
                type(zone) is int and zone >= 0 and len(self.edges[zone]) == 1, "a zone is no leaf"
            )
            self.avoided.add(zone)
        self.weigh(weight, [w * g for w, g in zip(weight, work, strict=True)])

    def weigh(self, weight: list[int], work: list[int]) -> None:
        """Find Σ w and Σ w G beyond each edge in each direction, and T1 of each single vertex."""
        order, parent = [0], {0: 0}
        for a in order:
            order += (below := [b for b in self.edges[a] if b not in parent])
            parent |= dict.fromkeys(below, a)
        require(len(order) == len(weight), "its edges are no tree")
        self.beyond = {}
        for b in order[:0:-1]:
            a = parent[b]
            self.beyond[a, b] = weight[b], work[b]
            self.beyond[b, a] = self.total - weight[b], self.work - work[b]
            weight[a], work[a] = weight[a] + weight[b], work[a] + work[b]
        self.access = {0: sum(weight[b] * self.edges[parent[b]][b] for b in order[1:])}
        for b in order[1:]:  # a step brings those beyond nearer, and all others further
            self.access[b] = (
                self.access[parent[b]] + (self.total - 2 * weight[b]) * self.edges[parent[b]][b]
            )

    def vertex(self, label: Any) -> int:
        require(json.dumps(label) in self.number, f"{json.dumps(label)} is no vertex")
        return self.number[json.dumps(label)]

    def single(self, a: int) -> Sums:
        return Sums(0, self.access[a], 0, self.square * self.total**2, 0, 0)

    def extended(self, path: Sums, a: int, b: int, x: Any) -> Sums:
        """The path with its end at a moved by x toward b. Those beyond it move along.

        So a trip grows by x if just one of its two customers is beyond. That adds (1 − w) x to the
        t_i of those beyond, which were all the `near` one, and w x to every other t_i.
        """
        (w, g), total, near = self.beyond[a, b], self.total, path.near
        rest = total - w
        if self.is_full:
            gain = 2 * total * (2 * w * near + rest * g + w * (self.work - g) + w * rest * x)
        else:
            gain = 2 * w * (path.travel + total * self.work) + total * w * rest * x
            gain = gain + 2 * (rest - w) * (w * near + total * g)
        length, access = path.length + x, path.access + -w * x
        travel, moment = path.travel + 2 * w * rest * x, path.moment + gain * x
        return Sums(length, access, travel, moment, near + rest * x, path.far + w * x)

    def figures(self, path: Sums) -> tuple[Any, Any, Any, Any]:
        """|P|, ρ, λ S2 / 2, and L, which is F without its term in Q."""
        length, tick = path.length * Fraction(1, self.unit), self.time
        travel, service = path.travel * (tick / self.total), self.work * tick
        moment = path.moment * (tick * tick / self.total) + self.variance
        response = self.beta * travel + service + (1 - self.beta) * tick * path.access
        rest = self.alpha1 * length + self.alpha2 * response
        return length, self.rate * (travel + service), self.rate / 2 * moment, rest

    def judged(self, figures: Any, slack: Fraction) -> tuple[list[str], Any]:
        """The rules on length, load and wait that these figures break, and F."""
        length, load, waiting, rest = figures
        wait = waiting / (1 - load) if load <= FULL_LOAD else math.inf
        pairs = zip(("length", "max_utilization", "max_wait"), (length, load, wait), strict=True)
        broken = [
            name for name, x in pairs if name in self.most and x > self.most[name] * (1 + slack)
        ]
        broken += ["length"] * (length < self.shortest * (1 - slack))
        return broken, rest + self.price * wait if self.price else rest

    def span(self, a: int, b: Any) -> Fraction:
        return Fraction(self.edges[a].get(b, 0), self.unit)

    def paths(self, first: int) -> Iterator[tuple[Sums, int, int, int]]:
        """Each allowed run of vertices from `first`, with its last, last but one and second.

        If there are terminals, `first` is the first of them.
        """
        most = math.floor(self.most.get("length", 10**400) * (1 + TOLERANCE) * self.unit)
        waiting = [(self.single(first), first, first, first, 0)]
        while waiting and first not in self.avoided:
            path, a, before, second, stops = waiting.pop()
            stops += a in self.stops
            # Without a terminal, each run is met from both its ends, and needed once.
            is_last = self.terminals[1:] in ([], [a]) if self.terminals else first <= a
            if is_last and stops == len(self.stops):
                yield path, a, before, second
            for b, x in self.edges[a].items():
                if b != before and b not in self.avoided and path.length + x <= most:
                    longer = self.extended(path, a, b, x)
                    waiting.append((longer, b, a, b if a == first else second, stops))

    def reaching(self, path: Sums, ends: Ends, x: Any, y: Any) -> Sums:
        """The path from the first to the last vertex, going on by x and y into two more edges."""
        first, last, a, b = ends
        path = path if b is None else self.extended(path, last, b, y * self.unit)
        return path if a is None else self.extended(path.turned(), first, a, x * self.unit)


def crossing(one: Poly, other: Poly) -> list[Point]:
    """Where two linear polynomials are both 0, if that is one point."""
    (a, b, c), (d, e, f) = (
        [p.get(key, 0) for key in ((1, 0), (0, 1), (0, 0))] for p in (one, other)
    )
    det = Fraction(a * e - b * d)
    return [((b * f - c * e) / det, (c * d - a * f) / det)] if det else []


def telling_points(p: Problem, forms: Any, box: Point, bound: Any, slack: Any) -> Iterator[Point]:
    """If any offsets give an allowed path with F < bound, then one of these does.

    The rules on length and load leave a polygon. There, with the price k of Q,

        F < bound  ⇔  H = k λ S2 / 2 − (bound − L) (1 − ρ) < 0,
        Q ≤ cap    ⇔  C = λ S2 / 2 − cap (1 − ρ) ≤ 0.

    On one side of the line L + k cap = bound the first implies the second, and on the other the
    second implies the first. So each side asks only for the least value of one quadratic. That lies
    at a corner, at a stationary point of a side, or at the stationary point inside.
    """
    length, load, waiting, rest = forms
    idle, lines, quadratics = -1 * load + 1, [-1 * load + FULL_LOAD], []
    sides = [X, Y, -1 * X + box[0], -1 * Y + box[1], length + -p.shortest * (1 - slack)]
    for name, form in (("length", length), ("max_utilization", load)):
        sides += [-1 * form + p.most[name] * (1 + slack)] if name in p.most else []
    if p.price and bound < math.inf:
        quadratics.append(p.price * waiting + (rest + -bound) * idle)
    if "max_wait" in p.most:
        cap = p.most["max_wait"] * (1 + slack)
        quadratics.append(waiting + -cap * idle)
        lines += [rest + (p.price * cap - bound)] if bound < math.inf else []
    lines += sides
    pairs = list(itertools.combinations(lines, 2))
    for dx, dy in ((q.slope(0), q.slope(1)) for q in quadratics):
        pairs += [(dx, dy), *((x, x.get((0, 1), 0) * dx + -x.get((1, 0), 0) * dy) for x in lines)]
    points = {
        x for pair in pairs for x in crossing(*pair) if all(side.at(x) >= 0 for side in sides)
    }
    yield from sorted(points)
    # Without a price, a point of that line has F = bound. If it is well within the cap, then so are
    # those near it on the way to a cheaper point.
    for start, point in itertools.product(points, points) if not p.price and quadratics else ():
        if rest.at(start) == bound > rest.at(point) and quadratics[0].at(start) < 0:
            while quadratics[0].at(point) > 0:
                point = (start[0] + point[0]) / 2, (start[1] + point[1]) / 2
            yield point


def allowed_paths(p: Problem, bound: Any, slack: Any, report: Any) -> Iterator[Any]:
    """Some allowed paths, each with its F. If any exists, or any with F < bound, one such is here.

    A path that holds no vertex is left out. Sliding it along its edge changes only T1, and
    linearly, so it is no better than one that has reached a vertex.
    """
    for first in p.terminals[:1] or range(len(p.labels)):
        if not p.terminals:
            report(first, len(p.labels))
        for done, (path, last, before, second) in enumerate(p.paths(first), 1):
            if p.terminals:  # each vertex ends at most one run from there
                report(done, len(p.labels))
            broken, cost = p.judged(figures := p.figures(path), TOLERANCE)
            if not broken:
                yield cost, (first, last, None, None), (0, 0)
            onward = p.edges[first].keys() - {second}, p.edges[last].keys() - {before}
            exits = [[None, *x - p.avoided] for x in onward]
            exits[: len(p.terminals)] = [[None] for _ in p.terminals]  # no end goes on from these
            for a, b in itertools.product(*exits) if p.open_ends else ():
                if a == b or (a is not None) + (b is not None) > p.open_ends:
                    continue
                box = p.span(first, a), p.span(last, b)
                # Going on never lowers |P|, T2 or Q, and brings only those beyond nearer.
                arcs = [(u, v) for u, v in ((first, a), (last, b)) if v is not None]
                nearer = p.time * sum(p.beyond[u, v][0] * p.edges[u][v] for u, v in arcs)
                is_dear = math.inf > bound <= cost - p.alpha2 * (1 - p.beta) * nearer
                if is_dear or figures[0] + sum(box) < p.shortest * (1 - slack):
                    continue
                forms = [ZERO + x for x in p.figures(p.reaching(path, (first, last, a, b), X, Y))]
                for point in telling_points(p, forms, box, bound, slack):
                    broken, found = p.judged([form.at(point) for form in forms], slack)
                    if not broken:
                        yield found, (first, last, a, b), point


def claimed_path(p: Problem, data: dict[str, Any]) -> tuple[list[str], Any]:
    """The rules that the certificate's path breaks, and its F."""
    held, ends = list(map(p.vertex, data["vertices"])), (data["start"], data["end"])
    first, last = (p.vertex(end["vertex"]) for end in ends)
    a, b = (None if end["toward"] is None else p.vertex(end["toward"]) for end in ends)
    x, y = (exact(end["offset"]) for end in ends)
    run, path = [v for v in (a, *held, b) if v is not None], p.single(first)
    if (
        not all(v in p.edges[u] for u, v in itertools.pairwise(run))
        or len(set(run)) < len(run)
        or [first, last] != ([held[0], held[-1]] if held else [b, a])
        or max(x - p.span(first, a), y - p.span(last, b), 0 if held else x + y - p.span(first, a))
        > 0
    ):
        return ["that it lies on the tree"], None
    for u, v in itertools.pairwise(held):
        path = p.extended(path, u, v, p.edges[u][v])
    if held:
        path = p.reaching(path, (first, last, a, b), x, y)
    else:  # it lies inside one edge, and both offsets are measured inward
        slid = path.access + (p.total - 2 * p.beyond[first, last][0]) * x * p.unit
        path = p.extended(
            path._replace(access=slid), first, last, (p.span(first, a) - x - y) * p.unit
        )
    broken, cost = p.judged(p.figures(path), TOLERANCE)
    broken += ["ends"] * (len(run) - len(held) > p.open_ends)
    broken += ["through or stops"] * (not p.stops <= {*held})
    at_vertices = {end for end, toward in ((first, a), (last, b)) if toward is None}
    broken += ["terminals"] * (not {*p.terminals} <= at_vertices)
    return broken + ["avoid, or on zones"] * (not p.avoided.isdisjoint(run)), cost


def check(data: Any, report: Any = lambda done, total: None) -> tuple[bool, str]:
    """Whether the claim holds, and a sentence on that. `report` is told how far the search is."""
    cost: Any = math.inf
    try:
        require(data["format"] == "sqc-opt certificate", "its format is another")
        require(data["version"] in (1, 2), "its version is not 1 or 2, which this checker reads")
        p, status, claim, bound = (
            Problem(data["problem"]),
            data["status"],
            CLAIMS[data["status"]],
            cost,
        )
        if status == "optimal":
            if None in (data["path"], data["bound"]):
                return False, "Not proved: the status is optimal, but the path or bound is missing."
            (broken, cost), bound = claimed_path(p, data["path"]), exact(data["bound"])
            if broken:
                return False, f"Not proved: the path breaks the rule {' and '.join(broken)}."
            if cost == math.inf or not 0 <= cost - bound <= GAP * cost:
                return False, f"Not proved: the path costs {shown(cost)}, against {shown(bound)}."
        slack = TOLERANCE * (data.get("inner_ends_are_exact") is not True)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise NoCertificate(f"an entry is missing or of the wrong kind ({error!a})") from None

    exists = False
    for found, (first, last, a, b), (x, y) in allowed_paths(p, bound, slack, report):
        exists, names = True, p.labels
        if found < bound or status == "infeasible":
            start, end = (
                names[u] if v is None else f"({shown(z)} from {names[u]} toward {names[v]})"
                for u, v, z in ((first, a, x), (last, b, y))
            )
            return False, f"Refuted: the allowed path {start} to {end} costs {shown(found)}."
    if status == "unstable" and not exists:
        return False, "Refuted: no path is allowed at all."
    where = " on this spanning tree of the network" * (data["problem"].get("spanning_tree") is True)
    rivals = "" if slack else ", but not by other paths with an end inside an edge"
    return True, (
        f"Proved in exact arithmetic{where}: {claim.format(shown(cost), shown(bound))} (lengths "
        f"and caps may be missed by a relative 1e-9{rivals}, and a utilization within 1e-12 of 1 "
        "is an overload)."
    )


def shown(value: Any) -> str:
    return f"{float(value):.12g}" if value < 1e308 else "infinity"


def progress() -> Any:
    started = last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if not done and (hours := total**2 * 3e-5 / 3600) > 1:
            print(
                f"Unless paths must be short, this takes some {hours:,.0f} hours.", file=sys.stderr
            )
        if done and (now := time.monotonic()) > last + 5:
            last, left = now, (now - started) * (total - done) / done / 60
            print(f"{done:,} of {total:,} vertices, up to {left:,.1f} min left", file=sys.stderr)

    return report


def main(arguments: list[str]) -> int:
    try:
        require(len(arguments) == 1, "give the name of one file")
        with open(arguments[0], "rb") as file:
            holds, sentence = check(json.load(file), progress())
    except (NoCertificate, OSError, ValueError, OverflowError, RecursionError) as error:
        print(f"This is no certificate: {error}.", file=sys.stderr)
        return 2
    print(sentence)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
