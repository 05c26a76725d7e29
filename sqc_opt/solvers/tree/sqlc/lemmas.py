"""The paper's O(1) updates, and its objective."""

import math
from typing import NamedTuple

from sqc_opt._kernels import helper
from sqc_opt.model.tolerances import FULL_LOAD


class Setting(NamedTuple):
    alpha1: float
    alpha2: float
    beta: float
    speed: float
    rate: float
    service: float  # G
    service_square: float  # (1 + c²) Σ w_i G_i²
    is_full: bool  # which second moment
    shortest: float  # the allowed lengths, tolerance included
    longest: float
    length: float  # l, or 0 where the length is free or capped
    anchored: bool
    printed: bool  # leave error 1 in


class Moments(NamedTuple):
    """S and S2 of a path, and the server's mean trips to its two ends."""

    mean: float
    second: float
    head: float
    tail: float


@helper
def single_vertex(setting: Setting) -> Moments:
    return Moments(setting.service, setting.service_square, 0.0, 0.0)


@helper
def reverse(path: Moments) -> Moments:
    return Moments(path.mean, path.second, path.tail, path.head)


@helper
def extend(setting: Setting, path: Moments, w: float, g: float, x: float, printed: bool) -> Moments:
    """Lemma 1: move the head by the time x along an edge with weight w and work g beyond it.

    A negative x draws the head back.
    """
    if setting.is_full:
        # A service gets longer by x if it takes the server out to the head, or back in from it.
        outward = w * path.head + (1 - w) * g
        inward = w * (path.head + setting.service - g)
        second = path.second + 2 * x * (outward + inward) + 2 * w * (1 - w) * x * x
    else:
        second = path.second + 2 * w * x * path.mean + w * (1 - w) * x * x
        if not printed:
            second += 2 * (1 - 2 * w) * x * (w * path.head + g)
    mean = path.mean + 2 * w * (1 - w) * x
    return Moments(mean, second, path.head + (1 - w) * x, path.tail + w * x)


@helper
def lemma_2(setting: Setting, w: float) -> bool:
    """Whether an edge with weight w beyond it, and so each edge past it, cannot lower F.

    It needs only that Q never falls as a path grows, which holds for either second moment.
    """
    change = 2 * setting.beta * (1 - w) - 1 + setting.beta
    return setting.alpha1 + setting.alpha2 * w * change / setting.speed >= 0


@helper
def objective(setting: Setting, path: Moments, length: float, access_distance: float) -> float:
    """Step 7, with Q counted once."""
    response = setting.beta * (path.mean - setting.service) + setting.service
    response += (1 - setting.beta) * access_distance / setting.speed
    if setting.alpha2 * setting.beta > 0:
        load = setting.rate * path.mean
        if load >= FULL_LOAD:
            return math.inf
        response += setting.beta * setting.rate * path.second / (2 * (1 - load))
    return setting.alpha1 * length + setting.alpha2 * response
