"""A study's results file: a header line, then one JSON line for each run as it ends."""

import contextlib
import json
import math
import os
import pathlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import filelock

from sqc_opt._errors import InputError
from sqc_opt._files import read_bytes, write_text
from sqc_opt.study.plan import Plan
from sqc_opt.study.storage import older_versions

FORMAT = "sqc-opt study results"
VERSION, CORRIDOR_VERSION = 3, 4
Key = tuple[str, str, str, int | None]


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
    seed: int | None = None  # the method's
    fingerprint: str | None = None  # see keys.py; empty for a run that has to be made again
    code: Any = None  # only in format version 2
    traceback: str | None = None

    @property
    def key(self) -> Key:
        return self.instance, self.setting, self.method, self.seed


class Log:
    """The records so far, and the file that each new one is appended to."""

    def __init__(self, file: pathlib.Path, plan: Plan) -> None:
        self.file, self._version = file, CORRIDOR_VERSION if plan.has_corridors else VERSION
        if not file.exists():
            header = {"format": FORMAT, "version": self._version, "study": plan.name}
            write_text(file, json.dumps(header) + "\n")
        data = read_bytes(file)
        *lines, unfinished = data.split(b"\n")
        self._header = self._parsed(lines[0] if lines else b"", 1)
        self._check_header()
        self.rows = [
            self._record(self._parsed(line, number), number)
            for number, line in enumerate(lines[1:], 2)
            if line.strip()
        ]
        if unfinished:  # the study was killed while it wrote this line
            os.truncate(file, len(data) - len(unfinished))

    def reusable(self, plan: Plan, keys: Sequence[str]) -> dict[Key, Record]:
        """The newest row of each run that still holds. Others stay in the file, unused."""
        wanted = {run.key: x for run, x in zip(plan.runs, keys, strict=True)}
        older = older_versions.still_valid(self.rows, self._header.get("definition", {}), plan)
        rows = [*(x._replace(fingerprint=wanted.get(x.key)) for x in older), *self.rows]
        return {x.key: x for x in rows if x.key in wanted and x.fingerprint == wanted[x.key]}

    def include(self, records: Iterable[Record]) -> None:
        present = {(row.key, row.seconds) for row in self.rows}
        for record in records:
            if (record.key, record.seconds) not in present:
                self.append(record)

    def append(self, record: Record) -> None:
        if self._header["version"] < self._version:
            self._header["version"] = self._version
            rest = read_bytes(self.file).partition(b"\n")[2].decode()
            write_text(self.file, f"{json.dumps(self._header)}\n{rest}")
        fields = {k: None if x == math.inf else x for k, x in record._asdict().items()}
        try:
            with self.file.open("a", encoding="utf-8", newline="") as out:
                out.write(json.dumps(fields, allow_nan=False) + "\n")
                out.flush()
                os.fsync(out.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self.file}: {error.strerror}") from None
        self.rows.append(record)

    def _parsed(self, line: bytes, number: int) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(fields := json.loads(line), dict):
                return fields
        raise self._damaged(number)

    def _record(self, fields: dict[str, Any], number: int) -> Record:
        try:
            infinite: Any = {key: math.inf for key in ("objective", "bound") if fields[key] is None}
            record = Record(**fields | infinite)
            hash(record.key), float(record.objective + record.bound + record.seconds)
            if any(len(entry) != 2 for entry in (record.code or {}).values()):
                raise TypeError
            return record
        except (AttributeError, KeyError, TypeError):
            raise self._damaged(number) from None

    def _damaged(self, number: int) -> InputError:
        remedy = "delete that line to repeat its run" if number > 1 else "choose another --out"
        return InputError(f"{self.file}, line {number}: this is no line of study results; {remedy}")

    def _check_header(self) -> None:
        header = self._header
        if header.get("format") != FORMAT or not isinstance(header.get("definition", {}), dict):
            raise self._damaged(1)
        if header.get("version") not in range(1, CORRIDOR_VERSION + 1):
            raise InputError(
                f"{self.file} has format version {header.get('version')}; upgrade sqc-opt"
            )


@contextlib.contextmanager
def opened(folder: pathlib.Path, plan: Plan) -> Iterator[Log]:
    """The log, locked so that two studies cannot write to it at once."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another study is running in {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        yield Log(folder / "results.jsonl", plan)
    finally:
        lock.release()
