"""A user's rows on networks with cycles, against a scan of all paths."""

import runpy

import network_rows
import networkx as nx
import pytest
from handicaps import HANDICAPS, handicapped
from support import ROOT

import sqc_opt as sqc

ROUND = len(network_rows.KINDS)  # so many seeds in a row begin with each kind once


@pytest.mark.parametrize(
    ("formulation", "method", "seeds"),
    [
        ("edges", "auto", range(2 * ROUND)),
        (None, "auto", range(2 * ROUND, 3 * ROUND)),
        ("paths", "mip", range(3 * ROUND, 4 * ROUND)),
    ],
)
def test_random_rows_against_a_scan(formulation, method, seeds):
    found = [network_rows.check(seed, formulation, method) for seed in seeds]
    assert {kind for x in found for kind in x.kinds} == network_rows.EVERY_KIND
    endings = [x.ending for x in found]
    assert endings.count("optimal") > 0.7 * len(seeds) and "infeasible" in endings


@pytest.mark.parametrize("handicap", HANDICAPS[1:])
def test_the_exact_searches_need_no_help_from_annealing(handicap):
    first = (3 + HANDICAPS.index(handicap)) * ROUND
    with handicapped(handicap):
        endings = [network_rows.check(x, "edges").ending for x in range(first, first + ROUND)]
    assert endings.count("optimal") > 0.7 * ROUND


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(204, id="the objective gives Q no price, and the queue must still be stable"),
        pytest.param(567, id="an equation names the cost"),
        pytest.param(595, id="a continuous variable must not take up the rows' noise"),
        pytest.param(1297, id="no vertex is open, and one without demand has a row"),
        pytest.param(1474, id="only a sum of the rows shows that two cores cannot meet them"),
        pytest.param(1966, id="the optimum is 0"),
        pytest.param(3297, id="the optimum is 0, and a term of the objective could be large"),
        pytest.param(3446, id="one core has no path before that on a tree is searched"),
        pytest.param(4958, id="the rewards that a core forgoes are a million times its cost"),
        pytest.param(8457, id="a continuous variable must not take up the solver's tolerance"),
    ],
)
def test_rare_models(seed):
    assert network_rows.check(seed, "edges").ending in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", [13138, 13774])
def test_an_optimum_of_0_that_only_the_small_mip_proves(seed):
    with handicapped("walks alone"):
        assert network_rows.check(seed, "edges").ending == "optimal"


def test_the_scan_notices_a_lost_row_and_a_false_optimum():
    (case := network_rows.Case(0)).build("paths")
    case.model.rows.deactivate()
    with pytest.raises(AssertionError, match="a row says"):
        network_rows.judged(case, "mip")
    case.model.rows.activate()
    case.model.rows.add(case.blocks[0].cost >= 1.001 * case.best())
    with pytest.raises(AssertionError, match="the optimum is"):
        network_rows.judged(case, "mip")


def test_the_transit_corridor_model(capsys):
    names = runpy.run_path(str(ROOT / "models" / "transit_corridor.py"), run_name="__main__")
    printed = [text.split()[:2] for text in capsys.readouterr().out.splitlines()[1:]]
    problem, graph = names["problem"], names["network"].to_networkx()
    nx.set_edge_attributes(graph, names["price"], "price")
    riders = nx.get_node_attributes(graph, "rate")
    near = {v: set(nx.ego_graph(graph, v, 0.5, distance="length")) for v in graph}
    lines = sorted(
        (nx.path_weight(graph, path, "price"), sqc.evaluate(problem, path).response_time)
        for path in nx.all_simple_paths(graph, *problem.terminals)
        if nx.path_weight(graph, path, "length") <= problem.max_length
        and sum(x for v, x in riders.items() if near[v] & {*path}) >= 0.9 * sum(riders.values())
    )
    efficient = lines[:1]
    for cost, response in lines:
        if response < efficient[-1][1]:
            efficient.append((cost, response))
    assert len(efficient) > 3
    assert printed == [[str(cost), f"{response:.3f}"] for cost, response in efficient[::-1]]
