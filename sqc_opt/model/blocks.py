"""What the cut vertices of a network say about the vertices that one simple path can hold."""

from collections.abc import Collection, Generator, Sequence
from typing import TypeVar

Returned = TypeVar("Returned")
# A computation that yields now and then, so that its caller can look at the clock.
Steps = Generator[None, None, Returned]

LINKS_PER_STEP = 50_000


def clash(
    first: Sequence[int],
    head: Sequence[int],
    closed: Collection[int],
    start: int,
    targets: Collection[int],
    last: int | None,
) -> Steps[tuple[int, int] | None]:
    """Two targets of which no simple path from `start` holds both, if the blocks show any.

    The links of v lead to `head[first[v] : first[v + 1]]`. The path holds no other `closed` vertex
    than its start, and it ends at the target `last`, if that is given. Each target must be within
    reach. A path cannot return through a cut vertex, so its blocks are a chain in the block-cut
    tree. The first of the two is `last`, or else a target in a block with no target beyond it.
    """
    # Hopcroft and Tarjan's depth-first search. The lists are by a vertex's number in it.
    number, parent, low, after = {start: 0}, [0], [0], [0]
    stack, links = [(0, iter(head[first[start] : first[start + 1]]))], 0
    while stack:
        here, neighbours = stack[-1]
        for vertex in neighbours:
            if vertex in number:
                low[here] = min(low[here], number[vertex])
            elif vertex not in closed:
                number[vertex] = new = len(low)
                parent.append(here)
                low.append(new)
                after.append(0)
                stack.append((new, iter(head[first[vertex] : first[vertex + 1]])))
                links += 4 + first[vertex + 1] - first[vertex]
                break
        else:
            stack.pop()
            after[here], low[parent[here]] = len(low), min(low[parent[here]], low[here])
        if links > LINKS_PER_STEP:
            links = 0
            yield
    # A block goes by the number b at which the search entered it. From b up to after[b] come its
    # own vertices and those of the blocks beyond it.
    block = list(range(len(low)))
    for child in range(1, len(low)):
        if low[child] < parent[child]:
            block[child] = block[parent[child]]
    blocks = {x: block[number[x]] for x in targets}
    farthest = max(blocks, key=blocks.__getitem__) if last is None else last
    aside = (x for x, b in blocks.items() if not b <= blocks[farthest] < after[b])
    return next(((farthest, x) for x in aside), None)
