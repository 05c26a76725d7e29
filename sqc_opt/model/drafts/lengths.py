"""The edges' lengths, which are guessed from positions only where nothing else could be them."""

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import geography
from sqc_opt.model.checks import Floats, listing
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

_MEASURE = "measure every edge from the positions with --length-column none"


def lengths_of(draft: Draft, options: Options, notices: Notices) -> Floats:
    if options.unit_lengths or not len(draft.u):
        return np.ones(len(draft.u))
    if draft.length is not None:
        _check_given(draft, draft.length, notices)
        return draft.length
    points, in_degrees = _positions(draft)
    # Positions that are not called longitude and latitude may be those of a mere drawing.
    if points is None or not (in_degrees or options.length_column == columns.NO_COLUMN):
        raise InputError(
            f"{draft.name}: the edges have no lengths (they have {draft.other_edge_data}), "
            f"and the vertices no latitude and longitude; {remedies(draft, _can_measure(draft))}"
        )
    if in_degrees:
        refuse_to_guess(draft, options)
    if (lacking := np.flatnonzero(np.isnan(points).any(axis=1))).size:
        raise InputError(
            f"{draft.name}: the edges have no lengths, and these vertices have no valid "
            f"{'latitude and longitude' if in_degrees else 'x and y'}: "
            f"{listing(repr(draft.labels[i]) for i in lacking.tolist())}; {remedies(draft, False)}"
        )
    if not (in_degrees or geography.look_like_degrees(points)):
        notices.assumed(f"{draft.name}: lengths are straight lines, in the unit of x and y.")
        return np.hypot(*(points[draft.u] - points[draft.v]).T)
    axes = "latitude and longitude" if in_degrees else "x and y, which look like degrees"
    notices.assumed(f"{draft.name}: lengths are great-circle km from {axes}.")
    return geography.great_circle_km(points[draft.u], points[draft.v])


def refuse_to_guess(draft: Draft, options: Options) -> None:
    if draft.possible_lengths and options.length_column is None:
        raise InputError(
            f"{draft.name}: the length could be in {columns.quoted(draft.possible_lengths)}; name "
            f"it with --length-column, or {_MEASURE}"
        )


def remedies(draft: Draft, can_measure: bool) -> str:
    """The flags that would give lengths to a draft that has none."""
    found = ["name a length with --length-column"] * bool(draft.numeric_edge_data)
    found += [_MEASURE] * can_measure
    return ", or ".join([*found, "count every edge as 1 with --unit-lengths"])


def _positions(draft: Draft) -> tuple[Floats | None, bool]:
    """The positions to measure by, with NaN for a bad one, and whether they are in degrees."""
    if (degrees := draft.positions("longitude", "latitude")) is None:
        return draft.positions("x", "y"), False
    return np.where(abs(degrees) <= [360, 90], degrees, np.nan), True


def _can_measure(draft: Draft) -> bool:
    points = _positions(draft)[0]
    return points is not None and not np.isnan(points).any()


def _check_given(draft: Draft, length: Floats, notices: Notices) -> None:
    if (is_blank := np.isnan(length)).any():
        advice = f"; fill it in, or {_MEASURE}" * _can_measure(draft)
        where = draft.where(int(is_blank.argmax()))
        raise InputError(f"{where}: {draft.length_name} is blank{advice}")
    if (points := draft.positions("longitude", "latitude")) is not None:
        flat = np.hypot(*(points[draft.u] - points[draft.v]).T)
        if geography.are_in_degrees(length, flat):
            notices.assumed(
                f"{draft.name}: the lengths seem to be in degrees, which are shorter from east to "
                f"west.{' --length-column none measures them in km.' * _can_measure(draft)}"
            )
