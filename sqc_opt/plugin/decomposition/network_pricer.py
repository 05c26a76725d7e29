"""For a core on a network with cycles: the paths that are known, and cheap ones by annealing.

A candidate is the number of a path among those that have been found so far.
"""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats
from sqc_opt.model.metrics import measure
from sqc_opt.model.route import Route, along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE
from sqc_opt.model.vertex_rules import VertexRules
from sqc_opt.plugin.decomposition.pricers import Candidates
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.protocol import Core
from sqc_opt.solvers.network.annealing import Annealer, without_a_search
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.presolve import Presolved, greatest_features, presolved
from sqc_opt.solvers.network.side_rows import PROBES, WAIT, Probe, SideRows, binaries, features_of

# As a cap on ρ, with a cap's tolerance, this admits just the stable queues.
STABLE = FULL_LOAD / (1 + 1.000001 * RULE_TOLERANCE)
NOISE = 1e-12  # of a row's terms
FEW = 4  # paths to keep from one annealing, and known paths to try as its start


class Limits(NamedTuple):
    """A path can be in a solution only if `weights` · its figures ≤ `most`."""

    weights: Any  # sparse, with a column for each of the model's rows
    most: Floats


class NetworkPricer:
    is_open = False

    def __init__(self, core: Core, probes: list[Probe], matrix: Any, rules: VertexRules) -> None:
        """`matrix` has the core's part of each row, with a column for each feature."""
        self.core, self.probes, self.matrix, self.rules = core, probes, matrix, rules
        self.view = view = core.view
        if not core.formulation.allow_overload:
            self.view = view.replace(max_utilization=min(view.max_utilization, STABLE))
        self.greatest = greatest_features(view, probes)
        self._wait = matrix.shape[1] - len(probes) - PROBES + WAIT
        self.wait = matrix[:, [self._wait]].toarray()[:, 0]
        self.term_sizes = abs(matrix) @ np.nan_to_num(self.greatest, posinf=0)
        # The figures of a point that holds half of every vertex and edge, and half covers everyone.
        self.centre = matrix @ (binaries(matrix.shape[1], probes) / 2)
        self.limits = Limits(sparse.csr_array((0, matrix.shape[0])), np.empty(0))
        # All narrower pricers share these.
        self._numbers: dict[tuple[int, ...], int] = {}
        self._paths, self._figures = list[tuple[int, ...]](), list[Floats]()
        self._seeds = itertools.count()

    def restricted(self, held: Sequence[int] = (), not_held: Sequence[int] = ()) -> Self:
        """A pricer for only those paths that hold all of some vertices and none of others."""
        narrower = copy.copy(self)
        narrower.rules = self.rules.narrowed(held, not_held)
        return narrower

    def under(self, limits: Limits) -> Self:
        """A pricer for only those paths that meet these limits, in place of its own."""
        narrower = copy.copy(self)
        narrower.limits = limits
        return narrower

    def prices_customers(self, weights: Floats) -> bool:
        """Whether these weights put a price on the distance of a single customer."""
        return bool((weights @ self.matrix)[self._wait + 1 :].any())

    def figures(self, candidates: Candidates) -> Floats:
        return np.reshape([self._figures[x] for x in candidates], (-1, self.matrix.shape[0])).T

    def distinct(self, candidates: Candidates) -> Candidates:
        return candidates[np.sort(np.unique(candidates, return_index=True)[1])]

    def route(self, candidate: Any, _: Any = None) -> Route:
        return along(self.view.network, self._paths[candidate])

    def candidate(self, path: tuple[int, ...]) -> int:
        """The number of a path that meets the problem's rules."""
        if path not in self._numbers:
            found = measure(self.view, route := along(self.view.network, path))
            features = features_of(self.view.network, self.probes, route, found)
            self._numbers[path] = len(self._paths)
            self._paths.append(path)
            self._figures.append(self.matrix @ features)
        return self._numbers[path]

    def known(self, weights: Floats, meets_limits: bool = True) -> Candidates:
        """The paths found so far that this pricer allows, the cheapest first."""
        held, not_held = set(self.rules.held), set(self.rules.not_held)
        is_allowed = [held.issubset(x) and not_held.isdisjoint(x) for x in self._paths]
        some = np.flatnonzero(is_allowed)
        some = some[self.fits(some)] if meets_limits else some
        return some[np.argsort(weights @ self.figures(some), kind="stable")]

    def fits(self, candidates: Candidates) -> Any:
        """By candidate, whether it meets the limits."""
        (weights, most), figures = self.limits, self.figures(candidates)
        noise = 2 * NOISE * (abs(most) + abs(weights) @ self.term_sizes)
        return (weights @ figures <= (most + noise)[:, None]).all(axis=0)

    def anneal(self, weights: Floats, runs: int, clock: Clock) -> None:
        """Look for cheap paths, which are then among the `known`. It proves nothing."""
        if (problem := self.problem(weights)) is None:
            return
        view, rows, _ = problem
        data, start = kernel_data(view, clock, rows)[0], self.start(problem, weights)
        annealer = Annealer(view, data, next(self._seeds), clock, start)
        for _ in itertools.takewhile(lambda _: not clock.expired, annealer.runs(runs)):
            pass
        pool = SolutionPool(view, FEW, lambda path: path not in self._numbers, rows)
        for places in annealer.records[-FEW:]:
            pool.offer(places.tolist(), 0.0)
        for path in pool.paths:
            self.candidate(path)

    def problem(self, weights: Floats) -> Presolved | None:
        """The search for the least price under the limits, or None if plainly no path fits."""
        combined = sparse.vstack([sparse.csr_array(weights[None]), self.limits.weights], "csr")
        matrix, sizes = combined @ self.matrix, NOISE * (abs(combined) @ abs(self.matrix))
        # Terms are rounded down, but those that cancel become 0, since rewards slow the search.
        matrix = sparse.csr_array((matrix - sizes).multiply(abs(matrix) > sizes))
        most = np.append(0, self.limits.most + NOISE * abs(self.limits.most))
        # A limit that a higher Q would help to meet is left to the choice among the candidates.
        # A price below 0 on Q gives no Lagrangian bound, so it can count as 0.
        is_kept = matrix[:, [self._wait]].toarray()[:, 0] >= 0
        if not is_kept[0]:
            matrix[0, self._wait], is_kept[0] = 0, True
        rows = SideRows(matrix[is_kept], most[is_kept], self.probes)
        found = presolved(self.view.replace(vertex_rules=self.rules), rows, self.greatest)
        if found is None or without_a_search(found.view) is not None:
            return None
        if found.view.needs_stability:  # then the cap that stands for it only slows the search
            cap = self.core.view.max_utilization
            return found._replace(view=found.view.replace(max_utilization=cap))
        return found

    def start(self, problem: Presolved, weights: Floats, below: float = math.inf) -> Sequence[int]:
        """A known path that meets the problem's rules, or none.

        It is the cheapest that meets the limits below that price, or else one near that price.
        """
        wanted, others = self.known(weights)[:FEW], self.known(weights, meets_limits=False)
        if below < math.inf:
            others = others[abs(weights @ self.figures(others) - below).argsort()]
        for candidate in [*wanted[weights @ self.figures(wanted) < below], *others[:FEW]]:
            route = self.route(candidate)
            if not broken_rules(problem.view, route, measure(problem.view, route)):
                return self._paths[candidate]
        return ()
