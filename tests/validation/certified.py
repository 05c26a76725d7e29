"""Seeded problems for the certificate's checker. The benchmark runs many more than the tests."""

import copy
import itertools
import json
import math
import random

import cyclic_cases

import sqc_opt as sqc
from sqc_opt.model.storage import stored_label
from sqc_opt.validation import check_network, samples
from sqc_opt.validation.certificates import certificate_of

STATUSES = {"optimal", "infeasible", "unstable"}


def certificate(result):
    return json.loads(json.dumps(certificate_of(result, stored_label)))


def damaged(claim):
    """Copies of a certificate, each with one entry replaced by junk, and that entry's keys."""

    def places(value, keys=()):
        yield keys
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value[:2]):
                yield from places(item, (*keys, key))

    junks = [None, "x", -1, [], {}, True, math.nan, 99]
    for (*outer, key), junk in itertools.product(list(places(claim))[1:], junks):
        inner = changed = copy.deepcopy(claim)
        for step in outer:
            inner = inner[step]
        if inner[key] != junk:
            inner[key] = junk
            yield changed, (*outer, key)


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


def network_problem(seed):
    """With ties, zeros and every rule. A third are in awkward units, and half are corridors."""
    problem = (cyclic_cases.random_problem if seed % 3 else cyclic_cases.awkward_problem)(seed)
    return cyclic_cases.with_corridor(problem, seed) if seed % 2 else problem


def assert_only_this_is_proved_on_a_network(result):
    """The checker for networks accepts the result, and no other status and no higher bound."""
    claim = certificate(result) | {"version": 3}  # it can judge a tree with vertex ends too
    holds, sentence = check_network.check(claim)
    assert holds, (sentence, result.problem)
    for status in STATUSES - {result.status}:
        for rest in ({}, {"path": None, "bound": None}):
            assert not check_network.check(claim | {"status": status} | rest)[0], result.problem
    # A share of an optimum of 0 would be no rise. Without a path, any bound is a false claim.
    raised = result.objective * (1 + 1e-5) if 0 < result.objective < math.inf else 1e-5
    assert not check_network.check(claim | {"bound": raised})[0], result.problem
    if result.path is not None:  # the claimed path refuted that, so the search must do so alone
        p = check_network.Problem(claim["problem"])
        bound = check_network.exact(raised, "bound") * p.scale
        costs = [x / p.scale for x, _ in check_network.allowed_paths(p, bound, lambda _: None)]
        assert math.isclose(min(costs), result.objective, rel_tol=1e-6), result.problem
