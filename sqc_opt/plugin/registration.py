"""Registers the solver "sqc" as soon as Pyomo's factory is loaded, without loading Pyomo for it.

Pyomo takes a second to import and has no entry point for solvers. wrapt offers such a hook, but
importing it would take a third of the time that `sqc-opt --help` may.
"""

import importlib
import sys
import threading
import warnings
from typing import Any

# `pyomo.environ` imports it too, and what is registered there reaches both factories.
_FACTORY = "pyomo.contrib.solver.common.factory"


def register_with_pyomo() -> None:
    if not any(type(finder).__module__ == __name__ for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    if _FACTORY in sys.modules:
        _register()


def _register() -> None:
    try:
        # By name, so that importing the package does not depend on what the solver imports.
        legacy = importlib.import_module("sqc_opt.plugin.older_interface")
        factory = sys.modules[_FACTORY].SolverFactory
        factory.register("sqc", doc="Stochastic queue core")(
            legacy.SqcSolver, legacy.LegacySqcSolver
        )
    except Exception as error:  # whatever went wrong, the rest of Pyomo must still work
        warnings.warn(f'the Pyomo solver "sqc" is not available: {error!r}', stacklevel=2)


class _Finder(threading.local):
    """Leaves the finding to the other finders, and only adds a step at the end."""

    is_asking = False  # another hook of this kind asks us in turn

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _FACTORY or self.is_asking:
            return None
        self.is_asking = True
        try:
            finders = (x for x in list(sys.meta_path) if hasattr(x, "find_spec"))
            spec = next(filter(None, (x.find_spec(name, path, target) for x in finders)), None)
        finally:
            self.is_asking = False
        if spec is not None and hasattr(spec.loader, "exec_module"):
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Stands in for a loader, which other modules may share and so is not changed itself."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register()
