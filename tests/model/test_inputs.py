import copy
import dataclasses
import inspect
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from support import DATA, example1, line, tree_of

import sqc_opt as sqc

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")


@pytest.mark.parametrize(
    ("edges", "rate", "culprit"),
    [
        ([(0, 1, 1), (1, 2, 1), (2, 0, 1), (2, 3, 1)], None, "cycle: 1 - 0 - 2 - 1"),
        ([(0, 1, 1), (1, 0, 2)], None, "parallel edges join 1 and 0"),
        ([(0, 1, 1), (2, 3, 1)], None, "2 components, and no path joins 0 to 2"),
        ([(0, 1, 1), (1, 2, 1), (2, 0, 1), (3, 4, 1)], None, "2 components"),
        ([(0, 1, 1), (1, 1, 1)], None, "vertex 1 has a self-loop"),
        ([(0, 1, -1)], None, "length of edge 0 - 1 is -1"),
        ([(0, 1, math.nan)], None, "length of edge 0 - 1 is nan"),
        ([(0, 1, "2")], None, "length of edge 0 - 1 is '2'"),
        ([(0, 1, 1)], [1, math.inf], "rate of vertex 1 is inf"),
        ([(0, 1, 1)], [0, 0], "no demand"),
        ([(0, 1, 1)], [1, 1, 1], "2 numbers are needed"),
        ([(0, -1, 1)], None, r"v\[0\] is -1"),
        ([(0, 1.5, 1)], None, r"v\[0\] is 1.5"),
        ([("a", "b", 1)], None, "use from_networkx"),
    ],
)
def test_a_bad_tree_is_named(edges, rate, culprit):
    with pytest.raises(sqc.InputError, match=culprit):
        tree_of(edges, rate)


@pytest.mark.parametrize(
    ("settings", "culprit"),
    [
        ({"beta": 1.5}, r"beta is 1.5; it must lie in \[0, 1\]"),
        ({"beta": math.nan}, "beta is nan"),
        ({"alpha1": -1}, "alpha1 is -1"),
        ({"speed": 0}, "speed is 0"),
        ({"arrival_rate": 0}, "arrival_rate is 0"),
        ({"length": math.inf}, "length is inf"),
        ({"length": "4"}, "length is '4'"),
        ({"length": 1, "max_length": 2}, "both length and max_length"),
        ({"ends": "free"}, "ends is 'free'"),
        ({"through": "V5"}, "'V5' is not in the tree; did you mean 'v5'"),
    ],
)
def test_a_bad_setting_is_named(settings, culprit):
    with pytest.raises(sqc.InputError, match=culprit) as caught:
        sqc.Problem(example1(), **settings)
    assert isinstance(caught.value, ValueError)


def test_a_tree_without_rates_has_equal_shares_and_needs_a_total():
    tree = tree_of([(0, 1, 2)])
    with pytest.raises(sqc.InputError, match="arrival_rate"):
        sqc.Problem(tree)
    assert sqc.evaluate(sqc.Problem(tree, arrival_rate=0.1), [0]).access_time == 1


def test_the_default_ends_follow_the_paper():
    settings = [{}, {"length": 2}, {"max_length": 2}]
    assert [sqc.Problem(example1(), **x).ends for x in settings] == ["vertex", "anchored", "vertex"]


def test_networkx_labels_come_back_as_given():
    labels = [(0, 1), "b", frozenset([3])]
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(
        [(labels[0], "b", 1), ("b", labels[0], 1), ("b", labels[2], 2)], "km"
    )
    tree = sqc.Tree.from_networkx(graph, length="km")
    assert sqc.solve(sqc.Problem(tree, arrival_rate=0.01)).path.vertices == tuple(labels)
    assert sqc.Tree.from_networkx(graph) == tree
    with pytest.raises(sqc.InputError, match="'demand'"):
        sqc.Tree.from_networkx(graph, length="km", rate="demand")


def test_values_are_immutable_and_survive_pickle_and_deepcopy():
    result = sqc.solve(sqc.Problem(example1(), length=4))
    for value in (result, result.path, result.metrics, result.problem, result.problem.tree):
        assert pickle.loads(pickle.dumps(value)) == value == copy.deepcopy(value)
        assert hash(copy.deepcopy(value)) == hash(value)
        assert " at 0x" not in repr(value) + str(value)
        with pytest.raises(AttributeError):
            setattr(value, dataclasses.fields(value)[0].name, None)
    with pytest.raises(TypeError):
        result.stats["legs"] = 0
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(example1())).rate[0] = 5


def test_a_tree_does_not_follow_the_arrays_it_was_built_from():
    length = np.array([2.0])
    tree = sqc.Tree.from_arrays([0], [1], length)
    length[0] = 5
    assert tree.edges == ((0, 1, 2.0),)


def awkward_problem():
    graph = nx.path_graph(["007", 7, (1, "新宿"), 0.5])
    nx.set_edge_attributes(graph, 0.1 + 0.2, "length")
    graph.nodes[7].update(rate=1 / 3, service=1e-300, x=-1.5, y=2)
    return sqc.Problem(sqc.Tree.from_networkx(graph), through=(1, "新宿"), max_length=1 / 7)


def test_a_problem_file_round_trips_exactly(tmp_path):
    for problem in (awkward_problem(), sqc.Problem(tree_of([]), arrival_rate=1)):
        problem.save(tmp_path / "p.json")
        loaded = sqc.Problem.load(tmp_path / "p.json")
        assert loaded == problem
        assert list(map(type, loaded.tree.vertices)) == list(map(type, problem.tree.vertices))
        assert nx.utils.graphs_equal(loaded.tree.to_networkx(), problem.tree.to_networkx())


def test_format_version_1_still_opens():
    assert sqc.Problem.load(DATA / "problem-v1.json") == awkward_problem()


@pytest.mark.parametrize(
    ("change", "culprit"),
    [
        ({"version": 5}, "version 5"),
        ({"version": 4}, "version 4, 'zones' must"),
        ({"version": 4, "zones": [2]}, "'zones' must"),
        ({"format": "other"}, "not a problem file"),
        ({"u": [9]}, "'u' and 'v'"),
        ({"length": [-1]}, "length of edge"),
        ({"settings": {"betta": 1}}, "betta"),
        ({"vertices": [0, 0]}, "twice"),
    ],
)
def test_a_damaged_problem_file_is_named(tmp_path, change, culprit):
    file = tmp_path / "p.json"
    sqc.Problem(line(1)).save(file)
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(sqc.InputError, match=rf"p\.json.*{culprit}"):
        sqc.Problem.load(file)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path):
    graph = nx.Graph([(frozenset(), 1, {"length": 1})])
    (tmp_path / "p.json").write_text("old")
    with pytest.raises(sqc.InputError, match="cannot be saved exactly"):
        sqc.Problem(sqc.Tree.from_networkx(graph), arrival_rate=1).save(tmp_path / "p.json")
    assert [(x.name, x.read_text()) for x in tmp_path.iterdir()] == [("p.json", "old")]


def test_labels_are_found_alike_by_scanning_and_by_the_index(monkeypatch):
    monkeypatch.setattr("sqc_opt.model.network.SCANNED_FROM", 0)
    tree = sqc.Tree.from_networkx(nx.path_graph(["a", 1, (2, 3)]), unit_lengths=True)
    for _ in range(3):
        assert [x in tree for x in ("a", 1.0, (2, 3), "1", [])] == [True] * 3 + [False] * 2


def test_the_network_of_a_problem_has_two_names():
    ring, line = (
        sqc.Network.from_arrays(range(n), [1, 2, 0][:n], [1] * n, [1] * 3) for n in (3, 2)
    )
    problem = sqc.Problem(network=ring, beta=0.2)
    assert problem == sqc.Problem(tree=ring, beta=0.2) == sqc.Problem(ring, beta=0.2)
    assert problem.network is problem.tree is ring
    other = sqc.Problem(line, beta=0.2)
    assert problem.replace(network=line) == problem.replace(tree=line) == other
    assert dataclasses.replace(problem, tree=line) == other
    for build in (sqc.Problem, problem.replace):
        with pytest.raises(sqc.InputError, match="both tree and network"):
            build(tree=ring, network=ring)
    with pytest.raises(sqc.InputError, match="both tree and network"):
        sqc.Problem(ring, network=line)
    with pytest.raises(sqc.InputError, match="needs a Network"):
        sqc.Problem(beta=0.2)


def test_every_field_of_a_problem_is_a_keyword_with_its_default():
    parameters = inspect.signature(sqc.Problem).parameters.values()
    keywords = {x.name: x.default for x in parameters if x.name not in ("tree", "network")}
    assert keywords == {x.name: x.default for x in dataclasses.fields(sqc.Problem)[1:]}
