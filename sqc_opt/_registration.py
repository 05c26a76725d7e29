"""Registers SolverFactory("sqc") as soon as Pyomo is loaded, without loading Pyomo for it.

Pyomo takes a second to import and has no entry point for solvers. wrapt offers such a hook, but
importing it would take a third of the time that `sqc-opt --help` may.
"""

import importlib
import sys
from typing import Any

_TRIGGER = "pyomo.environ"


def _register() -> None:
    importlib.import_module("sqc_opt.solvers.mip.plugin")


class _AfterPyomo:
    """An import finder that leaves the finding to the others, and only adds a step at the end."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _TRIGGER:
            return None
        others = (x for x in sys.meta_path if not isinstance(x, _AfterPyomo))
        spec: Any = next(filter(None, (x.find_spec(name, path, target) for x in others)), None)
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                if module.__name__ == _TRIGGER:
                    _register()

            spec.loader.exec_module = execute_and_register
        return spec


def register_with_pyomo() -> None:
    if _TRIGGER in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterPyomo())
