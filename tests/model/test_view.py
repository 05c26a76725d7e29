"""What a view gives to solvers, and what it keeps from them."""

import gc
import types

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import example1

import sqc_opt as sqc
from sqc_opt.model.arrays import arrays_of, minimum_spanning_tree, place_of, rooted_of
from sqc_opt.model.metrics import measure
from sqc_opt.model.problem import view_of
from sqc_opt.model.rooting import Rooted
from sqc_opt.model.route import locate
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.view import as_tree_view
from sqc_opt.solvers.registry import resolve


def ring():
    return sqc.Network.from_arrays(
        [0, 1, 2, 3, 1], [1, 2, 3, 0, 4], [1, 2, 3, 4, 5], [1, 2, 3, 4, 5]
    )


def reachable(start):
    """Every object that `start` holds, however deep, but for code."""
    found, waiting = {}, [start]
    while waiting:
        x = waiting.pop()
        if id(x) not in found and not isinstance(x, type | types.ModuleType | types.FunctionType):
            found[id(x)] = x
            waiting += gc.get_referents(x)
    return list(found.values())


def test_no_array_of_a_tree_can_be_reached_from_a_view_with_cycles():
    problem = sqc.Problem(ring(), service=0.1).replace(load=0.3, max_length_share=0.8)
    sqc.plot(sqc.solve(problem), ax=Figure().add_subplot())
    view = view_of(problem)
    found = reachable(view)
    assert any(x is view.weight for x in found)
    assert not any(isinstance(x, Rooted | sqc.Tree) for x in found)
    rooted = rooted_of(minimum_spanning_tree(view.network))
    for name in ("edge", "parent", "size", "length", "weight_below"):
        array = getattr(rooted, name)
        assert not any(isinstance(x, np.ndarray) and np.array_equal(x, array) for x in found), name
    assert not [name for x in (view, view.network) for name in dir(x) if "rooted" in name]
    with pytest.raises(TypeError, match="cycles"):
        as_tree_view(view)


def test_the_view_of_a_tree_has_its_rooted_arrays():
    view = view_of(sqc.Problem(example1()))
    assert as_tree_view(view) is view
    assert any(x is rooted_of(view.network) for x in reachable(view))


def test_a_network_has_the_places_of_its_minimum_spanning_tree():
    tree = minimum_spanning_tree(ring())
    assert sorted(length for _, _, length in tree.edges) == [1, 2, 3, 5]
    assert arrays_of(ring()).vertex.tolist() == rooted_of(tree).vertex.tolist()


def with_rules(problem, **labels):
    view = view_of(problem)
    places = {key: tuple(place_of(view.network, x) for x in given) for key, given in labels.items()}
    return view.replace(vertex_rules=view.vertex_rules._replace(**places))


@pytest.mark.parametrize(
    ("rules", "broken"),
    [
        ({"held": [0, 2], "terminals": [2, 0], "not_held": [3]}, []),
        ({"held": [1, 3]}, ["it does not pass through 3"]),
        ({"terminals": [0, 1]}, ["it does not end at 1"]),
        ({"not_held": [1]}, ["it must not hold 1"]),
    ],
)
def test_a_path_is_checked_against_every_vertex_rule(rules, broken):
    view = with_rules(sqc.Problem(ring(), arrival_rate=0.01), **rules)
    route = locate(view.network, [0, 1, 2])
    assert broken_rules(view, route, measure(view, route)) == broken


@pytest.mark.parametrize("rules", [{"stops": [0, 2]}, {"terminals": [0]}, {"terminals": [0, 2]}])
@pytest.mark.parametrize("has_cycles", [False, True])
def test_each_method_meets_a_vertex_rule_or_refuses_it(rules, has_cycles):
    network = ring() if has_cycles else minimum_spanning_tree(ring())
    plain = sqc.Problem(network, arrival_rate=0.01, beta=0.9)
    problem = plain.replace(**rules)
    view, methods = view_of(problem), [x for x in sqc.methods() if resolve(x).supports(plain)]

    def broken(path):
        route = locate(network, path)
        return broken_rules(view, route, measure(view, route))

    assert len(methods) == (4 if has_cycles else 7) and broken(sqc.solve(plain).path)
    for method in methods:
        if resolve(method).supports(problem):
            assert not broken(sqc.solve(problem, method).path)
        else:
            with pytest.raises(sqc.UnsupportedProblem):
                sqc.solve(problem, method)
