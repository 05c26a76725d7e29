"""Kernels: functions with one source that run as plain Python, or compiled by numba once it pays.

Kernels never allocate: Python hands them numpy arrays. That lets numba drop reference counting,
which makes passing named tuples of arrays free and shortens compilation. All their state is in
those arrays, so a search can begin as plain Python and go on compiled.
"""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, ParamSpec, TypeVar, cast

import numpy as np

from sqc_opt._kernels import cache, plain

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Importing numba and loading the first cached kernel.
LOADING_SECONDS = 1.0

# Kernels widen with these, since numba compiles a function again for each new argument type, and
# takes a literal or an int32 for one.
int64 = cast(Callable[[Any], int], np.int64)
boolean = cast(Callable[[Any], bool], np.bool_)

_helpers: dict[Callable[..., Any], bool] = {}  # with whether to inline each
_one_at_a_time = threading.RLock()


class _ThisThread(threading.local):
    forced: bool | None = None
    plain_seconds = compiling_seconds = 0.0


_thread = _ThisThread()


def helper(function: Function) -> Function:
    """Mark a function that kernels call. To Python it stays as it is."""
    _helpers[function] = False
    return function


def inlined(function: Function) -> Function:
    """A helper that is always copied into its callers: faster in a hot loop, slower to compile."""
    _helpers[function] = True
    return function


def prefetch(array: Any, row: Any) -> None:
    """Compiled, this asks the processor to fetch a row ahead of its use. It changes nothing."""


class Kernel(Generic[Arguments, Returned]):
    """A function that Python calls. It is compiled once plain Python has cost half as much."""

    _dearest_compiled: ClassVar[float] = 0.0

    def __init__(
        self, function: Callable[Arguments, Returned], compile_seconds: float, row_seconds: float
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._name = function, f"{function.__module__}.{function.__name__}"
        self._compile_seconds, self._row_seconds = compile_seconds, row_seconds
        self._plain_seconds = 0.0
        self._machine: Any = None

    def __call__(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Returned:
        if self.runs_compiled(arguments):
            try:
                return cast(Returned, self._machine(*arguments))
            except TypeError:  # numba has no code for these types of arguments yet
                self._compile(arguments)
                return cast(Returned, self._machine(*arguments))
        started = time.perf_counter()
        try:
            return cast(Returned, plain.run(self._function, arguments))
        finally:
            self._plain_seconds += (spent := time.perf_counter() - started)
            _thread.plain_seconds += spent

    def runs_compiled(self, arguments: tuple[Any, ...], patience: float = np.inf) -> bool:
        """Compile if that pays, or if plain Python would take more than `patience` seconds."""
        if _thread.forced is False:
            return False
        if self._machine is None and (_thread.forced or self._pays(arguments, patience)):
            self._compile(arguments)
        return bool(self._machine)

    def _pays(self, arguments: tuple[Any, ...], patience: float) -> bool:
        first = arguments[0][0] if isinstance(arguments[0], tuple) else arguments[0]
        expected = len(first) * self._row_seconds
        if expected > patience or Kernel._dearest_compiled >= self._compile_seconds:
            return True
        spent, loading = self._plain_seconds + expected, LOADING_SECONDS
        if Kernel._dearest_compiled:
            loading = 0.0
        return spent >= loading / 2 and (
            spent >= (loading + self._compile_seconds) / 2 or cache.holds(self._name)
        )

    def _compile(self, arguments: tuple[Any, ...]) -> None:
        started = time.perf_counter()
        with _one_at_a_time:
            from sqc_opt._kernels import machine

            machine.declare(_helpers, prefetch)
            self._machine = machine.compiled(self._function, self._name, arguments, self._machine)
            Kernel._dearest_compiled = max(Kernel._dearest_compiled, self._compile_seconds)
        _thread.compiling_seconds += time.perf_counter() - started


def kernel(
    compile_seconds: float = 1.0, row_seconds: float = 1e-5
) -> Callable[[Callable[Arguments, Returned]], Kernel[Arguments, Returned]]:
    """The two estimates are for compiling it, and for plain Python per row of its first array."""
    return lambda function: Kernel(function, compile_seconds, row_seconds)


@contextlib.contextmanager
def forced(*, compiled: bool) -> Iterator[None]:
    """Within this block and thread, every kernel runs the one way or the other."""
    before, _thread.forced = _thread.forced, compiled
    try:
        yield
    finally:
        _thread.forced = before


def now() -> float:
    """A clock in seconds that stands still while this thread compiles or loads a kernel."""
    return time.perf_counter() - _thread.compiling_seconds


def plain_seconds() -> float:
    """How long this thread has run kernels as plain Python."""
    return _thread.plain_seconds
