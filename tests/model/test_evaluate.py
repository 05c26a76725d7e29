import math
import random

import numpy as np
import pytest
from support import by_definition, example1, line

import sqc_opt as sqc
from sqc_opt import Point
from sqc_opt.validation import samples

# The paper's Table 3: T1, T2, Q, then F for each (alpha1, beta).
WEIGHTS = [(0, 0), (0.1, 0.1), (0.5, 0.1)]
TABLE_3 = {
    "v1": "6.1324 0.0000 0.000017058 6.1424 5.5291 5.5291",
    "v5": "3.9559 0.0000 0.000017058 3.9659 3.5703 3.5703",
    "v12": "3.2500 0.0000 0.000017058 3.2600 2.9350 2.9350",
    "v9": "3.7206 0.0000 0.000017058 3.7306 3.3585 3.3585",
    "v5 v12": "2.1029 1.4170 0.7112 2.1129 2.4155 3.6155",
    "v12 v9": "2.4853 0.9446 0.2425 2.4953 2.5655 3.3655",
    "v8 v9 v6": "3.5733 0.2716 0.0319 3.5835 3.4565 4.2565",
    "v1 v3 v5": "3.5441 0.6920 0.1987 3.5541 3.5888 4.7888",
    "v5 v12 v9": "1.3382 2.3616 5.0013 1.3482 2.4507 4.4507",
    "v3 v5 v12": "1.7500 1.9983 2.4618 1.7600 2.5310 4.5310",
    "v3 v5 v12 v9": "0.9853 2.9429 inf 0.9953 inf inf",
}


def test_table_3_is_reproduced_but_for_its_misprint():
    misses = []
    for path, row in TABLE_3.items():
        problems = [sqc.Problem(example1(), alpha1=a, beta=b) for a, b in WEIGHTS]
        found = [sqc.evaluate(problem, path.split()) for problem in problems]
        ours = [found[0].access_time, found[0].travel_time, found[0].queue_delay]
        for printed, value in zip(row.split(), ours + [x.objective for x in found], strict=True):
            last_digit = 10.0 ** -len(printed.partition(".")[2])
            if value != pytest.approx(float(printed), abs=0.51 * last_digit):
                misses.append((path, printed, round(value, 4)))
    # The table's own objective at beta = 0 is T1 + G = 3.5835, with G = 0.01.
    assert misses == [("v8 v9 v6", "3.5733", 3.5735)]


def test_it_matches_the_definitions_with_ends_anywhere():
    chance, inside = random.Random(0), 0
    for _ in range(150):
        problem = samples.random_problem(samples.random_edges(chance.randint(2, 9), chance), chance)
        edges = chance.choices(problem.tree.edges, k=2)
        ends = [Point(a, b, x * chance.choice([0, 0.3, 0.8, 1])) for a, b, x in edges]
        path = sqc.Result.from_path(problem, ends).path
        if path.vertices:
            found = sqc.evaluate(problem, path)
            ours = found.access_time, found.travel_time, found.service_second_moment
            assert ours == pytest.approx(by_definition(problem, path))
            inside += path.start.toward is not None and path.end.toward is not None
    assert inside > 10


def test_every_way_to_name_a_path_gives_the_same_figures():
    problem = sqc.Problem(example1())
    forms = [["v3", "v9"], ("v9", "v12", "v5", "v3"), sqc.Path(["v3", "v5", "v12", "v9"])]
    assert len({round(sqc.evaluate(problem, x).access_time, 12) for x in forms}) == 1
    from_either_side = [["v9", Point("v12", "v5", 2)], ["v9", "v12", Point("v5", "v12", 1)]]
    assert [sqc.evaluate(problem, x).length for x in from_either_side] == [4, 4]


def test_a_path_inside_one_edge():
    found = sqc.evaluate(sqc.Problem(line(10), arrival_rate=0.1), [Point(0, 1, 7), Point(1, 0, 8)])
    assert (found.length, found.access_time, found.travel_time) == (5, 2.5, 2.5)


@pytest.mark.parametrize(
    ("path", "culprit"),
    [
        (["v5", "v13"], "'v13' is not in the tree"),
        (["v5", "v9", "v6"], "no edge joins 'v5' to 'v9'"),
        (["v5", "v12", "v5"], "visits 'v5' twice"),
        ([], "empty"),
        ("v5", "list"),
        (["v5", Point("v5", "v9", 1)], "no edge joins"),
        (["v5", Point("v5", "v12", 4)], "offset 4 is beyond"),
        (sqc.Path(["v5", "v12"], end=Point("v9", "v6", 0.5)), "do not fit"),
    ],
)
def test_a_bad_path_is_named(path, culprit):
    with pytest.raises(sqc.InputError, match=culprit):
        sqc.evaluate(sqc.Problem(example1()), path)


def test_a_load_of_one_is_overloaded_whatever_the_rounding():
    problem = sqc.Problem(line(0.1, 0.2, rate=[1, 0, 1]), arrival_rate=1 / 0.15)
    assert sqc.evaluate(problem, [0, 2]).queue_delay == math.inf


def test_sums_over_a_million_edges_keep_nine_digits():
    n, step = 1_000_000, 0.1
    tree = sqc.Tree.from_arrays(
        np.arange(n - 1), np.arange(1, n), np.full(n - 1, step), np.full(n, 0.3)
    )
    problem = sqc.Problem(tree, arrival_rate=1e-6, beta=0.2, length=step * (n - 1), ends="vertex")
    result = sqc.solve(problem)
    assert result.status == "optimal"
    assert result.metrics.travel_time == pytest.approx(step * (n * n - 1) / (3 * n), rel=1e-9)
    assert result.bound == pytest.approx(result.objective, rel=1e-9)
    assert sqc.evaluate(problem, [0]).access_time == pytest.approx(step * (n - 1) / 2, rel=1e-9)
