"""The key of a run: a digest of all that it depends on. A stored row holds while it has it."""

import copyreg
import functools
import hashlib
import pathlib
import sys
import types
import uuid
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from sqc_opt._version import __version__
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.network import Network
from sqc_opt.model.problem import Problem, stated_settings
from sqc_opt.study.plan import Contender, Plan
from sqc_opt.study.running.supervisor import CACHED_FUNCTION
from sqc_opt.study.storage.own_code import file_digest, own_files

# Of a class, these say where it was written or cache something, and not what it does.
_INCIDENTAL = (
    "__dict__",
    "__weakref__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "__doc__",
)


def network_digest(network: Network, with_positions: bool = True) -> str:
    digest = hashlib.sha256(repr(network.vertices).encode())
    for array in (*arrays_of(network)[:3], network.rate, network.service):
        digest.update(b"" if array is None else array.tobytes())
    if network.zones:
        digest.update(arrays_of(network).is_zone.tobytes())
    if with_positions and (points := arrays_of(network).coordinates) is not None:
        digest.update(points.tobytes())
    return digest.hexdigest()


def keys_of(plan: Plan, with_files: bool = True) -> list[str]:
    """By run. Results in format version 2 have them without the user's files."""
    networks, methods = {x.name: network_digest(x.network) for x in plan.instances}, {}
    for one in plan.contenders:
        methods[one.name] = digest((one.method, one.solver, one.parameters))
        if with_files:
            files = sorted((x.name, file_digest(x) or "") for x in files_of(one, plan.folder))
            methods[one.name] += digest(files)
    return [
        digest(
            (
                (__version__, plan.time_limit, run.seed),
                (networks[run.instance.name], stated_settings(run.problem)),
                methods[run.contender.name],
            )
        )
        for run in plan.runs
    ]


def files_of(method: Contender, folder: str) -> list[pathlib.Path]:
    reached: list[Any] = [method.home.partition(":")[0]]
    if isinstance(method.method, str) and method.home:
        reached.append(method.method.partition(":")[0])
    digest((method.method, method.parameters), reached)
    return own_files(reached, method.home, folder)


def digest(value: Any, reached: list[Any] | None = None) -> str:
    """Equal for equal code and data, also in a restarted notebook, where pickles would differ.

    `reached` gains the code that was met, and the modules of all that counts only by its name.
    """
    found = hashlib.sha256()
    try:
        for part in _parts(value, {}, [] if reached is None else reached):
            found.update(hashlib.sha256(part).digest())
    except Exception:
        return uuid.uuid4().hex  # what cannot be looked into is never taken for unchanged
    return found.hexdigest()[:20]


def _parts(value: Any, enclosing: dict[int, int], reached: list[Any]) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
        yield repr(value).encode()
    elif id(value) in enclosing:
        yield b"%d" % enclosing[id(value)]
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (repr((value.dtype, value.shape)).encode(), value.tobytes())
    else:
        inner = enclosing | {id(value): len(enclosing)}
        items = (_parts(item, inner, reached) for item in _contents(value, reached))
        if isinstance(value, set | frozenset):
            yield from sorted(b"".join(item) for item in items)
        else:
            yield from (part for item in items for part in item)
        yield b"end"


def _contents(value: Any, reached: list[Any]) -> Any:
    if type(value) in (list, tuple, set, frozenset):
        return value
    if type(value) in (dict, types.MappingProxyType):
        return list(value.items())
    if isinstance(value, types.ModuleType):
        reached.append(value.__name__)
        return [value.__name__]
    if isinstance(value, Network):
        return [network_digest(value)]
    if isinstance(value, Problem):
        return [value.network, stated_settings(value)]
    if isinstance(value, types.CodeType):
        reached.append(value)
        shape = value.co_argcount, value.co_kwonlyargcount, value.co_exceptiontable
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames, shape]
    if isinstance(value, types.FunctionType | type) and _is_importable(value):
        reached.append(value.__module__)
        return [value.__module__, value.__qualname__]
    if isinstance(value, types.FunctionType):
        used = {x: value.__globals__[x] for x in _names(value.__code__) if x in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), cells, used]
    if isinstance(value, type):
        return [value.__bases__, {k: x for k, x in vars(value).items() if k not in _INCIDENTAL}]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod | CACHED_FUNCTION) or hasattr(value, "py_func"):
        # These, and numba's functions, do what the function inside does. Other wrappers may not.
        return [value.__wrapped__]
    reducer: Any = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    return [list(x) if isinstance(x, Iterator) else x for x in reduced]


def _is_importable(value: Any) -> bool:
    by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    is_copied = any(f"{value.__module__}.".startswith(f"{name}.") for name in by_value)
    found: Any = None if is_copied else sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value or value.__module__ == "builtins"


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
