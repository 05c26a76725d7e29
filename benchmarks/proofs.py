"""The certificates' checkers, and second opinions on networks with cycles."""

import collections
import concurrent.futures
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import cycles
import measure
import psutil
from report import row

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.registry import compile_all, resolve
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
    """The processor seconds and megabytes of the checker in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        sqc.write_certificate(sqc.solve(problem), folder)
        command, memory = [sys.executable, "-I", "-S", "check.py", "certificate.json"], 0
        seconds, process = 0, psutil.Popen(command, cwd=folder, stdout=sys.stderr)
        while process.poll() is None:
            memory = max(memory, process.memory_info().rss)
            seconds = sum(process.cpu_times()[:2])
            time.sleep(0.05)
        assert process.returncode == 0
        return seconds, memory / 1e6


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


def _ending_on_a_network(seed):
    result = sqc.solve(certified.network_problem(seed), "exhaustive" if seed % 4 else "bnb")
    if result.status != "feasible":
        certified.assert_only_this_is_proved_on_a_network(result)
    return str(result.status)


def network_certificates_sweep(options):
    found = collections.Counter(cycles.endings(_ending_on_a_network, n := options.million // 100))
    what = f"{n:,} random networks: a result refuted, or an altered claim accepted"
    yield row(what, found.pop(None, 0), "", 0)
    yield from ([f"of these, {ending}", f"{n:,}", "", ""] for ending, n in found.most_common())


def _at_a_free_length(options):
    cases = cycles.reference_cases(options, "cycles.jsonl")
    return {case["network"]: x for case, x in cases if x.max_length is None}


def network_certificates(options):
    if (problem := _at_a_free_length(options).get("road_sioux_falls")) is None:
        yield ["skipped: the reference folder has no case on Sioux Falls", "", "", ""]
        return
    peak = 0
    for beta, load in ((0.1, 0.3), (0.1, 3), (0.02, 0.1), (0.5, 0.9))[: 2 if options.quick else 4]:
        seconds, megabytes = _as_a_referee(problem.replace(beta=beta, load=load))
        peak = max(peak, megabytes)
        yield row(f"Sioux Falls at a free length, β = {beta}, load {load}", seconds, most=120)
    yield row("peak memory of the checker", peak, "MB", 500)


def second_opinions(options):
    """Where `exhaustive` does not fit a limit, it follows each part of its own advice."""
    limit, shares, slowest = 3 if options.quick else 15, [], 0
    for problem in _at_a_free_length(options).values():
        ends = problem.network.vertices[1], problem.network.vertices[len(problem.network) // 2]
        for variant in (problem, problem.replace(terminals=ends)):
            method = resolve("exhaustive").suited(view := view_of(variant))
            seconds, reason = measure.timed(lambda m=method, x=variant: m.refusal(x))
            slowest = max(slowest, seconds)
            if not (reason or method.overrun(view, limit)):
                continue
            for advice in filter(None, (method.remedy(view, limit) or "").split(" or ")):
                figure = float(advice.removesuffix(" s").split()[-1])
                is_length = "max_length" in advice
                followed = variant.replace(max_length=figure) if is_length else variant
                allowed = limit if is_length else figure
                if allowed <= 10 * limit:
                    result = sqc.solve(followed, "exhaustive", allowed)
                    shares.append(result.seconds / allowed)
    yield row(f"{len(shares)} pieces of advice: worst share of the limit used", max(shares), "", 1)
    yield row("the longest time to accept or refuse a network", slowest, most=2)
