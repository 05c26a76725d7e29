"""The public interface as plain data. Run this file to print it for tests/data/released/."""

import contextlib
import inspect
import json
import tempfile

import pyomo.environ as pyo
import typer
from typer.testing import CliRunner

import sqc_opt as sqc
from sqc_opt.cli import app

STUDY = 'methods = ["bnb"]\n[[instances]]\nvertices = 5\n'
JSON_COMMANDS = [
    "solve --example example1 --length 4",
    "compare --example example1 --methods bnb",
    "evaluate --example example1 --path v5,v12",
    "verify --example example1 --path v5,v12",
    "simulate --example example1 --path v5,v12 --customers 400",
    "sweep --example example1 --arrival-rates 0.1 --lengths 2",
    "crosscheck --solver sqlc-printed",
    "generate 5 --out tree.json",
    "study study.toml",
]


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[x.name, x.kind.name, None if x.default is x.empty else repr(x.default)] for x in found]


def python_names():
    """Each name and member, with its parameters if it can be called."""
    found = {}
    for name in sqc.__all__:
        value = getattr(sqc, name)
        found[name] = parameters(value) if inspect.isfunction(value) else None
        if not inspect.isclass(value):
            continue
        for base in value.__mro__[1 : 2 if name == "CoreBlock" else None]:
            found[f"{name} < {base.__name__}"] = None
        for key in {*vars(value), *getattr(value, "__dataclass_fields__", ())}:
            member = getattr(value, key, None)
            if key[0] != "_" or (key == "__init__" and name != "Solver"):
                is_ours = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{name}.{key}"] = parameters(member) if is_ours else None
    return dict(sorted(found.items()))


def flags():
    """Each command's flags and arguments, with their defaults."""
    return {
        f"{name} {flag}": repr(parameter.default)
        for name, command in typer.main.get_command(app).commands.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    }


def keys(value, prefix):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            if key != "stats":
                yield from keys(item, f"{prefix}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{prefix}[]")


def json_keys():
    found = set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with open("study.toml", "w") as file:
            file.write(STUDY)
        for command in JSON_COMMANDS:
            done = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
            found.update(keys(json.loads(done.stdout), command.split()[0]))
    return sorted(found)


def pyomo_names():
    found = set()
    for formulation in ("paths", "edges"):
        model = pyo.ConcreteModel()
        model.core = sqc.CoreBlock(problem=sqc.Problem(sqc.example()), formulation=formulation)
        names = ["cost", "length", "access_time", "travel_time", "utilization", "queue_delay"]
        names += ["on_path", "covered", "path", "metrics", "problem"]
        found.update(f"{formulation}.{x}" for x in names if hasattr(model.core, x))
    return sorted(found)


if __name__ == "__main__":
    parts = (python_names, flags, json_keys, pyomo_names)
    surface = {part.__name__: part() for part in parts} | {"methods": sqc.methods()}
    print("{")
    for number, (name, entries) in enumerate(surface.items(), 1):
        is_map = isinstance(entries, dict)
        lines = (json.dumps({x: entries[x]} if is_map else [x])[1:-1] for x in entries)
        opening, closing = "{}" if is_map else "[]"
        print(f'"{name}": {opening}\n ' + ",\n ".join(lines) + f"\n{closing}", end="")
        print("," if number < len(surface) else "")
    print("}")
