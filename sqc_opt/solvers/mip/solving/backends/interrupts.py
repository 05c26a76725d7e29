"""Ctrl-C while Pyomo is at work.

Python raises KeyboardInterrupt wherever it happens to be. Pyomo may then log it as an error,
swallow it, raise another error in its place, or be left with its shared state half changed, after
which every later solve fails.
"""

import functools
import inspect
import logging
import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Code that changes shared state and puts it back has to run to its end.
_FRAGILE_FUNCTIONS = (
    "__enter__",
    "__exit__",
    "__del__",
    "identify_variables",
    "load_from",
    "load_solution",
)
_FRAGILE_MODULES = ("pyomo.common.config", "pyomo.common.tee")


def interruptible(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make Ctrl-C end a call with a KeyboardInterrupt, with nothing printed or left broken."""

    @functools.wraps(function)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            return function(*arguments, **keywords)  # the signal is somebody else's to handle
        with _Watch(sys._getframe()):
            return function(*arguments, **keywords)

    return guarded


class _Watch:
    def __init__(self, outermost: FrameType) -> None:
        self._outermost, self._pressed = outermost, False
        self._log_level = logging.root.manager.disable

    def __enter__(self) -> None:
        signal.signal(signal.SIGINT, self._press)

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        del self._outermost  # a cycle through it would keep the model alive
        if self._pressed:
            if sys.getprofile() == self._raise_if_safe:
                sys.setprofile(None)
            logging.disable(self._log_level)
            if kind is not KeyboardInterrupt:
                raise KeyboardInterrupt from None

    def _press(self, _: int, frame: FrameType | None) -> None:
        again, self._pressed = self._pressed, True
        logging.disable()
        if again or not self._is_fragile(frame):
            raise KeyboardInterrupt
        sys.setprofile(self._raise_if_safe)  # Python's hook on every call: look again at each

    def _raise_if_safe(self, frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and not self._is_fragile(frame):
            raise KeyboardInterrupt

    def _is_fragile(self, frame: FrameType | None) -> bool:
        if frame is not None and frame.f_code.co_flags & inspect.CO_GENERATOR:
            return True  # it may be closing as garbage, where Python ignores an exception
        while frame is not None and frame is not self._outermost:
            module = frame.f_globals.get("__name__")
            if frame.f_code.co_name in _FRAGILE_FUNCTIONS or module in _FRAGILE_MODULES:
                return True
            frame = frame.f_back
        return False
