"""The package's errors and warnings."""

import sys
import warnings


class SqcError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(SqcError, ValueError):
    """A network, problem, path or file is not valid. The message names the culprit."""


class UnsupportedProblem(SqcError):
    """The chosen method does not cover this problem, or not at this size."""


class SolverError(SqcError):
    """A solver is missing, failed, or returned something that did not survive the re-check."""


class MissingSolver(SolverError):
    """Pyomo cannot find a solver. Unlike a solver's failure, this is no finding of a comparison."""


class InputNotice(UserWarning):
    """Input was accepted, but with an assumption or a limit that its owner should know of."""


def notify(text: str) -> None:
    """Warn with an `InputNotice` that names the user's own line: the first outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sqc_opt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputNotice, stacklevel=level)
