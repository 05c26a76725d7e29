"""The source files of a user's own that some code can reach, found without running it."""

import ast
import contextlib
import dis
import hashlib
import importlib.util
import os
import pathlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from types import CodeType, ModuleType
from typing import Any

_NOT_OWN = (pathlib.Path(sysconfig.get_path("stdlib")), pathlib.Path(__file__).parents[2])
# Code with one of these names may load a module that no import statement names.
_LOADERS = {"import_module", "__import__", "spec_from_file_location", "SourceFileLoader"}
_LOADERS |= {"run_path", "run_module", "exec", "addsitedir"}


def own_files(reached: Iterable[str | CodeType], home: str, folder: str) -> list[pathlib.Path]:
    """From modules' names and from code. A package counts as a whole."""
    waiting, seen, found = list(reached), set[str](), dict[pathlib.Path, None]()
    while waiting:
        item, files = waiting.pop(), []
        if isinstance(item, CodeType):
            steps = dis.get_instructions(item)
            waiting += [x.argval for x in steps if x.opname == "IMPORT_NAME"]
            waiting += [x for x in item.co_consts if isinstance(x, CodeType)]
            files = _loaded_otherwise(item, folder)
        elif (name := item.partition(".")[0]) not in seen:
            seen.add(name)
            files = _files_of(name, home)
        for file in (x for x in files if x not in found):
            found[file] = None
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                waiting.append(compile(file.read_bytes(), file, "exec", dont_inherit=True))
    return list(found)


def _loaded_otherwise(code: CodeType, folder: str) -> list[pathlib.Path]:
    """All that lie beside such code, and those that it names."""
    names = set(code.co_names)
    if names.isdisjoint(_LOADERS) and not (
        {"sys", "path"} <= names and names & {"insert", "append"}
    ):
        return []
    is_saved = os.path.isfile(code.co_filename)
    beside = _sources_under(os.path.dirname(code.co_filename) if is_saved else folder)
    named = (pathlib.Path(folder, x) for x in code.co_consts if str(x).endswith(".py"))
    return [*beside, *filter(os.path.isfile, named)]


def _files_of(name: str, home: str) -> list[pathlib.Path]:
    try:
        spec = importlib.util.find_spec(name) if name not in ("", "__main__") else None
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return []
    if spec.submodule_search_locations:
        folders = (x for x in spec.submodule_search_locations if _is_own(name, x, home))
        return [file for folder in folders for file in _sources_under(folder)]
    file = spec.origin if spec.has_location else None
    return [pathlib.Path(file)] if file and _is_own(name, file, home) else []


def _sources_under(top: str) -> Iterator[pathlib.Path]:
    for folder, inner, names in os.walk(top or "."):
        is_environment = "pyvenv.cfg" in names or "conda-meta" in inner
        inner[:] = [] if is_environment else [x for x in inner if not x.startswith(".")]
        yield from (pathlib.Path(folder, x) for x in names if x.endswith((".py", ".so", ".pyd")))


def _is_own(module: str, file: str, home: str) -> bool:
    """Of what is installed, only the package of the method itself counts."""
    path = pathlib.Path(file)
    if {"site-packages", "dist-packages"} & set(path.parts):
        return module.partition(".")[0] == home.partition(".")[0]
    return not any(map(path.is_relative_to, _NOT_OWN))


def file_digest(file: str | pathlib.Path) -> str | None:
    try:
        return hashlib.sha256(pathlib.Path(file).read_bytes()).hexdigest()
    except OSError:
        return None


def altered_constants(home: str) -> Iterator[str]:
    """Names that have another value in this process than in their file, which a worker imports."""
    module = sys.modules.get(home)
    neighbours = [x for x in vars(module).values() if isinstance(x, ModuleType)] if module else []
    for one in filter(None, (module, *neighbours)):
        file = vars(one).get("__file__") or ""
        # The functions of a script go to the workers with their values.
        if (
            file.endswith(".py")
            and one.__name__ != "__main__"
            and _is_own(one.__name__, file, home)
        ):
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                yield from _altered(
                    ast.parse(pathlib.Path(file).read_bytes()).body, one, one.__name__
                )


def _altered(body: list[ast.stmt], owner: Any, prefix: str) -> Iterator[str]:
    written: dict[str, ast.expr | None] = {}
    for node in body:
        if isinstance(node, ast.ClassDef) and hasattr(owner, node.name):
            yield from _altered(node.body, getattr(owner, node.name), f"{prefix}.{node.name}")
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            written |= {x.id: node.value for x in targets if isinstance(x, ast.Name)}
    for name, value in written.items():
        now = vars(owner).get(name)
        is_plain = type(now) in (bool, int, float, str) and not name.startswith("_")
        if is_plain and isinstance(value, ast.Constant) and now != value.value:
            yield f"{prefix}.{name} is {now!r} here, but {value.value!r} in its file"
