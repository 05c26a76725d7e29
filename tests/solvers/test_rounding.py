"""No claim depends on the unit, on a tiny edge or rate, or on a cap of 0."""

import json

import pytest
from cyclic_cases import METHODS, check_awkward
from support import DATA

import sqc_opt as sqc
from sqc_opt.model.tolerances import TIE_TOLERANCE

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")
every_method = pytest.mark.parametrize("method", METHODS)
ZERO_CAP = DATA / "inputs" / "zero-cap-edges.csv", DATA / "inputs" / "zero-cap-nodes.csv"


@every_method
@pytest.mark.parametrize("moment", ["paper", "full"])
@pytest.mark.parametrize("cap", ["--max-wait", "--max-utilization"])
def test_a_cap_of_zero_admits_a_path_without_trips(cli, method, moment, cap):
    flags = f"--through a {cap} 0 --max-length 10 --method {method} --second-moment {moment} --json"
    found = json.loads(cli("solve", ZERO_CAP[0], "--nodes", ZERO_CAP[1], *flags.split()).stdout)
    assert (found["status"], found["objective"]) == ("optimal", 0)
    assert found["path"]["vertices"] == list("abcd")


def test_alternatives_under_a_cap_of_zero():
    problem = sqc.Problem(sqc.read_network(*ZERO_CAP), through="a", max_wait=0, max_length=10)
    assert ["".join(x.path) for x in sqc.alternatives(problem)] == ["abcd", "abc", "ab", "a"]


@pytest.mark.parametrize("method", ["bnb", "exhaustive"])
def test_rates_far_apart(method):
    rate = [0, 1, 2.818015027055026e-12]
    network = sqc.Network.from_arrays([0, 1, 2], [1, 2, 0], [0.2, 2.5, 1.1], rate)
    result = sqc.solve(sqc.Problem(network, arrival_rate=0.1, through=1), method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(7.565e-13, rel=1e-4, abs=0)


@pytest.mark.parametrize("unit", [1, 0.3, 7e-9, 1e12])
def test_round_data_at_the_limit_of_a_tie_ties_in_any_unit(unit):
    lengths = [unit * x for x in (1, 1, 1 + 1e-9)]
    network = sqc.Network.from_arrays([0, 1, 2], [1, 2, 0], lengths, [0, 0, 1])
    assert sqc.evaluate(sqc.Problem(network), [0, 1]).travel_time == pytest.approx(unit / 2)


def test_evaluate_decides_a_tie_that_rests_on_the_last_digit():
    """Summed from the customer's end or from the path's, the distances differ in that digit."""
    for step in range(-6, 7):
        far = 0.6 * (1 + TIE_TOLERANCE) + step * 2.0**-53
        ends = [0, 1, 2, 3, 4], [1, 2, 3, 4, 0]
        network = sqc.Network.from_arrays(*ends, [0.1, 0.2, 0.3, 0.05, far], [1, 0, 0, 0, 0])
        problem = sqc.Problem(network, avoid=[0, 1, 2], max_wait=0, speed=3)
        allowed = sqc.evaluate(problem, [3, 4]).queue_delay == 0
        assert len(sqc.alternatives(problem)) == 2 + allowed


@every_method
def test_the_definition_decides_on_a_length_at_its_limit(method):
    network = sqc.Network.from_arrays([0, 1, 2, 3], [1, 2, 3, 0], [0.1, 0.2, 0.3, 5])
    for step in range(-4, 5):
        most = 0.6 / (1 + 1e-9) + step * 2.0**-53
        problem = sqc.Problem(network, arrival_rate=0.1, max_length=most, speed=3, beta=0)
        result = sqc.solve(problem, method)
        assert result.status == "optimal" and result.metrics.length <= most * (1 + 1e-9)
        assert step < 3 or len(result.path) == 4


@pytest.mark.crosscheck
def test_awkward_networks_against_exact_fractions():
    endings = [check_awkward(seed) for seed in range(120)]
    assert {x["bnb"] for x in endings} == {"optimal", "infeasible"}


@pytest.mark.crosscheck
def test_awkward_trees_against_exact_fractions():
    endings = [check_awkward(seed, ("bnb", "sqlc", "exhaustive"), False) for seed in range(120)]
    assert sum(x["bnb"] == "optimal" for x in endings) > 100


def test_exhaustive_finds_the_station_behind_a_tiny_edge_of_a_tree():
    edges = [7, 0, 4, 2, 2, 0, 1], [0, 4, 2, 5, 6, 1, 3], [100, 136, 135689, 8e-12, 2e-11, 0, 0]
    tree = sqc.Tree.from_arrays(*edges, [0, 0, 0, 0, 0, 2, 0, 1])
    problem = sqc.Problem(tree, arrival_rate=1e-6, through=6, max_wait=0, beta=0.1, max_length=1)
    result = sqc.solve(problem, "exhaustive")
    assert (result.status, result.metrics.queue_delay) == ("optimal", 0)


def test_sqlc_allows_for_the_rounding_at_a_root_far_from_the_demand():
    tree = sqc.Tree.from_arrays([3, 3, 0], [2, 0, 1], [5, 5, 4], [5e-3, 9e-14, 1, 5e-3])
    result = sqc.solve(sqc.Problem(tree, arrival_rate=0.21, beta=0, speed=3), "sqlc")
    assert (result.status, result.objective) == ("optimal", 0)
