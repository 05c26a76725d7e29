"""The one record of which vertices a path must hold, avoid or end at."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class VertexRules(NamedTuple):
    """Which vertices a path must hold, avoid or end at. All vertices are places."""

    avoided: NDArray[np.bool_]  # by place: a path neither holds these, nor enters an edge to one
    held: tuple[int, ...] = ()  # a path holds all of these, in any order
    terminals: tuple[int, ...] = ()  # a path ends at each of these, so there are at most two
    not_held: tuple[int, ...] = ()  # a path may end inside an edge to these, but not hold them

    def narrowed(self, held: Sequence[int] = (), not_held: Sequence[int] = ()) -> Self:
        """These rules, with more vertices that a path must hold, or must not hold."""
        return self._replace(held=(*self.held, *held), not_held=(*self.not_held, *not_held))

    @property
    def required(self) -> tuple[int, ...]:
        """Each vertex that a path must hold, once: the terminals, and then the others."""
        return tuple(dict.fromkeys((*self.terminals, *self.held)))

    def allowed_alone(self) -> int | None:
        """A vertex that meets these rules as a path by itself, or None if none does."""
        is_closed = self.avoided.copy()
        is_closed[list(self.not_held)] = True
        place, *others = self.required or (int(is_closed.argmin()),)
        return None if others or is_closed[place] else place
