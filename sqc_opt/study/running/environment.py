"""What a timing was taken on."""

import contextlib
import functools
import importlib.metadata
import os
import pathlib
import platform
from typing import Any

from sqc_opt._version import __version__

_LIBRARIES = ("numpy", "numba", "pyomo", "highspy", "pyscipopt")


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
