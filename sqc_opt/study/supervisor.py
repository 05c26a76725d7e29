"""Running one job in a worker process, under a hard time limit."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from typing import IO, Any

from sqc_opt.study.worker import STARTED, WARM, Job

# Time allowed for starting, importing and compiling, none of which is part of a run.
SETUP_SECONDS = 300.0


def hard_limit(time_limit: float) -> float:
    """A solver is told `time_limit`, and killed if it has not returned a little after it."""
    return 1.1 * time_limit + 1


class Supervisor:
    """Keeps one worker alive between jobs, so that it imports and compiles only once."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._failed_warm_up: set[str] = set()

    def run(self, job: Job) -> dict[str, Any]:
        """The fields of the job's record."""
        job = job._replace(warm_up=job.method not in self._failed_warm_up)
        if self._process is None or self._process.poll() is not None:
            self._start()
        process, answers = self._process, self._answers
        assert process is not None and process.stdin is not None
        with contextlib.suppress(OSError):  # a worker that has died shows below
            pickle.dump(tuple(job), process.stdin)
            process.stdin.flush()

        stage = None
        while True:
            limit = hard_limit(job.time_limit)
            if stage != STARTED:
                # A user's solver may hang on the warm-up too, so it gets less patience there.
                limit = max(limit, 5.0) if stage == WARM and ":" in job.method else SETUP_SECONDS
            try:
                answer = answers.get(timeout=limit)
            except queue.Empty:
                answer = {"status": "killed", "message": f"killed after {limit:g} s"}
                answer |= {"seconds": limit, "solve_seconds": limit}
                break
            if answer is None:
                answer = {
                    "status": "error",
                    "message": f"the process died, with status {process.wait()}",
                }
                break
            if isinstance(answer, dict):
                return answer
            stage = answer
        retry = stage == WARM and job.warm_up and self._process is not None
        self.stop()
        if retry:
            self._failed_warm_up.add(job.method)
            return self.run(job)
        return answer

    def _start(self) -> None:
        self.stop()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sqc_opt.study.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )
        self._answers = queue.SimpleQueue()
        threading.Thread(
            target=_relay, args=(self._process.stdout, self._answers), daemon=True
        ).start()

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            # The whole group, for a solver that runs as a program of its own.
            with contextlib.suppress(AttributeError, OSError):
                os.killpg(process.pid, signal.SIGKILL)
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
