"""Keeping the largest part of a network that is not connected."""

import dataclasses

import numpy as np

from sqc_opt.model.defects import components
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices


def largest(draft: Draft, notices: Notices) -> Draft:
    """That with the most vertices, and among such the most demand."""
    n, rate = len(draft.labels), draft.by_vertex.get("rate")
    part, demand = components(n, draft.u, draft.v), np.ones(n) if rate is None else rate
    sizes, demands = np.bincount(part), np.bincount(part, np.nan_to_num(demand))
    if len(sizes) == 1:
        return draft
    is_kept = part == (main := np.lexsort((-demands, -sizes))[0])
    lost = np.delete(demands, main).sum()
    amount = "equal shares" if rate is None else f"{lost:,.6g} of {demands.sum():,.6g}"
    notices.assumed(
        f"{draft.name}: kept the largest of {len(sizes):,} components, which drops "
        f"{n - sizes[main]:,} of {n:,} vertices and {100 * lost / (demands.sum() or 1):.3g}% "
        f"of the demand ({amount})."
    )
    edges, number = np.flatnonzero(is_kept[draft.u]), np.cumsum(is_kept, dtype=np.int32) - 1
    return dataclasses.replace(
        draft,
        labels=[x for x, kept in zip(draft.labels, is_kept.tolist(), strict=True) if kept],
        u=number[draft.u[edges]],
        v=number[draft.v[edges]],
        where=lambda edge: draft.where(int(edges[edge])),
        length=None if draft.length is None else draft.length[edges],
        way=None if draft.way is None else draft.way[edges],
        by_vertex={role: values[is_kept] for role, values in draft.by_vertex.items()},
    )
