"""Seeded networks with cycles. The benchmark runs many more of these than the tests do."""

import math
import random

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.cyclic import station_bound
from sqc_opt.solvers.cyclic.costs import net_of
from sqc_opt.validation import samples

METHODS = ("bnb", "path-mip", "exhaustive")


def random_problem(seed, has_cycles=True):
    """With ties, zero lengths and rates, and every rule."""
    chance = random.Random(seed)
    problem = samples.random_problem(samples.random_edges(chance.randint(3, 11), chance), chance)
    cyclic = samples.with_cycles(problem, chance)
    problem = cyclic if has_cycles else cyclic.replace(tree=problem.tree)
    return samples.with_settings(problem, samples.DRAWS if seed % 3 else (), chance)


def check(seed, method=None):
    problem = random_problem(seed)
    first, *others = (sqc.solve(problem, name) for name in METHODS)
    for other in others:
        assert other.status == first.status != "feasible", (seed, first, other)
        assert math.isclose(other.objective, first.objective, rel_tol=1e-6), (seed, first, other)
    if first.status == "optimal":
        view = view_of(problem)
        bound = station_bound.least_cost(view, net_of(view, Clock(None))[0]) if seed % 4 == 0 else 0
        assert bound <= first.objective * (1 + 1e-8) + 1e-14, (seed, first, bound)
    return str(first.status)
