import dataclasses
import sys

import pytest
from support import example1

import sqc_opt as sqc

PROBLEM = sqc.Problem(example1(), max_length=4)


class Median:
    name = "median"

    def supports(self, problem):
        return problem.length is None

    def solve(self, problem, time_limit=None):
        return sqc.Result.from_path(problem, ["v12"])


def test_an_object_or_a_function_goes_where_a_name_goes():
    assert isinstance(Median(), sqc.Solver)
    for solver, name in ((Median(), "median"), (lambda problem: ["v12"], "<lambda>")):
        result = sqc.solve(PROBLEM, solver)
        assert (result.method, result.status, round(result.objective, 3)) == (
            name,
            "feasible",
            2.935,
        )
    with pytest.raises(sqc.UnsupportedProblem, match="median"):
        sqc.solve(sqc.Problem(example1(), length=4), Median())


def test_a_path_that_breaks_a_rule_is_refused():
    with pytest.raises(sqc.SolverError, match="its length is 5, not at most 4"):
        sqc.solve(PROBLEM, lambda problem: ["v5", "v9"])


def test_figures_are_recomputed_and_a_false_claim_is_not_passed_on():
    def boastful(problem):
        honest = sqc.Result.from_path(problem, ["v12"])
        return dataclasses.replace(honest, status="optimal", objective=1.0, bound=1.0)

    result = sqc.solve(PROBLEM, boastful)
    assert (result.status, round(result.objective, 3)) == ("feasible", 2.935)
    assert "reported the objective 1" in result.message


def test_another_package_can_register_a_solver(folder):
    (folder / "theirs.py").write_text("def centre(problem):\n    return ['v12']\n")
    (info := folder / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sqc_opt.solvers]\ntheir-method = theirs:centre\n")
    sys.path.append(str(folder))
    assert sqc.methods()[-1] == "their-method"
    assert sqc.solve(PROBLEM, "their-method").method == "their-method"


@pytest.mark.parametrize(
    ("arguments", "culprit"),
    [
        ({"method": "path_mip"}, "did you mean 'path-mip'"),
        ({"method": "no_such_module:f"}, "cannot load"),
        ({"method": 3}, "is no solver"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"solver": "glpk"}, "not for bnb"),
    ],
)
def test_a_bad_argument_is_named(arguments, culprit):
    with pytest.raises(sqc.InputError, match=culprit):
        sqc.solve(PROBLEM, **arguments)


def test_a_bound_that_the_path_itself_refutes_proves_nothing():
    with pytest.raises(sqc.InputError, match="100 is no lower bound"):
        sqc.Result.from_path(PROBLEM, ["v1"], bound=100)
    claim = dataclasses.replace(sqc.Result.from_path(PROBLEM, ["v1"]), status="optimal", bound=100)
    with pytest.raises(sqc.SolverError, match="claims the bound 100"):
        sqc.solve(PROBLEM, lambda problem: claim)


def test_a_path_returned_with_its_objective_is_explained():
    with pytest.raises(sqc.SolverError, match="return the path alone"):
        sqc.solve(PROBLEM, lambda problem: (["v12"], 2.9))


def test_a_function_with_an_argument_too_many_is_not_blamed_on_our_code():
    failure = sqc.find_counterexample(lambda problem, depth: [0])
    assert failure.kind == "crash"
    assert "'depth' (on being called with the problem)" in str(failure)
