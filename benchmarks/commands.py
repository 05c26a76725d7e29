"""Whole processes, as a user at a terminal waits for them."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import timed
from report import row

import sqc_opt as sqc

FEEDER = "solve --example power_european_lv --arrival-rate 0.00317"


def _command(words, folder, **environment):
    command = [sys.executable, "-m", "sqc_opt", *words.split()]
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True}
    return lambda: subprocess.run(command, check=True, **options)


def first_run(_):
    makefile = (Path(__file__).parents[1] / "Makefile").read_text()
    demo = re.findall(r"/sqc-opt (.*)", makefile.partition("\ndemo:")[2].partition("\n\n")[0])
    with tempfile.TemporaryDirectory() as folder:

        def seconds(words, repeats=1):
            return timed(_command(words, folder, NUMBA_CACHE_DIR=folder), repeats)[0]

        yield row(
            "empty cache: solve on Example 1", seconds("solve --example example1", 5), most=1.5
        )
        yield row("empty cache: solve on the 907-vertex feeder", seconds(FEEDER, 5), most=3)
        yield row(f"empty cache: the {len(demo)} commands of make demo", sum(map(seconds, demo)))
        yield row("kernels compiled by all these", len(list(Path(folder).rglob("*.zip"))), "", 0)
        yield row("sqc-opt compile", seconds("compile"))


def sweeps(_):
    """The tests take a sample of their long sweeps. Here those run in full."""
    files = ["solvers/test_agreement", "solvers/test_bnb_pruning", "product/test_kernels"]
    command = [sys.executable, "-m", "pytest", "-q", *(f"tests/{x}.py" for x in files)]
    environment = os.environ | {"SQC_FULL_SWEEPS": "1"}
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=environment, stdout=sys.stderr
    )
    yield row("exit status of the tests' sweeps in full", done.returncode, "", 0)


def command_line(options):
    rows = options.million
    with tempfile.TemporaryDirectory() as folder:
        _command(f"generate {rows + 1} --out .", folder)()
        solve = _command(words := "solve edges.csv --nodes nodes.csv --arrival-rate 1e-4", folder)
        yield row(f"solve on a CSV of {rows:,} rows", seconds := timed(solve, 3)[0], most=8)
        if options.baseline:
            older = _command(words, folder, PYTHONPATH=str(options.baseline.resolve()))
            older()  # so that it has compiled
            yield row("the same over the baseline release's", seconds / timed(older, 3)[0], "", 1)
        yield row("--help", timed(_command("--help", folder), 5)[0], most=0.5)
        result = sqc.solve(sqc.Problem(sqc.generate(rows // 10), arrival_rate=1e-4))
        seconds = timed(lambda: sqc.plot(result, Path(folder, "core.png")))[0]
        yield row(f"plot of {rows // 10:,} vertices", seconds, most=10)
