"""The edges' lengths, which are guessed from positions only where nothing else could be them."""

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import geography
from sqc_opt.model.checks import Floats, listing
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options


def lengths_of(draft: Draft, options: Options, notices: Notices) -> Floats:
    if options.unit_lengths or not len(draft.u):
        return np.ones(len(draft.u))
    points = draft.positions("longitude", "latitude")
    if draft.length is not None:
        if points is not None:
            flat = np.hypot(*(points[draft.u] - points[draft.v]).T)
            if geography.are_in_degrees(draft.length, flat):
                notices.assumed(
                    f"{draft.name}: the lengths seem to be in degrees, which are shorter from "
                    "east to west. --length-column none measures them in km."
                )
        return draft.length
    remedy = "name a length with --length-column, or count every edge as 1 with --unit-lengths"
    if points is None:
        raise InputError(
            f"{draft.name}: the edges have no lengths (they have {draft.other_edge_data}), "
            f"and the vertices no latitude and longitude; {remedy}"
        )
    refuse_to_guess(draft, options)
    if (lacking := np.flatnonzero(~(abs(points) <= [360, 90]).all(axis=1))).size:
        raise InputError(
            f"{draft.name}: the edges have no lengths, and these vertices have no valid latitude "
            f"and longitude: {listing(repr(draft.labels[i]) for i in lacking.tolist())}; {remedy}"
        )
    notices.assumed(f"{draft.name}: lengths are great-circle km from latitude and longitude.")
    return geography.great_circle_km(points[draft.u], points[draft.v])


def refuse_to_guess(draft: Draft, options: Options) -> None:
    if draft.possible_lengths and options.length_column is None:
        raise InputError(
            f"{draft.name}: the length could be in {columns.quoted(draft.possible_lengths)}; name "
            "it with --length-column, or measure it from the positions with --length-column none"
        )
