"""Terminals and stops on the command line, and in problem files, sweeps, studies and plots."""

import csv
import json
import pickle
import shutil

import networkx as nx
import pytest
from support import DATA, example1, line

import sqc_opt as sqc
from sqc_opt.study.running.worker import _tiny_like

FLAGS = "--example example1 --terminal v3 --stop v12 --stop v10"


def corridor():
    return sqc.Problem(example1(), terminals=["v3"], stops=["v12", "v10"])


def test_every_command_takes_them(cli):
    def run(command):
        return json.loads(cli(f"{command} {FLAGS} --json").stdout)

    best = sqc.solve(corridor())
    assert best.objective > sqc.solve(sqc.Problem(example1())).objective
    assert run("solve --save p.json")["objective"] == best.objective
    assert sqc.Problem.load("p.json") == corridor()
    assert run("compare --methods bnb,exhaustive")["agree"]
    assert run("verify --exact --path v3,v10")["optimal"]
    assert run("crosscheck --solver bnb") == {"checked": {"bnb": 1}, "failure": None}
    assert run("sweep --vary beta=0.1")["results"][0][0]["objective"] == best.objective
    assert run("simulate --path v3,v10 --customers 400")["path"]["vertices"][0] == "v3"
    assert "does not end at 'v3'" in cli(f"evaluate {FLAGS} --path v5,v10").stderr


def test_labels_are_matched_as_text_and_flags_override_a_file(cli):
    cli("generate 9 --terminal 0 --terminal 4 --stop 7 --out a.json")
    cli("solve a.json --stop 2 --stop 3 --save b.json")
    a, b = map(sqc.Problem.load, ("a.json", "b.json"))
    assert (a.terminals, a.stops, b.terminals, b.stops) == ((0, 4), (7,), (0, 4), (2, 3))
    done = cli("crosscheck --solver bnb --terminal 0 --vary stop --max-vertices 3 --larger 0")
    assert "right on 36 of 36" in done.stdout


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve --example example1 --terminal v99", "terminal 'v99'"),
        ("solve --example example1 --stop v99", "stop 'v99'"),
        ("solve --example example1 --terminal v1 --terminal v1", "given twice"),
        ("solve --example example1 --terminal v1 --terminal v2 --terminal v3", "two ends"),
        ("sweep --example example1 --stop v1 --vary stops=v2", "leave out --stop\n"),
        ("sweep --example example1 --vary terminal=v1+v99", "terminal 'v99'"),
        ("crosscheck --solver bnb --terminal x", "have no vertex 'x'"),
        ("generate 5 --terminal 0 --out tables", "cannot hold --terminal;"),
    ],
)
def test_bad_input_gets_one_clear_error(command, words, cli):
    done = cli(command)
    assert done.exit_code == 2 and words in done.stderr


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(1, 3), nx.grid_2d_graph(2, 3)])
def test_only_a_file_that_uses_them_has_version_3(graph, folder):
    nx.set_edge_attributes(graph, 1, "length")
    plain = sqc.Problem(sqc.Network.from_networkx(graph), arrival_rate=0.1, through=(0, 1))
    is_tree = nx.is_tree(graph)
    for rules in ({"terminals": [(0, 2), (0, 0)]}, {"stops": [(0, 2)]}, {}):
        (problem := plain.replace(**rules)).save("p.json")
        stored, loaded = json.loads((folder / "p.json").read_text()), sqc.Problem.load("p.json")
        assert stored["version"] == (3 if rules else 1 if is_tree else 2)
        assert stored["settings"].keys() & {"terminals", "stops"} == rules.keys()
        assert (loaded, isinstance(loaded.network, sqc.Tree)) == (problem, is_tree)
        assert pickle.loads(pickle.dumps(problem)) == problem


def test_problem_files_in_format_version_3_stay_readable():
    tree, ring = (sqc.Problem.load(DATA / f"problem-v3-{x}.json") for x in ("tree", "network"))
    assert tree == sqc.Problem(line(2, 3, 1), arrival_rate=0.1, length=5.5, terminals=0, stops=2)
    assert ring == sqc.Problem.load(DATA / "problem-v2.json").replace(terminals=[0, 2], stops=[1])


def test_a_released_pickle_has_none():
    problem = pickle.loads((DATA / "released" / "problem.pickle").read_bytes())
    assert (problem.terminals, problem.stops) == ((), ())
    assert problem.replace(stops="v9").stops == ("v9",)


def test_a_sweep_takes_a_list_as_one_value_and_a_list_of_lists_as_several():
    fixed = sqc.sweep(example1(), beta=[0.1, 0.2], terminals=["v3", "v10"], stops=iter(["v12"]))
    assert list(fixed.varied) == ["beta"]
    assert {(x.problem.terminals, x.problem.stops) for (x,) in fixed.results} == {
        (("v3", "v10"), ("v12",))
    }
    problem = sqc.Problem(example1(), arrival_rate=0.1)
    both = sqc.sweep(problem, terminals=[["v3"], ["v3", "v9"]], vary={"stops": [None, "v10"]})
    assert [[x.status for x in row] for row in both.results] == [
        ["optimal", "optimal"],
        ["optimal", "infeasible"],
    ]


def test_a_sweep_on_the_command_line_joins_vertices_by_a_plus(cli, folder):
    (folder / "e.csv").write_text("u,v,length\na,b,1\nb,a+b,1\n")
    done = cli("sweep e.csv --arrival-rate 0.1 --vary stops=none,a+b,b+a --json")
    assert json.loads(done.stdout)["varied"] == {"stops": [None, ["a+b"], ["b", "a"]]}


def header_and_columns(folder):
    header = json.loads((folder / "results.jsonl").read_text().splitlines()[0])
    return header["version"], next(csv.reader((folder / "runs.csv").read_text().splitlines()))


def test_a_study_in_the_versions_for_corridors_stays_readable(folder, no_study_figures):
    shutil.copytree(DATA / "study-v4", folder, dirs_exist_ok=True)
    study = sqc.run_study("study.toml", out=".")
    assert (study.reused, study.agree) == (6, True)
    assert [(x["setting"], x["terminals"], x["stops"]) for x in study.records[::2]] == [
        ("end to end", (0, 3), ()),
        ("load=0.5, terminals=[0], stops=[1]", (0,), (1,)),
        ("load=0.5, terminals=[0], stops=[1, 2]", (0,), (1, 2)),
    ]


def test_results_get_version_4_with_their_first_corridor_and_keep_it(folder, no_study_figures):
    shutil.copytree(DATA / "study-v3", folder, dirs_exist_ok=True)
    plain = {"max_length": [2, 5]}
    for settings, reused, version, has_columns in (
        (plain, 4, 3, False),
        ([plain, {"terminals": [0, 1]}], 4, 4, True),
        (plain, 4, 4, False),
    ):
        study = sqc.run_study("study.toml", ["bnb"], settings=settings, out=".")
        found, columns = header_and_columns(folder)
        assert (study.reused, found, "terminals" in columns) == (reused, version, has_columns)


@pytest.mark.parametrize("terminals", [[], ["v3"], ["v3", "v10"]])
def test_a_users_solver_warms_up_on_a_problem_of_the_same_kind(terminals):
    tiny = _tiny_like(corridor().replace(terminals=terminals, length=7))
    assert (len(tiny.terminals), len(tiny.stops)) == (len(terminals), 1)
    assert sqc.solve(tiny).status == "optimal"


def test_a_plot_marks_and_names_them_even_without_a_path(tmp_path):
    graph = nx.path_graph(60)
    nx.set_edge_attributes(graph, 1, "length")
    for vertex in graph:
        graph.nodes[vertex].update(x=1000 + vertex, y=0, rate=1)
    plain = sqc.Problem(sqc.Tree.from_networkx(graph))
    problem = plain.replace(terminals=[5, 50], stops=[20, 50], through=30, max_length=1)
    for subject in (problem, sqc.solve(problem)):
        figure = sqc.plot(subject, tmp_path / "core.svg")
        drawn = {x.get_label(): x.get_offsets()[:, 0].tolist() for x in figure.axes[0].collections}
        assert (drawn["terminal"], drawn["stop"]) == ([1005, 1050], [1030, 1020])
        assert {x.get_text() for x in figure.axes[0].texts} == {"5", "50", "20", "30"}
        assert {"terminal", "stop"} < {x.get_text() for x in figure.legends[0].texts}
    assert len(sqc.plot(plain, tmp_path / "core.svg").legends[0].texts) == 1
