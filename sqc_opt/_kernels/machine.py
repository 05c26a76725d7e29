"""Compiling kernels. It is imported only then, since numba takes longer than a small solve."""

import contextlib
import functools
import sys
import tempfile
from collections.abc import Callable, Mapping
from typing import Any

import numba
from numba import extending

from sqc_opt._kernels import cache, numba_internals, vector_code, vectors
from sqc_opt._kernels.numba_internals import OPTIONS

_config: Any = numba.config
_njit: Any = numba.njit
_declared: set[Callable[..., Any]] = set()


def declare(helpers: Mapping[Callable[..., Any], bool], prefetch: Callable[..., Any]) -> None:
    """Let compiled code call these plain functions."""
    if not _declared:
        extending.overload(prefetch, OPTIONS, inline="always")(
            lambda array, row: lambda array, row: numba_internals.prefetch(array, row)
        )
        for name in ("lower", "least_sum"):
            _use_intrinsic(getattr(vectors, name), getattr(vector_code, name))
    for function in helpers.keys() - _declared:
        extending.register_jitable(forceinline=helpers[function], **OPTIONS)(function)
    _declared.update([prefetch, *helpers])


def _use_intrinsic(function: Callable[..., Any], intrinsic: Any) -> None:
    extending.overload(function, OPTIONS | {"forceinline": True})(
        lambda *arguments: lambda *arguments: intrinsic(*arguments)
    )


def compiled(
    function: Callable[..., Any], name: str, arguments: tuple[Any, ...], before: Any
) -> Any:
    """Machine code for the types of these arguments and of `before`. False if numba is off."""
    if _config.DISABLE_JIT:
        return False
    signatures = [*(before.signatures if before else ()), tuple(map(numba.typeof, arguments))]
    if before and signatures[-1] in before.signatures:
        return before
    if not cache.holds(name):
        _say("compiling for this machine, up to a minute; later runs skip this")
    for use_cache in (True, False):
        # Whatever numba makes of its cache files, the code can be had without them.
        with contextlib.suppress(Exception), tempfile.TemporaryDirectory() as scratch:
            return _through(scratch, function, name, signatures, use_cache)
    _say("the compiled code cannot be kept; set TMPDIR to a writable folder")
    return _njit(signatures, nogil=True, **OPTIONS)(function)


def _through(
    scratch: str, function: Callable[..., Any], name: str, signatures: list[Any], use_cache: bool
) -> Any:
    dispatcher, files = numba_internals.cached_under(scratch, function)
    if not files.is_relative_to(scratch):
        raise OSError(f"numba cannot write to {scratch}")
    if use_cache:
        cache.fetch(name, files)
    for signature in signatures:
        dispatcher.compile(signature)
    dispatcher.disable_compile()  # the scratch folder is about to go
    if dispatcher.stats.cache_misses and not cache.keep(name, files):
        _say("the compiled code cannot be kept; set NUMBA_CACHE_DIR to a writable folder")
    return dispatcher


@functools.cache
def _say(text: str) -> None:
    print(f"sqc-opt: {text}.", file=sys.stderr)
