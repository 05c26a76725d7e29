"""How a draft's links become edges: two-way, one between two vertices, and no loop."""

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices


def report_one_way(draft: Draft, notices: Notices) -> None:
    """A file that does not mark them has one-way links if it lists many others both ways."""
    n, u, v = len(draft.labels), draft.u, draft.v
    if draft.way is None and (len(u) < n or draft.last_repeat_wins):
        return
    way = np.ones(len(u), int) if draft.way is None else draft.way
    forward, backward = u.astype(np.int64) * n + v, v.astype(np.int64) * n + u
    arcs = np.concatenate([forward[way >= 0], backward[way <= 0]])
    is_alone = (way != 0) & ~np.isin(np.where(way > 0, backward, forward), arcs)
    count = int(np.count_nonzero(is_alone))
    if count and (draft.way is not None or count <= 0.8 * np.count_nonzero(u != v)):
        first = int(is_alone.argmax())
        a, b = (draft.labels[x[first]] for x in (u, v)[:: int(way[first])])
        notices.assumed(
            f"{draft.name}: {_count(count, 'one-way link')} made two-way, such as {a!r} to {b!r}."
        )


def _count(number: int, noun: str) -> str:
    return f"1 {noun} was" if number == 1 else f"{number:,} {noun}s were"


def simplified(draft: Draft, length: Floats, keeps_shortest: bool, notices: Notices) -> Indices:
    """Without `keeps_shortest`, loops and parallel edges of unequal lengths stay, as cycles."""
    n, u, v = len(draft.labels), draft.u, draft.v
    kept: Indices = np.arange(len(u))
    if len(kept) < n and not draft.last_repeat_wins:
        return kept
    pairs = graphs.pair_keys(n, u, v)
    if draft.last_repeat_wins:
        kept = np.sort(len(u) - 1 - np.unique(pairs[::-1], return_index=True)[1])
        text = "listed again, and by OR-Library's rule the last length counts"
    else:
        order = np.lexsort((length, pairs))
        is_equal = np.isclose(length[order][1:], length[order][:-1], rtol=1e-9, atol=0)
        kept = np.sort(order[np.append(True, ~(is_equal & (np.diff(pairs[order]) == 0)))])
        text = "merged with another that has the same vertices and length"
    if len(kept) < len(u):
        notices.assumed(f"{draft.name}: {_count(len(u) - len(kept), 'edge')} {text}.")
    if not keeps_shortest:
        return kept
    shortest = np.sort(kept[graphs.shortest_links(n, u[kept], v[kept], length[kept])])
    proper = kept[u[kept] != v[kept]]
    if len(shortest) < len(proper):
        arcs = len(np.unique(u[proper].astype(np.int64) * n + v[proper]))
        for count, kind in ((len(proper) - arcs, "parallel"), (arcs - len(shortest), "opposite")):
            if count:
                notices.assumed(
                    f"{draft.name}: {_count(count, f'{kind} link')} longer than another between "
                    "the same vertices. The shortest counts."
                )
    if loops := len(kept) - len(proper):
        notices.assumed(f"{draft.name}: {_count(loops, 'loop')} dropped, since no path uses one.")
    return shortest
