"""All that we use of numba beyond its public interface. A test fails if any of it moves."""

import pathlib
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core import cgutils

# No reference counting, no C wrapper and no array rewrites: faster calls and a shorter compilation.
OPTIONS: Any = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_config: Any = numba.config


def cached_under(folder: str, function: Callable[..., Any]) -> tuple[Any, pathlib.Path]:
    """A dispatcher whose cache is not the process's, and the place of its files."""
    # numba reads this setting when it decorates, so other packages' kernels are not affected.
    users_folder, _config.CACHE_DIR = _config.CACHE_DIR, folder
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    finally:
        _config.CACHE_DIR = users_folder
    return dispatcher, pathlib.Path(dispatcher.stats.cache_path)


def _prefetch_code(_: Any, array: Any, row: Any) -> Any:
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


prefetch: Any = extending.intrinsic(_prefetch_code)
