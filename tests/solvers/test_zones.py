"""No route passes through a zone, and no core holds one."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest
import zone_cases
from certified import certificate
from support import DATA, some

import sqc_opt as sqc
from sqc_opt.model import graphs
from sqc_opt.model.arrays import distances_of, label_at
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import bounds, costs
from sqc_opt.study.storage.keys import network_digest
from sqc_opt.validation import check, check_network

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")


def network_of(edges, zones, rate=None, **options):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges, "length")
    nx.set_node_attributes(graph, dict.fromkeys(zones, True), "zone")
    nx.set_node_attributes(graph, rate or {}, "rate")
    return sqc.Network.from_networkx(graph, **options)


STREETS = [(1, 4, 0), (2, 7, 0), (3, 5, 0), (3, 6, 0), (4, 5, 1), (5, 6, 100), (6, 7, 1)]


def town(zones=(1, 2, 3), **settings):
    """Zone 3 would be a shortcut past the long street."""
    return sqc.Problem(network_of(STREETS, zones, {1: 1, 2: 1}), arrival_rate=0.001, **settings)


@pytest.mark.crosscheck
@pytest.mark.parametrize("seed", some(range(240), 5))
def test_every_method_and_the_checker_agree_with_a_scan_of_all_paths(seed):
    assert zone_cases.check(seed) in ("optimal", "infeasible", "unstable")


@pytest.mark.parametrize("seed", some(range(60), 5))
def test_a_pyomo_model_measures_a_zones_distance_around_the_other_zones(seed):
    assert zone_cases.check_rows(seed) in ("optimal", "infeasible")


def test_figures_follow_the_streets():
    problem = town()
    assert problem.network.zones == (1, 2, 3) and problem.network.diameter == 102
    assert sqc.evaluate(problem, [4]).access_time == 51
    assert sqc.assignments(problem, [4])[2].distance == 102
    assert sqc.assignments(problem, [6])[3].distance == 0
    assert problem.replace(load=0.51).arrival_rate == pytest.approx(0.01)
    assert town(zones=()).network.diameter == 2 and town(zones=()).network.zones == ()


def test_the_search_for_ties_and_the_bound_on_large_networks(monkeypatch):
    monkeypatch.setattr(graphs, "LINKS_TO_BEGIN", 0)
    monkeypatch.setattr(graphs, "LINKS_PER_STEP", 1e-9)
    monkeypatch.setattr(costs, "MOST_DISTANCES", 20)
    for seed in range(1, 80, 2):
        view = view_of(zone_cases.problem_with_zones(seed))
        network, apart = view.network, zone_cases.distances(view.network)
        labels = [label_at(network, place) for place in range(len(network))]
        between = np.array([[apart[a][b] for b in labels] for a in labels])
        stations = np.array([i for i, x in enumerate(labels) if x not in network.zones][::2])
        found = distances_of(network).nearest_stations(stations)
        sets = np.split(found.stations, found.size.cumsum())
        ties = between[:, stations] <= between[:, stations].min(axis=1)[:, None] * (1 + 1e-9)
        assert [sets[x].tolist() for x in found.group] == [np.flatnonzero(x).tolist() for x in ties]
        mean = view.weight @ between @ view.weight
        assert view.mean_distance() == pytest.approx(mean)
        assert bounds.mean_trip(view, *costs.kernel_data(view, Clock(None))) <= mean / view.speed


def test_a_path_through_a_zone_has_no_figures_and_is_not_feasible():
    shortcut = [4, 5, 3, 6, 7]
    for function in (sqc.evaluate, sqc.real_wait, sqc.assignments, sqc.Result.from_path):
        with pytest.raises(sqc.InputError, match="goes to the zone 3, but a core holds no zone"):
            function(town(), shortcut)
    verdict = sqc.verify(town(), shortcut)
    assert not verdict.feasible and verdict.violations == ("it holds 3, which is a zone",)
    with pytest.raises(sqc.SolverError, match="the zone 3"):
        sqc.solve(town(), lambda _: shortcut)


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ({"terminals": [3]}, "the terminal 3 is a zone, and a core holds no zone. Its edges lead"),
        ({"through": 1}, "the stop 1 is a zone"),
        ({"avoid": [4, 5, 6, 7]}, "every vertex that is no zone"),
        ({"terminals": [5, 6], "max_length": 9}, "joins them around the zones is 100"),
        ({"terminals": [4, 6], "avoid": [5]}, "avoid = 5 and the rule that a core holds no zone"),
    ],
)
def test_why_there_is_no_path(rules, said):
    result = sqc.solve(town(**rules))
    assert result.status == "infeasible" and said in result.message


def test_on_a_tree_a_zone_is_a_leaf_whose_edge_no_core_enters():
    tree = network_of([("z", "a", 5), ("a", "b", 2)], ["z"], {"z": 9, "b": 1})
    problem = sqc.Problem(tree, arrival_rate=0.01, length=2, ends="continuous")
    report = sqc.compare(problem)
    assert isinstance(tree, sqc.Tree) and report.agree and len(report.results) == 4
    assert set(sqc.solve(problem).path) == {"a", "b"}
    assert "holds no zone" in sqc.solve(problem.replace(length=3)).message
    with pytest.raises(sqc.UnsupportedProblem, match="sqlc does not cover zones"):
        sqc.solve(problem.replace(ends="anchored"), "sqlc")


def test_no_message_says_that_zones_are_beyond_a_method_that_takes_them(
    cli, folder, no_study_figures
):
    town().save("town.json")
    (folder / "s.toml").write_text(
        'version = 1\nmethods = ["bnb"]\n[[instances]]\nfile = "town.json"'
    )
    done = cli("study s.toml")
    assert done.exit_code == 0 and "skip" not in done.output
    assert sqc.compare(town()).skipped["sqlc"] == "works only on a tree"


def test_the_spanning_tree_takes_no_shortcut_through_a_zone():
    tree = network_of(STREETS, [1, 2, 3], spanning_tree=True)
    assert tree.zones == (1, 2, 3) and tree.diameter == 102


def test_parts_that_only_a_zone_joins():
    edges = [("a", "b", 1), ("b", "z", 1), ("z", "c", 1), ("z", "y", 1)]
    with pytest.raises(sqc.InputError, match=r"from 'c' to 'a' passes through a zone.*largest_c"):
        network_of(edges, "zy")
    kept = network_of(edges, "zy", largest_component=True)
    assert kept.vertices == ("a", "b", "z") and kept.zones == ("z",)
    apart = network_of(
        [("a", "y", 1), ("z", "x", 1)], "xz", {"x": 5, "a": 1}, largest_component=True
    )
    assert apart.vertices == ("a", "y")
    with pytest.raises(sqc.InputError, match="every vertex is a zone"):
        network_of(edges[:1], "ab")


def test_zones_survive_every_way_of_keeping_a_network(folder):
    problem = town()
    problem.save("p.json")
    assert json.loads((folder / "p.json").read_text())["version"] == 4
    assert sqc.Problem.load("p.json") == pickle.loads(pickle.dumps(problem)) == problem
    assert sqc.Problem.load(DATA / "problem-v4.json") == problem != town(zones=())
    assert network_digest(problem.network) != network_digest(town(zones=()).network)
    graph = problem.network.to_networkx()
    assert sqc.Network.from_networkx(graph).zones == (1, 2, 3)
    for write, name in (
        (nx.write_gml, "g.gml"),
        (nx.write_graphml, "g.xml"),
        (nx.write_gexf, "g.gexf"),
    ):
        write(graph, name)
        assert sqc.read_network(name).zones == ("1", "2", "3")
    assert sqc.read_tree("p.json", spanning_tree=True).zones == (1, 2, 3)


@pytest.mark.parametrize("values", [["north", "south", "north"], [1, 2, 3], [1, 1, 1], [0, 1, 1]])
def test_an_attribute_that_names_districts_makes_no_zones(values):
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, dict(enumerate(values)), "zone")
    network = sqc.Network.from_networkx(graph, unit_lengths=True)
    assert network.zones == () and ("districts" in str(network.notices)) == (0 in values)


def test_a_certificate_is_about_its_zones():
    claim = certificate(sqc.solve(town()))
    assert check_network.check(claim)[0]
    assert not check_network.check(claim | {"problem": claim["problem"] | {"zones": []}})[0]
    free = certificate(sqc.solve(town(zones=())))
    assert not check_network.check(free | {"problem": claim["problem"]})[0]
    leaf = certificate(sqc.solve(sqc.Problem(network_of(STREETS[4:], [4]), arrival_rate=0.001)))
    assert leaf["version"] == 2 and check.check(leaf)[0]
    for checker, stored, zones in ((check, leaf, [1]), (check_network, claim, [0, 2, 4, 5, 6])):
        with pytest.raises(checker.NoCertificate, match=r"no leaf|in parts"):
            checker.check(stored | {"problem": stored["problem"] | {"zones": zones}})
