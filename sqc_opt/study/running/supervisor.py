"""Running one job in a worker process, under a hard time limit."""

import contextlib
import functools
import io
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import IO, Any, NamedTuple

import cloudpickle
import psutil

from sqc_opt._errors import InputError
from sqc_opt.model.problem import Problem

# Time allowed for starting, importing and compiling, none of which is part of a run.
SETUP_SECONDS = 300.0
WARM, STARTED = "warm", "started"
CACHED_FUNCTION: Any = type(functools.cache(len))


class Job(NamedTuple):
    problem: Problem
    name: str
    method: bytes  # by `packed`
    home: str  # methods of different homes never share a process, so their imports stay apart
    seed: int | None
    time_limit: float
    folder: str
    is_timed: bool = True  # if not, nothing is warmed up, and the answer holds the Result
    warm_up: bool = True


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle would look for a notebook's cached function by name, in the worker.
        if type(value) is CACHED_FUNCTION and value.__module__ == "__main__":
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def packed(name: str, method: Any, solver: str | None, parameters: dict[str, Any]) -> bytes:
    try:
        _Pickler(buffer := io.BytesIO()).dump((method, solver, parameters))
        return buffer.getvalue()
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"the method {name} cannot be sent to another process: {error}. "
            "Make such objects inside the function"
        ) from None


def hard_limit(time_limit: float) -> float:
    """A solver is told `time_limit`, and killed if it has not returned a little after it."""
    return 1.1 * time_limit + 1


def end_descendants(pid: int) -> None:
    """Such as a MIP solver that runs as a program of its own."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


class Supervisor:
    """Keeps one worker alive between jobs, so that it imports and compiles only once."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._home = ""
        self._failed_warm_up: set[bytes] = set()

    def run(self, job: Job) -> dict[str, Any]:
        """The fields of the job's record."""
        job = job._replace(warm_up=job.method not in self._failed_warm_up)
        if self._process is None or self._process.poll() is not None or job.home != self._home:
            self._start(job.home)
        process, answers = self._process, self._answers
        assert process is not None and process.stdin is not None
        with contextlib.suppress(OSError):  # a worker that has died shows below
            process.stdin.write(cloudpickle.dumps(job))
            process.stdin.flush()

        stage, limit, since = None, SETUP_SECONDS, time.monotonic()
        while True:
            try:
                answer = answers.get(timeout=min(1e6, max(0, since + limit - time.monotonic())))
            except queue.Empty:
                answer = {"status": "killed", "message": f"killed after {limit:g} s"}
                answer |= {"seconds": limit, "solve_seconds": limit}
                break
            if answer is None:
                message = f"the process died, with status {process.wait()}"
                answer = {"status": "error", "message": message, "fingerprint": ""}
                break
            if isinstance(answer, dict):
                return answer
            stage, since, limit = answer, time.monotonic(), hard_limit(job.time_limit)
            if stage == WARM:
                # A user's solver may hang on the warm-up too, so it gets less patience there.
                limit = max(limit, 5.0) if job.home else SETUP_SECONDS
        retry = stage == WARM and job.warm_up and self._process is not None
        self.stop()
        if retry:
            self._failed_warm_up.add(job.method)
            return self.run(job)
        return answer

    def _start(self, home: str) -> None:
        self.stop()
        folders = (str(folder) or os.getcwd() for folder in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sqc_opt.study.running.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
            start_new_session=True,  # Ctrl-C is for the study, which then ends its workers
        )
        self._answers, self._home = queue.SimpleQueue(), home
        threading.Thread(
            target=_relay, args=(self._process.stdout, self._answers), daemon=True
        ).start()

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            if process.poll() is None:
                end_descendants(process.pid)
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                assert process.stdin is not None
                process.stdin.close()


def _relay(pipe: IO[bytes], answers: "queue.SimpleQueue[Any]") -> None:
    """Pass on the worker's messages, then None once it is gone."""
    with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(pipe))
    answers.put(None)
