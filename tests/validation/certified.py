"""Seeded problems for the certificate's checker. The benchmark runs many more than the tests."""

import random

import sqc_opt as sqc
from sqc_opt.validation import samples


def ordinary_problem(seed):
    chance = random.Random(seed)
    problem = samples.random_problem(samples.random_edges(chance.randint(1, 9), chance), chance)
    return samples.with_settings(problem, samples.DRAWS if seed % 4 else (), chance)


def lopsided_problem(seed):
    """Lengths and rates over ten orders of magnitude, with every rule."""
    chance = random.Random(seed)
    n = chance.randint(2, 9)
    length, rate = ([10 ** chance.uniform(-5, 5) for _ in range(size)] for size in (n - 1, n))
    tree = sqc.Tree.from_arrays(*zip(*samples.random_edges(n, chance), strict=True), length, rate)
    some = sqc.evaluate(sqc.Problem(tree), chance.sample(range(n), 2))
    problem = sqc.Problem(
        tree,
        beta=chance.choice([0, 0.01, 0.1, 0.9]),
        alpha1=chance.choice([0, 0, 1e-3]),
        arrival_rate=chance.choice([0.1, 0.6, 0.97, 3]) / some.service_time,
        ends=chance.choice(["vertex", "anchored", "continuous"]),
        **chance.choice(
            [
                {},
                *({key: some.length * chance.choice([1, 0.7])} for key in ("length", "max_length")),
            ]
        ),
    )
    return samples.with_settings(problem, samples.DRAWS if seed % 3 == 0 else (), chance)


def corridor_problem(seed):
    """Most have terminals, stops or both, and half have every other kind of rule too."""
    problem = ordinary_problem(seed if seed % 2 else 4 * seed)
    return samples.with_settings(problem, samples.CORRIDOR_DRAWS, random.Random(f"{seed} corridor"))
