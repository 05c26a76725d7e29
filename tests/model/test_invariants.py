"""The structure that docs/model.md states, on seeded random problems."""

import dataclasses
import itertools
import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ENDS, assert_same_answer, in_other_units, vertex_paths

import sqc_opt as sqc
from sqc_opt.validation import samples


@st.composite
def problems(draw):
    chance = random.Random(draw(st.integers(0, 10**6)))
    return samples.random_problem(samples.random_edges(draw(st.integers(1, 14)), chance), chance)


def unruled(problem, **settings):
    return dataclasses.replace(problem, length=None, max_length=None, through=None, **settings)


@given(problems())
def test_freer_ends_are_never_worse(problem):
    vertex, anchored, continuous = (
        sqc.solve(dataclasses.replace(problem, ends=ends)).objective for ends in ENDS
    )
    assert continuous <= anchored * (1 + 1e-9)
    assert anchored <= vertex * (1 + 1e-9)


@given(problems(), st.data())
def test_the_wait_never_falls_as_a_path_grows(problem, data):
    path = data.draw(st.sampled_from(list(vertex_paths(problem.tree))))
    waits = [sqc.evaluate(problem, path[:i]).queue_delay for i in range(1, len(path) + 1)]
    assert all(a <= b * (1 + 1e-12) for a, b in itertools.pairwise(waits))


@given(problems())
def test_without_length_cost_and_waiting_it_is_the_classical_core(problem):
    problem = unruled(problem, alpha1=0, beta=0)
    least = min(sqc.evaluate(problem, path).access_time for path in vertex_paths(problem.tree))
    assert sqc.solve(problem).metrics.access_time == pytest.approx(least)


@given(problems(), st.floats(0.5, 1))
def test_from_beta_one_half_the_median_alone_is_optimal(problem, beta):
    problem = unruled(problem, beta=beta)
    median = min(
        (sqc.evaluate(problem, [v]) for v in problem.tree.vertices), key=lambda x: x.access_time
    )
    assert sqc.solve(problem).objective == pytest.approx(median.objective)


@given(problems(), st.data())
def test_the_objective_is_convex_in_an_offset(problem, data):
    if len(problem.tree) > 1:
        a, b, length = data.draw(st.sampled_from(problem.tree.edges))
        ends = [sqc.Point(a, b, share * length) for share in (0.1, 0.4, 0.7)]
        low, middle, high = (sqc.evaluate(problem, [a, end]).objective for end in ends)
        assert middle <= (low + high) / 2 * (1 + 1e-12)


@given(problems(), st.randoms(use_true_random=False))
def test_relabelling_and_reordering_change_nothing(problem, chance):
    graph, shuffled = problem.tree.to_networkx(), nx.Graph()
    shuffled.add_nodes_from(
        (f"v{i}", graph.nodes[i]) for i in chance.sample(list(graph), len(graph))
    )
    edges = chance.sample(list(graph.edges(data=True)), len(graph) - 1)
    shuffled.add_edges_from((f"v{b}", f"v{a}", data) for a, b, data in edges)
    through = None if problem.through is None else f"v{problem.through}"
    other = dataclasses.replace(problem, tree=sqc.Tree.from_networkx(shuffled), through=through)
    assert_same_answer(sqc.solve(other), sqc.solve(problem), 1e-9)


@given(problems(), st.sampled_from([1e-16, 1e-3, 9.46e15]), st.sampled_from([1e-9, 1, 3600]))
def test_a_change_of_unit_only_scales_the_objective(problem, metre, second):
    original, scaled = sqc.solve(problem), sqc.solve(in_other_units(problem, metre, second))
    assert scaled.status == original.status
    assert scaled.objective == pytest.approx(original.objective * second, rel=1e-9, abs=0)
