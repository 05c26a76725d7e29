"""A study's results file: a header line, then one JSON line for each run as it ends."""

import contextlib
import functools
import importlib.metadata
import json
import math
import os
import pathlib
import platform
from collections.abc import Iterator
from typing import Any, NamedTuple

import filelock

from sqc_opt._errors import InputError
from sqc_opt._files import read_bytes, write_text
from sqc_opt._version import __version__
from sqc_opt.study.definition import Study

FORMAT = "sqc-opt study results"
VERSION = 1
_LIBRARIES = ("numpy", "numba", "pyomo", "highspy", "pyscipopt")


class Record(NamedTuple):
    instance: str
    setting: str
    method: str
    vertices: int
    # A Result's, or `unsupported`, `error`, or `killed` by the hard time limit.
    status: str
    objective: float = math.inf
    bound: float = 0.0
    seconds: float = 0.0
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    message: str = ""
    path: Any = None
    stats: Any = None
    recipe: Any = None
    environment: Any = None

    @property
    def key(self) -> tuple[str, str, str]:
        return self.instance, self.setting, self.method


@functools.cache
def environment() -> dict[str, Any]:
    """The versions and hardware of this process."""
    found: dict[str, Any] = {"sqc-opt": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[library] = importlib.metadata.version(library)
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = pathlib.Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(x for x in lines if x.startswith("model name")).partition(":")[2].strip()
    found |= {"system": platform.system(), "processor": processor, "cores": os.cpu_count()}
    with contextlib.suppress(AttributeError, ValueError):
        found["memory_gb"] = round(
            os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1024**3
        )
    return found


class Log:
    """The records so far, and the file that each new one is appended to."""

    def __init__(self, file: pathlib.Path, study: Study) -> None:
        self.file = file
        self.records: dict[tuple[str, str, str], Record] = {}
        if not file.exists():
            header = {"format": FORMAT, "version": VERSION, "study": study.name}
            write_text(file, json.dumps(header | {"definition": study.fingerprints}) + "\n")
        data = read_bytes(file)
        *lines, unfinished = data.split(b"\n")
        self._check_header(self._parsed(lines[0] if lines else b"", 1), study)
        for number, line in enumerate(lines[1:], 2):
            if line.strip():
                record = self._record(self._parsed(line, number), number)
                self.records[record.key] = record
        if unfinished:  # the study was killed while it wrote this line
            os.truncate(file, len(data) - len(unfinished))

    def append(self, record: Record) -> None:
        fields = {k: None if x == math.inf else x for k, x in record._asdict().items()}
        try:
            with self.file.open("a", encoding="utf-8", newline="") as out:
                out.write(json.dumps(fields, allow_nan=False) + "\n")
                out.flush()
                os.fsync(out.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self.file}: {error.strerror}") from None
        self.records[record.key] = record

    def _parsed(self, line: bytes, number: int) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(fields := json.loads(line), dict):
                return fields
        raise self._damaged(number)

    def _record(self, fields: dict[str, Any], number: int) -> Record:
        try:
            infinite: Any = {key: math.inf for key in ("objective", "bound") if fields[key] is None}
            return Record(**fields | infinite)
        except (KeyError, TypeError):
            raise self._damaged(number) from None

    def _damaged(self, number: int) -> InputError:
        remedy = "delete that line to repeat its run" if number > 1 else "choose another --out"
        return InputError(f"{self.file}, line {number}: this is no line of study results; {remedy}")

    def _check_header(self, header: dict[str, Any], study: Study) -> None:
        if header.get("format") != FORMAT or not isinstance(header.get("definition"), dict):
            raise self._damaged(1)
        if header.get("version") != VERSION:
            raise InputError(
                f"{self.file} has format version {header.get('version')}; upgrade sqc-opt"
            )
        changed = [k for k, x in study.fingerprints.items() if header["definition"].get(k) != x]
        if changed:
            raise InputError(
                f"the study's definition has changed since {self.file} was begun (its "
                f"{' and '.join(changed)}); restore it, or start afresh with another --out folder"
            )


@contextlib.contextmanager
def opened(folder: pathlib.Path, study: Study) -> Iterator[Log]:
    """The log, locked so that two studies cannot write to it at once."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another study is running in {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        yield Log(folder / "results.jsonl", study)
    finally:
        lock.release()
