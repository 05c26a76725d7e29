import collections
import math

import networkx as nx
import pytest
from support import example1

import sqc_opt as sqc
from sqc_opt.study.generators import DATA, SHAPES


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_seed_decides_the_tree(shape, data):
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
