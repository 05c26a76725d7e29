"""The one record of which vertices a path must hold, avoid or end at."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model import graphs


class VertexRules(NamedTuple):
    """Which vertices a path must hold, avoid or end at. All vertices are places."""

    # By place, the zones and the problem's `avoid`. A path neither holds nor heads for these.
    avoided: NDArray[np.bool_]
    held: tuple[int, ...] = ()  # a path holds all of these, in any order
    terminals: tuple[int, ...] = ()  # a path ends at each of these, so there are at most two
    not_held: tuple[int, ...] = ()  # a path may end inside an edge to these, but not hold them
    # A path uses none of these. Only a user's rows on a network with cycles close an edge.
    closed_edges: tuple[tuple[int, int], ...] = ()

    def narrowed(self, held: Sequence[int] = (), not_held: Sequence[int] = ()) -> Self:
        """These rules, with more vertices that a path must hold, or must not hold."""
        return self._replace(held=(*self.held, *held), not_held=(*self.not_held, *not_held))

    @property
    def required(self) -> tuple[int, ...]:
        """Each vertex that a path must hold, once: the terminals, and then the others."""
        return tuple(dict.fromkeys((*self.terminals, *self.held)))

    def open_links(self, links: Any) -> Any:
        """The sparse matrix of a network's lengths, without the closed edges."""
        if not self.closed_edges:
            return links
        n, entries = len(self.avoided), links.tocoo()
        closed = graphs.pair_keys(n, *np.transpose(self.closed_edges))
        is_open = ~np.isin(graphs.pair_keys(n, entries.row, entries.col), closed)
        is_open &= entries.row < entries.col
        return graphs.matrix(n, entries.row[is_open], entries.col[is_open], entries.data[is_open])

    def allowed_alone(self) -> int | None:
        """A vertex that meets these rules as a path by itself, or None if none does."""
        is_closed = self.avoided.copy()
        is_closed[list(self.not_held)] = True
        place, *others = self.required or (int(is_closed.argmin()),)
        return None if others or is_closed[place] else place
