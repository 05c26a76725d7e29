"""No output drops what its figures must be read with, and no flag drops a value."""

import pyomo.environ as pyo
import pytest
from support import example1

import sqc_opt as sqc

WORDS = "minimum spanning tree"


@pytest.fixture
def problem():
    with pytest.warns(sqc.InputNotice):
        tree = sqc.Tree.from_arrays([0, 1, 2], [1, 2, 0], [1, 2, 5], spanning_tree=True)
    return sqc.Problem(tree, arrival_rate=0.1)


def by_pyomo(problem):
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=problem)
    model.objective = pyo.Objective(expr=model.core.cost)
    return pyo.SolverFactory("sqc").solve(model).solver.message


def test_every_output_says_that_a_spanning_tree_was_used(problem, folder):
    served, swept = sqc.assignments(problem, [0, 1]), sqc.sweep(problem, beta=[0.1, 0.2])
    for name, table in (("served", served), ("swept", swept)):
        for suffix in ("csv", "md", "tex"):
            table.save(f"{name}.{suffix}")
        assert WORDS in table.to_pandas()["caveat"][0]
    sqc.plot(sqc.solve(problem), "core.svg")
    swept.plot("swept.svg")
    study = sqc.run_study([problem], ["bnb"], out=".")
    files = [x for x in folder.iterdir() if x.suffix in (".csv", ".md", ".tex", ".svg")]
    assert len(files) > 25
    # A table without rows has no place for it in CSV.
    assert [x.name for x in files if WORDS not in x.read_text()] == ["wilcoxon.csv"]
    for shown in (served, study, sqc.simulate(problem, [0, 1], 400), by_pyomo(problem)):
        assert WORDS in str(shown)


def test_a_real_wait_far_above_the_cap_is_named():
    problem = sqc.Problem(example1(), max_wait=0.3)
    result = sqc.solve(problem)
    for text in (result.message, sqc.verify(problem, result.path).message, by_pyomo(problem)):
        assert "the real wait is about 0.488; --second-moment full" in text
    assert "real wait" not in sqc.solve(problem.replace(max_wait=20)).message


@pytest.mark.parametrize(
    "flags", ["--through v5 --through v9", "--beta=0.1 --beta 0.2", "--header --no-header"]
)
def test_a_flag_with_two_values_is_refused(cli, flags):
    done = cli(f"solve --example example1 {flags}")
    assert (done.exit_code, "takes one value" in done.output) == (2, True)


def test_a_flag_may_repeat_its_value_or_collect_several(cli):
    done = cli("solve --example example1 --through v5 --through v5 --avoid v9 --avoid v3")
    assert "path: v4 - v5 - v12" in done.output.splitlines()
