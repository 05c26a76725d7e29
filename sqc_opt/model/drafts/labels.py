"""Labels that may not name the vertices that their author meant.

If one vertex is spelled in two ways, or two in one, the network gains or loses a cycle. Its shape
therefore shows nothing, and only the labels themselves can.
"""

import re

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model.defects import as_number, is_connected, look_alikes
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

# What programs write for a missing value.
_MISSING = ("NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "None", "NULL", "null", "\\N", "-1", "-9999")


def check_labels(draft: Draft, options: Options, notices: Notices) -> None:
    """A graph that lists its vertices means them, so it gets a notice at most."""
    pairs = list(look_alikes(draft.labels))
    equal = [(a, b) for a, b in pairs if as_number(str(a)) == as_number(str(b))]
    if not draft.has_text_labels:
        for pair in (equal or pairs * (len(draft.u) >= len(draft.labels)))[:1]:
            notices.assumed(_kept_apart(draft, *pair))
        return
    text = "\0".join(["", *draft.labels, ""])
    floats = [(a, b) for a, b in equal if re.search(r"[.,]|[eE]\+", f"{a} {b}")]
    # Among labels such as 2.1, which number a hierarchy, 2.0 may well differ from 2.
    if floats and options.numeric_labels is None and not _has_fractions(text):
        first, second = floats[0]
        index = list(draft.labels).index(second)
        edges = np.flatnonzero((draft.u == index) | (draft.v == index)).tolist()
        can_stay = options.largest_component or is_connected(len(draft.labels), draft.u, draft.v)
        raise InputError(
            f"{draft.where(edges[0]) if edges else draft.name}: {first!r} and {second!r} are one "
            "number, as where pandas has made floats of a column; --numeric-labels reads them as "
            f"one vertex{', and --no-numeric-labels as two' * can_stay}"
        )
    if options.numeric_labels is False:
        pairs, equal = sorted(set(pairs) - set(equal), key=str), []
    for first, second in (equal or pairs)[:1]:
        advice = " --numeric-labels reads equal numbers as one label." * bool(equal)
        notices.assumed(_kept_apart(draft, first, second) + advice)
    if rounded := re.search(r"\0(\d(?:[.,]\d{1,5})?E\+1\d)\0", text):
        notices.assumed(
            f"{draft.name}: a spreadsheet may have rounded the label {rounded[1]!r}, and so merged "
            "several vertices. If it has, export the labels as text."
        )
    if len(draft.u) >= len(draft.labels):
        _doubt_missing_values(draft, [x for x in _MISSING if f"\0{x}\0" in text], notices)


def _kept_apart(draft: Draft, first: object, second: object) -> str:
    return f"{draft.name}: {first!r} and {second!r} were kept as two vertices."


def _has_fractions(text: str) -> bool:
    return re.search(r"\0-?\d+[.,]0*[1-9]\d*\0", text) is not None


def _doubt_missing_values(draft: Draft, labels: list[str], notices: Notices) -> None:
    """Edges that lack a vertex would all meet at the label that stands for none."""
    for label in labels:
        index = list(draft.labels).index(label)
        beside = np.union1d(draft.v[draft.u == index], draft.u[draft.v == index])
        if len(beside) > 1:
            notices.assumed(
                f"{draft.name}: {label!r} was read as a vertex, which joins {len(beside):,} "
                "others. If it stands for a missing value, delete its rows."
            )
