"""How kernels are compiled and cached.

Kernels never allocate: Python hands them numpy arrays. That lets numba drop reference counting,
which makes passing named tuples of arrays free and shortens compilation.
"""

import contextlib
import functools
import hashlib
import os
import pathlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels widen with these, since numba compiles a function again for each new argument type, and
# takes a literal or an int32 for one.
int64 = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)

_njit: Any = numba.njit
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
# The systems and numba versions where the private shortcut in `kernel` is known to work.
_QUICK_LOADING = {("linux", (0, 68))}


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper that is always copied into its callers: faster in a hot loop, slower to compile."""
    compile_ = _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the machine code on disk."""
    folder = _cache_folder()
    # numba reads this setting when it decorates, so other packages' kernels are not affected.
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder or ""
    try:
        compiled = _njit(cache=bool(folder), nogil=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = users_folder
    if folder and (sys.platform, numba.version_info.short) in _QUICK_LOADING:
        # The public way first imports all of numba's library and scipy.linalg, a third of a short
        # run. Kernels that never allocate need none of that, and a compilation does it by itself.
        compiled._cache.load_overload = compiled._cache._load_overload
    return cast(Function, compiled)


def _prefetch(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = context.make_array(array)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], row, numba.intp)
        offset = builder.mul(index, builder.extract_value(parts.strides, 0))
        address = cgutils.pointer_add(builder, parts.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, row), emit


# prefetch(array, row) asks the processor to fetch a row ahead of its use, and changes nothing.
prefetch = cast(Callable[[Any, Any], None], intrinsic(_prefetch))


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder outside the install, named after the source of every kernel.

    numba notices a change to a kernel's own file, but not to a helper in another file. After an
    upgrade it would run the old helper, so any change gets a fresh folder.
    """
    fingerprint = _fingerprint(pathlib.Path(__file__).parent)
    for base in _cache_bases():
        if base:
            folder = pathlib.Path(base, "sqc-opt", fingerprint)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None


def _cache_bases() -> Iterator[str | None]:
    yield os.environ.get("NUMBA_CACHE_DIR")
    yield platformdirs.user_cache_dir()
    # Without a writable home, as in many containers. Cached code is run, so it must be our own.
    with contextlib.suppress(AttributeError, OSError):
        private = pathlib.Path(tempfile.gettempdir(), f"sqc-opt-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o022:
            yield str(private)


def _fingerprint(package: pathlib.Path) -> str:
    """A hash of every file that defines kernels, and of the one that holds their tolerances."""
    digest = hashlib.sha256()
    for source in sorted(package.rglob("*.py")):
        text = source.read_bytes()
        if b"sqc_opt._compiled" in text or source.name == "problem.py":
            digest.update(text)
    return digest.hexdigest()[:16]


class _AnnounceCompiling(event.Listener):
    """Explains the pause, once. numba sends no such event when it loads from the cache."""

    announced = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("sqc_opt.") and not self.announced:
            self.announced = True
            later = (
                "later runs skip this"
                if _cache_folder()
                else "set NUMBA_CACHE_DIR to a writable folder to keep the result"
            )
            print(f"sqc-opt: compiling for this machine, about 25 s; {later}.", file=sys.stderr)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _AnnounceCompiling())
