"""Leaving out the closed links of a draft, and all its parts but the largest."""

import dataclasses
from typing import Any

import numpy as np

from sqc_opt.model.defects import parts_between_zones
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices


def without_closed_links(draft: Draft, notices: Notices) -> Draft:
    """A vertex that has only closed links goes with them, unless it has demand."""
    if draft.is_closed is None or not draft.is_closed.any():
        return draft
    notices.assumed(
        f"{draft.where(int(draft.is_closed.argmax()))}: this link is closed in both directions. "
        f"Such links were left out, {np.count_nonzero(draft.is_closed):,} in all."
    )
    is_kept = draft.by_vertex.get("rate", np.zeros(len(draft.labels))) > 0
    is_kept[draft.u[~draft.is_closed]] = is_kept[draft.v[~draft.is_closed]] = True
    return _restricted(draft, is_kept, ~draft.is_closed)


def largest(draft: Draft, notices: Notices) -> Draft:
    """The part with the most vertices, and among such the one with the most demand."""
    n, rate = len(draft.labels), draft.by_vertex.get("rate")
    part = parts_between_zones(draft.u, draft.v, draft.is_zone)
    demand = np.ones(n) if rate is None else rate
    sizes, demands = np.bincount(part), np.bincount(part, np.nan_to_num(demand))
    if len(sizes) == 1:
        return draft
    is_lone_zone = np.bincount(part, ~draft.is_zone) == 0
    is_kept = part == (main := np.lexsort((-demands, -sizes, is_lone_zone))[0])
    lost = np.delete(demands, main).sum()
    amount = "equal shares" if rate is None else f"{lost:,.6g} of {demands.sum():,.6g}"
    notices.assumed(
        f"{draft.name}: kept the largest of {len(sizes):,} components, which drops "
        f"{n - sizes[main]:,} of {n:,} vertices and {100 * lost / (demands.sum() or 1):.3g}% "
        f"of the demand ({amount})."
    )
    return _restricted(draft, is_kept, is_kept[draft.u] & is_kept[draft.v])


def _restricted(draft: Draft, keeps_vertex: Any, keeps_edge: Any) -> Draft:
    edges, number = np.flatnonzero(keeps_edge), np.cumsum(keeps_vertex, dtype=np.int32) - 1
    return dataclasses.replace(
        draft,
        labels=[x for x, kept in zip(draft.labels, keeps_vertex.tolist(), strict=True) if kept],
        u=number[draft.u[edges]],
        v=number[draft.v[edges]],
        where=lambda edge: draft.where(int(edges[edge])),
        length=None if draft.length is None else draft.length[edges],
        way=None if draft.way is None else draft.way[edges],
        is_closed=None,
        by_vertex={role: values[keeps_vertex] for role, values in draft.by_vertex.items()},
    )
