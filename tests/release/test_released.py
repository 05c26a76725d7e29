"""What has been released keeps working. tests/data/released/ only ever gains entries."""

import csv
import dataclasses
import json
import pickle
import shutil

import pytest
import surface
from manual import BLOCK, PAGES, run_page
from support import DATA, example1

import sqc_opt as sqc

FOLDER = DATA / "released"
SECOND = FOLDER / "374b6b4"
THIRD = FOLDER / "5d5bf13"
RELEASES = [json.loads(x.read_text()) for x in sorted(FOLDER.rglob("surface.json"))]

# Defaults that still do what they did, wherever that was no error.
WIDER = {("formulation", "'paths'"): "None"}
# Words for people. A heuristic that is merely worse is not announced as a disagreement.
REWORDED = {
    "sqlc gives optimal 1.950697638, but sqlc-printed gives feasible 2.062191072.\n"
    "The methods DISAGREE.": "The best answer is optimal 1.950697638. sqlc-printed is 5.72% worse."
}


def accepts_every_call(now, released):
    """Positional parameters keep their order, defaults stay, and new parameters are optional."""
    by_name = {name: (kind, default) for name, kind, default in now}
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            assert kind in [x[1] for x in now], name
            continue
        assert name in by_name, name
        assert kind == "KEYWORD_ONLY" or now[position][:2] == [name, kind], name
        assert default is None or by_name[name][1] in (default, WIDER.get((name, default))), name
    for name in by_name.keys() - {x[0] for x in released}:
        assert by_name[name][0].startswith("VAR_") or by_name[name][1] is not None, name


def test_every_name_and_parameter():
    now = surface.python_names()
    for release in RELEASES:
        assert release["python_names"].keys() <= now.keys()
        for name, released in release["python_names"].items():
            if released is not None:
                accepts_every_call(now[name], released)


def test_every_flag_and_its_default():
    now = surface.flags()
    for release in RELEASES:
        assert release["flags"].items() <= now.items()


def test_every_json_key(no_study_figures):
    assert {key for x in RELEASES for key in x["json_keys"]} <= set(surface.json_keys())


def test_every_method_and_block_component():
    assert {name for x in RELEASES for name in x["methods"]} <= set(sqc.methods())
    assert {name for x in RELEASES for name in x["pyomo_names"]} <= set(surface.pyomo_names())


@pytest.mark.parametrize(
    "page", sorted(FOLDER.rglob("*.md")), ids=lambda page: str(page.relative_to(FOLDER))
)
def test_the_examples_of_the_released_manual(page, cli, folder, no_study_figures):
    text = page.read_text(encoding="utf-8")
    for released, now in REWORDED.items():
        text = text.replace(released, now)
    (page := folder / page.name).write_text(text, encoding="utf-8")
    blocks, *current = (BLOCK.findall(x.read_text(encoding="utf-8")) for x in (page, *PAGES))
    # Examples that still open a page of the manual are run there.
    assert any(x[: len(blocks)] == blocks for x in current) or run_page(page, cli, folder) > 0


def test_a_pickled_problem():
    problem = pickle.loads((FOLDER / "problem.pickle").read_bytes())
    expected = sqc.Problem(example1(), beta=0.2, length=4, through="v5")
    assert (problem, hash(problem), repr(problem)) == (expected, hash(expected), repr(expected))
    assert problem.tree.notices == ("a notice",)
    assert sqc.solve(problem).path == sqc.solve(expected).path
    assert dataclasses.replace(problem, beta=0.1).beta == 0.1
    assert pickle.loads(pickle.dumps(problem)) == expected


def test_a_pickled_result():
    result = pickle.loads((FOLDER / "result.pickle").read_bytes())
    again = sqc.solve(result.problem)
    assert (result.status, result.path, result.method) == ("optimal", again.path, "bnb")
    assert vars(result.metrics) == pytest.approx(vars(again.metrics), rel=1e-12)
    assert result.to_dict().keys() == again.to_dict().keys()
    assert str(result).startswith("optimal by bnb")


def test_pickles_and_a_problem_file_with_every_setting():
    tree, problem, path, result = pickle.loads((SECOND / "objects.pickle").read_bytes())
    assert problem == result.problem == sqc.Problem.load(SECOND / "problem.json")
    assert (problem.tree, problem.avoid, problem.replace(length=None).ends) == (
        tree,
        (0,),
        "anchored",
    )
    again = sqc.solve(problem)
    assert path == result.path == again.path
    assert vars(result.metrics) == pytest.approx(vars(again.metrics), rel=1e-12)
    assert "minimum spanning tree" in again.message


@pytest.fixture(scope="module")
def with_cycles():
    return pickle.loads((THIRD / "objects.pickle").read_bytes())


def test_pickles_and_a_problem_file_with_cycles(with_cycles):
    network, problem, path, result = (
        with_cycles[x] for x in ("network", "problem", "path", "result")
    )
    assert (type(network), len(network.edges)) == (sqc.Network, 7)
    assert problem == result.problem == sqc.Problem.load(THIRD / "problem.json")
    assert (problem.network, problem.through, problem.avoid) == (network, 1, (4,))
    again = sqc.solve(problem)
    assert path == result.path == again.path
    assert vars(result.metrics) == pytest.approx(vars(again.metrics), rel=1e-12)
    assert [x.path for x in with_cycles["alternatives"]] == [
        x.path for x in sqc.alternatives(problem, 3)
    ]
    assert with_cycles["annealed"].path == sqc.solve(problem, "anneal", seed=3).path


def test_pickled_assignments(with_cycles):
    again = sqc.assignments(with_cycles["problem"], with_cycles["path"])
    for served in (with_cycles["assignments"], pickle.loads(pickle.dumps(again))):
        assert dict(served) == dict(again)
        assert served.to_pandas().equals(again.to_pandas())
    assert "on the minimum spanning tree" in repr(with_cycles["assignments_on_tree"])


def test_pickled_reports(with_cycles):
    assert with_cycles["report"].agree
    assert with_cycles["verdict"].optimal
    assert with_cycles["failure"].solver == "sqlc-printed"
    assert len(with_cycles["sweep"].to_pandas()) == 1
    study = pickle.loads((THIRD / "study.pickle").read_bytes())
    assert (study.agree, len(study.to_pandas())) == (True, 4)
    assert "bnb" in str(study)
    assert set(study.to_pandas("bounds").status) == {"optimal"}


@pytest.mark.parametrize(("version", "release", "runs"), [(2, SECOND, 6), (3, THIRD, 12)])
def test_study_results_and_the_files_of_a_study(version, release, runs, folder):
    shutil.copytree(DATA / f"study-v{version}", folder, dirs_exist_ok=True)
    released = json.loads((release / "study.json").read_text())
    study = sqc.run_study("study.toml", out=".")
    assert study.reused == len(study.records) == runs
    assert set(released["record"]) <= study.records[0].keys()
    assert set(released["files"]) <= {x.name for x in folder.iterdir()}
    for name, columns in released["columns"].items():
        header = next(csv.reader((folder / name).read_text().splitlines()))
        assert header[: len(columns)] == columns, name
