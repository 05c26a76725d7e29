import functools
import importlib
import math
import shutil
import subprocess
import sys
import warnings

import psutil
import pytest
from scipy import stats
from support import example1

import sqc_opt as sqc
from sqc_opt.formatting.latex import as_latex
from sqc_opt.study import definition
from sqc_opt.study.reports import quality
from sqc_opt.study.storage.keys import digest
from sqc_opt.study.storage.records import Record

CELL = """
import random
OFFSET = {offset}
class Dice:
    def roll(self, seed): return random.Random(seed).randrange(5) + OFFSET
def guess(problem, seed=None, shift=0):
    return [problem.tree.vertices[Dice().roll(seed) + shift]]
"""


def notebook_function(offset=0, cell="cell 1"):
    names = {"__name__": "__main__"}
    exec(compile(CELL.format(offset=offset), cell, "exec"), names)
    return names["guess"]


def test_a_study_of_a_notebooks_function_grows(folder, no_study_figures):
    problems = {"first": sqc.Problem(example1())}
    study = sqc.run_study(
        problems, {"exact": "bnb", "mine": notebook_function()}, repeats=2, seed=3
    )
    best = sqc.solve(problems["first"]).objective
    assert [(x["method"], x["seed"]) for x in study.records] == [
        ("exact", None),
        ("mine", 3),
        ("mine", 4),
    ]
    for row in study.records[1:]:
        cost = sqc.evaluate(
            problems["first"], notebook_function()(problems["first"], row["seed"])
        ).objective
        assert (row["objective"], row["excess"], row["beta"]) == (cost, (cost - best) / best, 0.1)
    assert study.agree and len(study.to_pandas()) == 3
    study.save("out")

    problems["second"] = problems["first"].replace(beta=0.5)
    methods = {"exact": "bnb", "mine": notebook_function(cell="cell 9")}
    assert sqc.run_study(problems, methods, repeats=3, seed=3, out="out").reused == 3
    methods["mine"] = notebook_function(offset=1)
    assert sqc.run_study(problems, methods, repeats=3, seed=3, out="out").reused == 2


def test_a_digest_follows_code_data_and_parameters():
    same = [digest(notebook_function(cell=name)) for name in "ab"]
    others = [
        notebook_function(1),
        *(functools.partial(notebook_function(), shift=x) for x in (1, 2)),
    ]
    assert same[0] == same[1]
    assert len({same[0], *map(digest, others)}) == 4
    opaque = (x for x in "ab")
    assert digest(opaque) != digest(opaque)


def test_a_hanging_run_is_ended_with_the_programs_that_it_started(folder, patient_supervisor):
    def hang(problem):
        import pathlib
        import subprocess
        import sys

        if len(problem.tree) > 6:
            child = subprocess.Popen(
                [sys.executable, "-c", "import time; time.sleep(99)"], start_new_session=True
            )
            pathlib.Path("pid").write_text(str(child.pid))
            pathlib.Path("hanging").touch()
            child.wait()

    study = sqc.run_study([sqc.Problem(example1())], [hang], time_limit=0.1)
    assert study.records[0]["status"] == "killed"
    pid = int((folder / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def made_up(objectives, names=("exact", "a", "b"), settings=None):
    """A study in which each method reached these objectives, by instance."""
    problems = {f"p{i}": sqc.Problem(example1()) for i in range(len(objectives))}
    plan = definition.plan_of(problems, dict.fromkeys(names, "bnb"), settings, {})
    records = []
    for run in plan.runs:
        x = objectives[int(run.instance.name[1:])][names.index(run.contender.name)]
        status = (
            "unsupported"
            if x is None
            else "optimal"
            if run.contender.name == names[0]
            else "feasible"
        )
        bound = x if status == "optimal" else 0
        records.append(Record(*run.key[:3], 12, status, x or math.inf, bound, 0.25))
    return sqc.Study(plan, records, 0)


def test_the_heuristics_table_and_the_paired_tests():
    first, second = [11, 12, 10, 14, 15, 16, 17.5], [10, 10.5, 13, math.inf, 11, None, 12]
    study = made_up([(10, a, b) for a, b in zip(first, second, strict=True)])
    table = study.to_pandas("by-size").set_index("method")
    # Both are measured on the six problems that b covers, and the excess on five of them.
    over = [10 * (x - 10) for x in (11, 12, 10, 15, 17.5)]
    assert list(table.loc["a"])[1:7] == pytest.approx(
        [6, 0, sum(over) / 5, stats.tstd(over), 75, 100 / 6]
    )
    assert list(table.loc["b"])[1:4] == pytest.approx([6, 1, 13])
    tests = study.to_pandas("wilcoxon")
    assert list(tests.iloc[2])[:5] == ["a", "b", 6, 2, 4]
    assert tests.p[2] == pytest.approx(stats.wilcoxon([1, 1.5, -3, -99, 4, 5.5]).pvalue, rel=1e-2)
    assert quality.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    axes = study.plot("quality", None).axes[0]
    assert (axes.lines[2].get_ydata()[-1], axes.get_xscale()) == (pytest.approx(5 / 7), "log")
    assert "7 problems" in axes.get_ylabel()
    assert study.plot("profile", None).axes[0].lines[2].get_ydata()[-1] == pytest.approx(1 / 7)
    assert quality.wilcoxon_matrix(study._analysis).rows[2][1:3] == ["0:5", "4:2"]


def test_decimal_points_stand_under_each_other():
    text = as_latex(["x"], [[12.5], [0.125], [3]])
    assert all(x in text for x in (r"12.5\phantom{00}", "0.125 ", r"3\phantom{.000}"))
    text = as_latex(["x"], [["12.5?"], [0.125], ["1e+07?"]])
    assert all(x in text for x in (r"12.5?\phantom{00}", r"0.125\phantom{?}", "10^{7}$?"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,longtable"])
def test_every_table_fits_the_page_of_an_article(folder, no_study_figures, packages):
    names = (
        "bnb",
        "WWW_" * 12,
        "a heuristic with a long name & 5% $x$",
        *(f"path-mip {i}" for i in range(5)),
    )
    settings = {"arrival_rate": [0.1, 0.4, 0.8], "length": [4, 10, 16], "ends": "continuous"}
    study = made_up(
        [[1234.5678 * (1 + i * j**3) for j in range(8)] for i in range(12)], names, settings
    )
    stopped = [x._replace(status="time_limit", bound=x.bound / 3) for x in study._analysis.records]
    sqc.Study(study._plan, stopped[:200] + study._analysis.records[200:], 0).save(folder)
    sqc.sweep(example1(), [0.1, 0.9], range(1, 14)).save("wide.tex")
    sqc.sweep(example1(), beta=[0, 1e-7, 1], length=9.5).save("long.tex")
    inputs = "\n".join(rf"\input{{{file.name}}}" for file in sorted(folder.glob("*.tex")))
    head = rf"\documentclass[11pt]{{article}}\usepackage{{{packages}}}\begin{{document}}"
    assert (folder / "wilcoxon.tex").read_text().count(r"\toprule") == 1
    assert "errors" not in (folder / "summary.md").read_text().splitlines()[0]
    (folder / "paper.tex").write_text(f"{head}\n{inputs}\n" + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in (folder / "paper.log").read_text(errors="replace"), done.stdout


SOLVERS = """
import functools, random
import sqc_opt as sqc
@functools.cache
def double(n): return n and 2 + double(n - 1)
class Walk:
    name = "walk"
    def __init__(self, seed=0, skip=0): self.next = seed + skip
    def supports(self, problem): return True
    def solve(self, problem, time_limit=None):
        self.next += 1
        return sqc.Result.from_path(problem, [double(self.next) // 2])
"""


def test_solver_classes_get_seeds_and_start_afresh():
    names = {"__name__": "__main__"}
    exec(SOLVERS, names)
    problem = sqc.Problem(sqc.generate(6), arrival_rate=0.1)
    methods = {"x": functools.partial(names["Walk"], skip=2)}
    study = sqc.run_study([problem, problem], methods, repeats=2, seed=1)
    assert [x.path[0]["vertex"] for x in study._analysis.records] == [4, 5, 4, 5]
    study = sqc.run_study([problem, problem], [names["Walk"](3)])
    assert [x.path[0]["vertex"] for x in study._analysis.records] == [4, 4]


def test_a_constant_that_the_runs_will_not_see_is_pointed_out(folder, monkeypatch):
    (folder / "tuned.py").write_text("STEP = 0\ndef first(problem):\n    return [STEP]\n")
    monkeypatch.syspath_prepend(folder)
    module = importlib.import_module("tuned")
    module.STEP = 3
    with pytest.warns(sqc.InputNotice, match="tuned.STEP is 3 here, but 0 in its file"):
        sqc.run_study([sqc.generate(5)], [module.first])


def test_a_digest_sees_through_no_wrapper_that_holds_something():
    guess = notebook_function()
    wrapped = [
        functools.update_wrapper(functools.partial(guess, shift=x), guess) for x in (1, 1, 2)
    ]
    assert digest(wrapped[0]) == digest(wrapped[1]) != digest(wrapped[2])
    assert digest(functools.cache(guess)) == digest(functools.cache(notebook_function()))


def test_a_digest_follows_the_positions():
    graph, found = example1().to_networkx(), set()
    for x in (0, 1):
        for data in graph.nodes.values():
            data.update(x=x, y=0)
        found.add(digest(sqc.Tree.from_networkx(graph)))
    assert len(found) == 2


def test_answers_that_came_late_are_pointed_out(folder):
    study = made_up([(10, 10, 11)])
    assert "after the limit" not in " ".join(study._table("by-size")[2])
    late = [x._replace(seconds=61) if x.method == "a" else x for x in study._analysis.records]
    assert "after the limit: 1 of a." in sqc.Study(study._plan, late, 0)._table("by-size")[2][-1]


def test_a_value_that_a_notebook_sets_on_a_module_is_pointed_out(folder, monkeypatch):
    (folder / "tuned.py").write_text("STEP = 0\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr("__main__.tuned", importlib.import_module("tuned"), raising=False)
    monkeypatch.setattr("tuned.STEP", 3)
    with warnings.catch_warnings(action="error"), pytest.raises(sqc.InputNotice, match="STEP is 3"):
        sqc.run_study([sqc.generate(5)], [notebook_function()])


def test_a_heuristic_is_told_the_limit_and_its_record_is_whole(
    folder, monkeypatch, patient_supervisor
):
    def patient(problem, time_limit):
        import time

        time.sleep(time_limit)
        return sqc.Result.from_path(
            problem, sqc.solve(problem).path, stats={"moves": 7, "how": "x"}
        )

    def crashing(problem):
        return [1 // 0]

    monkeypatch.setattr("sys.path", [*sys.path, folder])
    problem = sqc.Problem(example1(), length=4)
    with pytest.warns(sqc.InputNotice) as notices:
        study = sqc.run_study([problem], ["bnb", patient, crashing], repeats=2, time_limit=0.3)
    assert "so these run once: bnb, patient, crashing" in str(notices[0].message)
    exact, mine, failed = study.records
    (unhurried,) = sqc.run_study([problem], ["bnb"]).records
    assert unhurried["path"] == mine["path"] == sqc.solve(problem).path
    assert (mine["moves"], exact["moves"], mine["traceback"], "how" in mine) == (
        7,
        None,
        None,
        False,
    )
    assert "in crashing" in failed["traceback"] and failed["path"] is None
    row = study.to_pandas("summary").set_index("method").loc["patient"]
    assert (row["solved"], row["time-outs"], mine["seconds"] >= 0.3) == (1, 0, True)


def test_a_label_beyond_pdflatex_gets_a_note():
    assert "lualatex" not in as_latex(["São Paulo, Łódź, Zürich"], [[1]])
    assert "% pdflatex cannot set 新 宿 ą: use lualatex" in as_latex(["新宿"], [["ą"]])
