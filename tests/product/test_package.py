import doctest
import importlib
import inspect
import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT, python

import sqc_opt as sqc
from sqc_opt import _compiled

PUBLIC = [name for name in sqc.__all__ if name != "__version__"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    value = getattr(sqc, name)
    members = vars(value).items() if inspect.isclass(value) else ()
    methods = [getattr(value, key) for key, x in members if key[0] != "_" and hasattr(x, "__get__")]
    assert all(inspect.getdoc(x) for x in (value, *methods))
    assert f"`{name}" in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def test_the_examples_in_docstrings():
    results = [doctest.testmod(importlib.import_module(f"sqc_opt.{x}")) for x in sqc._HOMES]
    assert sum(x.failed for x in results) == 0 < sum(x.attempted for x in results)


def test_importing_loads_nothing_heavy():
    heavy = "{'numpy', 'numba', 'pyomo', 'matplotlib', 'networkx', 'rich'} & set(sys.modules)"
    assert python("-c", f"import sys, sqc_opt.cli; print({heavy})").stdout == "set()\n"


@pytest.mark.parametrize(
    ("layer", "forbidden"),
    [
        ("model", "solvers|io|validation|study|cli"),
        ("io", "solvers|validation|study|cli"),
        ("solvers", "io|validation|study|cli"),
        ("solvers/combinatorial", "solvers.mip|solvers.exhaustive"),
        ("solvers/mip", "solvers.combinatorial|solvers.exhaustive"),
        ("validation", "study|cli"),
        ("study", "cli"),
    ],
)
def test_imports_point_one_way(layer, forbidden):
    for source in (ROOT / "sqc_opt" / layer).rglob("*.py"):
        assert not re.search(
            rf"(from|import) sqc_opt\.({forbidden})\b", source.read_text("utf-8")
        ), source


def test_a_change_to_any_kernel_gets_a_fresh_cache(tmp_path):
    copy = shutil.copytree(ROOT / "sqc_opt", tmp_path / "copy")
    seen = {_compiled._fingerprint(copy)}
    for name in ("solvers/combinatorial/bnb/legs.py", "model/rooting.py", "model/problem.py"):
        with (copy / name).open("a") as source:
            source.write("\n")
        seen.add(_compiled._fingerprint(copy))
    assert len(seen) == 4


def test_processes_that_start_at_once_share_a_cache_outside_the_install(tmp_path):
    script = "import sqc_opt as sqc; print(sqc.generate(3, 'line', 'unit').diameter)"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    first = [subprocess.Popen([sys.executable, "-c", script], **options, **pipes) for _ in range(2)]
    outputs = [process.communicate(timeout=200) for process in first]
    assert [out for out, _ in outputs] == ["2.0\n"] * 2
    assert any("compiling" in err for _, err in outputs)
    later = python("-c", script, env=options["env"])
    assert (later.stdout, later.stderr) == ("2.0\n", "")
    assert not list((ROOT / "sqc_opt").rglob("*.nbi"))
