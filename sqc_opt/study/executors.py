"""Where jobs run: on local processes, or on a Dask cluster. Each yields answers as they come."""

import concurrent.futures
import threading
import uuid
from collections.abc import Generator, Sequence
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.study.supervisor import Supervisor
from sqc_opt.study.worker import Job

Answers = Generator[tuple[int, dict[str, Any]], None, None]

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
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    study = uuid.uuid4().hex
    with client:
        futures = {client.submit(_run, study, job, pure=False): i for i, job in enumerate(jobs)}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield futures[future], future.result()
                except distributed.KilledWorker:
                    message = "every Dask worker that took this run died"
                    yield futures[future], {"status": "error", "message": message}
        except (OSError, ImportError, concurrent.futures.CancelledError) as error:
            raise InputError(
                f"the cluster at {address} failed ({error}). Its workers need sqc-opt installed. "
                "Run the study again to resume it"
            ) from None
        finally:
            if client.status == "running":
                client.cancel(list(futures))
                client.run(_stop, study, on_error="ignore")
