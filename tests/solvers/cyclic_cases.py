"""Seeded networks with cycles. The benchmark runs many more of these than the tests do."""

import math
import random

import sqc_opt as sqc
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
    return str(first.status)
