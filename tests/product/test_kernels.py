"""Kernels as plain Python and compiled, and the cache of machine code."""

import importlib
import os
import pkgutil
import random
import shutil
import subprocess
import sys
import types
import zipfile

import cyclic_cases
import pytest
from support import ENDS, ROOT, covers, example1, python, some

import sqc_opt as sqc
from sqc_opt import _kernels
from sqc_opt._kernels import cache
from sqc_opt.solvers import slices
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.tree.bnb import search
from sqc_opt.validation import samples

SOLVE = (
    "import sys, sqc_opt as sqc; r = sqc.solve(sqc.Problem({})); print(f'{{r.objective:.6f}}')\n"
)
EXAMPLE = SOLVE.format("sqc.example()")
# Each look at the time takes a millisecond, on any machine.
STEADY = """
import itertools, types, sqc_opt._kernels as k
k.time = types.SimpleNamespace(perf_counter=itertools.count(0, 1e-3).__next__)
"""
# One small kernel stands for all, since the search takes long to compile.
DIAMETER = """
import sqc_opt as sqc
tree = sqc.generate(3, "line", "unit")
with sqc._kernels.forced(compiled=True):
    print(tree.diameter)
"""


def environment(folder, **more):
    return os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "TMPDIR": str(folder), **more}


def problems():
    chance = random.Random(0)
    for _ in range(150):
        yield samples.random_problem(samples.random_edges(chance.randint(1, 25), chance), chance)
    for _ in range(40):
        problem = samples.random_problem(samples.random_edges(20, chance), chance)
        yield samples.with_settings(problem, samples.DRAWS, chance)
    for ends in ENDS:
        tree = sqc.generate(300, "uniform", "paper")
        yield sqc.Problem(tree, arrival_rate=0.1, ends=ends)
        yield sqc.Problem(tree, arrival_rate=0.01, length=30, ends=ends)


def trace(problem, method):
    result = sqc.solve(problem, method)
    counts = {key: x for key, x in result.stats.items() if type(x) is int}
    return result.status, result.path, result.objective, result.bound, counts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["bnb", "sqlc"])
def test_both_ways_take_the_same_steps_to_the_same_digits(method):
    with _kernels.forced(compiled=False):
        plain = [trace(x, method) for x in problems() if covers(method, x)]
    assert plain == [trace(x, method) for x in problems() if covers(method, x)]
    assert len(plain) > 50


def test_both_ways_list_the_same_alternatives():
    problem = sqc.Problem(sqc.generate(200), arrival_rate=0.1)
    with _kernels.forced(compiled=False):
        plain = [x.path for x in sqc.alternatives(problem, 30)]
    assert plain == [x.path for x in sqc.alternatives(problem, 30)]


@pytest.fixture
def timer(monkeypatch):
    """Time stands still, but for a second in each call of a kernel as plain Python."""
    timer, run = types.SimpleNamespace(seconds=0.0), _kernels.plain.run

    def slowly(*arguments):
        timer.seconds += 1
        return run(*arguments)

    timer.perf_counter = lambda: timer.seconds
    monkeypatch.setattr(_kernels, "time", timer)
    monkeypatch.setattr(_kernels.plain, "run", slowly)
    return timer


def test_a_search_that_begins_as_plain_python_goes_on_compiled(monkeypatch, timer):
    problem = sqc.Problem(sqc.generate(300), arrival_rate=0.01, length=30)
    expected = trace(problem, "bnb")
    monkeypatch.setattr(slices, "PLAIN_SLOWDOWN", 10_000)
    monkeypatch.setattr(search.advance, "_machine", None)
    monkeypatch.setattr(search.advance, "_pays", lambda *_: timer.seconds > 2)
    assert trace(problem, "bnb") == expected
    assert (timer.seconds, bool(search.advance._machine)) == (3, True)


@pytest.mark.parametrize(("rest", "is_compiled"), [(1, False), (9, True)])
def test_only_a_material_share_of_plain_python_is_marked(timer, rest, is_compiled):
    def method(problem):
        with _kernels.forced(compiled=False):
            path = sqc.solve(problem).path
        timer.seconds *= 1 + rest
        return path

    problem, clock = sqc.Problem(example1()), Clock(None)
    assert ("(uncompiled)" not in str(sqc.solve(problem, method))) == is_compiled
    assert clock.is_compiled == is_compiled


def test_an_uncompiled_time_is_marked(cli, timer):
    problem = sqc.Problem(example1())
    assert sqc.solve(problem).stats["compiled"] is True
    assert "uncompiled" not in str(sqc.solve(problem))
    with _kernels.forced(compiled=False):
        assert sqc.solve(problem).stats["compiled"] is False
        assert "(uncompiled)" in str(sqc.solve(problem, lambda x: sqc.solve(x).path))
        assert "(uncompiled)" in str(sqc.compare(problem, ["sqlc"]))
        assert "(uncompiled)" in cli("solve --example example1").stdout
        assert "(uncompiled)" in cli("compare --example example1 --methods bnb").stdout


def test_a_small_problem_needs_no_numba(tmp_path):
    script = STEADY + EXAMPLE + "print('numba' in sys.modules)"
    done = python("-c", script, env=environment(tmp_path))
    assert (done.stdout, done.stderr) == ("1.950698\nFalse\n", "")


@pytest.mark.parametrize(
    "work",
    [
        "r = sqc.solve(sqc.Problem(sqc.generate(50_000)))",
        "r = sqc.solve(sqc.Problem(sqc.generate(2_000)), time_limit=0.1)",
        "p = sqc.Problem(sqc.example())\nwhile not (r := sqc.solve(p)).stats['compiled']: pass",
    ],
    ids=["a large tree", "a short time limit", "many solves"],
)
def test_kernels_are_compiled_once_that_pays(work):
    report = "print(bool(sqc.solvers.tree.bnb.search.advance._machine))"
    assert python("-c", f"{STEADY}import sqc_opt as sqc\n{work}\n{report}").stdout == "True\n"


def test_numba_can_be_switched_off(tmp_path):
    script = "from sqc_opt.solvers.registry import compile_all; compile_all()\n" + EXAMPLE
    done = python("-c", script, env=environment(tmp_path, NUMBA_DISABLE_JIT="1"))
    assert (done.stdout, done.stderr) == ("1.950698\n", "")


def test_the_compile_command_fills_the_cache(cli):
    assert cli("compile").stdout.strip().endswith(str(next(cache.folders())))
    found = pkgutil.walk_packages(sqc.__path__, "sqc_opt.")
    modules = (importlib.import_module(x.name) for x in found if "__main__" not in x.name)
    kernels = {x._name for m in modules for x in vars(m).values() if type(x) is _kernels.Kernel}
    assert "sqc_opt.solvers.tree.sqlc.steps.advance" in kernels
    assert [name for name in kernels if not cache.holds(name)] == []


@pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")
def test_after_the_compile_command_no_solve_needs_other_code(monkeypatch):
    monkeypatch.setattr(_kernels.Kernel, "_compile", lambda kernel, _: pytest.fail(kernel._name))
    for seed in range(20):
        for has_cycles in (False, True):
            problem = cyclic_cases.random_problem(seed, has_cycles)
            results = [*sqc.alternatives(problem, 3), sqc.solve(problem, "anneal")]
            assert all(result.stats["compiled"] for result in results)


def test_a_change_to_any_kernel_gets_a_fresh_cache(tmp_path):
    copy = shutil.copytree(ROOT / "sqc_opt", tmp_path / "copy")
    seen = {cache.fingerprint(copy)}
    for name in ("solvers/tree/bnb/goal.py", "model/rooting.py", "model/view.py"):
        with (copy / name).open("a") as source:
            source.write("\n")
        seen.add(cache.fingerprint(copy))
    assert len(seen) == 4


WHOLE_SEARCH = (
    "import sqc_opt.solvers.registry as r; r.method_class('bnb', r.TreeView)().compile()\n"
    + EXAMPLE
)


@pytest.mark.parametrize(
    ("script", "printed"), some([(DIAMETER, "2.0\n"), (WHOLE_SEARCH, "1.950698\n")], 2), ids=len
)
def test_simultaneous_first_runs(tmp_path, script, printed):
    # Unoptimised code compiles sooner, and is cached in the same way.
    env = environment(tmp_path, NUMBA_OPT="0")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    first = [subprocess.Popen([sys.executable, "-c", script], env=env, **pipes) for _ in range(2)]
    outputs = [process.communicate(timeout=280) for process in first]
    assert [out for out, _ in outputs] == [printed] * 2
    assert any("compiling" in err for _, err in outputs)
    later = python("-c", script, env=env)
    assert (later.stdout, later.stderr) == (printed, "")
    assert [x.name for x in tmp_path.iterdir()] == ["cache"]
    assert not list((ROOT / "sqc_opt").rglob("*.nbi"))


def with_empty_members(file):
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    with zipfile.ZipFile(file, "w") as archive:
        for name in names:
            archive.writestr(name, b"")


def with_one_bit_flipped(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


def test_a_damaged_cache_is_replaced(tmp_path):
    assert python("-c", DIAMETER, env=environment(tmp_path)).stdout == "2.0\n"
    (file,) = tmp_path.rglob("*.zip")
    for damage in (lambda x: x.write_bytes(b""), with_empty_members, with_one_bit_flipped):
        damage(file)
        assert python("-c", DIAMETER, env=environment(tmp_path)).stdout == "2.0\n"
        with zipfile.ZipFile(file) as archive:
            assert archive.testzip() is None
            assert all(member.file_size for member in archive.infolist())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_does_not_stop_a_solve(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    done = python("-B", "-c", limit + DIAMETER, env=environment(tmp_path))
    assert done.stdout == "2.0\n", done.stderr
    assert "cannot be kept" in done.stderr


def test_a_cache_that_cannot_be_written_does_not_stop_a_solve(tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    first, second = (python("-c", DIAMETER, env=environment(tmp_path)) for _ in range(2))
    assert (first.stdout, second.stdout) == ("2.0\n", "2.0\n")
    assert sys.platform == "win32" or second.stderr == ""
