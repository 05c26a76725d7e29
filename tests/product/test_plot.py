import itertools

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.path import Path
from support import example1, tree_of

import sqc_opt as sqc
from sqc_opt.model.arrays import rooted_of
from sqc_opt.present.drawing.layouts import tidy_layout


def test_ends_and_demand_are_drawn_where_and_as_large_as_they_are(tmp_path):
    graph = nx.Graph([("$a_1$ & 5%", "b", {"length": 4}), ("b", "c", {"length": 4})])
    for label, x, rate in zip(graph, (1000, 1008, 1016), (1, 2, 1), strict=True):
        graph.nodes[label].update(x=x, y=0, rate=rate)
    problem = sqc.Problem(sqc.Tree.from_networkx(graph))
    result = sqc.Result.from_path(
        problem, [sqc.Point("b", "$a_1$ & 5%", 1), sqc.Point("b", "c", 3)]
    )
    axes = sqc.plot(result, tmp_path / "core.svg").axes[0]
    assert axes.lines[0].get_xdata().tolist() == [1006, 1008, 1014]
    sizes = axes.collections[1].get_sizes()
    assert sorted(sizes / sizes.min()) == [1, 1, 2]
    assert "$a_1$ &amp; 5%" in (tmp_path / "core.svg").read_text()


def test_without_coordinates_no_two_vertices_meet():
    axes = sqc.plot(sqc.solve(sqc.Problem(example1()))).axes[0]
    assert len(np.unique(axes.collections[1].get_offsets(), axis=0)) == 12
    assert {text.get_text() for text in axes.texts} == set(example1().vertices)


@pytest.mark.parametrize(
    "problem",
    [
        sqc.Problem(tree_of([], [1])),
        sqc.Problem(tree_of([(0, 1, 0)], [1, 0])),
        sqc.Problem(example1(), length=99),
        sqc.Problem(sqc.generate(6000, "star")),
    ],
    ids=["one vertex", "zero length", "no path", "large"],
)
def test_odd_results_can_be_drawn(problem, tmp_path):
    sqc.plot(sqc.solve(problem), tmp_path / "core.png")
    assert (tmp_path / "core.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["example1", "zoo_carnet", "power_case33bw", "power_european_lv"])
def test_labels_cover_no_vertex_no_core_and_no_label(name, tmp_path):
    result = sqc.solve(sqc.Problem(sqc.example(name)).replace(load=0.5, length_share=0.4))
    figure = sqc.plot(result, tmp_path / "core.svg")
    figure.draw_without_rendering()
    axes = figure.axes[0]
    boxes = [text.get_window_extent() for text in axes.texts]
    edges = np.concatenate([x.vertices for x in axes.collections[0].get_paths()])
    core = axes.lines[0].get_path().transformed(axes.transData)
    assert len(boxes) >= 2
    for box in boxes:
        assert box.count_overlaps(boxes) == 1
        assert box.count_contains(axes.transData.transform(edges)) == 0
        assert not core.intersects_bbox(box, filled=False)


def test_a_tree_alone_with_a_title_a_size_and_true_distances():
    figure = sqc.plot(tree_of([(0, 1, 0.01), (0, 2, 5)], [9, 1, 1]), title="$5", size=(4, 3))
    axes = figure.axes[0]
    assert pyplot.gcf() is figure
    assert (axes.get_title(), *figure.get_size_inches()) == ("$5", 4, 3)
    assert "distance" in axes.get_ylabel()
    assert sorted(axes.collections[1].get_offsets()[:, 1]) == [0, 0.01, 5]
    assert {"0\nrate 9", "length 5"} <= {text.get_text() for text in axes.texts}
    assert figure._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")
    pyplot.close(figure)


@pytest.mark.parametrize("seed", range(5))
def test_no_two_edges_cross_in_the_tidy_layout(seed):
    tree = sqc.generate(40, "recursive", "skewed", seed)
    points, parent = tidy_layout(tree), rooted_of(tree).parent
    for a, b in itertools.combinations(range(1, 40), 2):
        if not {a, parent[a]} & {b, parent[b]}:
            first, second = (Path(points[[x, parent[x]]]) for x in (a, b))
            assert not first.intersects_path(second, filled=False)


def test_a_scale_bar_where_coordinates_are_real_and_the_alternatives(tmp_path):
    problem = sqc.Problem(sqc.example("zoo_carnet"), arrival_rate=0.00273)
    ranked = sqc.alternatives(problem, 3)
    axes = sqc.plot(ranked, tmp_path / "core.svg").axes[0]
    assert (len(axes.lines), "length 100" in (tmp_path / "core.svg").read_text()) == (3, True)
    # One degree of longitude is 79 km there.
    assert axes.artists[0].size_bar.get_children()[0].get_width() == pytest.approx(
        100 / 79, rel=0.03
    )
    sqc.plot(sqc.example("power_case33bw"), tmp_path / "schematic.svg")
    assert "length" not in (tmp_path / "schematic.svg").read_text()
