"""Where jobs run: on local processes, or on a Dask cluster. Each yields answers as they come."""

import concurrent.futures
import contextlib
import threading
import time
import uuid
from collections.abc import Generator, Sequence
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.study.running.supervisor import Job, Supervisor

Answers = Generator[tuple[int, dict[str, Any]], None, None]

# Seconds to wait for a scheduler or a first worker, and for workers to return once all are gone.
PATIENCE, PATIENCE_WHILE_RUNNING = 5, 15

# By study and thread. On a cluster, each Dask worker has its own.
_supervisors: dict[tuple[str, int], Supervisor] = {}


def _run(study: str, job: Job) -> dict[str, Any]:
    return _supervisors.setdefault((study, threading.get_ident()), Supervisor()).run(job)


def _stop(study: str) -> None:
    for key in [key for key in list(_supervisors) if key[0] == study]:
        _supervisors.pop(key).stop()


def locally(jobs: Sequence[Job], workers: int) -> Answers:
    study, pool = uuid.uuid4().hex, concurrent.futures.ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(_run, study, job): index for index, job in enumerate(jobs)}
        for future in concurrent.futures.as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        _stop(study)


def on_cluster(jobs: Sequence[Job], address: str) -> Answers:
    """Dask moves the jobs of a worker that dies to another one."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask; install it with: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    study, futures = uuid.uuid4().hex, {}
    with client:
        try:
            _check_cluster(client, address)
            futures = {client.submit(_run, study, job, pure=False): i for i, job in enumerate(jobs)}
            waiting = distributed.as_completed(futures, loop=client.loop)
            while not waiting.is_empty():
                _await_answer(waiting, client, address)
                try:
                    yield futures[future := next(waiting)], future.result()
                except distributed.KilledWorker:
                    message = "every Dask worker that took this run died"
                    yield (
                        futures[future],
                        {"status": "error", "message": message, "fingerprint": ""},
                    )
        except (OSError, ImportError, RuntimeError, concurrent.futures.CancelledError) as error:
            raise InputError(
                f"the cluster at {address} failed ({error}). Run the study again to resume it"
            ) from None
        finally:
            if futures and client.status == "running":
                with contextlib.suppress(OSError):
                    client.cancel(list(futures))
                    client.run(_stop, study, on_error="ignore")


def _await_answer(waiting: Any, client: Any, address: str) -> None:
    since = time.monotonic()
    while not waiting.has_ready():
        time.sleep(0.01)
        if time.monotonic() > since + 1:
            _await_workers(client, address, PATIENCE_WHILE_RUNNING)
            since = time.monotonic()


def _await_workers(client: Any, address: str, seconds: float) -> None:
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise InputError(
            f"the Dask scheduler at {address} has no workers; start one with "
            f"`dask worker {address} --nthreads 1`, and run the study again"
        ) from None


def _check_cluster(client: Any, address: str) -> None:
    # Nested, so that it travels by value to a machine that lacks this package.
    def fault() -> str:
        try:
            __import__("sqc_opt.study.running.executors")
        except ImportError as error:
            return str(error)
        return ""

    advice = "install this version of sqc-opt there"
    if reason := client.run_on_scheduler(fault):
        raise InputError(f"the Dask scheduler at {address} lacks sqc-opt ({reason}); {advice}")
    _await_workers(client, address, PATIENCE)
    for worker, reason in client.run(fault).items():
        if reason:
            raise InputError(f"the Dask worker at {worker} lacks sqc-opt ({reason}); {advice}")
