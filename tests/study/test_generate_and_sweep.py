import collections
import hashlib
import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support import example1

import sqc_opt as sqc
from sqc_opt.study.generators import DATA, NETWORK_SHAPES, SHAPES
from sqc_opt.study.street_maps import skeleton

FINGERPRINTS = {
    "uniform": "2b887ef2d2fc",
    "recursive": "ae9ed786b80e",
    "binary": "6f1276fe60e9",
    "star": "13f223babc8a",
    "caterpillar": "460435785e1d",
    "line": "46af241b0f83",
    "grid": "7cfe108a6082",
    "planar": "78c630c43a43",
}


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("shape", SHAPES + NETWORK_SHAPES)
def test_a_seed_decides_the_instance(shape, data):
    assert (
        sqc.generate(30, shape, data, 1)
        == sqc.generate(30, shape, data, 1)
        != sqc.generate(30, shape, data, 2)
    )
    assert sqc.generate(1, shape, data).rate.tolist() == [1]


@pytest.mark.parametrize(
    ("shape", "leaves", "hops"),
    [("star", 30, 2), ("line", 2, 30), ("binary", 16, 8), ("caterpillar", 16, 16)],
)
def test_the_shapes(shape, leaves, hops):
    tree = sqc.generate(31, shape, "unit")
    assert (sum(d == 1 for _, d in tree.to_networkx().degree), tree.diameter) == (leaves, hops)


def test_uniform_trees_are_uniform_with_the_papers_data():
    trees = [sqc.generate(4, seed=seed) for seed in range(1600)]
    counts = collections.Counter(tuple(nx.to_prufer_sequence(x.to_networkx())) for x in trees)
    assert len(counts) == 16
    assert all(65 < count < 135 for count in counts.values())
    assert {length for tree in trees for *_, length in tree.edges} == {1, 2, 3, 4, 5}


def positions(network):
    return {int(v): (x["x"], x["y"]) for v, x in network.to_networkx().nodes.items()}


def fingerprint(shape):
    """Only the skewed data of trees is rounded here, since its last digit may vary by platform."""
    found = []
    for n, data, seed in itertools.product((1, 2, 3, 30, 503), DATA, (0, 7)):
        network = sqc.generate(n, shape, data, seed)
        numbers = np.concatenate([np.ravel(network.edges), network.rate, network.service]).tolist()
        found.append([f"{x:.8g}" for x in numbers] if shape in SHAPES else numbers)
        found.append(None if shape in SHAPES else positions(network))
    return hashlib.sha256(repr(found).encode()).hexdigest()[:12]


@pytest.mark.crosscheck
def test_a_seed_gives_the_same_instance_in_every_release():
    assert {shape: fingerprint(shape) for shape in SHAPES + NETWORK_SHAPES} == FINGERPRINTS


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 7, 13, 36, 101])
def test_a_grid_joins_all_neighbours_on_the_lattice(n):
    network = sqc.generate(n, "grid", seed=n)
    at = positions(network)
    pairs = {(u, v) for u, v in itertools.combinations(at, 2) if math.dist(at[u], at[v]) == 1}
    assert {tuple(sorted(edge[:2])) for edge in network.edges} == pairs
    assert (len(set(at.values())), isinstance(network, sqc.Tree)) == (n, n < 4)
    assert max(map(max, at.values())) == math.ceil(math.sqrt(n)) - 1


def skeleton_by_definition(points):
    def is_in_disc(p, a, b):
        centre = [x + Fraction(3, 4) * (y - x) for x, y in zip(a, b, strict=True)]
        to_p, to_a = (sum((x - y) ** 2 for x, y in zip(q, centre, strict=True)) for q in (p, a))
        return to_p < to_a

    return [
        (u, v)
        for (u, a), (v, b) in itertools.combinations(enumerate(points), 2)
        if not any(is_in_disc(p, a, b) and is_in_disc(p, b, a) for p in points)
    ]


@pytest.mark.parametrize(
    "points",
    [
        [(x, 2 * x) for x in range(5)],
        list(itertools.product(range(4), repeat=2)),  # every four on a circle
        [(0, 0), (4, 0), (3, 3), (1, -3)],  # the last two on the rims of a lune
        np.random.RandomState(1).randint(0, 1000, (30, 2)).tolist(),
    ],
)
def test_the_skeleton_is_that_of_the_definition(points):
    found = skeleton(np.array(points))
    assert list(zip(found.u, found.v, strict=True)) == skeleton_by_definition(points)


@pytest.mark.parametrize("n", [3, 4, 5, 7, 13, 211])
def test_a_planar_network_has_cycles_and_no_crossing(n):
    network = sqc.generate(n, "planar", "skewed", seed=n)
    at = positions(network)
    a, b = (np.array([complex(*at[edge[i]]) for edge in network.edges]) for i in (0, 1))
    sides = [((x - a[:, None]) * (b - a).conj()[:, None]).imag for x in (a, b)]
    separates = sides[0] * sides[1] < 0
    assert not (separates & separates.T).any()
    assert len(network) == n <= len(network.edges)
    by_distance = sorted(zip(((b - a) * (b - a).conj()).real, network.edges, strict=True))
    pairs = itertools.pairwise(by_distance)
    assert all(x[0] == y[0] or x[1][2] <= y[1][2] for x, y in pairs)


def test_a_large_planar_network_has_the_degree_of_roads_and_the_papers_data():
    network = sqc.generate(2003, "planar")
    assert 2.9 < 2 * len(network.edges) / len(network) < 3.3
    assert {length for *_, length in network.edges} == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("shape", NETWORK_SHAPES)
def test_files_keep_a_generated_network_and_its_positions(cli, shape):
    network = sqc.generate(11, shape, "skewed", 3)
    for out in ("p.json", "tables"):
        cli(f"generate 11 --shape {shape} --data skewed --seed 3 --out {out}")
    tables = sqc.read_network("tables/edges.csv", nodes="tables/nodes.csv")
    for found in (sqc.Problem.load("p.json").network, tables):
        graph = nx.relabel_nodes(found.to_networkx(), int)
        assert nx.utils.graphs_equal(graph, network.to_networkx())


def test_a_sweep_does_not_take_a_heuristics_failure_for_a_proof():
    text = str(sqc.sweep(example1(), [0.1], [2], method=lambda problem: None))
    assert "| 0.1 | ? |" in text and "none" not in text


def test_a_sweep_has_the_layout_of_table_4(tmp_path):
    table = sqc.sweep(example1(), [0.1, 0.9], [2, 6, 99], beta=0.2)
    expected = sqc.solve(sqc.Problem(example1(), arrival_rate=0.9, length=2, beta=0.2)).objective
    assert [x.objective for x in table.results[1]] == [expected, math.inf, math.inf]
    for suffix, row in (
        ("csv", f"0.9,{expected},inf,none"),
        ("md", "| ∞ | none |"),
        ("tex", r"$\infty$ & none \\"),
    ):
        table.save(tmp_path / f"t.{suffix}")
        assert row in (tmp_path / f"t.{suffix}").read_text(encoding="utf-8")


def test_a_sweep_of_any_settings_with_a_free_length(cli, folder):
    problem = sqc.Problem(example1(), alpha1=0.01)
    table = sqc.sweep(problem, vary={"length": [4.5, None], "beta": [0, 0.5]})
    for length, row in zip((4.5, None), table.results, strict=True):
        direct = [sqc.Problem(example1(), alpha1=0.01, length=length, beta=x) for x in (0, 0.5)]
        assert [x.problem for x in row] == direct
    frame = table.to_pandas()
    trade_off = table.plot(folder / "sweep.png").axes[1].lines[1]
    assert list(trade_off.get_ydata()) == list(frame[frame.beta == 0.5].queue_delay)
    done = cli("sweep --example example1 --alpha1 0.01 --vary length=4.5,free --vary beta=0,0.5")
    assert f"{table.results[1][1].objective:.6g}" in done.stdout.splitlines()[3]
    assert "v5 - v12 - v9" in cli("sweep --example example1 --vary beta=0.1 --plot p.svg").stdout
    with pytest.raises(sqc.InputError, match="one or two settings, and 3"):
        sqc.sweep(problem, [0.1], [2], beta=[0, 1])


def test_a_sweep_says_when_its_ends_differ(folder):
    mixed = sqc.sweep(sqc.example(), length=[4.5, None])
    assert "Set ends" in str(mixed)
    assert "vertex ends" in mixed.plot("sweep.svg").axes[0].get_xlabel()
    assert "Set ends" not in str(sqc.sweep(sqc.example(), length=[4.5, None], ends="anchored"))


@pytest.mark.parametrize(("given", "kept"), [(None, "anchored"), ("vertex", "vertex")])
def test_a_file_keeps_ends_that_were_chosen(folder, given, kept):
    sqc.Problem(sqc.example(), ends=given).save("p.json")
    assert sqc.Problem.load("p.json").replace(length=4.5).ends == kept


def test_the_trade_off_joins_only_its_front(folder):
    table = sqc.sweep(example1(), length=[6, 1, 4, 9, 2], beta=0.9)
    points, front = table.plot("sweep.svg").axes[1].lines
    assert (points.get_linestyle(), len(points.get_xdata())) == ("None", 5)
    assert list(front.get_xdata()) == sorted(front.get_xdata())
    assert list(front.get_ydata()) == sorted(front.get_ydata(), reverse=True)


def test_relative_settings_are_flags(cli, folder):
    expected = sqc.Problem(example1()).replace(load=0.5, max_length_share=0.3)
    cli("solve --example example1 --load 0.5 --max-length-share 0.3 --save p.json")
    assert sqc.Problem.load("p.json") == expected
    cli("generate 9 --load 0.5 --length-share 0.3 --out q.json")
    assert sqc.Problem.load("q.json") == sqc.Problem(sqc.generate(9)).replace(
        load=0.5, length_share=0.3
    )
    assert cli("sweep --example example1 --load 0.5 --lengths 2,4").exit_code == 0
    assert (
        cli(
            "crosscheck --solver bnb --load 0.5 --length-share 0.5 --max-vertices 3 --larger 0"
        ).exit_code
        == 0
    )
