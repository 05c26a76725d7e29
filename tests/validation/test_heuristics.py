"""What someone with a heuristic of their own meets."""

import dataclasses
import json
import pickle
import time

import pytest
from support import example1

import sqc_opt as sqc

MINE = """
import os, time
def hang(problem):
    open("hanging", "w").close()
    time.sleep(999)
def die(problem):
    os._exit(3)
def first(problem, seed):
    return [problem.tree.vertices[seed]]
"""


def test_an_overrun_is_remarked_on():
    result = sqc.solve(sqc.Problem(example1()), lambda _: time.sleep(0.02) or ["v5"], 0.001)
    assert "over the time limit of 0.001 s" in result.message


def test_the_limit_holds_on_the_command_line(cli, folder, patient_supervisor):
    (folder / "mine.py").write_text(MINE)
    done = cli("solve --example example1 --method mine:hang --time-limit 0.05 --json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (1, "time_limit")
    done = cli("crosscheck --method mine:hang --time-limit 0.05 --json")
    assert (done.exit_code, json.loads(done.stdout)["failure"]["kind"]) == (1, "time limit")
    done = cli("compare --example example1 --methods bnb,mine:die --time-limit 9")
    assert (done.exit_code, "died, with status 3" in done.stdout) == (1, True)


def test_a_worse_heuristic_is_no_disagreement(cli, folder):
    report = sqc.compare(sqc.Problem(example1()), {"exact": "bnb", "one vertex": lambda _: ["v5"]})
    best, worse = (x.objective for x in report.results.values())
    assert (report.agree, report.conflicts) == (False, ())
    assert report.excess == {"exact": 0, "one vertex": (worse - best) / best}
    assert list(report.to_pandas().method) == ["exact", "one vertex"]
    (folder / "mine.py").write_text(MINE)
    done = cli("compare --example example1 --methods bnb,mine:first")
    assert (done.exit_code, "% worse" in done.stdout, "DISAGREE" in done.stdout) == (1, True, False)


def test_tolerating_worse_paths_reaches_a_crash_but_no_false_proof_passes():
    def lazy(problem):
        assert len(problem.tree) < 5
        return [0]

    def boastful(problem):
        return sqc.Result.from_path(problem, [0], bound=sqc.evaluate(problem, [0]).objective)

    free = {"length": None, "through": None, "max_length": None}
    assert sqc.find_counterexample(lazy, **free).kind == "suboptimal"
    failure = sqc.find_counterexample(lazy, allow_suboptimal=True, **free)
    assert (failure.kind, len(failure.problem.tree)) == ("crash", 5)
    assert sqc.find_counterexample(boastful, allow_suboptimal=True, **free).kind == "wrong bound"


def test_a_counterexample_has_zeros_only_if_it_needs_them(tmp_path):
    def zeros(problem):
        return sum(x == 0 for *_, x in problem.tree.edges) + sum(problem.tree.rate == 0)

    def failing(when):
        return lambda problem: 1 / 0 if when(problem) else sqc.solve(problem)

    failure = sqc.find_counterexample(failing(lambda p: zeros(p) or len(p.tree) > 5))
    assert (zeros(failure.problem), len(failure.problem.tree)) == (0, 6)
    texts = [x.get_text() for x in sqc.plot(failure, tmp_path / "f.png").axes[0].texts]
    assert (sum("rate" in x for x in texts), sum("length" in x for x in texts)) == (6, 5)
    assert zeros(sqc.find_counterexample(failing(zeros), max_vertices=3, larger=0).problem)


def test_replace_lets_default_ends_follow_the_length(tmp_path):
    free = sqc.Problem(example1())
    free.save(tmp_path / "p.json")
    for same in (free, pickle.loads(pickle.dumps(free)), sqc.Problem.load(tmp_path / "p.json")):
        assert same.replace(beta=0.2).replace(length=4.5) == sqc.Problem(
            example1(), beta=0.2, length=4.5
        )
    assert free.replace(length=4.5).replace(length=None) == free
    assert free.replace(length=4).replace(max_length=3) == sqc.Problem(example1(), max_length=3)
    assert sqc.Problem(example1(), ends="vertex").replace(length=4.5).ends == "vertex"
    assert dataclasses.replace(free, length=4.5).ends == "vertex"
    with pytest.raises(sqc.InputError, match="did you mean 'length'"):
        free.replace(lenght=1)


def test_relative_settings():
    line = sqc.generate(9, "line", "skewed")
    problem = sqc.Problem(line, speed=2).replace(load=0.7, length_share=1)
    assert problem.length == line.diameter
    assert sqc.solve(problem).metrics.utilization == pytest.approx(0.7)


@pytest.mark.parametrize(
    "flags",
    [
        "--length 4.123456789",
        "--ends continuous --length 0.3333333333",
        "--ends continuous --max-wait 0.01",
        "",
    ],
)
def test_a_path_is_accepted_as_it_is_printed(cli, folder, flags):
    rows = (f"a - {i},a - {i + 1},0.7\n" for i in range(30))
    (folder / "e.csv").write_text("u,v,length\n" + "".join(rows))
    words = ["e.csv", "--arrival-rate", "0.01", *flags.split()]
    printed = cli("solve", *words).stdout.splitlines()[1].removeprefix("path: ")
    assert cli("verify", *words, "--path", printed).exit_code == 0


def test_a_path_can_be_iterated():
    inside = sqc.Path([], sqc.Point("a", "b", 1), sqc.Point("a", "b", 2))
    assert (list(sqc.Path("abc")), len(inside), bool(inside)) == (["a", "b", "c"], 0, True)


def test_method_and_solver_point_to_each_other(cli):
    assert (
        "--method path-mip --solver highs" in cli("solve --example example1 --method highs").stderr
    )
    for words in ("--solver bnb", "--solver mine:f", "--method path-mip --solver sqlc"):
        assert "give it as --method" in cli(f"solve --example example1 {words}").stderr
