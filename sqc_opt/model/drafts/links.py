"""Which of a draft's edges count, where two vertices have several or one has a loop."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.drafts.options import Notices

if TYPE_CHECKING:
    from sqc_opt.model.drafts.draft import Draft


def simplified(draft: Draft, length: Floats, keeps_shortest: bool, notices: Notices) -> Indices:
    """Without `keeps_shortest`, loops and parallel edges of unequal lengths stay, as cycles."""
    n, u, v = len(draft.labels), draft.u, draft.v
    kept: Indices = np.arange(len(u))
    if len(kept) < n and not draft.last_repeat_wins:
        return kept
    pairs = graphs.pair_keys(n, u, v)
    if draft.last_repeat_wins:
        kept = np.sort(len(u) - 1 - np.unique(pairs[::-1], return_index=True)[1])
        text = "are listed again, and by OR-Library's rule the last length counts"
    else:
        order = np.lexsort((length, pairs))
        is_equal = np.isclose(length[order][1:], length[order][:-1], rtol=1e-9, atol=0)
        kept = np.sort(order[np.append(True, ~(is_equal & (np.diff(pairs[order]) == 0)))])
        text = "repeat another with the same vertices and length, and were merged with it"
    if len(kept) < len(u):
        notices.assumed(f"{draft.name}: {len(u) - len(kept):,} edges {text}.")
    if not keeps_shortest:
        return kept
    shortest = np.sort(kept[graphs.shortest_links(n, u[kept], v[kept], length[kept])])
    loops = int(np.count_nonzero(u[kept] == v[kept]))
    if longer := len(kept) - len(shortest) - loops:
        notices.assumed(
            f"{draft.name}: {longer:,} edges are parallel or opposite to a shorter one, which "
            "counts in their place."
        )
    if loops:
        notices.assumed(f"{draft.name}: {loops:,} loops were dropped, since no path uses one.")
    return shortest
