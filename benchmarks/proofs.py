"""The certificate's checker."""

import collections
import concurrent.futures
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import psutil
from report import row

import sqc_opt as sqc
from sqc_opt.solvers.registry import compile_all
from sqc_opt.validation.certificates import certify

sys.path.append(str(Path(__file__).parents[1] / "tests" / "validation"))
import certified


def _ending(seed):
    result = sqc.solve(
        (certified.lopsided_problem if seed % 2 else certified.ordinary_problem)(seed)
    )
    if result.status == "feasible":  # rounding has left a gap
        verdict = sqc.verify(result.problem, result.path, exact=True)
        return f"left unproved by bnb, and {'' if verdict.optimal else 'not '}proved by the checker"
    try:
        sentence = certify(result)
    except sqc.SolverError as error:
        print(f"seed {seed}: {error}", file=sys.stderr)
        return "refuted"
    return "certified" + ", with exact inner ends" * ("but not by other" in sentence)


def _as_a_referee(problem):
    """The seconds and megabytes of the checker in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        sqc.write_certificate(sqc.solve(problem), folder)
        command, memory = [sys.executable, "-I", "-S", "check.py", "certificate.json"], 0
        started, process = time.perf_counter(), psutil.Popen(command, cwd=folder, stdout=sys.stderr)
        while process.poll() is None:
            memory = max(memory, process.memory_info().rss)
            time.sleep(0.05)
        assert process.returncode == 0
        return time.perf_counter() - started, memory / 1e6


def certificates(options):
    seeds, context = range(options.million // 100), multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(None, context, compile_all) as pool:
        found = collections.Counter(pool.map(_ending, seeds, chunksize=50))
    yield row(f"{len(seeds):,} random problems: refuted", found.pop("refuted", 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())

    feeder = sqc.Problem(sqc.example("power_european_lv"), arrival_rate=0.00317)
    papers = [
        sqc.Problem(sqc.generate(1200, seed=1), arrival_rate=x, length=16) for x in (0.1, 0.8)
    ]
    skewed = sqc.Problem(sqc.generate(100, data="skewed"), arrival_rate=0.05, ends="continuous")
    capped = skewed.replace(max_wait=0.7 * sqc.solve(skewed).metrics.queue_delay)
    peak = 0
    for what, problems, most in (
        ("vertex ends on the 907-vertex feeder", [feeder], 60),
        ("the paper's setting at 1,200 vertices and length 16", papers, 120),
        ("continuous ends on 100 vertices", [skewed, capped], 60),
    ):
        seconds, megabytes = map(max, zip(*map(_as_a_referee, problems), strict=True))
        peak = max(peak, megabytes)
        yield row(what, seconds, most=most)
    yield row("peak memory of the checker", peak, "MB", 500)
