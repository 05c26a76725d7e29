"""Checks on numbers and names, and the wording of their errors."""

import math
import numbers
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqc_opt._errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.signedinteger[Any]]

# S2 squares times, and floating point ends at 1e308.
LARGEST_NUMBER = 1e100
_RULE = "it must be a finite number, 0 or more"


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """`value` as a finite float that is not negative."""
    if isinstance(value, bool | str | bytes) or not hasattr(value, "__float__"):
        raise InputError(f"{name} is {value!r}; it must be a number")
    try:
        result = float(value) + 0.0
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; it must be a number") from None
    if not math.isfinite(result) or result < 0:
        raise InputError(f"{name} is {result:g}; {_RULE}")
    if result > LARGEST_NUMBER:
        raise InputError(f"{name} is {result:g}, above the limit of 1e100; use a larger unit")
    if positive and result == 0:
        raise InputError(f"{name} is 0; it must be positive")
    return result


def count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} is {value!r}; it must be a whole number")
    if operator.index(value) < least:
        raise InputError(f"{name} is {value}; it must be at least {least}")
    return operator.index(value)


def column(name: str, values: Any, size: int, owner: Callable[[int], str]) -> Floats:
    """A private, read-only copy of `size` numbers. `owner(i)` names what entry i belongs to."""
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.fromiter(values, dtype=object)
    if given.shape != (size,):
        raise InputError(f"{name} has shape {given.shape}, but {size} numbers are needed")
    if given.dtype.kind not in "iuf":
        given = np.array([number(f"the {name} of {owner(i)}", x) for i, x in enumerate(values)])
    result = given.astype(np.float64)
    if size and not (result.min() >= 0 and result.max() <= LARGEST_NUMBER):
        bad = int(np.argmin((result >= 0) & (result <= LARGEST_NUMBER)))
        number(f"the {name} of {owner(bad)}", result[bad])
    return frozen(result)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def suggestion(wanted: object, known: Iterable[object]) -> str:
    """'; did you mean …?' with the nearest of `known`, or nothing where none is near."""
    from rapidfuzz import process

    def normalised(text: str) -> str:
        return text.casefold().strip().lstrip("0") or text

    options = list(known)
    match = process.extractOne(
        str(wanted), map(str, options), processor=normalised, score_cutoff=40
    )
    return f"; did you mean {options[match[2]]!r}?" if match else ""


def listing(items: Iterable[object], limit: int = 12, separator: str = ", ") -> str:
    words = [str(item) for item in items]
    if len(words) > limit:
        words = [*words[: limit - 2], f"... {len(words) - limit + 1:,} more ...", words[-1]]
    return separator.join(words)
