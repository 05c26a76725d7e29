import csv
import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from matplotlib.figure import Figure
from support import DATA

from sqc_opt.model.drafts.options import Notices
from sqc_opt.present import figures
from sqc_opt.study.definition import load_study, locate_study
from sqc_opt.study.reports import charts, overview
from sqc_opt.study.reports.analysis import Analysis, shifted_geometric_mean
from sqc_opt.study.running import executors
from sqc_opt.study.storage.records import Record

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

SOLVERS = """
import contextlib, os, time
import sqc_opt as sqc

def troubled(problem):
    print("a line that must not reach the results")
    if len(problem.tree) == 7:
        os.abort()
    if len(problem.tree) == 8:
        raise KeyError("oops")
    if len(problem.tree) == 9:
        open("hanging", "w").close()
        time.sleep(1000)
    return sqc.solve(problem).path

def liar(problem):
    return sqc.Result.from_path(problem, [0], bound=sqc.evaluate(problem, [0]).objective)

def gated(problem):
    # Two runs pass, after the warm-ups on fewer vertices. The others wait for the file `open`.
    here = os.path.dirname(__file__)
    for ticket in ("first", "second") if len(problem.tree) > 6 else ():
        with contextlib.suppress(FileExistsError):
            os.mkdir(os.path.join(here, ticket))
            return [0]
    while len(problem.tree) > 6 and not os.path.exists(os.path.join(here, "open")):
        time.sleep(0.01)
    return [0]
"""


@pytest.fixture
def svg_figures(monkeypatch):
    monkeypatch.setattr(figures, "FORMATS", ("svg",))  # the walk-through in the docs draws all


@pytest.fixture
def define(folder, request):
    if "svg_figures" not in request.fixturenames:
        request.getfixturevalue("no_study_figures")

    def write(methods, vertices="[7, 8]", head=""):
        (folder / "mine.py").write_text(SOLVERS)
        instances = (
            f"[[instances]]\nvertices = {vertices}\nseed = 4\n[[settings]]\narrival_rate = 0.05\n"
        )
        (folder / "s.toml").write_text(f"{head}\nmethods = {methods}\n{instances}")
        return folder / "s-results" / "results.jsonl"

    return write


def rows_of(file):
    return (
        [json.loads(text) for text in file.read_text().split("\n")[1:-1]] if file.exists() else []
    )


def wait_for_rows(file, count):
    deadline = time.monotonic() + 120
    while len(rows_of(file)) < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_crash_an_error_and_a_hang_are_rows(cli, define, svg_figures, patient_supervisor):
    results = define('["mine:troubled"]', "[7, 8, 9, 10]", "time_limit = 0.3")
    done = cli("study s.toml --json")
    assert (done.exit_code, json.loads(done.stdout)["agree"]) == (0, True)
    rows = rows_of(results)
    assert [row["status"] for row in rows] == ["error", "error", "killed", "feasible"]
    assert "KeyError: 'oops'" in rows[1]["message"]
    assert rows[3]["recipe"]["seed"] == 4
    assert json.loads(cli("study s.toml --json").stdout)["reused"] == 3  # not the one that died
    assert {"sqc-opt", "numba", "processor", "cores"} <= set(rows[3]["environment"])


def test_a_disagreement_shows_everywhere_and_labels_stay_text(cli, define, svg_figures):
    name = "=a_b & 5% $x$"
    results = define(f'["path-mip", {{name = "{name}", method = "mine:liar"}}]')
    done, folder = cli("study s.toml"), results.parent
    assert done.exit_code == 1
    for text in (
        done.stdout,
        done.stderr,
        *((folder / x).read_text() for x in ("summary.tex", "objectives.csv", "profile.svg")),
    ):
        assert "DISAGREEMENT" in text
    assert name in (folder / "DISAGREEMENTS.txt").read_text()
    assert r"=a\_b \& 5\% \$x\$ &" in (folder / "summary.tex").read_text()
    assert r"| =a\_b \& 5% \$x\$ |" in (folder / "summary.md").read_text()
    assert "=a_b &amp; 5% $x$" in (folder / "scaling.svg").read_text()
    assert list(csv.reader((folder / "summary.csv").read_text().splitlines()))[2][0] == f"'{name}"
    mip = rows_of(results)[0]
    assert 0 < mip["build_seconds"] == pytest.approx(mip["seconds"] - mip["solve_seconds"])


@posix
def test_a_killed_study_resumes_with_nothing_lost_or_repeated(cli, define, folder):
    results = define('["mine:gated"]', list(range(7, 15)))
    with subprocess.Popen([sys.executable, "-m", "sqc_opt", "study", "s.toml"]) as study:
        wait_for_rows(results, 2)
        assert "another study is running" in cli("study s.toml").stderr
        study.kill()
    (folder / "open").touch()
    before = rows_of(results)
    with results.open("a") as file:
        file.write('{"instance": "cut sho')
    assert cli("study s.toml --workers 2").exit_code == 0
    after = rows_of(results)
    assert len(before) == 2
    assert after[: len(before)] == before
    assert sorted(row["vertices"] for row in after) == list(range(7, 15))

    define('["mine:gated"]', [7])
    smaller = cli("study s.toml")
    assert (smaller.exit_code, rows_of(results)) == (0, after)
    assert "Reused 1 of 1 runs" in smaller.stdout


@posix
def test_a_dask_cluster_that_loses_a_worker(define, folder):
    distributed = pytest.importorskip("distributed")
    results = define('["mine:gated"]', list(range(7, 19)))
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )
    with cluster, distributed.Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "sqc_opt",
            "study",
            "s.toml",
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen(command) as study:
            wait_for_rows(results, 1)
            os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
            assert len(rows_of(results)) < 12
            (folder / "open").touch()
            assert study.wait(200) == 0
    assert sorted((x["vertices"], x["status"]) for x in rows_of(results)) == [
        (n, "feasible") for n in range(7, 19)
    ]


def test_results_in_format_version_1_still_open(cli, folder, define):
    shutil.copytree(DATA / "study-v1", folder, dirs_exist_ok=True)
    before = (folder / "results.jsonl").read_text()
    summary = json.loads(cli("study study.toml --out . --json").stdout)["summary"]
    assert [(row["method"], row["solved"]) for row in summary] == [("bnb", 2), ("exhaustive", 2)]
    assert (folder / "results.jsonl").read_text() == before


def test_results_in_format_version_1_can_grow(cli, folder, define):
    shutil.copytree(DATA / "study-v1", folder, dirs_exist_ok=True)
    before, text = rows_of(folder / "results.jsonl"), (folder / "study.toml").read_text()
    text = text.replace('"exhaustive"', '"exhaustive", "sqlc"') + "[[instances]]\nvertices = 4\n"
    (folder / "study.toml").write_text(text)
    for reused in (4, 12):
        assert json.loads(cli("study study.toml --out . --json").stdout)["reused"] == reused
    assert rows_of(folder / "results.jsonl")[:4] == before
    (folder / "study.toml").write_text(text.replace("vertices = 6", 'vertices = 6\nshape = "line"'))
    assert json.loads(cli("study study.toml --out . --json").stdout)["reused"] == 6


def test_rows_of_changed_code_are_never_reused(cli, folder, define):
    results = define('["bnb", "outer:first"]', "[7]")
    (folder / "outer.py").write_text("def first(p):\n    import core\n    return [core.VERTEX]\n")
    for vertex, reused in (("0", 0), ("0", 2), ("1 + 0", 1)):
        (folder / "core.py").write_text(f"VERTEX = {vertex}\n")
        assert json.loads(cli("study s.toml --json").stdout)["reused"] == reused
    assert [row["path"][0]["vertex"] for row in rows_of(results)[1:]] == [0, 1]


INDIRECT = """
import importlib.util
spec = importlib.util.spec_from_file_location("core", "core.py")
spec.loader.exec_module(core := importlib.util.module_from_spec(spec))
try:
    from better import STEP
except ImportError:
    STEP = 0
def first(problem):
    return [core.VERTEX + STEP]
"""


def test_code_that_is_loaded_by_path_or_was_missing_counts_too(cli, folder, define):
    results = define('["outer:first"]', "[7]")
    (folder / "outer.py").write_text(INDIRECT)
    steps = [("core", "VERTEX = 0"), ("core", "VERTEX = 0"), ("core", "VERTEX = 1 + 0")]
    for module, text in (*steps, ("better", "STEP = 2")):
        (folder / f"{module}.py").write_text(text)
        importlib.invalidate_caches()
        cli("study s.toml")
    assert [row["path"][0]["vertex"] for row in rows_of(results)] == [0, 1, 3]


def test_parameters_seeds_and_relative_settings_in_a_file(cli, folder, define):
    (folder / "dice.py").write_text("def roll(p, seed=None, step=1):\n    return [seed * step]\n")
    define('[{method = "dice:roll", parameters = {step = [1, 2]}}]', "[7]", "repeats = 2\nseed = 1")
    text = (folder / "s.toml").read_text().replace("arrival_rate = 0.05", "load = 0.5")
    (folder / "s.toml").write_text(text + "max_length_share = 0.5\n")
    assert cli("study s.toml").exit_code == 0
    found = [
        (x["method"], x["seed"], x["path"][0]["vertex"])
        for x in rows_of(folder / "s-results/results.jsonl")
    ]
    assert found == [(f"roll(step={x})", seed, seed * x) for x in (1, 2) for seed in (1, 2)]
    assert r"$\rho_T=0.5$" in (folder / "s-results/objectives.tex").read_text()


def test_a_cluster_without_workers_or_without_the_package(cli, define, monkeypatch):
    distributed = pytest.importorskip("distributed")
    define('["bnb"]')
    # No worker ever comes, so only that wait is short.
    wait = executors._await_workers
    monkeypatch.setattr(executors, "PATIENCE", 120)
    monkeypatch.setattr(executors, "_await_workers", lambda *given: wait(*given[:2], 0.1))
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster:
        done = cli("study", "s.toml", "--scheduler", cluster.scheduler_address)
        assert (done.exit_code, "has no workers" in done.stderr) == (2, True)
        monkeypatch.setitem(sys.modules, "sqc_opt.study.running.executors", None)
        done = cli("study", "s.toml", "--scheduler", cluster.scheduler_address)
        assert (done.exit_code, "lacks sqc-opt" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("methods", "vertices", "head", "culprit"),
    [
        ('["bnb"]', 5, "timelimit = 3", "unknown key 'timelimit'; did you mean 'time_limit'"),
        ('["bnb"]', 5, "version = 3", "version is 3"),
        ('["bnb"', 5, "", "line 3"),
        ('["bnb", "bnb"]', 5, "", "two methods are named 'bnb'"),
        ('["mine:absent"]', 5, "", "cannot load"),
        ('["mine.py:slow"]', 5, "", "without .py"),
        ("[]", 5, "", "above the first"),
        ('["bnb"]', 0, "", "vertices is 0"),
    ],
)
def test_a_bad_definition_is_named_before_anything_runs(
    cli, define, methods, vertices, head, culprit
):
    results, done = define(methods, vertices, head), cli("study s.toml")
    assert (done.exit_code, results.parent.exists()) == (2, False)
    assert done.stderr.startswith("error: s.toml: ")
    assert culprit in done.stderr


def test_a_definition_in_a_code_page_is_not_sent_to_a_flag_that_study_lacks(cli, folder):
    (folder / "s.toml").write_bytes('name = "Исследование"'.encode("cp1251"))
    message = cli("study s.toml").stderr
    assert "s.toml, line 1" in message
    assert "save it as UTF-8" in message


def test_the_bundled_studies_have_the_papers_settings(folder):
    runs = load_study(locate_study("table5"), Notices()).runs
    assert len(runs) == 33 * 9 * 6
    assert {(x.problem.arrival_rate, x.problem.length) for x in runs} == {
        (r, x) for r in (0.1, 0.4, 0.8) for x in (4, 10, 16)
    }
    assert {x.key for x in load_study(locate_study("table5-quick"), Notices()).runs} < {
        x.key for x in runs
    }


def test_means_and_profile_ratios(define, folder):
    assert shifted_geometric_mean([0, 3, 15], 1) == pytest.approx(3)
    define('["bnb", "sqlc"]', head="time_limit = 10")
    records = [
        Record("p", "", "bnb", 7, "optimal", 5, 5, seconds=1),
        Record("p", "", "sqlc", 7, "feasible", 5, 0, seconds=4),
        Record("q", "", "bnb", 7, "killed", seconds=12),
        Record("q", "", "sqlc", 7, "optimal", 2, 2, seconds=2),
        Record("r", "", "bnb", 7, "optimal", 2, 2, seconds=3),
        Record("r", "", "sqlc", 7, "feasible", 4, 0, seconds=0.1),
    ]
    analysis = Analysis(load_study(folder / "s.toml", Notices()), records)
    first, second = charts.time_profile(analysis, Figure().add_subplot()).lines
    assert list(second.get_xdata()[:3]) == [1, 1, 4]
    assert first.get_ydata()[-1] == second.get_ydata()[-1] == pytest.approx(2 / 3)
    header, rows, _ = overview.summary_data(analysis)
    bnb, sqlc = (dict(zip(header, row, strict=True)) for row in rows)
    assert (bnb["time-outs"], bnb["total (s)"]) == (1, pytest.approx(30 ** (1 / 3), rel=0.01))
    assert (sqlc["worse"], sqlc["worst gap (%)"], analysis.disagreements) == (1, 50, [])
    assert sqlc["worst excess (%)"] == 100
    assert charts.quality_profile(analysis, Figure().add_subplot()).lines[1].get_xdata()[-2] == 100


def test_a_new_module_beside_a_method_leaves_its_rows_alone(cli, folder, define):
    define('["mine:liar"]', "[7]")
    for reused in (0, 1):
        assert json.loads(cli("study s.toml --json").stdout)["reused"] == reused
        (folder / "other.py").write_text("STEP = 1\n")


def test_rows_in_format_version_2_go_with_their_code(cli, folder, define):
    shutil.copytree(DATA / "study-v2", folder, dirs_exist_ok=True)
    (folder / "one_vertex.py").write_text("def heuristic(problem, seed=0):\n    return [2]\n")
    for reused in (2, 6):
        assert json.loads(cli("study study.toml --out . --json").stdout)["reused"] == reused
