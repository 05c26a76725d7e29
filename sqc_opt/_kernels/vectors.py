"""Two operations on stretches of float32 arrays, which kernels call in their innermost loops.

As written here they define the result. Compiled, they use the processor's vector instructions
(`vector_code.py`). A loop would too, but is several times slower on stretches this short.
"""

from typing import Any

import numpy as np

LANES = 16


def lower(target: Any, at: int, source: Any, start: int, count: int, cost: Any) -> int:
    """Lower target[at + j] to source[start + j] + cost wherever that is less, for each j < count.

    The two may be one array, if start ≤ at. It returns the first j that changed, rounded down to
    a multiple of `LANES`, or −1 if none did.
    """
    if count <= 0:
        return -1
    old, new = target[at : at + count], source[start : start + count] + np.float32(cost)
    first = int((is_less := new < old).argmax())
    np.copyto(old, new, where=is_less)
    return first - first % LANES if is_less[first] else -1


def least_sum(one: Any, at: int, other: Any, start: int, count: int) -> Any:
    """The least one[at + j] + other[start + j] for j < count, or ∞ if there is no such j."""
    count = max(count, 0)
    return (one[at : at + count] + other[start : start + count]).min(initial=np.inf)
