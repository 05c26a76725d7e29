"""The table of bounds, and what "gap" and "optimal" mean on every page."""

import csv
import math

import pytest
from matplotlib.figure import Figure

import sqc_opt as sqc
from sqc_opt.study import definition
from sqc_opt.study.reports import bounds, charts
from sqc_opt.study.running import worker
from sqc_opt.study.running.supervisor import Job, packed
from sqc_opt.study.storage.records import Record

INF = math.inf
GRID = sqc.generate(9, "grid")


def mine(problem):
    return [0]


def study_of(*problems):
    """Each problem maps a method to the status, F and bound of its runs. `anneal` has two seeds."""
    instances = {f"p{i}": GRID for i in range(len(problems))}
    with pytest.warns(sqc.InputNotice, match="run once"):
        plan = definition.plan_of(instances, ["bnb", "anneal", mine], None, {"repeats": 2})
    records = []
    for run in plan.runs:
        answer = problems[int(run.instance.name[1:])].get(run.contender.name, ("unsupported",))
        answer = answer[run.seed] if isinstance(answer, list) else answer
        records.append(Record(*run.key[:3], 9, *answer, seconds=2, seed=run.seed))
    return sqc.Study(plan, records, 0)


def page_rows(file):
    lines = (x for x in file.read_text(encoding="utf-8").splitlines() if x.startswith("|"))
    header, _, *rows = ([cell.strip() for cell in x[1:-1].split("|")] for x in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize(
    ("runs", "data", "page"),
    [
        ({"bnb": ("optimal", 8, 8)}, ["optimal", 8, 8, 0], "8.00000 | 8.00000 | 0.00"),
        (
            {"bnb": ("time_limit", 10, 6), "anneal": [("feasible", 9, 0), ("feasible", 8, 0)]},
            ["feasible", 8, 6, 25],
            "8.00000? | 6.00000 | 25.00",
        ),
        # One method's bound proves another's path.
        (
            {"bnb": ("time_limit", 10, 8), "mine": ("feasible", 8, 0)},
            ["optimal", 8, 8, 0],
            "8.00000 | 8.00000 | 0.00",
        ),
        # Rounding must not close the gap.
        (
            {"bnb": ("time_limit", 2, 1.999996)},
            ["feasible", 2, 1.999996, 2e-4],
            r"2.00000? | 1.99999 | \<0.01",
        ),
        # Neither a heuristic nor a run that failed proves a bound.
        ({"anneal": ("feasible", 8, 0.5)}, ["feasible", 8, None, None], "8.00000? |  | "),
        ({"bnb": ("killed",), "mine": ("error",)}, ["unknown", INF, None, None], "? |  | "),
        # A user's bound counts, as it does in a Result, and the page says whose it is.
        (
            {"bnb": ("time_limit", 10, 6), "mine": ("optimal", 8, 8)},
            ["optimal", 8, 8, 0],
            "8.00000 | 8.00000 | 0.00",
        ),
        ({"mine": ("infeasible", INF, INF)}, ["infeasible", INF, INF, None], "none |  | "),
        ({"mine": ("infeasible", INF, 0)}, ["unknown", INF, None, None], "? |  | "),
        ({"bnb": ("time_limit", INF, 3)}, ["unknown", INF, 3, None], "? | 3.00000 | "),
        ({"bnb": ("infeasible", INF, INF)}, ["infeasible", INF, INF, None], "none |  | "),
        ({"bnb": ("unstable", INF, INF)}, ["unstable", INF, INF, None], "∞ |  | "),
        (
            {"bnb": ("time_limit", 10, 9), "mine": ("feasible", 8, 0)},
            ["DISAGREEMENT", 8, None, None],
            "DISAGREEMENT |  | ",
        ),
    ],
)
def test_the_best_path_and_the_best_bound_give_the_status(runs, data, page):
    analysis = study_of(runs)._analysis
    (row,) = bounds.bounds(analysis).rows
    assert row[2:8] == pytest.approx([9, 12, *data])
    assert f"| p0 | 9 | 12 | {page} |" in bounds.bounds_page(analysis).markdown()
    assert f"| p0 | {page.split(' |')[0]} |" in bounds.objectives(analysis).markdown()


def test_each_method_has_its_value_and_time():
    runs = {"bnb": ("time_limit", 10, 6), "mine": ("feasible", 12, 7)}
    study = study_of(runs | {"anneal": [("feasible", 9, 0), ("feasible", 8, 0)]})
    assert dict(study.to_pandas("bounds").iloc[0, 8:]) == {
        "bnb: F": 10,
        "bnb: time (s)": 60,
        "anneal: best F": 8,
        "anneal: mean F": 8.5,
        "anneal: time (s)": 2,
        "mine: F": 12,
        "mine: claimed bound": 7,
        "mine: time (s)": 2,
    }
    text = bounds.bounds_page(study._analysis).latex()
    assert r"\multicolumn{3}{c}{\makebox[0pt]{anneal}}" in text
    assert "The bounds of mine are unchecked claims" in text


def test_gap_and_optimal_mean_on_every_page_what_they_mean_in_a_result(folder, no_study_figures):
    study = study_of(
        {"bnb": ("optimal", 8, 8), "anneal": ("feasible", 8, 0)},
        {"bnb": ("time_limit", 26, 13), "anneal": ("feasible", 25, 0)},
    )
    study.save(folder)
    exact, heuristic, _ = page_rows(folder / "summary.md")
    assert (exact["largest gap (%)"], exact["largest excess (%)"]) == ("50.00", "4.00")
    assert heuristic["largest gap (%)"] == ""
    shares = [(x["at best (%)"], x["proved optimal (%)"]) for x in page_rows(folder / "by-size.md")]
    assert shares == [("50.00", "50.00"), ("100.00", "0.00")]
    pages = [x.read_text(encoding="utf-8") for x in (*folder.glob("*.md"), *folder.glob("*.tex"))]
    for text in (*pages, str(study), study._repr_html_()):
        assert "worst gap" not in text and "| optimal (%)" not in text

    def released(name):
        return next(csv.DictReader((folder / name).read_text().splitlines()))

    assert released("summary.csv")["worst gap (%)"] == "0.0"
    assert released("summary.csv")["worst excess (%)"] == "0.0"
    assert released("by-size.csv")["optimal (%)"] == "100.0"


def test_a_refuted_claim_proves_nothing():
    study = study_of({"anneal": ("feasible", 8, 0), "mine": ("optimal", 10, 10)})
    summary = study.to_pandas("summary").set_index("method")
    assert (summary["solved"].sum(), summary["largest gap (%)"]["mine"]) == (0, 100)
    assert not study.to_pandas("by-size")["proved optimal (%)"].any()


def test_a_study_file_makes_networks_and_warns_of_settings_for_trees(folder):
    (folder / "s.toml").write_text(
        'version = 1\nmethods = ["bnb"]\n[[instances]]\nvertices = 8\n'
        'shape = ["line", "grid", "planar"]\n[[settings]]\nlength_share = 0.5\n'
    )
    with pytest.warns(sqc.InputNotice, match="on grid-paper-8-0, planar-paper-8-0: each takes an"):
        plan = definition.load_study(folder / "s.toml", definition.Notices())
    assert plan.instances[2].network == sqc.generate(8, "planar")


def test_a_method_warms_up_on_each_kind_of_network(folder):
    def note_the_network(problem):
        with open("seen", "a") as file:
            file.write(f"{type(problem.network).__name__} {len(problem.network)},")
        return [0]

    method, warm = packed("", note_the_network, None, {}), set()
    for network in (sqc.generate(9), GRID, GRID):
        job = Job(sqc.Problem(network), "", method, "", None, 1, "")
        worker._answer(job, warm, lambda message: None)
    assert (folder / "seen").read_text() == "Tree 6,Tree 9,Network 6,Network 9,Network 9,"


def test_close_sizes_share_one_label_in_the_scaling_plot():
    plan = study_of({})._plan
    records = [Record(f"{n}", "", "bnb", n, "optimal", 1, 1, n / 50) for n in (24, 25, 100, 933)]
    axes = charts.scaling_plot(sqc.Study(plan, records, 0)._analysis, Figure().add_subplot())
    assert list(axes.get_xticks()) == [25, 100, 933]
